"""The flows that a cycle may not choose: the operator's pins, and the gates during a pause."""

from collections.abc import Iterator, Mapping
from datetime import datetime

from mpc.common.errors import suggest
from mpc.control.alarms import Alarm
from mpc.control.estimation.estimate import Estimate
from mpc.optimize import Pin
from mpc.physics.hydraulics import nameplate
from mpc.system import InputError, System


def check_pin(system: System, pin: Pin) -> None:
    """Refuse a pin that the plant has no equipment for."""
    if (reservoir := system.reservoirs.get(pin.reservoir)) is None:
        hint = suggest(pin.reservoir, system.names)
        raise InputError(f"no reservoir is named {pin.reservoir!r}; {hint}")
    if pin.flow not in reservoir.gates:
        hint = suggest(pin.flow, reservoir.gates)
        raise InputError(f"{pin.reservoir} has no {pin.flow!r} to pin; {hint}")
    most = min(1e7, nameplate(reservoir)[pin.flow])
    if not 0 <= pin.value <= most:
        raise InputError(
            f"{pin.flow} of {pin.reservoir} takes 0 to {most:g} m3/s, not {pin.value:g}"
        )


def usable_pins(system: System, pins: Mapping[int, Pin], alarms: list[Alarm]) -> tuple[Pin, ...]:
    """Of the pins by id, those that still fit the system. Each other one adds an alarm."""
    usable = []
    for number, pin in pins.items():
        try:
            check_pin(system, pin)
            usable.append(pin)
        except InputError as error:
            message = f"pin {number} no longer fits the system file, and is ignored: {error}"
            alarms.append(Alarm("pin", str(number), message, "critical"))
    return tuple(usable)


def pause_pins(system: System, estimate: Estimate, until: datetime) -> Iterator[Pin]:
    """While the controller is paused the gates stay as they are, and the plan allows for that."""
    for (name, reservoir), flows in zip(system.reservoirs.items(), estimate.flows, strict=True):
        for flow, gate in reservoir.gates.items() if reservoir.pool else ():
            held = 0.0 if gate.lifts and flows["turbine"] else flows[flow]
            yield Pin(name, flow, held, estimate.time, until)
