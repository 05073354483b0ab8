"""What a run earned, spilled and missed, counted the same way whoever made the decisions."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mpc.physics import hydraulics
from mpc.series import Outlook
from mpc.study.replay.violations import LEVEL_TOLERANCE, Columns, Why, find_misses
from mpc.system import Array, System, format_time
from mpc.system.results import count_starts, net_of_starts, totals

_LOAD = 0.8  # of max_flow: where a turbine is taken to run when stored water is valued


@dataclass(frozen=True, eq=False)
class Run:
    """What happened to the river."""

    columns: Columns
    water_before: Array  # m³ in each reservoir and on its way to it
    water_after: Array
    why: Why
    units: Array | None = None  # flow and power by step and unit; a record has none


def account(system: System, actuals: Outlook, run: Run, final: bool) -> dict[str, Any]:
    """The part of a summary that follows from the trajectory."""
    seconds, power = system.control.seconds, run.columns["power_mw"]
    price = None if system.objective.price is None else actuals.mean(system.objective.price)
    given = np.array([actuals.mean(value)[-1] for value in system.fixed_water_values])
    left = run.water_after - _above_limit(system, actuals, run.columns)
    sums = totals(system, power.sum(axis=1), price, float(left @ given))
    gained, mwh = left - run.water_before, yields(system, actuals)
    worth = stored_worth(system, actuals)
    earned = sums["revenue" if system.objective.maximize == "revenue" else "energy_mwh"]
    spill = np.nansum(run.columns["spill_m3s"], axis=0) * seconds
    if system.units and run.units is not None:
        starts = count_starts(
            run.units[..., 0], np.array([u.initially_on for _, u in system.units])
        )
        sums = net_of_starts(system, sums, starts)
        earned -= sums["start_costs"]
    violations, hours = find_misses(system, actuals, run.columns, run.why, final)
    return {
        "name": system.name,
        "start": format_time(actuals.start),
        "end": format_time(actuals.end_of(actuals.steps - 1)),
        "steps": actuals.steps,
        **sums,
        "spill_m3": float(spill.sum()),
        "stored_mwh": float(gained @ mwh),
        "adjusted_value": earned + float(gained @ worth),
        "adjustment": _method(system) + " The start costs are taken off." * ("starts" in sums),
        **hours,
        "violations": violations,
        "reservoirs": {
            name: {
                "energy_mwh": float(power[:, r].sum() * seconds / 3600),
                "spill_m3": float(spill[r]),
                "stored_m3": float(run.water_after[r] - run.water_before[r]),
            }
            for r, name in enumerate(system.reservoirs)
        },
    } | _at_points(system, run.columns)


def _at_points(system: System, columns: Columns) -> dict[str, Any]:
    def known(value: float) -> float | None:
        return None if np.isnan(value) else float(value)

    flows, stages = columns["inflow_m3s"], columns["level_m"]
    points = {
        name: {
            "least_flow_m3s": known(flows[:, r].min()),
            "peak_flow_m3s": known(flows[:, r].max()),
            "peak_stage_m": known(stages[:, r].max()),
        }
        for r, name in enumerate(system.points, start=len(system.reservoirs))
    }
    return {"points": points} if points else {}


def stored_worth(system: System, actuals: Outlook) -> Array:
    """What a m³ more in each reservoir adds to the adjusted value."""
    given = [actuals.mean(value)[-1] for value in system.fixed_water_values]
    return np.where(_valued(system), given, yields(system, actuals) * _rate(system, actuals))


def _above_limit(system: System, actuals: Outlook, columns: Columns) -> Array:
    """m³ that each pool holds above `max_level` at the end. It earns nothing."""
    above = np.zeros(len(system.names))
    for r, reservoir in enumerate(system.by_index):
        if (pool := reservoir.pool) and reservoir.max_level is not None:
            level, limit = columns["level_m"].item(-1, r), actuals.at(-1, reservoir.max_level)
            if level > limit + LEVEL_TOLERANCE:
                above[r] = pool.volume(level) - pool.volume(limit)
    return above


def yields(system: System, actuals: Outlook) -> Array:
    """MWh from a m³ through each plant and all below it, at the initial levels.

    They depend on no decision, so every policy of a comparison gets the same.
    """

    def mean(value: float | str) -> float:
        return float(actuals.mean(value).mean())

    levels = [r.initial_level or 0.0 if r.pool else mean(r.level or 0.0) for r in system.by_index]
    mwh = [0.0] * len(levels)
    for r, reservoir in enumerate(system.by_index):
        if reservoir.turbine and (flow := _LOAD * mean(reservoir.turbine.max_flow.most)):
            gross = hydraulics.gross_head(system, r, levels, flow, mean)
            mwh[r] = hydraulics.generated(reservoir, gross, flow) / flow / 3600
    return np.array(system.sum_downstream(mwh))


def _rate(system: System, actuals: Outlook) -> float:
    """What a stored MWh adds to the objective. Nobody has to sell one at a loss."""
    if system.objective.maximize == "energy" or system.objective.price is None:
        return 1.0
    return max(float(actuals.mean(system.objective.price).mean()), 0.0)


def _valued(system: System) -> list[bool]:
    pairs = zip(system.by_index, system.fixed_water_values, strict=True)
    return [reservoir.water_value is not None or bool(value) for reservoir, value in pairs]


def _method(system: System) -> str:
    earned, pairs = (
        system.objective.maximize,
        zip(system.by_index, _valued(system), strict=True),
    )
    valued = {given for reservoir, given in pairs if reservoir.pool}
    derived = "by the energy that it would yield in the plants below at the initial levels"
    derived += ", at the period's mean price" if earned == "revenue" else ""
    how = derived
    if True in valued:
        how = "at its water_value" + (
            f", or where there is none, {derived}" if False in valued else ""
        )
    return f"The adjusted value is the {earned} plus the change in stored water, valued {how}."
