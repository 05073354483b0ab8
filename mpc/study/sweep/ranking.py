"""From the runs' outcomes to the study's tables."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from mpc.study.reports import wording
from mpc.study.sweep.design import CONDITIONS, Design
from mpc.study.sweep.task import Outcome

MEASURES = (
    "energy_mwh",
    "revenue",
    "spill_m3",
    "stored_mwh",
    "adjusted_value",
    "limit_missed_hours",
    "goal_missed_hours",
    "fallbacks",
    "setpoint_move_m3s",
    "plan_change_m3s",
)
_UNIT_MEASURES = ("starts", "start_costs")
_MISSES = (
    *("name", "kind", "reservoir", "episodes", "hours", "longest_hours"),
    *("amount", "mean_amount", "unit", "time", "first", "last", "message"),
)


def tabulate(design: Design, outcomes: Sequence[Outcome]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row per run, and a row per run and missed rule. With no timings, they repeat exactly."""
    outcomes = list(map(_with_points, outcomes))
    rows, misses, measures = [], [], _measures(outcomes)
    for number, (trial, outcome) in enumerate(zip(design.trials, outcomes, strict=True), start=1):
        settings = {factor: _cell(value) for factor, value in trial.settings.items()}
        failed = "error" in outcome
        rows.append(
            {
                "run": number,
                **settings,
                **{key: outcome.get(key) for key in ("start", "end", "steps", *measures)},
                "knew": "" if failed else f"{outcome['knew']} {outcome['approach']}",
                "notes": "" if failed else "; ".join(remarks(outcome)),
                "error": outcome.get("error", ""),
            }
        )
        misses += [[number, *map(v.get, _MISSES)] for v in outcome.get("violations", ())]
    kinds = dict.fromkeys(measures, "float") | {"steps": "Int64", "fallbacks": "Int64"}
    table = pd.DataFrame(rows, dtype=object).infer_objects().astype(kinds)
    return table, pd.DataFrame(misses, columns=["run", *_MISSES])


def remarks(outcome: Outcome) -> list[str]:
    told = (wording.fallbacks, wording.plan_warnings, wording.solver_notes, wording.flags)
    return [*(line for tell in told for line in tell(outcome)), *outcome["notes"]]


def rank(design: Design, outcomes: Sequence[Outcome]) -> tuple[list[dict[str, Any]], list[str]]:
    """The alternatives, best first by their mean over the conditions, and what limits the ranking.

    One that lacks a condition which the others have is listed last, with no rank.
    """
    outcomes = list(map(_with_points, outcomes))
    choices = [factor for factor in design.factors if factor not in CONDITIONS]
    chances = [factor for factor in design.factors if factor in CONDITIONS]
    choices, chances = (choices, chances) if choices else (chances, [])
    groups: dict[tuple[Any, ...], dict[tuple[Any, ...], Outcome]] = {}
    for trial, outcome in zip(design.trials, outcomes, strict=True):
        choice, chance = (tuple(_cell(trial.settings[f]) for f in fs) for fs in (choices, chances))
        if "error" not in outcome:
            groups.setdefault(choice, {})[chance] = outcome
    done = [outcome for group in groups.values() for outcome in group.values()]
    conditions = {chance for group in groups.values() for chance in group}
    notes, mixed = [], len({outcome["maximize"] for outcome in done}) > 1
    if mixed:
        notes.append(
            "the runs maximize different things, so they are ranked by energy with what is stored"
        )
    spans = {(chance, o["start"], o["end"]) for g in groups.values() for chance, o in g.items()}
    if len(spans) > len(conditions) and "year" not in choices:
        notes.append("the alternatives cover different periods, so their totals are not comparable")

    def score(outcome: Outcome) -> float:
        return outcome["energy_mwh"] + outcome["stored_mwh"] if mixed else outcome["adjusted_value"]

    def mean(group: dict[Any, Outcome]) -> float:
        return sum(map(score, group.values())) / len(group)

    order = sorted(groups, key=lambda c: (len(groups[c]) < len(conditions), -mean(groups[c])))
    ranking, measures = [], _measures(outcomes)
    for place, choice in enumerate(order, start=1):
        group, best = groups[choice], groups[order[0]]
        whole, runs = len(group) == len(conditions), list(group.values())
        ranking.append(
            {
                "rank": place if whole else None,
                "settings": dict(zip(choices, choice, strict=True)),
                "runs": len(runs),
                **{key: _mean([run.get(key) for run in runs]) for key in measures},
                "fallbacks": sum(run["fallbacks"] for run in runs),
                "gap_percent": _gap(mean(group), mean(best)) if whole else None,
                "gaps_percent": [_gap(score(group[c]), score(best[c])) for c in group if c in best],
                "knew": runs[0]["knew"],
                "approach": runs[0]["approach"],
            }
        )
    return ranking, notes


def label(settings: dict[str, Any]) -> str:
    """Names speak for themselves. A bare number needs its key."""
    words = [
        value if isinstance(value, str) and "." not in key else f"{_short(key, settings)} {value}"
        for key, value in settings.items()
        if value is not None
    ]
    return ", ".join(words) or "as the system file has it"


def _measures(outcomes: Sequence[Outcome]) -> tuple[str, ...]:
    of_units = _UNIT_MEASURES * any("starts" in outcome for outcome in outcomes)
    return (*MEASURES, *of_units, *{key: None for each in outcomes for key in _at_points(each)})


def _at_points(outcome: Outcome) -> dict[str, float]:
    """Such as `town.peak_flow_m3s`. A point without a rating has no stage."""
    return {
        f"{name}.{key}": value
        for name, own in outcome.get("points", {}).items()
        for key, value in own.items()
        if value is not None or key != "peak_stage_m"
    }


def _with_points(outcome: Outcome) -> Outcome:
    return outcome | _at_points(outcome)


def _short(key: str, keys: Iterable[str]) -> str:
    """The key's last part, after the names that tell it from other keys which end alike."""
    *tables, last = key.split(".")
    alike = [set(other.split(".")) for other in keys if other.split(".")[-1] == last]
    own = [table for table in tables if not all(table in parts for parts in alike)]
    return " ".join([*own, last])


def _cell(value: Any) -> Any:
    if value is None or type(value) in (str, int, float):
        return value
    return json.dumps(value, default=str, ensure_ascii=False)


def _mean(values: list[Any]) -> float | None:
    return None if None in values else sum(values) / len(values)


def _gap(value: float, best: float) -> float | None:
    return 100 * (value - best) / abs(best) if best else None
