"""Of all the daemons on a database, one acts."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import monotonic

from sqlalchemy import Connection, text

from mpc.service.daemon.restores import HighWaterMark, check_for_restore
from mpc.service.daemon.resume import resume_after_restore
from mpc.store import Database, DatabaseError
from mpc.store.lease import DeposedError, Lease, fence, give_up_lease, read_lease, take_lease

log = logging.getLogger(__name__)

_END_SESSIONS = text(
    "SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
    "WHERE application_name = :holder AND usename = current_user AND xact_start IS NOT NULL"
)


class Leader:
    """A standby times the leader's silence by its own stopwatch, so no two clocks need agree."""

    def __init__(self, db: Database) -> None:
        self.db = db
        self.token: int | None = None
        self.stood_by = False  # while another led
        self.taken = monotonic()  # when it last took the lease
        self._seen: Lease | None = None
        self._since = monotonic()
        self._mark = HighWaterMark()

    def take_over(self, silence: float) -> bool:
        """If the lease is vacant, or has not been renewed for `silence` seconds."""
        with self.db.reading() as connection:
            lease = read_lease(connection)
        if lease != self._seen:
            if self._seen is None and not lease.is_vacant():
                log.info("standing by", extra={"leader": lease.pid})
            self._seen, self._since = lease, monotonic()
            self._note(lease)
        ours = lease.holder == self.db.client  # a commit whose answer was lost
        if not (ours or lease.is_vacant() or monotonic() - self._since > silence):
            self.stood_by = True
            return False
        try:
            self._take(lease)
        except DatabaseError as error:
            if error.locked and not ours and not self.db.is_sqlite:
                self._end_transactions(lease)
            raise
        if self.token is not None:
            log.info("leading", extra={"token": self.token})
        return self.token is not None

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A transaction that only the leader can commit."""
        if (token := self.token) is None:
            raise DeposedError
        restored = False
        try:
            with self.db.writing() as connection:
                lineage, beat = fence(connection, token)
                if restored := beat <= self._mark.seen(lineage):
                    raise DeposedError  # taking the lease again deals with it
                yield connection
            self._mark.note(lineage, beat)
        except DeposedError:
            if self.token == token:
                self.token, self.stood_by = None, True
                cause = (
                    "the database has lost writes" if restored else "another daemon has taken over"
                )
                log.warning(f"{cause}; standing by")
            raise

    def renew(self) -> None:
        with suppress(DeposedError), self.writing():
            pass

    def resign(self) -> None:
        if (token := self.token) is not None:
            with suppress(DatabaseError, DeposedError), self.writing() as connection:
                give_up_lease(connection, token)
        self.token = None

    def _take(self, lease: Lease) -> None:
        """A restore is dealt with in the same transaction, so nothing is sent before that."""
        with self.db.writing() as connection:
            if (token := take_lease(connection, lease, self.db.client)) is None:
                return
            if sign := check_for_restore(connection, lease, self._mark):
                resume_after_restore(connection, sign, lease.renewed)
            taken = read_lease(connection)
        self._note(taken)
        self.taken, self.token = monotonic(), token

    def _note(self, lease: Lease) -> None:
        if lease.lineage:
            self._mark.note(lease.lineage, lease.beat)

    def _end_transactions(self, lease: Lease) -> None:
        """A leader that froze inside a transaction holds the lock that would replace it.

        PostgreSQL can be asked to drop its session. SQLite frees a lock only when its process
        ends, which is left to the watchdog.
        """
        with self.db.reading() as connection:
            connection.execute(_END_SESSIONS, {"holder": lease.holder})
