"""The simulated plant, from setpoints to measurements."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from mpc.physics import hydraulics
from mpc.series import Outlook, actual, load_inputs
from mpc.system import Array, Reading, Release, Reservoir, System, Value, parse_time, true_system
from mpc.system.results import COLUMNS as SHARED_COLUMNS
from plant_sim.instruments import actuate, read_flows, read_levels
from plant_sim.pool import Settled
from plant_sim.river import PlantState, flow, next_state

COLUMNS = (*SHARED_COLUMNS, "overtopped_m3s")


@dataclass(frozen=True)
class Outcome:
    state: PlantState
    truth: Array  # by reservoir and entry of `Plant.columns`
    readings: tuple[Reading, ...]


class Plant:
    """The same state, setpoints and seed always give the same outcome."""

    columns = COLUMNS

    def __init__(self, system: System) -> None:
        self.system = true_system(system)
        self.inputs = load_inputs(self.system)
        self._reservoirs = list(self.system.reservoirs.values())
        self._brims = [self._brim(reservoir) for reservoir in self._reservoirs]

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
        reaches = []
        for route in self.system.routes:
            under_way = (
                self._reservoirs[route.source].initial_outflow if route.flow == "turbine" else 0.0
            )
            reaches.append((under_way or 0.0,) * math.ceil(route.delay))
        state = PlantState(time, tuple(volumes), tuple(levels), tuple(reaches))
        return state, tuple(read_levels(self.system, time, levels))

    def advance(self, state: PlantState, setpoints: Sequence[Release], actuals: Outlook) -> Outcome:
        """One step. `weather` must cover it."""
        step = (state.time - actuals.start) // actuals.step

        def value_of(value: Value) -> float:
            return actuals.values[value].item(0, step) if isinstance(value, str) else value

        system = self.system
        flowed = flow(system, state, actuate(system, state.time, setpoints), self._brims, value_of)
        after = next_state(system, state, flowed.pools)
        rows = list(map(_row, self._reservoirs, flowed.pools, flowed.arrived, flowed.heads))
        flows = [pool.release._replace(spill=pool.spill) for pool in flowed.pools]
        readings = read_levels(system, after.time, after.level)
        readings += read_flows(system, after.time, flows, [row["power_mw"] for row in rows])
        truth = np.array([[row[column] for column in COLUMNS] for row in rows])
        return Outcome(after, truth, tuple(readings))

    def water_left(self, state: PlantState) -> list[float]:
        """m³ in each reservoir and on its way to it."""
        water = list(state.volume)
        for route, reach in zip(self.system.routes, state.reaches, strict=True):
            for age, sent in enumerate(reach):
                water[route.target] += (
                    sent * min(route.delay - age, 1.0) * self.system.control.seconds
                )
        return water

    def _brim(self, reservoir: Reservoir) -> float:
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
        weir = reservoir.spillway and reservoir.spillway.overflow
        return max(highest, reservoir.initial_level or highest, weir.level[-1] if weir else highest)


def _row(reservoir: Reservoir, pool: Settled, arrived: float, head: float) -> dict[str, float]:
    turbine, _, diversion, pump = pool.release
    generated = hydraulics.generated(reservoir, head, turbine)
    return {
        "level_m": pool.level,
        "inflow_m3s": pool.inflow,
        "turbine_m3s": turbine,
        "spill_m3s": pool.spill,
        "head_m": hydraulics.turbine_head(reservoir, head, turbine),
        "power_mw": generated - hydraulics.consumed(reservoir, head, pump),
        "volume_m3": pool.volume,
        "local_inflow_m3s": pool.inflow - arrived,
        "overflow_m3s": pool.weir + pool.overtopped,
        "diversion_m3s": diversion,
        "pump_m3s": pump,
        "pumped_out_m3s": pool.pumped_out,
        "withdrawal_m3s": pool.withdrawal,
        "evaporation_m3s": pool.evaporation,
        "overtopped_m3s": pool.overtopped,
    }
