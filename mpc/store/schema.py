"""Bring a database's tables up to this version."""

from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Connection, inspect, text

from mpc.store.tables import metadata
from mpc.system import InputError

if TYPE_CHECKING:
    from alembic.config import Config

REVISION = "0004"
"""The newest migration. A database that has it is opened without loading Alembic."""

_LOCK = 0x68656164  # any number that no other program uses for a PostgreSQL advisory lock


def revision_of(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    return connection.scalar(text("SELECT version_num FROM alembic_version"))


def migrate(connection: Connection, name: str) -> None:
    """In a writing transaction, so that of two processes one migrates and the other waits."""
    from alembic import command
    from alembic.script import ScriptDirectory

    if connection.dialect.name == "postgresql":
        connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": _LOCK})
    config, found = configuration(), revision_of(connection)
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    if found is not None and found not in known:
        raise InputError(
            f"{name}: its schema, {found}, is from a newer Headrace or from another program; "
            f"this one knows up to {REVISION}, so upgrade Headrace or use another database"
        )
    taken = set(metadata.tables) & set(inspect(connection).get_table_names())
    if found is None and taken:
        raise InputError(f"{name}: already has a table named {min(taken)}, which is not Headrace's")
    config.attributes["connection"] = connection
    command.upgrade(config, "head")


def configuration() -> "Config":
    from alembic.config import Config

    config = Config()
    folder = str(Path(__file__).with_name("migrations"))
    config.set_main_option("script_location", folder.replace("%", "%%"))
    return config
