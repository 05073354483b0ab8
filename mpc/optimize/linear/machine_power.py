"""A machine's power over arrays of flows and heads, to tabulate it or to enclose it."""

import numpy as np

from mpc.optimize.model.equations import generation
from mpc.system import Array, Reservoir
from mpc.system.schema.gates import Pump, Turbine
from mpc.system.schema.units import Unit


def power_over(machine: Turbine | Pump, head: Array, flow: Array) -> Array:
    """MW that it makes or takes. `head` is the one before its own `head_loss`."""
    loss = machine.head_loss.curve.over(flow)
    if isinstance(machine, Pump):
        return np.asarray(generation(1 / machine.efficiency, flow, head + loss))
    return np.asarray(generation(machine.efficiency.over(flow, head - loss), flow, head - loss))


def head_at(reservoir: Reservoir, machine: Turbine | Pump, gross: Array, total: Array) -> Array:
    """A whole turbine or pump has the penstock's loss in its own."""
    if not (reservoir.penstock and isinstance(machine, Unit)):
        return gross + 0 * total
    return gross + (1 if machine.lifts else -1) * reservoir.penstock.head_loss.curve.over(total)
