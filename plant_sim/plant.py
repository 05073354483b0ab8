"""The simulated plant, from setpoints to measurements."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from operator import itemgetter

import numpy as np

from mpc.physics import hydraulics
from mpc.series import Outlook, actual, load_inputs
from mpc.system import (
    NO_FLOW,
    Array,
    GateFlows,
    Reading,
    Reservoir,
    System,
    parse_time,
    true_system,
)
from mpc.system.results import COLUMNS as SHARED_COLUMNS
from mpc.system.schema.gates import as_columns
from plant_sim.faults import Held, misread, remember
from plant_sim.instruments import actuate, read_flows, read_gauges, read_levels
from plant_sim.pool import PoolStep
from plant_sim.reach import steady, under_way
from plant_sim.river import PlantState, RiverStep, flow

COLUMNS = (*SHARED_COLUMNS, "overtopped_m3s")
_in_order = itemgetter(*COLUMNS)


@dataclass(slots=True)
class Outcome:
    state: PlantState
    truth: Array  # by reservoir and entry of `Plant.columns`
    readings: tuple[Reading, ...]
    units: list[tuple[float, float]]  # each one's true flow and power


class Plant:
    """The same state, setpoints and seed always give the same outcome."""

    columns = COLUMNS

    def __init__(self, system: System) -> None:
        self.system = true_system(system)
        self.inputs = load_inputs(self.system)
        self._reservoirs = self.system.by_index
        self._crests = [self._crest(reservoir) for reservoir in self._reservoirs]

    def actuals(self, start: datetime, steps: int) -> Outlook:
        """What really happens in these steps; fewer where the series end."""
        return actual(self.system, self.inputs, start, steps)

    def begin(self, time: datetime) -> tuple[PlantState, tuple[Reading, ...]]:
        """The state that the system file describes, and the levels read in it."""
        levels = [r.initial_level or 0.0 for r in self._reservoirs]
        volumes = [
            r.pool.volume(at) if r.pool else 0.0
            for r, at in zip(self._reservoirs, levels, strict=True)
        ]
        outflows = [flow or 0.0 for flow in self.system.initial_outflows]
        reaches = [
            steady(way, outflows[way.source] if way.flow in ("turbine", "flow") else 0.0)
            for way in self.system.routes
        ]
        state = PlantState(time, tuple(volumes), tuple(levels), tuple(reaches))
        readings, before = read_levels(self.system, time, levels), time - self.system.control.step
        flows = [NO_FLOW | {"turbine": r.initial_outflow or 0.0} for r in self._reservoirs]
        state = replace(state, held=remember(self.system, before, {}, flows, readings))
        return state, tuple(misread(self.system, before, readings, state.held))

    def advance(
        self, state: PlantState, setpoints: Sequence[GateFlows], actuals: Outlook
    ) -> Outcome:
        """One step. `actuals` must cover it."""
        step = (state.time - actuals.start) // actuals.step
        system, value_of = self.system, partial(actuals.at, step)
        result = flow(system, state, actuate(system, state.time, setpoints), self._crests, value_of)
        time, pools = state.time + system.control.step, result.pools
        volumes, levels = tuple([p.volume for p in pools]), tuple([p.level for p in pools])
        rows = list(map(_row, self._reservoirs, pools, result.arrived, result.heads))
        readings = read_levels(system, time, levels)
        readings += read_flows(
            system, time, [p.passed for p in pools], [row["power_mw"] for row in rows]
        )
        if system.points:
            readings += read_gauges(system, time, [pool.inflow for pool in pools])
        for r, point in system.point_nodes.items():
            rows[r] |= {"level_m": float(point.stage(np.array(pools[r].inflow))), "head_m": 0.0}
        held: Held = {}
        if system.plant.faults:
            held = remember(system, state.time, state.held, [p.release for p in pools], readings)
            readings = misread(system, state.time, readings, held)
        after = PlantState(time, volumes, levels, tuple(result.reaches), held)
        units = self._units(result) if system.units else []
        return Outcome(after, np.array(list(map(_in_order, rows))), tuple(readings), units)

    def water_left(self, state: PlantState) -> list[float]:
        """m³ in each reservoir and on its way to it."""
        water = list(state.volume)
        for route, reach in zip(self.system.routes, state.reaches, strict=True):
            water[route.target] += under_way(route, reach) * self.system.control.seconds
        return water

    def _units(self, result: RiverStep) -> list[tuple[float, float]]:
        each = zip(self._reservoirs, result.pools, result.heads, strict=True)
        return [
            (pool.release[name], power)
            for reservoir, pool, head in each
            for name, power in hydraulics.unit_powers(reservoir, head, pool.release).items()
        ]

    def _crest(self, reservoir: Reservoir) -> float:
        """The level above which water goes over the dam."""
        if reservoir.crest_level is not None or reservoir.max_level is None:
            return math.inf if reservoir.crest_level is None else reservoir.crest_level
        highest = reservoir.max_level
        if isinstance(highest, str):
            year = timedelta(days=366) // self.system.control.step + 1
            start = self.inputs.start or parse_time("2000-01-01")
            highest = float(
                self.inputs.outlook(start, min(year, 600_000), [highest]).mean(highest).max()
            )
        weir = reservoir.weir
        return max(highest, reservoir.initial_level or highest, weir.level[-1] if weir else highest)


def _row(reservoir: Reservoir, pool: PoolStep, arrived: float, head: float) -> dict[str, float]:
    return {
        **as_columns(pool.passed),
        "level_m": pool.level,
        "inflow_m3s": pool.inflow,
        "head_m": hydraulics.turbine_head(reservoir, head, pool.release["turbine"]),
        "power_mw": hydraulics.net_power(reservoir, head, pool.release),
        "volume_m3": pool.volume,
        "local_inflow_m3s": pool.inflow - arrived,
        "overflow_m3s": pool.weir + pool.overtopped,
        "pumped_out_m3s": pool.pumped_out,
        "withdrawal_m3s": pool.withdrawal,
        "evaporation_m3s": pool.evaporation,
        "overtopped_m3s": pool.overtopped,
    }
