"""The daemon's loop: lead, see whether a step is due, and run its cycle."""

import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from threading import Event
from time import monotonic, perf_counter

from mpc.control import Alarm, Controller, Cycle, run_cycle
from mpc.service.daemon.cycle_store import CycleStore, PinsChangedError
from mpc.service.daemon.leader import Leader
from mpc.service.daemon.reload import PinDroppedError, adopt, reload, revert
from mpc.service.daemon.resume import is_long_gap, resume_after_gap
from mpc.service.daemon.setup import Options, Setup
from mpc.service.daemon.solver_process import STARTUP, SolverLostError, SolverProcess
from mpc.service.daemon.timing import is_undecided
from mpc.service.monitoring.health import Health
from mpc.service.monitoring.job_errors import ClockError, JobErrors
from mpc.service.monitoring.liveness import Liveness
from mpc.store import Database, DatabaseError, River, read_river
from mpc.store.cycles import Step, last_step
from mpc.store.simulation import plant_span
from mpc.system import InputError, NoResultError, format_time

Progress = Callable[[int, int | None], None]
"""Told how many steps the database holds, and at how many the run ends if that is known."""

log = logging.getLogger(__name__)

_SLACK = 3.0  # s by which a cycle may be overdue, on top of its deadline, and still be healthy


class Daemon:
    def __init__(
        self,
        db: Database,
        setup: Setup,
        options: Options,
        solver: SolverProcess,
        stop: Event,
        progress: Progress | None = None,
    ) -> None:
        self.db, self.setup, self.options, self.solver, self.stop = db, setup, options, solver, stop
        self.leader, self.health, self.reload_asked = Leader(db), Health(), Event()
        self.job_errors = JobErrors(self.leader, self.health)
        self.link_time: datetime | None = None  # of the newest readings that came by OPC UA
        self.failure: Exception | None = None  # what ended the run
        self.liveness = Liveness()
        self._progress = progress
        self._adopted: tuple[int | None, Setup] | None = None  # with the lease's token
        self.seen: Step | None = None
        self._not_before = self._plant_due = 0.0
        self._awaited: tuple[Step | None, float] | None = None  # after which step, and until when

    def tick(self) -> None:
        """The scheduler's job. It raises nothing."""
        more = monotonic() >= self._not_before
        while more and not self.stop.is_set():
            more = False
            with self.job_errors.catching("cycle"):
                more = self._do_what_is_due()
                self.liveness.last_success = monotonic()
            if error := self.job_errors.current.get("cycle"):
                self._not_before = monotonic() + max(self.setup.timing.poll, 0.25)
                # On a simulated clock, which stands still meanwhile, a fault would only recur.
                stuck = self.options.speed is not None and not isinstance(error, DatabaseError)
                if stuck or (self._adopted is None and isinstance(error, InputError)):
                    self.failure = error
                    self.stop.set()

    def _do_what_is_due(self) -> bool:
        """Says whether more may be due."""
        self.liveness.last_tick = monotonic()
        if self.reload_asked.is_set():
            self._report_refusal(self._reload())
        leading = self._lead()
        with self.db.reading() as connection:
            river, last = read_river(connection), last_step(connection)
            now = river.now()
            time = self.setup.timing.step_at(now - self.setup.timing.delay)
            undecided = is_undecided(connection, time, self.setup.timing.step)
        self._update_health(now, last, undecided)

        enough = (last.number if last else 0) >= (self.options.steps or float("inf"))
        plant_behind = self.setup.simulator is not None and not undecided
        if self.setup.has_ended(time) or (enough and not plant_behind):
            self.stop.set()
        elif leading and undecided and self._has_readings(river, time):
            if last and is_long_gap(self.setup.system, last, time):
                with self.leader.writing() as connection:
                    resume_after_gap(connection, self.setup.system, last)
            self._cycle(time, now)
            return True
        elif leading and plant_behind and (enough or monotonic() >= self._plant_due):
            self._advance_plant(time)
            return True
        elif leading and last and now < last.time:
            raise ClockError(f"the clock has gone back to before {format_time(last.time)}")
        elif leading and river.plant == "separate":
            self._await_plant(last)
        return False

    def _lead(self) -> bool:
        silence = self.setup.system.operation.lease.total_seconds()
        if self.leader.token is None and self._adopted:
            self._adopted = (None, self.setup)  # after a restore, a token may come again
        leading = self.leader.token is not None or self.leader.take_over(silence)
        self.health.role = "leader" if leading else "standby"
        if leading and self._adopted != (self.leader.token, self.setup):
            self._adopt()
            with suppress(NoResultError):  # then the cycles fall back, and say why
                self.solver.wait_until_ready()
            self._adopted, self.leader.stood_by = (self.leader.token, self.setup), False
        return leading

    def _adopt(self) -> None:
        refusal = None
        if self.leader.stood_by and self._is_behind():
            refusal = self._reload()  # or it would undo a change that only the leader got
        try:
            adopt(self.leader, self.setup)
        except PinDroppedError as error:
            self.setup, refusal = revert(self.db, self.setup, self.options, self.solver), error
            adopt(self.leader, self.setup)
        self._report_refusal(refusal)  # only now, since adopting clears that alarm

    def _reload(self) -> Exception | None:
        """Returns why the file is refused, if it is."""
        self.reload_asked.clear()
        try:
            self.setup = reload(self.db, self.setup, self.options, self.solver)
        except DatabaseError:
            self.reload_asked.set()
            raise
        except (InputError, SolverLostError) as error:
            return error
        self.health.forget_reservoirs()
        log.info("reloaded", extra={"version": self.setup.system.version})
        return None

    def _report_refusal(self, refusal: Exception | None) -> None:
        if refusal:
            message = f"the changed system file is refused, and the old one stays: {refusal}"
            log.error(message, extra={"alarm": "system"})
            self.job_errors.alarm([Alarm("system", "refused", message)])

    def _is_behind(self) -> bool:
        with self.db.reading() as connection:
            return read_river(connection).version != self.setup.system.version

    def _cycle(self, time: datetime, now: datetime) -> None:
        setup, began = self.setup, perf_counter()
        left = (time + setup.timing.step - now).total_seconds()
        on_wall = self.options.speed is None
        self.solver.begin_cycle(setup.timing.deadline, left / 4 if on_wall else STARTUP)
        cycle_store = CycleStore(self.leader, setup, self._troubles)
        try:
            cycle = run_cycle(
                Controller(setup.system, "mpc", self.solver.propose), cycle_store, time
            )
        except PinsChangedError:
            return  # the step is still due, so it is decided again
        self.job_errors.outage = None
        # A simulation that has fallen behind does not hurry to catch up.
        late = monotonic() > self._plant_due + setup.timing.pace
        self._plant_due = (monotonic() if late else self._plant_due) + setup.timing.pace
        self.health.count(cycle, perf_counter() - began)
        self.health.restarts.inc(len(self.solver.incidents))
        facts = {"cycle": cycle_store.number, "step": time, "mode": cycle.inputs.mode}
        how = {"source": cycle.decision.source, "solve_ms": round(cycle.solve_ms, 2)}
        log.info("cycle", extra={**facts, "sent": cycle_store.released, **how})
        for alarm in cycle_store.raised:
            log.warning(alarm.message, extra={"alarm": alarm.kind, "severity": alarm.severity})

    def _has_readings(self, river: River, time: datetime) -> bool:
        """A real plant has had `delay` for them. `headrace plant` is known to send, so it is
        waited for: on the wall clock, once it has begun, for a third of the step.
        """
        overdue = self.seen and river.now() >= time + self.setup.timing.step / 3
        if river.plant != "separate" or overdue:
            return True
        if self.setup.system.opcua:
            return self.link_time == time
        with self.db.reading() as connection:
            return plant_span(connection)[1] == time

    def _await_plant(self, last: Step | None) -> None:
        """Say so, once, if it is overdue. Whoever left out --simulate would wait for ever."""
        if self._awaited is None or self._awaited[0] != last:
            self._awaited = (last, monotonic() + _SLACK + (self.setup.timing.pace if last else 0))
        elif monotonic() > self._awaited[1]:
            self._awaited = (last, float("inf"))
            log.warning("waiting for `headrace plant`; only --simulate runs a plant in the daemon")

    def _advance_plant(self, time: datetime) -> None:
        assert self.setup.simulator
        with self.leader.writing() as connection:
            self.setup.simulator.advance(connection, time)

    def _troubles(self, cycle: Cycle) -> Iterator[Alarm]:
        told = "; ".join(cycle.decision.fallbacks)  # by the fallback's alarm
        if untold := [incident for incident in self.solver.incidents if incident not in told]:
            yield Alarm("solver", "process", "; ".join(untold))
        if trouble := getattr(self.setup.water_values, "trouble", None):
            yield Alarm("forecast", "water values", trouble)
        if outage := self.job_errors.outage:
            yield Alarm("database", "failed", f"the database failed for a while: {outage}")

    def _update_health(self, now: datetime, last: Step | None, undecided: bool) -> None:
        timing, on_wall = self.setup.timing, self.options.speed is None
        grace = timing.delay.total_seconds() + timing.deadline + _SLACK
        if last and on_wall:
            self.health.next_cycle = monotonic() + (last.until + timing.delay - now).total_seconds()
            if not undecided and last.time <= now:
                self.health.good_for(grace)
        if last and last != self.seen:
            if not on_wall:
                self.health.next_cycle = monotonic() + timing.pace
                self.health.good_for(timing.pace + grace)
            if self._progress:
                self._progress(last.number, self._total(last))
        self.seen = last

    def _total(self, last: Step) -> int | None:
        end = self.setup.inputs.end if self.setup.forecasts else None
        covered = last.number + (end - last.until) // self.setup.timing.step if end else None
        return min(filter(None, (covered, self.options.steps)), default=None)
