"""The tables as a historian uses them."""

import sqlite3
from datetime import UTC, datetime, timedelta

import psycopg
import pytest

from mpc import store
from mpc.store.inputs import issued_forecasts, waiting_readings
from tests.rivers import HOUR, START
from tests.store.rig import sql

MEASURE = "INSERT INTO measurements (time, reservoir, quantity, value) VALUES "
SIX_O_CLOCK = [
    "2024-01-01 06:00:00",
    "2024-01-01T06:00:00",
    "2024-01-01T06:00:00Z",
    "2024-01-01t06:00:00z",
    "2024-01-01 06:00",
    "2024-01-01 06:00:00.000000",
    "2024-01-01T06:00:00.000+00:00",
    "2024-01-01T07:00:00+01:00",
    "2024-01-01 07:00:00+01",
    "2024-01-01 11:30:00 +0530",
    "2023-12-31T22:00:00-08:00",
    " 2024-01-01 06:00:00 UTC",
]


@pytest.fixture
def db(url):
    with store.open_database(url, create=True) as database:
        yield database


def test_every_spelling_of_a_time_is_that_time(db, url):
    for spelling in SIX_O_CLOCK:
        sql(url, f"{MEASURE} ('{spelling}', 'upper', 'level', 105.25)")
        sql(
            url,
            f"INSERT INTO forecasts (series, issued, time) VALUES ('q', '{spelling}', '{START}')",
        )
    with db.reading() as connection:
        readings = list(waiting_readings(connection).values())
        (found,) = issued_forecasts(connection, START + 6 * HOUR)["q"]
        assert found.issued == START + 6 * HOUR
        assert list(issued_forecasts(connection, found.issued - timedelta(seconds=1))["q"]) == []
    expected = (START + 6 * HOUR, "upper", "level", 105.25)
    assert [reading[:4] for reading in readings] == [expected] * len(SIX_O_CLOCK)
    assert all(abs(r.received - datetime.now(UTC)) < HOUR for r in readings)
    found = sql(url, "SELECT count(*) FROM measurements WHERE time = '2024-01-01 06:00:00'")
    assert found == [(len(SIX_O_CLOCK),)]


def test_fractions_of_a_second_and_corrections_are_kept(db, url):
    sql(
        url,
        f"{MEASURE} ('2024-01-01T00:00:00.25Z', 'upper', 'level', 1), ('2024-01-01', 'a', 'b', 2)",
    )
    sql(url, "UPDATE measurements SET time = '2024-01-01T03:00:00+01:00' WHERE reservoir = 'a'")
    with db.reading() as connection:
        times = [reading.time for reading in waiting_readings(connection).values()]
    assert times == [START + timedelta(seconds=0.25), START + 2 * HOUR]


@pytest.mark.parametrize("spelling", ["soon", "infinity", "0001-01-01 00:00:00", "2024-13-01", ""])
def test_what_is_no_time_is_refused_at_once(db, url, spelling):
    with pytest.raises((sqlite3.IntegrityError, psycopg.DataError, psycopg.IntegrityError)):
        sql(url, f"{MEASURE} ('{spelling}', 'upper', 'level', 105)")
    assert sql(url, "SELECT count(*) FROM measurements") == [(0,)]


def test_bad_readings_go_in_and_are_flagged(rig, url):
    rig.step(0)
    rows = [
        "('2024-01-01 00:10', 'upper', 'level', NULL)",
        "('2024-01-01 00:20', 'upper', 'power', 'Bad Input')",
        "('2024-01-01 00:30', 'lower', 'level', 'NaN')",
        "('2024-01-01 00:30', 'lower', 'power', 'Infinity')",
        "('2024-01-01 00:40', 'upper', 'level', -9999)",
        "('2024-01-01 00:50', 'upper', 'level', 105)",
        "('2024-01-01 00:50', 'upper', 'level', 105)",
        "('2023-12-31 23:00', 'lower', 'level', 55)",
        "('2200-01-01 00:00', 'lower', 'level', 55)",
        "('2024-01-01 00:50', 'x''); DROP TABLE cycles; --', 'level', 1)",
    ]
    for row in rows:
        sql(url, MEASURE + row)
    sql(
        url, "UPDATE measurements SET received = '2024-01-01 01:00'"
    )  # the test's clock is set back
    cycle = rig.step(1)
    flags = {(f["reservoir"][:5], f["quantity"], f["kind"]) for f in cycle.row["flags"]}
    assert flags == {
        ("upper", "level", "nan"),
        ("upper", "power", "nan"),
        ("lower", "level", "nan"),
        ("lower", "power", "nan"),
        ("upper", "level", "out_of_range"),
        ("upper", "level", "duplicate"),
        ("lower", "level", "late"),
        ("lower", "level", "future"),
        ("x'); ", "level", "unknown"),
    }
    assert len(rig.alarms()) == len({flag[:2] for flag in flags})  # one for each instrument
    assert cycle.row["source"] == "warm"
    assert cycle.estimates["upper"]["level_m"] == pytest.approx(105)
    assert rig.step(2).row["flags"] == []  # each reading is taken once
    assert rig.alarms() == {}


def test_a_reading_that_comes_during_a_solve_or_early_is_left_for_the_next_cycle(rig, url):
    rig.step(0)
    sql(url, f"{MEASURE} ('2024-01-01 01:00:30', 'upper', 'power', 17)")
    rig.daemon.solver.meanwhile = lambda: sql(
        url, f"{MEASURE} ('2024-01-01 01:00', 'lower', 'power', 9)"
    )
    assert [r for r in rig.step(1).inputs.readings if r.quantity == "power"] == []
    assert [r.value for r in rig.step(2).inputs.readings if r.quantity == "power"] == [17, 9]


def test_the_view_shows_only_setpoints_that_hold_now(db, url):
    def add(minutes, lasting, flow):
        begins = datetime.now(UTC) + timedelta(minutes=minutes)
        row = f"'{begins.isoformat()}', 'upper', {flow}, '{begins + timedelta(minutes=lasting)}'"
        sql(url, f"INSERT INTO setpoints (time, reservoir, turbine_m3s, expires) VALUES ({row})")
        return sql(url, "SELECT turbine_m3s FROM current_setpoints")

    assert add(-130, 90, 1) == []
    assert add(-70, 90, 2) == [(2,)]
    assert add(50, 90, 4) == [(2,)]
    assert add(-10, 90, 3) == [(3,)]
    assert add(-5, 1, 5) == []  # once the newest is withdrawn, no older one comes back
