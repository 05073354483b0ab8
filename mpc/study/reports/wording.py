"""Numbers and findings in words, the same in a report and on the terminal."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from mpc.control.controller import FALLBACKS
from mpc.study.replay.baselines import TITLES

_MOST_NAMED = 3  # units on which the same key binds


def figure(value: float | None, digits: int = 4) -> str:
    """At least `digits` significant digits, and never an exponent."""
    if value is None or math.isnan(value):
        return "–"
    if abs(value) < 1e-9:
        return "0"
    text = f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    return (text.rstrip("0").rstrip(".") if "." in text else text).replace("-", "−")


def percent(value: float | None) -> str:
    """A difference, with its sign."""
    if value is None or math.isnan(value):
        return "–"
    return f"{round(value, 2) + 0.0:+,.2f}\u00a0%".replace("-", "−").replace("+0.00", "0.00")


def duration(hours: float) -> str:
    return f"{figure(hours / 24, 3)}\u00a0d" if hours >= 72 else f"{figure(hours, 3)}\u00a0h"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def value_label(summary: dict[str, Any]) -> str | None:
    """What sets the value apart from the energy or revenue, if anything does."""
    kinds = [kind for kind in ("start", "move") if summary.get(f"{kind}_costs")]
    gross = summary["value"] + sum(summary[f"{kind}_costs"] for kind in kinds)
    earned = (summary["energy_mwh"], summary.get("revenue", math.nan))
    water = not any(math.isclose(gross, each, rel_tol=1e-12) for each in earned)
    parts = ["with the water left"] * water + ["net of costs"] * bool(kinds)
    return ", ".join(parts) or None


def bound_by(binding: Sequence[str], units: Iterable[str]) -> str:
    """The keys that bind. One that binds on many of these units is named once."""
    names, by_key = set(units), dict[str, list[str]]()
    for said in binding:
        unit, _, key = said.rpartition(".")
        by_key.setdefault(key if unit in names else said, []).append(said)
    return ", ".join(
        f"{key} of {len(own)} units" if len(own) > _MOST_NAMED else ", ".join(own)
        for key, own in by_key.items()
    )


def policies(summary: dict[str, Any]) -> list[dict[str, Any]]:
    """A replay and its baselines, each with a `title` and its `gap` to the replay in percent."""
    own, rows = summary["adjusted_value"], []
    for policy in (summary, *summary.get("baselines", ())):
        comparable = own and policy is not summary and "error" not in policy
        gap = 100 * (policy["adjusted_value"] - own) / abs(own) if comparable else None
        rows.append(policy | {"title": TITLES[policy["controller"]], "gap": gap})
        if policy is not summary and policy.get("knew") == summary["knew"]:
            rows[-1]["knew"] = "It had the same forecast."
    return rows


def verdict(summary: dict[str, Any]) -> list[str]:
    """Whether the replay beat the rule, and then what each knew. Empty if it was not compared."""
    own, *others = policies(summary)
    rule = next((policy for policy in others if policy["controller"] == "rule"), None)
    if rule is None:
        return []
    who = "The controller" if own["controller"] in ("mpc", "cold") else own["title"]
    knew = [f"{own['title']}: {own['knew']} {own['approach']}"]
    if "error" in rule:
        return [f"{who} could not be compared with the rule: {rule['error']}.", *knew]
    value, theirs = own["adjusted_value"], rule["adjusted_value"]
    gain = 100 * (value - theirs) / abs(theirs) if theirs else None
    by = f" by {abs(gain):,.2f}\u00a0%" if gain else ""
    if math.isclose(value, theirs, rel_tol=5e-5, abs_tol=1e-6):
        text = f"{who} did not beat the rule: both have an adjusted value of {figure(value)}."
    else:
        result = f"beat the rule{by}" if value > theirs else f"lost to the rule{by}"
        text = (
            f"{who} {result}: an adjusted value of {figure(value, 5)} against {figure(theirs, 5)}."
        )
    for kind in ("limit", "goal"):  # money is not all: either side may have bought it with misses
        if any(hours := [side[f"{kind}_missed_hours"] for side in (own, rule)]):
            missed, by_rule = map(duration, hours)
            text += f" It missed {kind}s for {missed}, and the rule for {by_rule}."
    return [text, *knew, f"{rule['title']}: {rule['knew']} {rule['approach']}"]


def fallbacks(summary: dict[str, Any]) -> list[str]:
    return [
        f"{count(each['cycles'], 'cycle')} fell back on {FALLBACKS[each['source']]}, "
        f"first at {each['first']}: {each['reason']}"
        for each in summary["fallback_sources"]
    ]


def plan_warnings(summary: dict[str, Any]) -> list[str]:
    return [
        f"{count(each['cycles'], 'plan')} warned of a miss that the trajectory does not show. The "
        f"worst, made at {each['planned_at']}: {each['message']}"
        for each in summary["plan_warnings"]
    ]


def solver_notes(summary: dict[str, Any]) -> list[str]:
    notes = summary["certificates"]["notes"]
    return [f"In {count(plans, 'plan')}, {note}" for note, plans in notes.items()]


def flags(summary: dict[str, Any]) -> list[str]:
    return [
        f"{each['message']} (flagged {each['kind']} in {count(each['cycles'], 'cycle')})"
        for each in summary["flags"]
    ]


def optimum(certificate: dict[str, Any], has_units: bool = False) -> str:
    """With units, the solver sees only the plans that start and stop them alike."""
    scope = " for this commitment of the units" * has_units
    if certificate["strict_optimum"]:
        return f"a strict local optimum{scope}"
    if certificate["flat_optimum"]:
        return f"a flat local optimum{scope}: other plans near it may be as good"
    return "not shown to be a local optimum"


def path(certificate: dict[str, Any]) -> str:
    if critical := certificate["critical_points"]:
        near = ", ".join(map(figure, critical))
        return f"critical points passed near θ = {near}, so there may be other optima"
    if (step := certificate["theta_step"]) is None:
        return "reached by no path from θ = 0"
    if step == 0:
        return "there is no path, since θ stayed at 0"
    if step == 1:
        return "the path was not examined between θ = 0 and 1"
    met = f"no critical point met, in steps of {figure(step, 3)} in θ"
    return (
        f"a stable path: {met}"
        if certificate["path_stable"]
        else f"{met}: too long to call the path stable"
    )


def gap(certificate: dict[str, Any]) -> str:
    text = f"No plan with the same misses has a value above {figure(certificate['bound'], 6)}"
    share = certificate["gap"]
    return f"{text}." if share is None else f"{text}: a gap of {gap_share(share)}."


def gap_share(share: float) -> str:
    """Below this, a gap is the solvers' tolerance, and may even be negative."""
    return "under 0.001\u00a0%" if share < 1e-5 else f"{figure(100 * share, 2)}\u00a0%"


def ceiling(summary: dict[str, Any]) -> list[str]:
    """What no policy can pass, and how far the replay is from it. Empty if it was not sought."""
    lines, own = [], summary["adjusted_value"]
    for side in (summary, *summary.get("baselines", ())):
        lines += [side["ceiling_note"]] if "ceiling_note" in side else []
        if (most := side.get("ceiling")) and most > own:
            lines.append(f"The replay is {gap_share((most - own) / abs(most))} below that.")
    return lines


def audited_gap(summary: dict[str, Any]) -> list[str]:
    widest = summary["certificates"]["gap_max"]
    return (
        []
        if widest is None
        else [f"In the audits, the widest gap from a plan to its bound was {gap_share(widest)}."]
    )
