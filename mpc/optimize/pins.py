"""Pins and outages, and what is left of a pin on a unit beside the others."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

from mpc.physics.dispatch import ranges_within
from mpc.physics.hydraulics import rated
from mpc.series import Outlook
from mpc.system import GATES, Reservoir, System
from mpc.system.schema.fields import ValueOf


@dataclass(frozen=True)
class Pin:
    """Holds one flow at a value in every step that overlaps the period.

    A later pin wins over an earlier one on the same flow, or on the flow that it excludes.
    """

    reservoir: str
    flow: str  # one of GATES, or a unit's `flow`
    value: float  # m³/s
    start: datetime
    end: datetime
    at_most: bool = False  # it caps the flow, and any other pin on it
    cause: str = "pinned"  # how explanations name it, before the flow

    @property
    def holds(self) -> dict[str, float]:
        """Its own flow, and the one that cannot run beside it."""
        excluded = GATES[self.flow].excludes if self.flow in GATES else None
        return {self.flow: self.value} | ({excluded: 0.0} if self.value and excluded else {})


def pins_in_force(system: System, outlook: Outlook, pins: Sequence[Pin]) -> Sequence[Pin]:
    """An operator's pin on a unit becomes one for each step, at a flow that the unit can run."""
    units = {(system.names[r], unit.flow) for r, unit in system.units}
    own = [
        p for p in pins if (p.reservoir, p.flow) in units and p.cause == "pinned" and not p.at_most
    ]
    if not own:
        return pins
    resolved = [pin for pin in pins if pin not in own]
    for name in dict.fromkeys(pin.reservoir for pin in own):
        for step in range(outlook.steps):
            start, end = outlook.end_of(step - 1), outlook.end_of(step)
            active = [p for p in pins if p.reservoir == name and p.start < end and p.end > start]
            runnable = _runnable(system.reservoirs[name], active, partial(outlook.at, step))
            resolved += [replace(pin, start=start, end=end) for pin in runnable]
    return resolved


def _runnable(reservoir: Reservoir, pins: Sequence[Pin], value_of: ValueOf) -> Iterator[Pin]:
    """A later pin on the plant's total ends them, and an outage lowers them."""
    most, held, units = rated(reservoir, value_of), dict[str, Pin](), reservoir.machines
    for pin in pins:
        if pin.at_most:
            most[pin.flow] = min(most.get(pin.flow, math.inf), pin.value)
        elif pin.cause != "pinned":
            held.pop(pin.flow, None)
        else:
            ended = [units[pin.flow].excludes] * (pin.value > 0) if pin.flow in units else pin.holds
            held = {flow: each for flow, each in held.items() if units[flow].key not in ended}
            held |= {pin.flow: pin} if pin.flow in units else {}
    for flow, pin in reversed(held.items()):  # the latest has the first claim
        unit, value = units[flow], pin.value
        if value > (cap := min(most[flow], most[unit.key])):
            value = max((high for _, high in ranges_within(unit, 0.0, cap)), default=0.0)
        most[unit.key] -= value
        yield replace(pin, value=value)
