"""The river at the start of a step."""

from dataclasses import dataclass, field

import numpy as np

from mpc.physics.hydraulics import nameplate
from mpc.physics.routing import steady_transit
from mpc.system import NO_FLOW, Array, GateFlows, Reservoir, System
from mpc.system.stored import Floats

LONG_AGO = 1e9  # s; longer than any least time up or down
_EMPTY = np.zeros(0)


def _none() -> Array:
    return _EMPTY


@dataclass(frozen=True)
class State:
    """Arrays follow `system.names`. Those with a default are empty where they are not known."""

    volume: Floats  # m³; 0 for a run-of-river plant
    arriving: Floats  # m³/s already under way, by step from now (`transit_steps`) and reservoir
    outflow: Floats  # m³/s in the last step; NaN if unknown
    power: Floats  # MW in the last step, net of pumping; NaN if unknown
    bias: Floats  # m³/s of local inflow that the forecast is thought to lack
    fading: float = 1.0  # the share of the bias that is left a step later
    gates: Floats = field(default_factory=_none)  # m³/s in the last step, by reservoir and gate
    risk_margins: Floats = field(default_factory=_none)  # like `margins`, but they rank last
    margins: Floats = field(default_factory=_none)  # m³ to keep inside min_level and max_level
    damping: Floats = field(default_factory=_none)  # from 0 to 1: how much of a move may be noise
    trust: Floats = field(default_factory=_none)  # in the forecast, by step ahead; from 1 down
    turbine: Floats = field(default_factory=_none)  # m³/s in the last step; NaN if unknown
    units: Floats = field(default_factory=_none)  # s that each has run (+) or stood (−); by unit
    past: dict[str, Floats] = field(default_factory=dict)  # by `Rule.key`; see rule_excess.py

    def __post_init__(self) -> None:
        if self.arriving.ndim == 1:  # JSON forgets the width of an array without rows
            object.__setattr__(self, "arriving", np.zeros((0, len(self.volume))))
        if not self.turbine.size:
            object.__setattr__(self, "turbine", np.full(len(self.volume), np.nan))


def initial_flows(system: System) -> list[GateFlows]:
    flows = [r.initial_outflow or 0.0 for r in system.reservoirs.values()]
    return [NO_FLOW | {"turbine": flow} for flow in flows + [0.0] * len(system.points)]


def initial_state(system: System) -> State:
    """The state that the system file describes."""
    reservoirs = system.by_index
    volumes = [r.pool.volume(r.initial_level or 0.0) if r.pool else 0.0 for r in reservoirs]
    outflows = np.array(system.initial_outflows, dtype=float)
    return State(
        volume=np.array(volumes),
        arriving=steady_transit(system, initial_flows(system), outflows),
        outflow=outflows,
        power=np.array([r.initial_power for r in reservoirs], dtype=float),
        bias=np.zeros(len(reservoirs)),
        turbine=np.array([_initial_turbine(r) for r in reservoirs], dtype=float),
        units=np.array([LONG_AGO if unit.initially_on else -LONG_AGO for _, unit in system.units]),
    )


def _initial_turbine(reservoir: Reservoir) -> float | None:
    """The initial outflow, as far as the turbine can have passed it."""
    flow, most = reservoir.initial_outflow, nameplate(reservoir)["turbine"]
    return None if flow is None else min(flow, most)
