"""The daemon's `Store`: it reads what has come in, and records a cycle in one transaction."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial

from mpc.control import Alarm, Cycle, Received
from mpc.control.estimation.screening import is_due
from mpc.optimize import Pin
from mpc.service.daemon.leader import Leader
from mpc.service.daemon.resume import clear_once_answered
from mpc.service.daemon.setup import Setup
from mpc.store import read_river, set_alarms
from mpc.store.actions import end_pause, read_pins
from mpc.store.cycles import add_cycle, last_step, read_previous, withdraw_setpoints
from mpc.store.inputs import issued_forecasts, take_readings, waiting_readings
from mpc.system import format_time

_CLEARED = (
    *("fallback", "solver", "measurement", "violation", "forecast"),
    *("pin", "late", "clock", "database", "cycle"),
)
"""Each cycle clears the alarms of these kinds that it does not raise again."""


class PinsChangedError(Exception):
    """A pin on this very step came or went during the solve, so the decision is not recorded."""


@dataclass
class CycleStore:
    """For one cycle. All that it hands on comes from the database, as after a restart."""

    leader: Leader
    setup: Setup
    troubles: Callable[[], Iterable[Alarm]]  # the daemon's own, asked for when the cycle is done
    number: int = 0
    released: bool = False
    raised: list[Alarm] = field(default_factory=list)  # those that are news
    _taken: list[int] = field(default_factory=list)
    _pins: dict[int, Pin] = field(default_factory=dict)

    @contextmanager
    def read(self, time: datetime) -> Iterator[Received]:
        system = self.setup.system
        with self.leader.db.reading() as connection:
            river, waiting = read_river(connection), waiting_readings(connection)
            if river.clock:  # when a row came says nothing on a simulated clock
                waiting = {key: reading._replace(received=None) for key, reading in waiting.items()}
            self._taken = [key for key, reading in waiting.items() if is_due(system, reading, time)]
            self._pins = read_pins(connection, time)
            yield Received(
                time,
                list(waiting.values()),
                partial(read_previous, connection, system),
                self.setup.inputs,
                self.setup.simulated_forecast(time),
                issued_forecasts(connection, time),
                self._pins,
                river,
            )

    def record(self, cycle: Cycle) -> None:
        time, timing, step = cycle.time, self.setup.timing, self.setup.timing.step
        alarms, notes = [*cycle.alarms, *self.troubles()], []
        with self.leader.writing() as connection:
            river, last = read_river(connection, lock=True), last_step(connection)
            if _by_then(read_pins(connection, time), time + step) != _by_then(
                self._pins, time + step
            ):
                raise PinsChangedError
            self.number, now = last.number + 1 if last else 1, river.now()
            self.released = cycle.setpoints is not None and river.mode_at(time) == "automatic"
            if cycle.setpoints and not self.released:
                notes.append("the mode changed during the solve, so no setpoint was sent")
            if not time <= now < time + step:
                self.released = False
                message = f"the cycle of {format_time(time)} missed its step, so it sent nothing"
                alarms.append(Alarm("late", "overrun", message, "critical"))
                notes.append(message)
            resumed = clear_once_answered(connection, river)
            if last and last.time > time:
                withdraw_setpoints(connection, time)
                message = f"the clock went back from {format_time(last.time)}"
                alarms.append(Alarm("clock", "back", message, "critical"))
            elif last and (missed := (time - last.until) // step):
                message = f"no cycle ran for {missed} of the steps from {format_time(last.until)}"
                if not resumed:  # which has its own alarm
                    alarms.append(Alarm("late", "missed", message))
                notes.append(message)
            end_pause(connection, river, time)
            add_cycle(connection, self.number, cycle, timing.expiry, self.released, notes)
            take_readings(connection, self._taken, self.number)
            self.raised = set_alarms(connection, now, alarms, _CLEARED)


def _by_then(pins: dict[int, Pin], end: datetime) -> list[Pin]:
    return [pin for pin in pins.values() if pin.start < end]
