"""What tells a database from a copy of it."""

from pathlib import Path

from sqlalchemy import Connection, text

_TABLE = text(
    "SELECT oid, CAST(CAST('lease' AS regclass) AS oid), "
    "has_function_privilege('pg_control_system()', 'EXECUTE') "
    "FROM pg_database WHERE datname = current_database()"
)
_CLUSTER = text("SELECT system_identifier FROM pg_control_system()")


def origin_of(connection: Connection) -> str:
    """It outlasts restarts, crashes and VACUUM, but is not part of a dump or of a file's copy."""
    if connection.dialect.name == "sqlite":  # a device's number may change at a reboot
        return f"inode {Path(str(connection.engine.url.database)).stat().st_ino}"
    database, table, may_ask = connection.execute(_TABLE).one()
    cluster = connection.scalar(_CLUSTER) if may_ask else "unknown"
    return f"cluster {cluster}, database {database}, table {table}"
