import math

from alembic import command

from mpc import store
from mpc.control import Alarm
from mpc.store.schema import configuration
from tests.rivers import START
from tests.store.rig import sql


def occur(db, *alarms):
    """Returns the record's first, worst and last text."""
    with db.writing() as connection:
        store.set_alarms(connection, START, alarms, ["test"])
        (row,) = store.open_alarms(connection)
    return row["first_message"], row["worst_message"], row["message"]


def miss(text, size, severity="warning"):
    return Alarm("test", "pond", text, severity, size=size)


def test_an_alarm_keeps_its_first_and_its_worst_text_besides_the_last(rig):
    assert occur(rig.db, miss("1 m", 1)) == ("1 m", "1 m", "1 m")
    assert occur(rig.db, miss("3 m", 3)) == ("1 m", "3 m", "3 m")
    assert occur(rig.db, miss("3 m again", 3)) == ("1 m", "3 m", "3 m again")
    assert occur(rig.db) == ("1 m", "3 m", "3 m again")
    assert occur(rig.db, miss("2 m", 2)) == ("1 m", "3 m", "2 m")


def test_a_critical_occurrence_outranks_any_warning(rig):
    occur(rig.db, miss("large", 9))
    assert occur(rig.db, miss("critical", 1, "critical"))[1] == "critical"
    assert occur(rig.db, miss("larger", 99))[1] == "critical"
    assert occur(rig.db, miss("worse", 2, "critical"))[1] == "worse"


def test_of_two_occurrences_at_once_the_worse_counts_and_a_size_may_be_unknown(rig):
    assert occur(rig.db, miss("unknown", math.nan))[1] == "unknown"
    assert occur(rig.db, miss("2 m", 2), miss("1 m", 1)) == ("unknown", "2 m", "2 m")


def test_an_upgrade_makes_up_no_first_text(url):
    with store.open_database(url, create=True) as db, db.writing() as connection:
        config = configuration()
        config.attributes["connection"] = connection
        for view in ("current_unit_setpoints", "unit_setpoints", "current_setpoints"):
            connection.exec_driver_sql(f"DROP VIEW {view}")
        for table in (*store.tables.metadata.tables, "alembic_version"):
            connection.exec_driver_sql(f"DROP TABLE {table}")
        command.upgrade(config, "0001")
    sql(
        url,
        """INSERT INTO alarms (kind, subject, severity, message, raised, seen, count) VALUES
        ('test', 'a', 'warning', 'once', '2024-01-01', '2024-01-01', 1),
        ('test', 'b', 'critical', 'often', '2024-01-01', '2024-01-02', 5)""",
    )
    store.open_database(url).close()
    texts = sql(url, "SELECT first_message, worst_message, worst_severity FROM alarms ORDER BY id")
    assert texts == [("once", "once", "warning"), (None, "often", "critical")]
