"""Notice that the database has been restored from a backup."""

import logging
import os
from pathlib import Path
from threading import Lock
from uuid import UUID, uuid4

import platformdirs
from sqlalchemy import Connection

from mpc.store import tables
from mpc.store.lease import Lease
from mpc.store.origin import origin_of

log = logging.getLogger(__name__)


class HighWaterMark:
    """The lease's highest beat that this host has seen. A database below it has lost writes.

    It is kept in the cache folder, which a restore of the database's own folder leaves alone.
    """

    def __init__(self) -> None:
        self._folder = platformdirs.user_cache_path("headrace") / "marks"
        self._beats: dict[UUID, int] = {}
        self._lock, self._warned = Lock(), False

    def seen(self, lineage: UUID) -> int:
        """By this process."""
        return self._beats.get(lineage, 0)

    def highest(self, lineage: UUID) -> int:
        return max(self.seen(lineage), _read(self._folder / lineage.hex))

    def note(self, lineage: UUID, beat: int) -> None:
        """Only of a beat that is committed, so the file may lag but is never ahead."""
        with self._lock:
            if beat > self.highest(lineage):
                self._write(self._folder / lineage.hex, beat)
            self._beats[lineage] = max(beat, self.seen(lineage))

    def _write(self, path: Path, beat: int) -> None:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            # In place and of one length, since a reader must never find it empty.
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT, 0o666), "w") as file:
                file.write(f"{beat:20}")
        except OSError as error:
            if not self._warned:
                log.warning("a restore of the database may go unnoticed: %s", error)
            self._warned = True


def check_for_restore(connection: Connection, found: Lease, mark: HighWaterMark) -> str | None:
    """The sign of a restore in the lease as it was `found`, if any. It is then seen no more."""
    origin, sign = origin_of(connection), None
    highest = mark.highest(found.lineage) if found.lineage else 0
    change = {"origin": origin, "beat": max(found.beat, highest) + 1}
    if found.beat < highest:
        sign = "it lacks writes that it once had"
    if found.origin != origin:
        change["lineage"] = uuid4()  # so that a copy does not move its original's mark
        sign = found.origin and "it is a copy of the one that the last daemon used"
    connection.execute(tables.lease.update(), change)
    return sign


def _read(path: Path) -> int:
    try:
        return int(path.read_bytes())
    except (OSError, ValueError):
        return 0
