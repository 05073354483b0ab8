"""What is assumed in place of a key that was left out, where that can change the result."""

import math
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta

import numpy as np

from mpc.physics.hydraulics import nameplate
from mpc.physics.routing import natural_inflow
from mpc.series import Inputs, Outlook
from mpc.study.notes.slips import known_values
from mpc.system import Reservoir, System
from mpc.system.curves import step_widths
from mpc.system.schema.goals import RAMPS, SENSES

_DAY = 86400


def assumed_defaults(inputs: Inputs, outlook: Outlook) -> Iterator[str]:
    system = inputs.system
    if system.objective.price is not None and "maximize" not in system.objective.model_fields_set:
        yield (
            "objective.maximize is not set, so plans maximize energy and ignore the price; set it "
            'to "revenue" or "energy"'
        )
    yield from _at_the_start(system)
    yield from _at_the_end(system)
    yield from _of_the_river(system, outlook)
    yield from _of_reaches(system)
    yield from _of_goals(system, outlook)
    for name, reservoir in system.reservoirs.items():
        yield from _of_tables(f"reservoirs.{name}", reservoir, outlook)
    switching = any(curve.hold and len(curve.days) > 1 for curve in inputs.curves.values())
    zoned = "timezone" in system.control.model_fields_set
    if switching and not zoned and system.control.seconds < _DAY:
        yield "control.timezone is not set, so rule curves switch at midnight in UTC"


def _lacking(
    system: System, key: str, matters: Callable[[str, Reservoir], object], so: str
) -> Iterator[str]:
    """One note for all the reservoirs at which it matters."""
    if names := [name for name, r in system.reservoirs.items() if matters(name, r)]:
        yield f"{', '.join(names)} {'has' if len(names) == 1 else 'have'} no {key}, so {so}"


def _at_the_start(system: System) -> Iterator[str]:
    yield from _lacking(
        system,
        "initial_outflow",
        lambda _, r: (r.travel_time or r.routing) and r.initial_outflow is None,
        "the river below starts dry, and nothing arrives until travel_time has passed",
    )
    for name, point in system.points.items():
        late = point.travel_time or point.routing
        if late and point.initial_outflow is None and isinstance(point.inflow, str):
            yield f"{name} has no initial_outflow, so the river below starts without its inflow"
    for goal in system.goals:
        if goal.quantity in RAMPS and (goal.point or goal.measured != "level"):
            key = "initial_power" if goal.measured == "power" else "initial_outflow"
            unknown = [
                name
                for name, r in system.reservoirs.items()
                if goal.place in (name, None) and getattr(r, key) is None
            ]
            if goal.point and system.initial_outflows[system.names.index(goal.point)] is None:
                unknown = [goal.point]
            if unknown:
                yield (
                    f'goal "{goal.name}" leaves the first step free, since {key} is not set for '
                    + ", ".join(unknown)
                )


def _at_the_end(system: System) -> Iterator[str]:
    turbines = system.sum_downstream([bool(r.turbine) for r in system.by_index])
    earning = {name for name, count in zip(system.names, turbines, strict=True) if count}

    def is_drawn_down(name: str, r: Reservoir) -> bool:
        unvalued = r.end_level is None and r.water_value is None and not system.water_values
        return unvalued and r.min_level != r.max_level and bool(r.gates) and name in earning

    so = "water left there is worth nothing, and every plan ends by drawing it down"
    yield from _lacking(system, "end_level or water_value", is_drawn_down, so)


def _of_the_river(system: System, outlook: Outlook) -> Iterator[str]:
    local = np.column_stack([known_values(outlook, r.inflow) for r in system.by_index])
    natural = dict(zip(system.names, natural_inflow(system, local).T, strict=True))

    def must_spill(name: str, r: Reservoir) -> bool:
        unlimited = r.spillway is not None and r.spillway.max_flow is None
        return unlimited and bool((natural[name] > nameplate(r)["turbine"]).any())

    so = "gates are taken to pass any flood, at any level"
    yield from _lacking(system, "spillway.max_flow", must_spill, so)

    fed = {system.names[route.target] for route in system.routes}
    if any("inflow" in r.model_fields_set for r in system.by_index):
        yield from _lacking(
            system,
            "inflow",
            lambda name, r: not ("inflow" in r.model_fields_set or r.pump or name in fed),
            "nothing flows in there",
        )
    yield from _lacking(
        system,
        "tailwater",
        lambda _, r: r.turbine and r.tailwater is None and r.travel_time,
        "the head reaches down to the next pool's level, though that pool is some way off",
    )


def _of_reaches(system: System) -> Iterator[str]:
    """Where Muskingum's recurrence has a negative coefficient; the advice keeps its mean lag."""
    for way in {way.source: way for way in system.routes if way.k}.values():
        now, _, kept = way.coefficients
        key, step = f"{system.key_of(system.names[way.source])}.routing", system.control.step
        k = way.k * math.sqrt(1 - 2 * way.x)  # with x = 0, this spreads a flood as widely
        k = k if kept >= 0 and k >= 0.5 else 0.0
        delay, k_text = (
            f"{steps * step / timedelta(minutes=1):.0f}min" for steps in (way.delay + way.k - k, k)
        )
        cure = f'routing = {{ k = "{k_text}", x = 0 }}' if k else "no routing"
        if min(now, kept) < -1e-9:
            fault = "dips before it rises" if now < 0 else "swings up and down"
            cause = "shorter than 2 k x" if now < 0 else "longer than 2 k (1 - x)"
            yield (
                f"{key}: the step is {cause}, so the flow below {fault}, and a plan may count on "
                f'that, or hold water back for it; use travel_time = "{delay}" with {cure}'
            )


def _of_goals(system: System, outlook: Outlook) -> Iterator[str]:
    regulated = {way.target for way in system.routes}
    for goal in system.goals:
        if goal.or_inflow and system.names.index(goal.place) in regulated:
            yield (
                f'goal "{goal.name}" takes the natural inflow to {goal.place}: all the local '
                "inflows from there up, with no dam and no travel time"
            )
        rating = system.points[goal.point].rating if goal.point else None
        stages = np.concatenate([known_values(outlook, getattr(goal, sense)) for sense in SENSES])
        if (
            goal.quantity == "stage"
            and rating
            and ((stages < rating.level[0]) | (stages > rating.level[-1])).any()
        ):
            yield f'goal "{goal.name}" lies beyond points.{goal.point}.rating, so that is extended'


def _of_tables(place: str, r: Reservoir, outlook: Outlook) -> Iterator[str]:
    """Where the plant can run past the end of a table, and where a table has a step."""
    limits = (r.min_level, r.max_level, r.initial_level, r.level)
    levels = np.concatenate([known_values(outlook, level) for level in limits])
    axes: dict[str, tuple[Sequence[float], str]] = {}
    if r.spillway and (rating := r.spillway.max_flow) and rating.flow:
        key, axis = "spillway.max_flow", rating.level
        axes[key] = axis, "m"
        if rating.flow[0] and (levels < axis[0] - 1e-3).any():
            yield _held(f"{place}.{key}", f"below {axis[0]:g} m", f"{rating.flow[0]:g} m3/s")
        if (levels > axis[-1] + 1e-3).any():
            yield _held(f"{place}.{key}", f"above {axis[-1]:g} m", f"{rating.flow[-1]:g} m3/s")
    if r.weir:
        axes["spillway.overflow"] = r.weir.level, "m"
    if r.turbine:
        flows, most = r.turbine.efficiency.flow, known_values(outlook, r.turbine.max_flow.most)
        axes["turbine.max_flow"] = r.turbine.max_flow.head, "m"
        axes["turbine.efficiency"] = flows, "m3/s"
        if flows and (most > 1.01 * flows[-1]).any():
            yield _held(
                f"{place}.turbine.efficiency", f"above {flows[-1]:g} m3/s", "its last value"
            )
    for key, (rows, unit) in axes.items():
        for at, width in step_widths(rows).items() if rows else ():
            yield f"{place}.{key} takes its step at {at:g} {unit} over the next {width:.2g} {unit}"


def _held(key: str, where: str, value: str) -> str:
    return f"{key} has no rows {where}, so it stays at {value} there"
