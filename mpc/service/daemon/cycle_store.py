"""The daemon's `Store`: it reads what has come in, and records a cycle in one transaction."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial

from mpc.control import Alarm, Cycle, Received
from mpc.control.estimation.estimate import Reset
from mpc.control.estimation.screening import is_due
from mpc.optimize import Pin
from mpc.service.daemon.leader import Leader
from mpc.service.daemon.resume import clear_once_answered
from mpc.service.daemon.setup import Setup
from mpc.store import read_river, set_alarms
from mpc.store.actions import end_pause
from mpc.store.cycles import add_cycle, last_step, read_previous, withdraw_setpoints
from mpc.store.inputs import issued_forecasts, take_readings, waiting_readings
from mpc.store.outages import read_outages
from mpc.store.pins import read_pins
from mpc.store.resets import take_resets, waiting_resets
from mpc.system import System, format_time
from plant_sim.feed import forecast_feed

_CLEARED = (
    *("fallback", "solver", "measurement", "gate", "violation", "forecast"),
    *("pin", "late", "clock", "database", "cycle"),
)
"""Each cycle clears the alarms of these kinds that it does not raise again."""


class PinsChangedError(Exception):
    """A pin or outage on this step came or went during the solve, so nothing is recorded."""


@dataclass
class CycleStore:
    """For one cycle. All that it hands on comes from the database, as after a restart."""

    leader: Leader
    setup: Setup
    troubles: Callable[[Cycle], Iterable[Alarm]]  # the daemon's own
    number: int = 0
    released: bool = False
    raised: list[Alarm] = field(default_factory=list)  # those that are news
    _taken: list[int] = field(default_factory=list)
    _held: list[Pin] = field(default_factory=list)
    _resets: dict[int, Reset] = field(default_factory=dict)

    @contextmanager
    def read(self, time: datetime) -> Iterator[Received]:
        system = self.setup.system
        with self.leader.db.reading() as connection:
            river, waiting = read_river(connection), waiting_readings(connection)
            if river.clock:  # when a row came says nothing on a simulated clock
                waiting = {key: reading._replace(received=None) for key, reading in waiting.items()}
            self._taken = [key for key, reading in waiting.items() if is_due(system, reading, time)]
            pins, outages = read_pins(connection, time), read_outages(connection, time)
            self._held, self._resets = (
                _held(time, system, pins, outages),
                waiting_resets(connection),
            )
            simulated, feeds = forecast_feed(system, time, self.setup.simulated_forecast)
            yield Received(
                time,
                list(waiting.values()),
                partial(read_previous, connection, system),
                self.setup.inputs,
                simulated,
                {**issued_forecasts(connection, time), **feeds},
                pins,
                river,
                outages,
                list(self._resets.values()),
                self.setup.water_values,
            )

    def record(self, cycle: Cycle) -> None:
        time, timing, step = cycle.time, self.setup.timing, self.setup.timing.step
        alarms, notes = [*cycle.alarms, *self.troubles(cycle)], []
        with self.leader.writing() as connection:
            river, last = read_river(connection, lock=True), last_step(connection)
            pins, outages = read_pins(connection, time), read_outages(connection, time)
            if _held(time, self.setup.system, pins, outages) != self._held:
                raise PinsChangedError
            self.number, now = last.number + 1 if last else 1, river.now()
            due = any((cycle.setpoints or ())[: len(self.setup.system.reservoirs)])
            self.released = due and river.mode_at(time) == "automatic"
            if due and not self.released:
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
            take_resets(connection, self._resets)
            self.raised = set_alarms(connection, now, alarms, _CLEARED)


def _held(time: datetime, system: System, *groups: dict[int, Pin]) -> list[Pin]:
    """Those that bear on the step from `time`."""
    end = time + system.control.step
    return [pin for pins in groups for pin in pins.values() if pin.start < end]
