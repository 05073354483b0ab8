"""Tell a loop that hangs from a database that does not answer."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from mpc.service.daemon.solver_process import STARTUP

_USUAL_ANSWER = 1.0  # s that a working database may take


class Liveness:
    def __init__(self) -> None:
        self.last_tick = monotonic()  # when the loop last came round
        self.last_success = monotonic()  # and without an error
        self._unanswered: float | None = None  # since when

    @contextmanager
    def asking_database(self) -> Iterator[None]:
        """An outage lasts from the start of one of these until one ends without an error."""
        self._unanswered = self._unanswered or monotonic()
        yield
        if self.outage() > _USUAL_ANSWER:  # the loop could not have done better
            self.last_success = monotonic()
        self._unanswered = None

    def outage(self) -> float:
        """For how many seconds the database has failed, or has kept its answer back."""
        since = self._unanswered
        return monotonic() - since if since else 0.0

    def is_stalled(self, deadline: float) -> bool:
        """This comes well before `is_hung`, so that someone is told before the restart."""
        return monotonic() - self.last_success > deadline + STARTUP

    def is_stuck(self, deadline: float) -> bool:
        """The loop is away for longer than a cycle with two starts of the solver can take."""
        return monotonic() - self.last_tick > deadline + 2 * STARTUP

    def is_hung(self, deadline: float) -> bool:
        """Stuck, and not for the database's sake, so a restart may help."""
        return self.is_stuck(deadline) and self.outage() < _USUAL_ANSWER
