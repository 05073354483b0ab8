"""The leader's lease. Its token fences off every write of a leader that has been replaced."""

import os
import socket
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import NamedTuple
from uuid import UUID

import psutil
from sqlalchemy import Connection, bindparam, select

from mpc.store.tables import lease

_READ = select(*(column for column in lease.c if column.name != "id"))
_FENCE = lease.update().where(lease.c.token == bindparam("held")).values(beat=lease.c.beat + 1)
_RENEW = _FENCE.returning(lease.c.lineage, lease.c.beat)


class DeposedError(Exception):
    """Another daemon has taken the lease."""


class Lease(NamedTuple):
    token: int
    beat: int
    holder: str | None
    host: str | None
    pid: int | None
    renewed: datetime | None
    origin: str | None
    lineage: UUID | None

    def is_vacant(self) -> bool:
        """Given up, or its holder is known to be dead."""
        if self.holder is None or self.host != this_host():
            return self.holder is None
        try:
            return psutil.Process(self.pid).status() == psutil.STATUS_ZOMBIE
        except psutil.Error as error:
            return isinstance(error, psutil.NoSuchProcess)

    def is_live(self, seconds: float) -> bool:
        """For display and pacing only, since it trusts the hosts' clocks to agree."""
        age = (datetime.now(UTC) - self.renewed).total_seconds() if self.renewed else seconds
        return age < seconds and not self.is_vacant()


def read_lease(connection: Connection) -> Lease:
    return Lease(*connection.execute(_READ).one())


def take_lease(connection: Connection, seen: Lease, holder: str) -> int | None:
    """The new token; None if anyone has touched the lease since it was `seen`."""
    unchanged = lease.update().where(lease.c.token == seen.token, lease.c.beat == seen.beat)
    row = {"token": seen.token + 1, "holder": holder, "renewed": datetime.now(UTC)}
    row |= {"host": this_host(), "pid": os.getpid()}
    return seen.token + 1 if connection.execute(unchanged, row).rowcount else None


def fence(connection: Connection, token: int) -> tuple[UUID, int]:
    """Renew the lease, and hold it until the transaction ends. Returns its lineage and beat."""
    row = connection.execute(_RENEW, {"held": token, "renewed": datetime.now(UTC)}).first()
    if row is None or row.lineage is None:
        raise DeposedError
    return row.lineage, row.beat


def give_up_lease(connection: Connection, token: int) -> None:
    connection.execute(_FENCE, {"held": token, "holder": None})


@cache
def this_host() -> str:
    """Containers may share a host name, but then their process numbers mean different things."""
    try:
        return f"{socket.gethostname()} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return socket.gethostname()
