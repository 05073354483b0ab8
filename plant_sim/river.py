"""The whole river over one step: water runs down it, through gates that the heads limit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from mpc.physics import hydraulics
from mpc.physics.hydraulics import ValueOf
from mpc.system import Release, System, parse_time
from plant_sim.pool import Settled, settle

_CLOSE = 1e-10


@dataclass(frozen=True)
class PlantState:
    time: datetime
    volume: tuple[float, ...]
    level: tuple[float, ...]
    reaches: tuple[tuple[float, ...], ...]  # by route: the flows that entered it, newest first

    def as_dict(self) -> dict[str, Any]:
        return {**vars(self), "time": self.time.isoformat()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "PlantState":
        volume, level, reaches = stored["volume"], stored["level"], map(tuple, stored["reaches"])
        return cls(parse_time(stored["time"]), tuple(volume), tuple(level), tuple(reaches))


@dataclass(frozen=True)
class Flowed:
    """Lists are by reservoir."""

    pools: list[Settled]
    arrived: list[float]  # m³/s from other reservoirs
    levels: list[float]  # that the heads are taken at
    heads: list[float]  # gross


def flow(
    system: System,
    state: PlantState,
    asked: Sequence[Release],
    brims: Sequence[float],
    value_of: ValueOf,
) -> Flowed:
    """Capacities depend on heads, and heads on flows, so go round until they agree."""
    reservoirs = system.reservoirs.values()
    most = [hydraulics.rated(reservoir, value_of) for reservoir in reservoirs]
    # A run-of-river plant takes all that it can, whatever it was asked.
    wanted = [
        release if r.pool else release._replace(turbine=math.inf, spill=math.inf)
        for r, release in zip(reservoirs, asked, strict=True)
    ]
    for turn in range(200):
        flowed = _run_down(system, state, asked, most, brims, value_of)
        limits = _limits(system, flowed, most, value_of)
        if all(map(_stays, flowed.pools, wanted, most, limits)):
            break
        most = limits if turn < 8 else list(map(_between, most, limits))
    return flowed


def next_state(system: System, state: PlantState, pools: Sequence[Settled]) -> PlantState:
    reaches = tuple(
        (_sent(pools[route.source], route.flow), *reach)[: len(reach)]
        for route, reach in zip(system.routes, state.reaches, strict=True)
    )
    volumes, levels = tuple(p.volume for p in pools), tuple(p.level for p in pools)
    return PlantState(state.time + system.control.step, volumes, levels, reaches)


def _run_down(
    system: System,
    state: PlantState,
    asked: Sequence[Release],
    most: Sequence[Release],
    brims: Sequence[float],
    value_of: ValueOf,
) -> Flowed:
    reservoirs, seconds = list(system.reservoirs.values()), system.control.seconds
    arrived, pumped_out = [0.0] * len(asked), [0.0] * len(asked)
    settled: dict[int, Settled] = {}
    for r in system.order:
        inflow = value_of(reservoirs[r].inflow) * (1 + system.plant.inflow_bias) + arrived[r]
        gates = (asked[r], most[r], pumped_out[r])
        pool = settled[r] = settle(
            reservoirs[r], state.volume[r], inflow, *gates, brims[r], seconds, value_of
        )
        if (below := system.below[r]) is not None:
            pumped_out[below] += pool.release.pump
        for route, reach in zip(system.routes, state.reaches, strict=True):
            if route.source == r:
                sent, whole = (_sent(pool, route.flow), *reach, 0.0), int(route.delay)
                part = route.delay - whole
                arrived[route.target] += (1 - part) * sent[whole] + part * sent[whole + 1]

    pools = [settled[r] for r in range(len(asked))]
    levels = [
        (before + pool.level) / 2 if system.control.head_at == "mean" and r.pool else pool.level
        for r, before, pool in zip(reservoirs, state.level, pools, strict=True)
    ]
    heads = []
    for reservoir, pool, level, below in zip(reservoirs, pools, levels, system.below, strict=True):
        outflow = reservoir.outflow(pool.release.turbine, pool.spill)
        under = level if below is None else levels[below]
        heads.append(hydraulics.gross_head(reservoir, level, under, outflow, value_of))
    return Flowed(pools, arrived, levels, heads)


def _limits(
    system: System, flowed: Flowed, most: Sequence[Release], value_of: ValueOf
) -> list[Release]:
    pools, limits = flowed.pools, []
    for r, (reservoir, below) in enumerate(
        zip(system.reservoirs.values(), system.below, strict=True)
    ):
        limit = hydraulics.capacity(
            reservoir, flowed.levels[r], flowed.heads[r], pools[r].release, value_of
        )
        if below is not None and reservoir.pump:  # pumps share what the pool below can give
            drawn = sum(
                p.release.pump for p, b in zip(pools, system.below, strict=True) if b == below
            )
            given = pools[below].pumped_out / drawn if drawn else 1.0
            lifted = pools[r].release.pump * given if given < 1 - 1e-12 else most[r].pump
            limit = limit._replace(pump=min(limit.pump, lifted))
        limits.append(limit)
    return limits


def _sent(pool: Settled, flow: str) -> float:
    return pool.spill if flow == "spill" else getattr(pool.release, flow)


def _stays(pool: Settled, wanted: Release, old: Release, new: Release) -> bool:
    """Whether the new limits would neither cut a flow nor let one that was held back grow."""
    for passed, want, before, limit in zip(pool.release, wanted, old, new, strict=True):
        margin = _CLOSE * (1 + passed)
        held_back = passed >= before - _CLOSE
        if passed > limit + margin or (held_back and min(want, limit) > passed + margin):
            return False
    return True


def _between(old: Release, new: Release) -> Release:
    return Release(*((a + b) / 2 for a, b in zip(old, new, strict=True)))
