"""Of all the daemons on a database, one acts."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import monotonic

from sqlalchemy import Connection, text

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
        self._seen: Lease | None = None
        self._since = monotonic()

    def take_over(self, silence: float) -> bool:
        """If the lease is vacant, or has not been renewed for `silence` seconds."""
        with self.db.reading() as connection:
            lease = read_lease(connection)
        if lease != self._seen:
            if self._seen is None and not lease.is_vacant():
                log.info("standing by", extra={"leader": lease.pid})
            self._seen, self._since = lease, monotonic()
        ours = lease.holder == self.db.client  # a commit whose answer was lost
        if not (ours or lease.is_vacant() or monotonic() - self._since > silence):
            self.stood_by = True
            return False
        try:
            with self.db.writing() as connection:
                self.token = take_lease(connection, lease, self.db.client)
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
        try:
            with self.db.writing() as connection:
                fence(connection, token)
                yield connection
        except DeposedError:
            if self.token == token:
                self.token, self.stood_by = None, True
                log.warning("another daemon has taken over; standing by")
            raise

    def renew(self) -> None:
        with suppress(DeposedError), self.writing():
            pass

    def resign(self) -> None:
        token, self.token = self.token, None
        if token is not None:
            with suppress(DatabaseError), self.db.writing() as connection:
                give_up_lease(connection, token)

    def _end_transactions(self, lease: Lease) -> None:
        """A leader that froze inside a transaction holds the lock that would replace it.

        PostgreSQL can be asked to drop its session. SQLite frees a lock only when its process
        ends, which is left to the watchdog.
        """
        with self.db.reading() as connection:
            connection.execute(_END_SESSIONS, {"holder": lease.holder})
