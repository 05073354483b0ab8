"""Open a database, and read and write it in transactions."""

import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self
from uuid import uuid4

from pydantic_core import from_json
from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, make_url

from mpc.store.schema import REVISION, migrate, revision_of
from mpc.store.serialization import to_text
from mpc.system import InputError, NoResultError

DEFAULT = "headrace.db"
LOCK_WAIT = 5.0  # s
_SETUP_WAIT = 60.0  # s for another process that is setting up the same database
_IDLE_LIMIT = 60  # s; then PostgreSQL ends the transaction of a frozen client
_LOCK_NOT_AVAILABLE = "55P03"  # PostgreSQL's code


class DatabaseError(NoResultError):
    """The database is down, locked or full. Nothing of the transaction was kept."""

    locked = False  # it gave up waiting for another's lock


@dataclass(frozen=True)
class Database:
    engine: Engine
    name: str  # safe to show
    client: str  # tells this opening from all others
    secrets: tuple[str, ...]

    @property
    def is_sqlite(self) -> bool:
        return self.engine.dialect.name == "sqlite"

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """One consistent view, which blocks no writer."""
        with self._connected() as connection:
            connection.exec_driver_sql(
                "BEGIN" if self.is_sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"
            )
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """All of it is kept, or none."""
        with self._connected() as connection, connection.begin():
            if self.is_sqlite:  # a reader that turns writer would fail instead of waiting
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def set_up(
        self, needed: Callable[[Connection], bool], work: Callable[[Connection], None]
    ) -> None:
        """Do `work` if it is `needed`. Whoever holds the lock may be doing just that, and may go
        on to hold it most of the time, so each wait for it ends in another look.
        """
        give_up = time.monotonic() + _SETUP_WAIT
        while True:
            try:
                with self.reading() as connection:
                    if not needed(connection):
                        return
                with self.writing() as connection:
                    work(connection)
                return
            except DatabaseError as error:
                if not error.locked or time.monotonic() > give_up:
                    raise

    @contextmanager
    def _connected(self) -> Iterator[Connection]:
        try:
            with self.engine.connect() as connection:
                yield connection
        except (exc.DBAPIError, exc.TimeoutError) as error:
            original = getattr(error, "orig", error)
            cause = str(original).strip().partition("\n")[0]
            for secret in self.secrets:
                cause = cause.replace(secret, "***")
            failure = DatabaseError(f"{self.name}: {cause}")
            failure.locked = _is_lock_timeout(original)
            raise failure from None

    def close(self) -> None:
        self.engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_database(where: str | Path = DEFAULT, *, create: bool = False) -> Database:
    """From a URL or a SQLite file's path. Its tables are brought up to date."""
    url, client = _url(str(where)), f"headrace {uuid4().hex[:12]}"
    secrets = (url.password, *url.normalized_query.get("password", ()))
    if url.drivername == "sqlite":
        name, engine = str(url.database), _sqlite(url, create)
    else:
        name = url.set(drivername="postgresql", query={}).render_as_string(hide_password=True)
        engine = _postgresql(url, client)
    db = Database(engine, name, client, tuple(filter(None, secrets)))

    def is_behind(connection: Connection) -> bool:
        if (found := revision_of(connection)) is None and not create:
            raise InputError(f"{name}: holds no Headrace tables; `headrace run` makes them")
        return found != REVISION

    try:
        db.set_up(is_behind, lambda connection: migrate(connection, name))
    except (DatabaseError, InputError) as error:
        db.close()
        raise InputError(str(error)) from None
    return db


def _is_lock_timeout(error: object) -> bool:
    """By the driver's code: its text may be translated, or quote any name."""
    primary = getattr(error, "sqlite_errorcode", 0) & 0xFF
    on_sqlite = primary in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)
    return on_sqlite or getattr(error, "sqlstate", None) == _LOCK_NOT_AVAILABLE


def _url(where: str) -> URL:
    if "://" not in where:
        if "password=" in where or ("@" in where and ":/" in where):  # must not become a file name
            raise InputError("--db: give a URL such as postgresql://user@host/name")
        return URL.create("sqlite", database=where)
    try:
        url = make_url(where)
    except (exc.ArgumentError, ValueError):  # their messages may repeat a password
        raise InputError(
            "--db: give a file, or a URL such as postgresql://user@host/name"
        ) from None
    if "@" in (url.host or "") + ("" if url.host is None else url.database or ""):
        raise InputError("--db: write an @ in the password as %40")
    backend = url.get_backend_name()
    if backend not in ("sqlite", "postgres", "postgresql"):
        raise InputError(f"--db: only sqlite and postgresql are supported, not {backend}")
    return url.set(drivername="sqlite" if backend == "sqlite" else "postgresql+psycopg")


def _engine(url: URL, **arguments: Any) -> Engine:
    return create_engine(
        url,
        connect_args=arguments,
        json_serializer=to_text,
        json_deserializer=partial(from_json, cache_strings="keys"),  # or it keeps every time
        hide_parameters=True,
        pool_pre_ping=url.drivername != "sqlite",
        pool_timeout=LOCK_WAIT,
    )


def _sqlite(url: URL, create: bool) -> Engine:
    if url.database in (None, "", ":memory:"):
        raise InputError("--db: a SQLite database must be a file, so that a restart finds it")
    path = Path(str(url.database)).expanduser().absolute()
    if not create and not path.exists():
        raise InputError(f"{url.database}: no such database; `headrace run` makes one")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError):  # SQLite would deny the group, whatever the umask says
            path.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"{url.database}: cannot be made: {error.strerror}") from None
    engine = _engine(url.set(database=str(path)), timeout=LOCK_WAIT, isolation_level=None)

    @event.listens_for(engine, "connect")
    def prepare(connection: sqlite3.Connection, _: object) -> None:
        connection.text_factory = lambda raw: raw.decode(errors="replace")
        connection.execute("PRAGMA synchronous = FULL")  # a power cut must not undo a setpoint
        give_up = time.monotonic() + LOCK_WAIT
        while create:
            try:
                connection.execute("PRAGMA journal_mode = WAL")
                return
            except sqlite3.OperationalError as error:  # this one does not wait for a lock
                if not _is_lock_timeout(error) or time.monotonic() > give_up:
                    raise
                time.sleep(0.02)

    return engine


def _postgresql(url: URL, client: str) -> Engine:
    patience = {"connect_timeout": 5, "keepalives_idle": 10, "tcp_user_timeout": 20_000}
    arguments = {key: value for key, value in patience.items() if key not in url.query}
    try:
        engine = _engine(url, application_name=client, **arguments)
    except ImportError:
        raise InputError('PostgreSQL needs an extra: pip install "headrace[postgres]"') from None

    @event.listens_for(engine, "connect", insert=True)  # before SQLAlchemy's own first queries
    def prepare(connection: Any, _: object) -> None:
        encoding = connection.info.parameter_status("server_encoding")
        connection.execute(
            f"SET client_encoding = '{encoding}'; SET DateStyle = 'ISO, YMD'; "
            f"SET extra_float_digits = 3; SET TIME ZONE 'UTC'; SET lock_timeout = '{LOCK_WAIT}s'; "
            f"SET idle_in_transaction_session_timeout = '{_IDLE_LIMIT}s'"
        )
        connection.commit()
        if encoding == "SQL_ASCII":
            _read_text_as_utf8(connection)

    return engine


def _read_text_as_utf8(connection: Any) -> None:
    """SQL_ASCII stores any bytes. Asked for UTF-8, the server would fail on one bad row."""
    from psycopg.adapt import Loader

    class Utf8(Loader):
        def load(self, data: Any) -> str:
            return bytes(data).decode(errors="replace")

    for kind in (0, "text", "varchar", "bpchar", "name", '"char"'):  # 0: those with no loader
        connection.adapters.register_loader(kind, Utf8)
