"""The checks of a system file that take more than one of its tables."""

import math
from datetime import timedelta

import numpy as np

from mpc.common.errors import InputError, suggest
from mpc.common.units import MW_PER_FLOW_AND_HEAD, format_duration, is_unit_of, unit_of
from mpc.system.river import MAX_STEPS, OUTSIDE, System
from mpc.system.schema.gates import GATES, Outlet
from mpc.system.schema.goals import RAMPS, Goal
from mpc.system.schema.reservoir import Reservoir
from mpc.system.schema.routing import MAX_ROUTING_STEPS
from mpc.system.schema.water_values import MAX_POOLS, WaterValueSettings

MAX_WINDOW_STEPS = 10_000
MAX_SWING_STEPS = 1000  # a swing takes a row for each step of its window


def check_system(system: System) -> None:
    for name in system.points.keys() & system.reservoirs.keys():
        raise InputError(f"points.{name}: a reservoir has that name already")
    for name, reservoir in system.nodes.items():
        key = system.key_of(name)
        if name == OUTSIDE or not name.strip():
            raise InputError(f"{key}: nothing can be named {name!r}")
        _known(system, f"{key}.downstream", reservoir.downstream)
        _check_reach(system, key, reservoir)
        for flow, gate in reservoir.gates.items():
            if not isinstance(gate, Outlet):
                continue
            _known(
                system, f"reservoirs.{name}.{gate.key}.to", None if gate.to == OUTSIDE else gate.to
            )
            if gate.travel_time is not None and flow in reservoir.river_flows:
                raise InputError(
                    f"reservoirs.{name}.{gate.key}.travel_time: {flow} that stays in the river "
                    "takes the reservoir's travel_time"
                )
    if any(way.delay > MAX_STEPS for way in system.routes):
        raise InputError(f"a travel_time is over the limit of {MAX_STEPS:,} steps")
    assert len(system.order) == len(system.names)
    for name, reservoir in system.reservoirs.items():
        _check_head(system, name, reservoir)
    for number, goal in enumerate(system.goals, start=1):
        _check_goal(system, f"goals[{number}]", goal)
    for name, source in system.series.items():
        for unit in (source.unit, *map(unit_of, source.value)):
            check_window_unit(system, name, unit)
    if system.water_values:
        _check_water_values(system, system.water_values)
    if system.opcua:
        system.opcua.check_against(system.nodes)
    forecast = [name for name, signal in system.signals.items() if signal.uncertain]
    for number, fault in enumerate(system.plant.faults, start=1):
        try:
            fault.check_against(system.nodes, forecast)
        except InputError as error:
            raise InputError(f"plant.faults[{number}].{error}") from None
    for signal in system.signals.values():
        if signal.name not in system.series:
            hint = suggest(signal.name, system.series)
            raise InputError(f"{signal.keys[0]}: no series is named {signal.name!r}; {hint}")


def _known(system: System, key: str, name: str | None) -> None:
    if name is not None and name not in system.nodes:
        what = "reservoir or point" if system.points else "reservoir"
        raise InputError(f"{key}: no {what} is named {name!r}; {suggest(name, system.names)}")


def _check_reach(system: System, key: str, node: Reservoir) -> None:
    if node.routing and node.routing.k > MAX_ROUTING_STEPS * system.control.step:
        raise InputError(f"{key}.routing.k is over the limit of {MAX_ROUTING_STEPS} steps")
    if node.downstream not in system.points:
        return
    tail, no_pool = node.tailwater, f"{node.downstream} is a point, and has no pool"
    if node.pump:
        raise InputError(f"{key}.pump: it lifts from downstream, but {no_pool}")
    if (tail.above or tail.downstream_level) if tail else node.turbine:
        raise InputError(f"{key}.tailwater: give a level, or a table by flow, since {no_pool}")


def _check_water_values(system: System, settings: WaterValueSettings) -> None:
    pools = sum(reservoir.pool is not None for reservoir in system.by_index)
    if not 1 <= pools <= MAX_POOLS:
        raise InputError(f"water_values: it takes 1 to {MAX_POOLS} storages, not {pools}")
    for name, reservoir in system.reservoirs.items():
        if reservoir.water_value is not None:
            raise InputError(
                f"reservoirs.{name}.water_value: [water_values] values this water already; "
                "remove one of the two"
            )
    forecast = [name for name, signal in system.signals.items() if signal.uncertain]
    for name in settings.history.keys() - forecast:
        hint = suggest(name, forecast)
        raise InputError(f"water_values.history.{name}: no inflow or price is so named; {hint}")


def _check_head(system: System, name: str, reservoir: Reservoir) -> None:
    below = system.reservoirs.get(reservoir.downstream or name, reservoir)
    high = reservoir.max_level if reservoir.pool else reservoir.level
    low = below.min_level if below.pool else below.level
    if not (reservoir.turbine and isinstance(high, float) and isinstance(low, float)):
        return
    tail = reservoir.tailwater_level(0.0, low, lambda v: math.nan if isinstance(v, str) else v)
    if high - tail - reservoir.turbine.head_loss.curve(0.0) <= 0:
        raise InputError(
            f"reservoirs.{name}.tailwater: at {tail:g} m it leaves no head below a "
            f"forebay of at most {high:g} m; check the units, head_loss and the river's order"
        )
    for number, unit in enumerate(reservoir.units, start=1):
        flows = np.linspace(unit.ranges[0][0], unit.ranges[-1][1], 20)
        heads = np.full(20, high - tail)
        most = (MW_PER_FLOW_AND_HEAD * unit.efficiency.over(flows, heads) * flows * heads).max()
        if unit.min_power > most:
            raise InputError(
                f"reservoirs.{name}.units[{number}].min_power: {unit.min_power:g} MW is more "
                f"than the {most:.4g} MW that it makes at the highest head"
            )


def _check_window(system: System, key: str, window: timedelta, is_swing: bool) -> None:
    step, most = system.control.step, MAX_SWING_STEPS if is_swing else MAX_WINDOW_STEPS
    if window % step:
        raise InputError(
            f"{key}: {format_duration(window)} is not a whole number of steps of "
            f"{format_duration(step)}"
        )
    if window // step > most:
        raise InputError(f"{key}: it has {window // step:,} steps; the limit is {most:,}")


def _check_goal(system: System, key: str, goal: Goal) -> None:
    kind, other = ("point", "reservoir") if goal.point else ("reservoir", "point")
    if goal.place in getattr(system, f"{other}s"):
        raise InputError(f'{key}.{kind}: {goal.place} is a {other}; write {other} = "{goal.place}"')
    _known(system, f"{key}.{kind}", goal.place)
    if goal.window:
        _check_window(system, f"{key}.window", goal.window, goal.quantity in RAMPS)
    if sum(other.name == goal.name for other in system.goals) > 1:
        raise InputError(f"{key}.name: two goals are named {goal.name!r}")
    quantity = goal.measured
    if goal.point:
        if quantity == "level" and not system.points[goal.point].rating:
            raise InputError(f"{key}.quantity: a stage needs points.{goal.point}.rating")
        return
    plants = [r for name, r in system.reservoirs.items() if goal.reservoir in (name, None)]
    gates = {gate for plant in plants for gate in plant.gates}
    needs = {
        "level": ("storage", plants[0].pool),
        "outflow": ("turbine or spillway", [gate for gate in gates if GATES[gate].feeds_river]),
        "power": ("turbine", gates & {"turbine", "pump"}),
    }
    equipment, present = needs.get(quantity) or (GATES[quantity].key, quantity in gates)
    if not present:
        raise InputError(
            f"{key}.quantity: {goal.name!r} is on {goal.quantity}, but "
            f"{goal.reservoir or 'the cascade'} has no {equipment}"
        )


def check_window_unit(system: System, name: str, unit: str | None) -> None:
    """A series of volumes could be of each of its own intervals, or of the goal's window."""
    for goal in system.goals:
        uses = goal.window and name in (goal.min, goal.max, goal.target)
        if uses and goal.window and unit and is_unit_of(unit, "volume"):
            days = goal.window / timedelta(days=1)
            cure = {1.0: 'day"', 7.0: 'week"'}.get(days, f'day" and scale = {1 / days:.9g}')
            raise InputError(
                f'series {name!r} is in {unit}, and goal "{goal.name}" has a window; for a volume '
                f'in each window set unit = "{unit}/{cure}, or else give the unit of a flow'
            )
