"""The river at the start of a step."""

from dataclasses import dataclass, field

import numpy as np

from mpc.physics.routing import steady_transit
from mpc.system import NO_FLOW, Array, GateFlows, System
from mpc.system.stored import Floats


def _none() -> Array:
    return np.zeros(0)


@dataclass(frozen=True)
class State:
    """Arrays follow `system.names`. The last five are empty where they are not known."""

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

    def __post_init__(self) -> None:
        if self.arriving.ndim == 1:  # JSON forgets the width of an array without rows
            object.__setattr__(self, "arriving", np.zeros((0, len(self.volume))))


def initial_flows(system: System) -> list[GateFlows]:
    return [NO_FLOW | {"turbine": r.initial_outflow or 0.0} for r in system.by_index]


def initial_state(system: System) -> State:
    """The state that the system file describes."""
    reservoirs = system.by_index
    volumes = [r.pool.volume(r.initial_level or 0.0) if r.pool else 0.0 for r in reservoirs]
    return State(
        volume=np.array(volumes),
        arriving=steady_transit(system, initial_flows(system)),
        outflow=np.array([r.initial_outflow for r in reservoirs], dtype=float),
        power=np.array([r.initial_power for r in reservoirs], dtype=float),
        bias=np.zeros(len(reservoirs)),
    )
