"""The daemon's `Store`: it gathers what a cycle is given, and records it in one transaction."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from sqlalchemy import Connection

from mpc.control import ControllerState, Cycle, CycleInputs
from mpc.control.estimation.level_gauge import setting
from mpc.control.estimation.screening import is_future
from mpc.optimize import Pin
from mpc.series import Inputs, Outlook
from mpc.service.daemon.conditions import KINDS, alarms_of
from mpc.service.daemon.leader import Leader
from mpc.service.daemon.migrate_state import migrate_state
from mpc.service.daemon.outlooks import look_ahead
from mpc.service.daemon.timing import Timing
from mpc.store import Alarm, check_pin, open_pins, read_river, read_system, set_alarms
from mpc.store.actions import end_pause
from mpc.store.cycles import add_cycle, last_step, read_memory, withdraw_setpoints
from mpc.store.inputs import take_readings, waiting_readings
from mpc.system import InputError, Reading, System, format_time

_LONGEST_BALANCE = 1000  # steps; the water balance is not carried over a longer silence


class PinsChangedError(Exception):
    """A pin on this very step came or went during the solve, so the decision is not recorded."""


@dataclass
class CycleStore:
    """For one cycle. All that it hands on comes from the database, as after a restart."""

    leader: Leader
    inputs: Inputs
    timing: Timing
    scripted: Outlook | None  # a simulation's forecast
    troubles: Callable[[], Iterable[Alarm]]  # the daemon's own, asked for when the cycle is done
    number: int = 0
    released: bool = False
    raised: list[Alarm] = field(default_factory=list)  # those that are news
    _taken: list[int] = field(default_factory=list)
    _alarms: list[Alarm] = field(default_factory=list)
    _notes: list[str] = field(default_factory=list)

    def recall(self, time: datetime) -> CycleInputs:
        system = self.inputs.system
        with self.leader.db.reading() as connection:
            river, memory = read_river(connection), self._memory(connection, time)
            readings = self._readings(connection, time, river.clock is None, memory is None)
            inflows = _inflows(system, memory, readings)
            ahead = look_ahead(connection, self.inputs, time, inflows, self.scripted)
            pins = self._pins(connection, time)
        self._alarms += ahead.alarms
        if memory and ahead.persisted:
            memory = _bias_into_inflow(system, memory, ahead.persisted)
        mode = river.mode_at(time)
        until = river.paused_until if mode == "paused" else None
        return CycleInputs(ahead.outlook, readings, memory, pins, mode, until)

    def record(self, cycle: Cycle) -> None:
        time, step = cycle.time, self.timing.step
        alarms = [*self._alarms, *alarms_of(cycle), *self.troubles()]
        with self.leader.writing() as connection:
            river, last = read_river(connection, lock=True), last_step(connection)
            if _in_step(self._pins(connection, time), cycle) != _in_step(cycle.given.pins, cycle):
                raise PinsChangedError
            self.number, now = last.number + 1 if last else 1, river.now()
            self.released = cycle.given.mode == "automatic" == river.mode_at(time)
            if cycle.given.mode == "automatic" and not self.released:
                self._notes.append("the mode changed during the solve, so no setpoint was sent")
            if not time <= now < time + step:
                self.released = False
                message = f"the cycle of {format_time(time)} missed its step, so it sent nothing"
                alarms.append(Alarm("late", "overrun", message, "critical"))
                self._notes.append(message)
            if last and last.time > time:
                withdraw_setpoints(connection, time)
                message = f"the clock went back from {format_time(last.time)}"
                alarms.append(Alarm("clock", "back", message, "critical"))
            elif last and (missed := (time - last.until) // step):
                message = f"no cycle ran for {missed} of the steps from {format_time(last.until)}"
                alarms.append(Alarm("late", "missed", message))
                self._notes.append(message)
            end_pause(connection, river, time)
            add_cycle(
                connection, self.number, cycle, self.timing.expiry, self.released, self._notes
            )
            take_readings(connection, self._taken, self.number)
            self.raised = set_alarms(connection, now, alarms, KINDS)

    def _memory(self, connection: Connection, time: datetime) -> ControllerState | None:
        system = self.inputs.system
        try:
            if (stored := read_memory(connection)) is None:
                return None
            version, memory = stored
            if memory.expectation.estimate.time >= time:
                raise ValueError("it is of a later time")
            if time - memory.expectation.estimate.time > _LONGEST_BALANCE * system.control.step:
                raise ValueError("it is too old")
            if version != system.version:
                self._notes.append("the system file has changed, so the solve starts cold")
                memory = migrate_state(read_system(connection, version), system, memory)
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            message = f"started afresh, since the last cycle's memory cannot serve: {error}"
            self._alarms.append(Alarm("cycle", "memory", message))
            self._notes.append(message)
            return None
        return memory

    def _readings(
        self, connection: Connection, time: datetime, on_wall: bool, first: bool
    ) -> tuple[Reading, ...]:
        system, waiting = self.inputs.system, waiting_readings(connection)
        if not on_wall:  # when a row came says nothing on a simulated clock
            waiting = {key: reading._replace(received=None) for key, reading in waiting.items()}
        due = {k: r for k, r in waiting.items() if r.time <= time or is_future(system, r, time)}
        self._taken = list(due)
        later = [reading for key, reading in waiting.items() if key not in due] if first else []
        if early := _stand_ins(system, list(due.values()), later, time):
            self._notes.append("with no past to go by, the first readings in the step stand in")
        return (*due.values(), *early)

    def _pins(self, connection: Connection, time: datetime) -> tuple[Pin, ...]:
        pins = []
        for row in open_pins(connection, time):
            pin = Pin(*(row[key] for key in ("reservoir", "flow", "value_m3s", "starts", "ends")))
            try:
                check_pin(self.inputs.system, pin)
                pins.append(pin)
            except InputError as error:
                message = f"pin {row['id']} no longer fits the system file, and is ignored: {error}"
                self._alarms.append(Alarm("pin", str(row["id"]), message, "critical"))
        return tuple(pins)


def _in_step(pins: Sequence[Pin], cycle: Cycle) -> list[Pin]:
    return [pin for pin in pins if pin.start < cycle.given.outlook.end_of(0)]


def _stand_ins(
    system: System, due: Sequence[Reading], later: Sequence[Reading], time: datetime
) -> list[Reading]:
    """A daemon that starts in mid-step may have no reading from before the step."""
    oldest = time - setting(system, system.operation.max_age, 1)
    known = {reading[1:3] for reading in due if oldest <= reading.time <= time} if later else ()
    usable = (r for r in later if r[1:3] not in known and math.isfinite(r.value))
    firsts = {r[1:3]: r._replace(time=time) for r in sorted(usable, key=lambda r: r.time)[::-1]}
    return list(firsts.values())


def _inflows(
    system: System, memory: ControllerState | None, readings: Sequence[Reading]
) -> dict[str, float]:
    """By series, the best guess of the local inflow that needs no forecast."""
    series = {n: r.inflow for n, r in system.reservoirs.items() if isinstance(r.inflow, str)}
    if memory is None:
        metered = (r for r in readings if r.quantity == "inflow" and abs(r.value) < 1e6)
        return {series[r.reservoir]: r.value for r in metered if r.reservoir in series}
    last = memory.expectation
    each = zip(system.names, last.inflow, last.estimate.gauges, strict=True)
    return {series[name]: inflow + gauge.bias for name, inflow, gauge in each if name in series}


def _bias_into_inflow(
    system: System, memory: ControllerState, persisted: Sequence[str]
) -> ControllerState:
    """The stand-in already holds the bias. Kept as well, it would count twice."""
    last = memory.expectation
    inflow, gauges = list(last.inflow), list(last.estimate.gauges)
    for r, reservoir in enumerate(system.reservoirs.values()):
        if reservoir.inflow in persisted:
            bias, before = gauges[r].bias, gauges[r].bias_before
            inflow[r], gauges[r] = (
                inflow[r] + bias,
                gauges[r]._replace(bias=0.0, bias_before=before - bias),
            )
    estimate = replace(last.estimate, gauges=tuple(gauges))
    return replace(memory, expectation=replace(last, estimate=estimate, inflow=tuple(inflow)))
