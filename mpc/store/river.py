"""Whose database this is: its river, its kind of plant, its mode and its clock."""

import json
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import Literal

from sqlalchemy import Connection, bindparam, func, select, text

from mpc.control import ModeSetting
from mpc.store import tables
from mpc.store.database import Database
from mpc.system import InputError, System
from mpc.system.load import build_stored_system

PlantKind = Literal["real", "simulated", "separate"]
"""A simulated plant runs inside the daemon, and a separate one as `headrace plant`."""

_REAL = "belongs to a real plant, which no simulation may touch"
_RIVER = select(*(column for column in tables.river.c if column.name != "id"))
_LOCKED = _RIVER.with_for_update()
_SYSTEM = select(tables.systems).where(tables.systems.c.version == bindparam("version"))


@dataclass(frozen=True, kw_only=True)
class River(ModeSetting):
    version: str
    plant: PlantKind
    start: datetime | None
    clock: datetime | None

    def now(self) -> datetime:
        """The river's time: the wall clock's, unless a simulation has its own."""
        return self.clock or datetime.now(UTC)


def find_river(connection: Connection, lock: bool = False) -> River | None:
    row = connection.execute(_LOCKED if lock else _RIVER).first()
    return None if row is None else River(**row._asdict())


def read_river(connection: Connection, lock: bool = False) -> River:
    """With `lock`, no mode changes and no cycle is recorded until the transaction ends."""
    if (river := find_river(connection, lock)) is None:
        raise InputError("no daemon has run on this database yet; start `headrace run` first")
    return river


def read_system(connection: Connection, version: str | None = None) -> System:
    """A stored system; by default the one in force. Its series' files are not read."""
    version = version or read_river(connection).version
    row = connection.execute(_SYSTEM, {"version": version}).one()
    return _build(row.document, row.path)


@lru_cache(maxsize=8)
def _build(document: str, path: str) -> System:
    return build_stored_system(json.loads(document), path)


def keep_system(connection: Connection, system: System) -> None:
    if connection.execute(_SYSTEM, {"version": system.version}).first() is None:
        row = {"version": system.version, "path": str(system.path.absolute())}
        document = json.dumps(system.document)
        connection.execute(
            tables.systems.insert(), {**row, "document": document, "added": datetime.now(UTC)}
        )


def check_same_river(old: System, new: System) -> None:
    """A river may be renamed, and gain or lose reservoirs, but not become another."""
    known = old.name == new.name or Path(old.path).absolute() == new.path.absolute()
    if not (known and set(old.names) & set(new.names)):
        raise InputError(
            f"{new.path}: the database is that of another river, {old.name!r} "
            f"({', '.join(old.names)}); give this one its own with --db"
        )


def claim(db: Database, system: System, plant: PlantKind, start: datetime | None = None) -> River:
    """Take a new database for this river and plant, or make sure that it is theirs.

    With `start` the clock is simulated, and begins then.
    """

    def is_free(connection: Connection) -> bool:  # a standby must start while a writer is stuck
        river = find_river(connection)
        return river is None or (river.plant, plant, start) == ("real", "separate", None)

    db.set_up(is_free, lambda connection: _take(connection, system, plant, start))
    with db.reading() as connection:
        river = read_river(connection)
        check_same_river(read_system(connection, river.version), system)
    # On the wall clock a daemon cannot tell `headrace plant` from a real plant, nor need it.
    fits = river.plant == plant or (river.plant, plant) == ("separate", "real")
    if not fits or (river.clock is None) != (start is None):
        raise InputError(f"{db.name}: {_owner(river)}; for this run, give another with --db")
    return river


def _take(connection: Connection, system: System, plant: PlantKind, start: datetime | None) -> None:
    if connection.dialect.name == "postgresql":
        connection.execute(text("LOCK TABLE river IN EXCLUSIVE MODE"))
    river = find_river(connection)
    acted = select(func.count()).where(tables.actions.c.action == "mode")
    used = connection.scalar(select(tables.measurements.c.id).limit(1)) or connection.scalar(acted)
    if river is None:
        keep_system(connection, system)
        row = {"id": 1, "version": system.version, "plant": "real", "mode": "advisory"}
        connection.execute(tables.river.insert(), row)
    elif river.plant != "real" or start is not None:
        return  # another process came first
    else:
        check_same_river(read_system(connection, river.version), system)
    if plant != "real" and used:
        raise InputError(f"the database {_REAL}; give the simulation its own with --db")
    if plant != "real":
        simulated = {"plant": plant, "mode": "automatic", "start": start, "clock": start}
        connection.execute(tables.river.update(), simulated)


def _owner(river: River) -> str:
    if river.plant == "real":
        return _REAL
    if river.plant == "simulated":
        return "holds a simulation, which goes on with `headrace run --simulate`"
    speed = "with" if river.clock else "without"
    return f"holds a simulation by `headrace plant` and `headrace run`, both {speed} --speed"
