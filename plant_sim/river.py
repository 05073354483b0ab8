"""The whole river over one step: water runs down it, through gates that the heads limit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from mpc.physics import hydraulics
from mpc.system import GateFlows, System
from mpc.system.schema.fields import Time, ValueOf
from plant_sim.faults import Held, forced_flows, unforecast_inflows
from plant_sim.pool import PoolStep, step_pool

_CLOSE = 1e-10


@dataclass(frozen=True)
class PlantState:
    time: Time
    volume: tuple[float, ...]
    level: tuple[float, ...]
    reaches: tuple[tuple[float, ...], ...]  # by route: the flows that entered it, newest first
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
    reservoirs = system.reservoirs.values()
    most = [hydraulics.rated(reservoir, value_of) for reservoir in reservoirs]
    forced = forced_flows(system, state.time, state.held) if system.plant.faults else []
    if forced:
        asked = [
            flows | {gate: min(max(flows[gate], low), high) for gate, (low, high) in own.items()}
            for flows, own in zip(asked, forced, strict=True)
        ]
        most = _within(most, forced)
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
        (_sent(pools[route.source], route.flow), *reach)[: len(reach)]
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
        gates = (asked[r], most[r], pumped_out[r])
        pool = done[r] = step_pool(
            reservoirs[r], state.volume[r], inflow, *gates, crests[r], seconds, value_of
        )
        if (below := system.below[r]) is not None:
            pumped_out[below] += pool.release["pump"]
        for route, reach in zip(system.routes, state.reaches, strict=True):
            if route.source == r:
                sent, whole = (_sent(pool, route.flow), *reach, 0.0), int(route.delay)
                part = route.delay - whole
                arrived[route.target] += (1 - part) * sent[whole] + part * sent[whole + 1]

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


def _limits(
    system: System, result: RiverStep, most: Sequence[GateFlows], value_of: ValueOf
) -> list[GateFlows]:
    pools, limits = result.pools, []
    for r, (reservoir, below) in enumerate(
        zip(system.reservoirs.values(), system.below, strict=True)
    ):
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
    return pool.spill if flow == "spill" else pool.release[flow]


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
