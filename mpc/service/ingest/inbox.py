"""The watched folder. Each file ends up in `done` or, with its reason, in `failed`."""

import logging
from contextlib import suppress
from itertools import count
from pathlib import Path
from time import monotonic

import psutil

from mpc.control import Alarm
from mpc.service.daemon.loop import Daemon
from mpc.service.ingest.importer import add_batch, read_batch, where_to_set
from mpc.store import read_river, set_alarms
from mpc.system import InputError, System

log = logging.getLogger(__name__)

_DRAFTS = (".tmp", ".part", ".partial", ".filepart", ".crdownload", "~")


class Inbox:
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._seen: dict[Path, tuple[tuple[int, int], float]] = {}  # as it was, and since when

    def look(self) -> None:
        system = self._daemon.setup.system
        if system.operation.inbox is None or self._daemon.leader.token is None:
            return
        with self._daemon.job_errors.catching("inbox"):
            folder = (system.path.parent / system.operation.inbox).resolve()
            try:
                for path in self._settled(folder, system.operation.inbox_quiet.total_seconds()):
                    if not self._daemon.stop.is_set():
                        self._take(system, path)
            except OSError as error:
                raise InputError(f"the inbox cannot be used: {error}") from None

    def _settled(self, folder: Path, quiet: float) -> list[Path]:
        """The files that have not changed for `quiet` seconds, and are not open for writing."""
        folder.mkdir(parents=True, exist_ok=True)
        before, self._seen, settled = self._seen, {}, []
        for path in folder.iterdir():
            if path.name.startswith((".", "~")) or path.name.endswith(_DRAFTS):
                continue
            with suppress(FileNotFoundError):
                if not path.is_file():
                    continue
                known, since = before.get(path, (None, 0.0))
                unchanged = known == (now := _fingerprint(path))
                self._seen[path] = (now, since if unchanged else monotonic())
                settled += [path] if unchanged and monotonic() - since >= quiet else []
        busy = _open_for_writing() if settled else set()
        return sorted(set(settled) - busy, key=lambda path: (self._seen[path][0][0], path))

    def _take(self, system: System, path: Path) -> None:
        leader = self._daemon.leader
        try:
            batch, reason = read_batch(system, path), None
        except Exception as error:  # one bad file must not hold up those behind it
            batch, reason = None, str(error).encode(errors="replace").decode()
            with suppress(InputError):
                reason += f". Note: {where_to_set(system, path)}" if "(--" in reason else ""
        if not path.exists() or _fingerprint(path) != self._seen[path][0]:
            return  # its writer had only paused
        with leader.writing() as connection:
            added = batch and add_batch(connection, batch)
            alarms = [Alarm("file", "refused", f"a file is refused: {reason}")] if reason else []
            set_alarms(connection, read_river(connection, lock=True).now(), alarms, ["file"])
        place = _free_place(path.parent / ("done" if batch else "failed"), path)
        if reason:
            place.with_name(f"{place.name}.reason.txt").write_text(reason + "\n", encoding="utf-8")
            log.warning("a file is refused", extra={"alarm": "file", "reason": reason})
        else:
            log.info("imported", extra={"file": path.name, "values": added or 0})
        path.rename(place)


def _fingerprint(path: Path) -> tuple[int, int]:
    stat = path.stat()
    return stat.st_mtime_ns, stat.st_size


def _open_for_writing() -> set[Path]:
    """As far as this user may see: a copy that stalls can outlast any quiet time."""
    paths = set()
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            files = process.open_files()
            paths |= {Path(file.path) for file in files if getattr(file, "mode", "w") != "r"}
    return paths


def _free_place(folder: Path, path: Path) -> Path:
    folder.mkdir(exist_ok=True)
    names = (f"{path.stem}.{n}{path.suffix}" if n > 1 else path.name for n in count(1))
    return next(folder / name for name in names if not (folder / name).exists())
