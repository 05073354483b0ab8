"""A server that was not set up with Headrace in mind."""

from contextlib import closing

import pytest

import mpc
from mpc import store
from tests.rivers import HOUR, START
from tests.store.rig import Rig, sql, write_river

ASCII = "ENCODING 'SQL_ASCII' TEMPLATE template0"
WHY = "Prüfung, 5 m³/s → θ"


@pytest.mark.parametrize(
    ("options", "setting"),
    [
        (ASCII, None),
        ("", "DateStyle = German"),
        ("", "client_encoding = SQL_ASCII"),
        ("", "extra_float_digits = -10"),
    ],
    ids=["sql_ascii", "german_dates", "ascii_clients", "short_floats"],
)
def test_postgresql_works_whatever_its_settings(postgres, tmp_path, clock, options, setting):
    url = postgres.new_database(options)
    if setting:
        sql(url, f"ALTER DATABASE {url.rpartition('/')[2]} SET {setting}")
    rig = Rig(write_river(tmp_path, name='"Iguaçu"'), url, clock)
    with closing(rig.db):
        rig.automatic().step(0)
        store.add_pin(rig.db, "upper", "spill", 1 / 3, "Jürgen", WHY, end=2 * HOUR)
        assert rig.step(1).row["source"] == "warm"
    status = mpc.status(url)
    (pin,) = status["pins"]
    assert (status["name"], pin["who"], pin["why"]) == ("Iguaçu", "Jürgen", WHY)
    assert (pin["ends"], pin["value_m3s"]) == (START + 3 * HOUR, 1 / 3)
    assert mpc.rerun(url)["same"]


def test_in_sql_ascii_a_row_in_another_encoding_stops_no_cycle(postgres, tmp_path, clock):
    rig = Rig(write_river(tmp_path), postgres.new_database(ASCII), clock)
    with closing(rig.db):
        sql(
            rig.url,
            "INSERT INTO measurements (time, reservoir, quantity, value, received) "
            r"VALUES ('2024-01-01Z', E'Igua\xe7u', 'level', 1, '2024-01-01Z')",
        )
        rig.step(0)
        assert "Igua\ufffdu" in rig.alarms()["measurement unknown"]
