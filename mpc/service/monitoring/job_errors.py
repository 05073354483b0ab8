"""Whatever goes wrong in one of the daemon's jobs is reported once, and the job is tried again."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from mpc.control import Alarm
from mpc.service.daemon.leader import Leader
from mpc.service.daemon.solver_process import Stopped
from mpc.service.monitoring.health import Health
from mpc.service.monitoring.logs import redact
from mpc.store import DatabaseError, read_river, set_alarms
from mpc.store.lease import DeposedError
from mpc.system import InputError, NoResultError

log = logging.getLogger(__name__)


class ClockError(NoResultError):
    """The current step was decided before, so nothing is done until the clock catches up."""


_KINDS: dict[type, str] = {DatabaseError: "database", ClockError: "clock"}  # or else the job's name


class JobErrors:
    def __init__(self, leader: Leader, health: Health) -> None:
        self.current: dict[str, Exception] = {}  # by job, why its last attempt failed
        self.outage: str | None = None  # of the database, which could not be told of it then
        self._leader, self._vitals = leader, health
        self._worked: set[str] = set()  # jobs with no alarm on record, even from an earlier run

    @contextmanager
    def catching(self, job: str) -> Iterator[None]:
        try:
            yield
        except (Stopped, DeposedError):
            self.current.pop(job, None)
        except Exception as error:
            self._report(job, error)
        else:
            if self.current.pop(job, None):
                log.info("working again", extra={"job": job})
            # A cycle clears its own alarms.
            if job != "cycle" and job not in self._worked and self.alarm([], [job]):
                self._worked.add(job)
        self._vitals.trouble = next(map(_told, list(self.current.values())), None)

    def alarm(self, active: Sequence[Alarm], kinds: Sequence[str] = ()) -> bool:
        """As `set_alarms`, if the database will take it. The log must have it in any case."""
        with suppress(DatabaseError, DeposedError):
            with self._leader.writing() as connection:
                set_alarms(connection, read_river(connection, lock=True).now(), active, kinds)
            return True
        return False

    def _report(self, job: str, error: Exception) -> None:
        kind, message, before = _KINDS.get(type(error), job), _told(error), self.current.get(job)
        self.current[job] = error
        self._vitals.failures.labels(kind).inc()
        if kind == "database":
            self.outage = message
        if before is None or _told(before) != message:
            log.error(message, extra={"job": job}, exc_info=not _is_foreseen(error))
            if kind != "database":
                self._worked.discard(job)
                self.alarm([Alarm(kind, "failed", message, "critical")])


def _is_foreseen(error: Exception) -> bool:
    return isinstance(error, InputError | NoResultError)


def _told(error: Exception) -> str:
    return redact(str(error) if _is_foreseen(error) else repr(error))
