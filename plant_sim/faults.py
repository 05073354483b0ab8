"""What `[[plant.faults]]` does to the gates, the inflows and the readings."""

import math
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from mpc.system import GateFlows, Reading, System
from mpc.system.schema.goals import kind_of
from mpc.system.schema.plant import GATE_FAULTS, PlantFault

Held = dict[int, float]
"""By the fault's number: the flow or reading at which it sticks, as last seen before it acted."""

_OF_READINGS = ("jump", "drift", "seiche", "frozen", "dropout", "bad_sample")
_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)


def forced_flows(
    system: System, time: datetime, held: Held
) -> list[dict[str, tuple[float, float]]]:
    """By reservoir and gate, the least and the most that it passes, whatever its setpoint."""
    forced: list[dict[str, tuple[float, float]]] = [{} for _ in system.names]
    for number, fault in enumerate(system.plant.faults):
        if fault.kind in GATE_FAULTS and fault.acts_at(time):
            flow = held.get(number, 0.0) if fault.kind == "stuck" else fault.value
            least = 0.0 if fault.kind == "trip" else flow
            forced[system.names.index(fault.reservoir)][str(fault.quantity)] = (least, flow)
    return forced


def unforecast_inflows(system: System, time: datetime) -> list[float]:
    floods = [
        fault for fault in system.plant.faults if fault.kind == "flood" and fault.acts_at(time)
    ]
    return [sum(f.value for f in floods if f.reservoir == name) for name in system.names]


def misread(
    system: System, time: datetime, readings: Iterable[Reading], held: Held
) -> list[Reading]:
    """The readings of the step from `time`, as they arrive."""
    arriving = list(readings)
    for number, fault in enumerate(system.plant.faults):
        if fault.kind in _OF_READINGS and fault.acts_at(time):
            changed = (
                _misread(fault, r, held.get(number)) if _hits(fault, r) else r for r in arriving
            )
            arriving = [reading for reading in changed if reading]
    return arriving


def remember(
    system: System,
    time: datetime,
    held: Held,
    flows: Sequence[GateFlows],
    readings: Sequence[Reading],
) -> Held:
    """After the step from `time`, with its true flows and readings."""
    held = dict(held)
    for number, fault in enumerate(system.plant.faults):
        if fault.acts_at(time) and number in held:
            continue
        if fault.kind == "stuck":
            held[number] = flows[system.names.index(fault.reservoir)].get(str(fault.quantity), 0.0)
        elif fault.kind == "frozen" and (own := [r for r in readings if _hits(fault, r)]):
            held[number] = own[0].value
    return held


def _hits(fault: PlantFault, reading: Reading) -> bool:
    if fault.kind == "seiche":  # the whole surface swings
        return fault.reservoir == reading.reservoir and kind_of(reading.quantity) == "level"
    return fault.reservoir in (None, reading.reservoir) and fault.quantity in (
        None,
        reading.quantity,
    )


def _misread(fault: PlantFault, reading: Reading, held: float | None) -> Reading | None:
    periods = (reading.time - (fault.start or _EPOCH)) / fault.period
    value = {
        "jump": reading.value + fault.value,
        "drift": reading.value + fault.value * periods,
        "seiche": reading.value + fault.value * math.sin(2 * math.pi * periods),
        "frozen": reading.value if held is None else held,
        "bad_sample": fault.value,
        "dropout": None,
    }[fault.kind]
    return None if value is None else reading._replace(value=value)
