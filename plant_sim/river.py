"""The whole river over one step: water runs down it, through gates that the heads limit."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from mpc.physics import hydraulics
from mpc.system import GATES, NO_FLOW, GateFlows, Reservoir, System, per_system
from mpc.system.schema.fields import Time, ValueOf
from mpc.system.schema.routing import Route
from plant_sim.faults import Held, forced_flows, unforecast_inflows
from plant_sim.pool import PoolStep, step_pool
from plant_sim.reach import Reach, carry
from plant_sim.units import running_capacity, share_out, with_unit_orders

_CLOSE = 1e-10
_NOTHING = PoolStep(0.0, 0.0, NO_FLOW, 0.0, 0.0, 0.0, 0.0)


@dataclass(frozen=True)
class PlantState:
    time: Time
    volume: tuple[float, ...]
    level: tuple[float, ...]
    reaches: tuple[Reach, ...]  # by route
    held: Held = field(default_factory=dict)


@dataclass(slots=True)
class RiverStep:
    """Lists are by reservoir."""

    pools: list[PoolStep]
    arrived: list[float]  # m³/s from other reservoirs
    levels: list[float]  # that the heads are taken at
    heads: list[float]  # gross
    reaches: list[Reach]  # by route, after the step


def flow(
    system: System,
    state: PlantState,
    asked: Sequence[GateFlows],
    crests: Sequence[float],
    value_of: ValueOf,
) -> RiverStep:
    """Capacities depend on heads, and heads on flows, so go round until they agree."""
    reservoirs = system.by_index
    most = [hydraulics.rated(reservoir, value_of) for reservoir in reservoirs]
    forced = forced_flows(system, state.time, state.held) if system.plant.faults else []
    if forced or system.units:
        asked = list(map(_tried, reservoirs, asked, most, forced or [{}] * len(asked)))
        most = _within(most, forced) if forced else most
    for turn in range(200):
        result = _run_down(system, state, asked, most, crests, value_of)
        limits = _limits(system, result, most, value_of)
        limits = _within(limits, forced) if forced else limits
        if all(map(_stays, reservoirs, result.pools, asked, most, limits)):
            break
        most = limits if turn < 8 else list(map(_between, most, limits))
    return result


def _run_down(
    system: System,
    state: PlantState,
    asked: Sequence[GateFlows],
    most: Sequence[GateFlows],
    crests: Sequence[float],
    value_of: ValueOf,
) -> RiverStep:
    reservoirs, seconds, plant = system.by_index, system.control.seconds, system.plant
    arrived, pumped_out, reaches = [0.0] * len(asked), [0.0] * len(asked), list(state.reaches)
    floods = unforecast_inflows(system, state.time) if plant.faults else []
    pools, levels = [_NOTHING] * len(asked), list(state.level)
    at_mean = system.control.head_at == "mean"
    for r, below, ways in _downwards(system):
        reservoir = reservoirs[r]
        inflow = value_of(reservoir.inflow) * (1 + plant.inflow_bias) + arrived[r]
        inflow += floods[r] if floods else 0.0
        given = (state.volume[r], inflow, asked[r], pumped_out[r], crests[r], seconds, value_of)
        if r in system.point_nodes:
            pool = replace(_NOTHING, inflow=inflow)
        elif reservoir.machines:
            pool = _with_units(reservoir, asked[r], most[r], partial(step_pool, reservoir, *given))
        else:
            pool = step_pool(reservoir, *given, most[r])
        pools[r] = pool
        levels[r] = (levels[r] + pool.level) / 2 if at_mean and reservoir.pool else pool.level
        if below is not None:
            pumped_out[below] += pool.release["pump"]
        for number, way in ways:
            sent = pool.passed.get(way.flow, pool.inflow)  # a point passes all its inflow
            leaving, reaches[number] = carry(way, reaches[number], sent)
            arrived[way.target] += leaving

    heads = [
        hydraulics.gross_head(system, r, levels, reservoirs[r].outflow(pool.passed), value_of)
        for r, pool in enumerate(pools)
    ]
    return RiverStep(pools, arrived, levels, heads, reaches)


@per_system
def _downwards(system: System) -> list[tuple[int, int | None, list[tuple[int, Route]]]]:
    """Each reservoir after all above it, with the one below and the routes that leave it."""
    routes = list(enumerate(system.routes))
    return [
        (r, system.below[r], [(number, way) for number, way in routes if way.source == r])
        for r in system.order
    ]


def _tried(
    reservoir: Reservoir, asked: GateFlows, most: GateFlows, forced: dict[str, tuple[float, float]]
) -> GateFlows:
    """What the gates, and then their units, try to pass in spite of their faults."""

    def force(flows: GateFlows, names: Collection[str]) -> GateFlows:
        return flows | {
            n: min(max(flows[n], low), high) for n, (low, high) in forced.items() if n in names
        }

    asked = with_unit_orders(reservoir, force(asked, GATES), most)
    return hydraulics.with_totals(reservoir, force(asked, reservoir.machines))


def _with_units(
    reservoir: Reservoir, asked: GateFlows, most: GateFlows, run: Callable[[GateFlows], PoolStep]
) -> PoolStep:
    flows = share_out(reservoir, asked, most, run(running_capacity(reservoir, asked, most)).release)
    pool = run(most | {gate: flows[gate] for gate in reservoir.units_of})
    return replace(pool, release=flows | pool.release)


def _limits(
    system: System, result: RiverStep, most: Sequence[GateFlows], value_of: ValueOf
) -> list[GateFlows]:
    pools, limits = result.pools, []
    for r, reservoir in enumerate(system.by_index):
        limit = hydraulics.capacity(
            reservoir, result.levels[r], result.heads[r], pools[r].release, value_of
        )
        # Pumps share what the pool below can give.
        if reservoir.pump and (below := system.below[r]) is not None:
            drawn = sum(
                p.release["pump"] for p, b in zip(pools, system.below, strict=True) if b == below
            )
            given = pools[below].pumped_out / drawn if drawn else 1.0
            lifted = pools[r].release["pump"] * given if given < 1 - 1e-12 else most[r]["pump"]
            limit = limit | {"pump": min(limit["pump"], lifted)}
        limits.append(limit)
    return limits


def _stays(
    reservoir: Reservoir, pool: PoolStep, asked: GateFlows, old: GateFlows, new: GateFlows
) -> bool:
    """Whether the new limits would neither cut a flow nor let one that was held back grow."""
    if reservoir.pool is None:  # it takes all that it can, whatever it was asked
        asked = asked | {"turbine": math.inf, "spill": math.inf}
    for gate, passed in pool.release.items():
        limit, margin = new[gate], _CLOSE * (1 + passed)
        if passed > limit + margin:
            return False
        if (
            limit > passed + margin
            and asked[gate] > passed + margin
            and passed >= old[gate] - _CLOSE
        ):
            return False
    return True


def _between(old: GateFlows, new: GateFlows) -> GateFlows:
    return {gate: (old[gate] + new[gate]) / 2 for gate in old}


def _within(
    limits: Sequence[GateFlows], forced: Sequence[dict[str, tuple[float, float]]]
) -> list[GateFlows]:
    return [
        most | {gate: min(most[gate], high) for gate, (_, high) in own.items()}
        for most, own in zip(limits, forced, strict=True)
    ]
