"""From what has come in to what a cycle decides on, in a replay as on a real plant."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Annotated, NamedTuple

from pydantic import Field

from mpc.control.alarms import Alarm
from mpc.control.estimation.estimate import Reset
from mpc.control.estimation.inflow_estimate import absorb_bias, latest_inflows
from mpc.control.estimation.resets import apply_resets
from mpc.control.estimation.screening import is_due
from mpc.control.forecasts.assembly import assemble_outlook
from mpc.control.forecasts.plausibility import Usual
from mpc.control.migrate_state import migrate_state
from mpc.control.modes import Mode, ModeSetting
from mpc.control.pins import usable_pins
from mpc.control.state import ControllerState
from mpc.optimize import Pin
from mpc.series import Inputs, Outlook
from mpc.series.forecast.issued import IssuedForecast
from mpc.system import GateFlows, Reading, System

_LONGEST_BALANCE = 1000  # steps; the water balance is not carried over a longer silence


class Previous(NamedTuple):
    """The last cycle."""

    system: System
    state: ControllerState
    sent: tuple[GateFlows | None, ...] | None  # each dam's setpoints, if they went to the plant
    late: float = 0.0  # see `Expectation`


@dataclass(frozen=True)
class Received:
    """What a store holds at the start of a step. None of it has been judged."""

    time: datetime
    readings: Sequence[Reading]  # that no cycle has taken
    previous: Callable[[], Previous | None]  # may raise, since what is stored may be damaged
    files: Inputs
    simulated: Outlook | None = None  # a simulation's forecast, in place of the files
    forecasts: Mapping[str, Iterable[IssuedForecast]] = field(default_factory=dict)  # newest first
    pins: Mapping[int, Pin] = field(default_factory=dict)  # by id, oldest first
    mode: ModeSetting = field(default_factory=ModeSetting)
    outages: Mapping[int, Pin] = field(default_factory=dict)  # by id
    resets: Sequence[Reset] = ()
    water_values: Callable[[Outlook], Outlook] | None = None  # adds them to an outlook


@dataclass(frozen=True)
class CycleInputs:
    """All that a decision depends on, besides the system. It is stored with its cycle."""

    outlook: Outlook  # from the start of the step that is decided
    readings: tuple[Reading, ...]
    previous: Annotated[ControllerState | None, Field(alias="memory")] = None
    pins: tuple[Pin, ...] = ()
    mode: Mode = "automatic"
    paused_until: datetime | None = None  # by default, a pause is planned to last one step


def prepare_inputs(
    system: System, received: Received
) -> tuple[CycleInputs, list[Alarm], list[str]]:
    """Also gives the alarms and notes on what could not be used as it came."""
    time, alarms, notes = received.time, list[Alarm](), list[str]()
    try:
        state = _resumed(system, received.previous(), time, notes)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        state = None
        notes.append(f"started afresh, since the last cycle's memory cannot serve: {error}")
        alarms.append(Alarm("cycle", "memory", notes[-1]))

    if state and received.resets:
        state = replace(state, expectation=apply_resets(system, state.expectation, received.resets))

    readings = [reading for reading in received.readings if is_due(system, reading, time)]
    if state is None and (early := _stand_ins(system, received.readings, time)):
        readings += early
        notes.append("with no past to go by, the first readings in the step stand in")

    outlook = received.simulated
    if outlook is None or received.forecasts:  # a simulation's own forecast is whole as it is
        inflows = latest_inflows(system, state.expectation if state else None, readings)
        sources = (received.forecasts, received.files, received.simulated)
        usual = Usual(inflows, state.expectation.price_size if state else 0.0)
        outlook, persisted = assemble_outlook(*sources, time, usual, alarms)
        if state and persisted:
            state = replace(state, expectation=absorb_bias(system, state.expectation, persisted))

    if received.water_values:
        outlook = received.water_values(outlook)

    pins = usable_pins(system, received.pins, alarms) + usable_pins(
        system, received.outages, alarms
    )
    mode = received.mode.mode_at(time)
    until = received.mode.paused_until if mode == "paused" else None
    return CycleInputs(outlook, tuple(readings), state, pins, mode, until), alarms, notes


def _resumed(
    system: System, previous: Previous | None, time: datetime, notes: list[str]
) -> ControllerState | None:
    if previous is None:
        return None
    state, last = previous.state, previous.state.expectation
    if last.estimate.time >= time:
        raise ValueError("it is of a later time")
    if time - last.estimate.time > _LONGEST_BALANCE * system.control.step:
        raise ValueError("it is too old")
    last = replace(last, applied=previous.sent, late=previous.late)
    state = replace(state, expectation=last)
    if previous.system.version == system.version:
        return state
    notes.append("the system file has changed, so the solve starts cold")
    return migrate_state(previous.system, system, state)


def _stand_ins(system: System, readings: Sequence[Reading], time: datetime) -> list[Reading]:
    """A daemon that starts in mid-step may have no reading from before the step."""
    oldest = time - system.duration("max_age")
    known = {reading[1:3] for reading in readings if oldest <= reading.time <= time}
    later = (r for r in readings if not is_due(system, r, time))
    usable = (r for r in later if r[1:3] not in known and math.isfinite(r.value))
    firsts = {r[1:3]: r._replace(time=time) for r in sorted(usable, key=lambda r: r.time)[::-1]}
    return list(firsts.values())
