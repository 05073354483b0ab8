"""The whole river over one step: water runs down it, through gates that the heads limit."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from mpc.physics import hydraulics
from mpc.system import GATES, NO_FLOW, GateFlows, Reservoir, System
from mpc.system.schema.fields import Time, ValueOf
from plant_sim.faults import Held, forced_flows, unforecast_inflows
from plant_sim.pool import PoolStep, step_pool
from plant_sim.reach import Reach, carry
from plant_sim.units import running_capacity, share_out, with_unit_orders

_CLOSE = 1e-10


@dataclass(frozen=True)
class PlantState:
    time: Time
    volume: tuple[float, ...]
    level: tuple[float, ...]
    reaches: tuple[Reach, ...]  # by route
    held: Held = field(default_factory=dict)


@dataclass(frozen=True)
class RiverStep:
    """Lists are by reservoir."""

    pools: list[PoolStep]
    arrived: list[float]  # m³/s from other reservoirs
    levels: list[float]  # that the heads are taken at
    heads: list[float]  # gross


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
    # A run-of-river plant takes all that it can, whatever it was asked.
    wanted = [
        release if r.pool else release | {"turbine": math.inf, "spill": math.inf}
        for r, release in zip(reservoirs, asked, strict=True)
    ]
    for turn in range(200):
        result = _run_down(system, state, asked, most, crests, value_of)
        limits = _limits(system, result, most, value_of)
        limits = _within(limits, forced) if forced else limits
        if all(map(_stays, result.pools, wanted, most, limits)):
            break
        most = limits if turn < 8 else list(map(_between, most, limits))
    return result


def next_state(system: System, state: PlantState, pools: Sequence[PoolStep]) -> PlantState:
    reaches = tuple(
        carry(route, reach, _sent(pools[route.source], route.flow))[1]
        for route, reach in zip(system.routes, state.reaches, strict=True)
    )
    volumes, levels = tuple(p.volume for p in pools), tuple(p.level for p in pools)
    return PlantState(state.time + system.control.step, volumes, levels, reaches)


def _run_down(
    system: System,
    state: PlantState,
    asked: Sequence[GateFlows],
    most: Sequence[GateFlows],
    crests: Sequence[float],
    value_of: ValueOf,
) -> RiverStep:
    reservoirs, seconds = system.by_index, system.control.seconds
    arrived, pumped_out = [0.0] * len(asked), [0.0] * len(asked)
    floods = unforecast_inflows(system, state.time) if system.plant.faults else []
    done: dict[int, PoolStep] = {}
    for r in system.order:
        inflow = value_of(reservoirs[r].inflow) * (1 + system.plant.inflow_bias) + arrived[r]
        inflow += floods[r] if floods else 0.0
        run = partial(
            step_pool,
            reservoirs[r],
            state.volume[r],
            inflow,
            asked[r],
            pumped_out=pumped_out[r],
            crest=crests[r],
            seconds=seconds,
            value_of=value_of,
        )
        if r in system.point_nodes:
            pool = done[r] = PoolStep(0.0, 0.0, NO_FLOW, inflow, 0.0, 0.0, 0.0)
        else:
            pool = done[r] = _with_units(reservoirs[r], asked[r], most[r], run)
        if (below := system.below[r]) is not None:
            pumped_out[below] += pool.release["pump"]
        for route, reach in zip(system.routes, state.reaches, strict=True):
            if route.source == r:
                arrived[route.target] += carry(route, reach, _sent(pool, route.flow))[0]

    pools = [done[r] for r in range(len(asked))]
    levels = [
        (before + pool.level) / 2 if system.control.head_at == "mean" and r.pool else pool.level
        for r, before, pool in zip(reservoirs, state.level, pools, strict=True)
    ]
    heads = []
    for r, pool in enumerate(pools):
        outflow = reservoirs[r].outflow(pool.release | {"spill": pool.spill})
        heads.append(hydraulics.gross_head(system, r, levels, outflow, value_of))
    return RiverStep(pools, arrived, levels, heads)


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
    if not reservoir.machines:
        return run(most)
    flows = share_out(reservoir, asked, most, run(running_capacity(reservoir, asked, most)).release)
    pool = run(most | {gate: flows[gate] for gate in reservoir.units_of})
    return replace(pool, release=flows | pool.release)


def _limits(
    system: System, result: RiverStep, most: Sequence[GateFlows], value_of: ValueOf
) -> list[GateFlows]:
    pools, limits = result.pools, []
    for r, (reservoir, below) in enumerate(zip(system.by_index, system.below, strict=True)):
        limit = hydraulics.capacity(
            reservoir, result.levels[r], result.heads[r], pools[r].release, value_of
        )
        if below is not None and reservoir.pump:  # pumps share what the pool below can give
            drawn = sum(
                p.release["pump"] for p, b in zip(pools, system.below, strict=True) if b == below
            )
            given = pools[below].pumped_out / drawn if drawn else 1.0
            lifted = pools[r].release["pump"] * given if given < 1 - 1e-12 else most[r]["pump"]
            limit = limit | {"pump": min(limit["pump"], lifted)}
        limits.append(limit)
    return limits


def _sent(pool: PoolStep, flow: str) -> float:
    """A point passes all its inflow."""
    return pool.spill if flow == "spill" else pool.release.get(flow, pool.inflow)


def _stays(pool: PoolStep, wanted: GateFlows, old: GateFlows, new: GateFlows) -> bool:
    """Whether the new limits would neither cut a flow nor let one that was held back grow."""
    for gate, passed in pool.release.items():
        want, before, limit = wanted[gate], old[gate], new[gate]
        margin = _CLOSE * (1 + passed)
        held_back = passed >= before - _CLOSE
        if passed > limit + margin or (held_back and min(want, limit) > passed + margin):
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
