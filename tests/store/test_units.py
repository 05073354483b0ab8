"""Units in the tables, as a plant that speaks plain SQL and its operator meet them."""

from contextlib import closing
from datetime import UTC, datetime

import pytest
from alembic import command
from sqlalchemy import create_engine

import mpc
from mpc import store
from mpc.store.cycles import newest_setpoints
from mpc.store.schema import configuration
from mpc.system import InputError
from tests.rivers import HOUR, START, gates
from tests.store.rig import Rig, sql
from tests.store.unit_river import PUMP, write_unit_river

SENT = "SELECT unit, round(flow_m3s), approved_by FROM unit_setpoints ORDER BY time, unit"
WHO = ("operator", "a test")


@pytest.fixture
def rig(tmp_path, url, clock):
    made = Rig(write_unit_river(tmp_path, PUMP), url, clock)
    with closing(made.db):
        yield made


def cycle(rig, hours, level=105, **flows):
    rig.at(hours)
    for quantity, value in ({"level": level} | {f"unit_{n}": q for n, q in flows.items()}).items():
        row = f"'{START + hours * HOUR}', 'upper', '{quantity}', {value}, '{START + hours * HOUR}'"
        columns = "time, reservoir, quantity, value, received"
        sql(rig.url, f"INSERT INTO measurements ({columns}) VALUES ({row})")
    rig.tick()
    return rig.read(store.load_cycle)


def test_units_are_sent_only_with_their_plant_and_measured_one_by_one(rig):
    cycle(rig, 0, **{"g-1": 0, "g-2": 0, "p": 0})
    assert sql(rig.url, SENT) == []  # it is only advice
    store.approve(rig.db, 1, "anna")
    assert sql(rig.url, SENT) == [("g-1", 50, "anna"), ("g-2", 50, "anna"), ("p", 0, "anna")]
    assert sql(rig.url, "SELECT round(turbine_m3s) FROM setpoints") == [(100,)]
    expected = gates(100) | {"unit_g-1": 50, "unit_g-2": 50, "unit_p": 0}
    assert rig.read(newest_setpoints, START).releases["upper"] == pytest.approx(expected)

    held = cycle(rig, 1, 104.42, **{"g-1": 49, "g-2": 48, "p": 0})
    assert held.releases[0]["unit_g-1"] == pytest.approx(10)  # by min_up, although it loses
    one, two, pump = mpc.status(rig.url)["reservoirs"]["upper"]["units"]
    assert (one["flow_m3s"], two["flow_m3s"], one["since"], pump["since"]) == (49, 48, START, None)
    assert mpc.export(rig.url, by_unit=True).flow_m3s.tolist() == [49, 48, 0]
    assert mpc.export(rig.url).turbine_m3s.tolist() == [97]

    assert mpc.rerun(rig.url, 2)["same"]
    sql(rig.url, "UPDATE unit_advice SET flow_m3s = 13 WHERE cycle = 2 AND unit = 'g-1'")
    assert mpc.rerun(rig.url, 2)["difference_m3s"] == pytest.approx(3)


def test_the_current_view_follows_the_plants_expiry(url):
    store.open_database(url, create=True).close()
    now = datetime.now(UTC).replace(microsecond=0, tzinfo=None)
    for number, hours in enumerate((-2, -1, 1), start=1):
        time, expires = now + hours * HOUR, now + 5 * HOUR
        row = f"'{time}', 'a', '{expires}', {number}"
        sql(url, f"INSERT INTO setpoints (time, reservoir, expires, cycle) VALUES ({row})")
        for name in ("a", "handed back"):
            sql(
                url, f"INSERT INTO unit_advice VALUES ('{time}', '{name}', 'g', {number}, {number})"
            )
    current = "SELECT reservoir, unit, flow_m3s FROM current_unit_setpoints"
    assert sql(url, current) == [("a", "g", 2)]
    sql(url, f"UPDATE setpoints SET expires = '{now - HOUR / 2}'")
    assert sql(url, current) == []


def test_the_migration_keeps_the_plans_that_were_there(url):
    address = (
        url.replace("postgresql:", "postgresql+psycopg:") if "://" in url else f"sqlite:///{url}"
    )
    engine, config = create_engine(address), configuration()
    with engine.begin() as config.attributes["connection"]:
        command.upgrade(config, "0003")
    engine.dispose()
    sql(url, "INSERT INTO plans (cycle, inputs, estimate) VALUES (7, '{}', '{}')")
    store.open_database(url).close()
    assert sql(url, "SELECT cycle, units FROM plans") == [(7, None)]
    assert sql(url, SENT) == []


def test_pins_and_outages_take_a_units_name_and_bind_an_approval(rig):
    cycle(rig, 0)
    now = {"start": START, "end": 3 * HOUR}
    with pytest.raises(InputError, match="cannot run at 25 m3/s; the nearest that it can is 20 or"):
        store.add_pin(rig.db, "upper", "g-1", 25, *WHO, **now)
    with pytest.raises(InputError, match=r"has no 'g-3'; choose from .* unit_g-1"):
        store.add_outage(rig.db, "upper", "g-3", 0, *WHO)
    assert store.add_pin(rig.db, "upper", "g-1", 35, *WHO, **now)["flow"] == "unit_g-1"
    for pump in ("p", "pump"):
        with pytest.raises(InputError, match="with pin 1, upper would pump and generate"):
            store.add_pin(rig.db, "upper", pump, 20, *WHO, **now)
    with pytest.raises(InputError, match="does not keep pin 1"):
        store.approve(rig.db, 1, "anna")
    assert store.add_outage(rig.db, "upper", "g-2", 0, *WHO)["flow"] == "unit_g-2"
    with pytest.raises(InputError, match="does not keep outage 1"):
        store.approve(rig.db, 1, "anna")
    flows = cycle(rig, 1, 105.4).releases[0]
    assert (flows["unit_g-1"], flows["unit_g-2"]) == pytest.approx((35, 0))

    # The unit's outage overrules a pin on the total, which must not block every approval.
    store.remove_pin(rig.db, 1, *WHO)
    store.add_pin(rig.db, "upper", "turbine", 100, *WHO, **now)
    with pytest.raises(InputError, match="does not keep pin 2"):
        store.approve(rig.db, 2, "anna")
    assert cycle(rig, 2, 105.45).releases[0]["turbine"] == pytest.approx(50)
    store.approve(rig.db, 3, "anna")
