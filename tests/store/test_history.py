import json
import math

import numpy as np
import pytest

import mpc
from mpc import store
from mpc.control import CycleInputs
from mpc.series import Outlook
from mpc.series.forecast.issued import ForecastValue
from mpc.service.daemon import maintenance
from mpc.service.daemon.leader import Leader
from mpc.store.lease import DeposedError
from mpc.store.serialization import dump, load, to_text
from mpc.system import InputError, NoResultError, Reading
from tests.rivers import HOUR, START
from tests.store.rig import sql


def test_numbers_come_back_to_the_last_bit():
    values = np.random.default_rng(1).lognormal(0, 40, (3, 200))
    values[1, 5] = np.nan
    outlook = Outlook(START, HOUR, 200, {"q": values}, ("a", "b", "c"), (0.1, 0.2, 0.7), ("née",))
    given = CycleInputs(outlook, (Reading(START, "upper", "level", math.nan),), mode="paused")
    back = load(CycleInputs, json.loads(to_text(dump(CycleInputs, given))))
    assert back.outlook.values["q"].tobytes() == values.tobytes()
    assert {**vars(back.outlook), "values": 0} == {**vars(outlook), "values": 0}
    assert back.readings[0][:3] == (START, "upper", "level")
    assert math.isnan(back.readings[0].value)
    assert (back.mode, back.previous) == ("paused", None)


def test_a_cycle_is_kept_whole_or_not_at_all(rig, url):
    rig.automatic().step(0)
    rig.measure(1)
    # Its last insert fails, on a row that is in its way.
    sql(
        url,
        "INSERT INTO setpoints (time, reservoir, expires) "
        "VALUES ('2024-01-01 01:00', 'lower', '2024-01-02')",
    )
    rig.tick()
    tables = ("cycles", "plans", "estimates", "advice", "setpoints", "measurements WHERE cycle = 2")
    assert [sql(url, f"SELECT count(*) FROM {name}")[0][0] for name in tables] == [1, 1, 2, 2, 3, 0]
    sql(url, "DELETE FROM setpoints WHERE cycle IS NULL")
    rig.tick()
    assert rig.read(store.load_cycle).row["source"] == "warm"
    assert "database failed" in rig.alarms()


def test_cycles_are_paged_found_by_time_and_decided_again(rig, url):
    rig.automatic().step(0)
    store.add_pin(rig.db, "upper", "turbine", 12.5, "operator", "fish", end=2 * HOUR)
    for hour in range(1, 5):
        rig.step(hour, upper=105 + hour / 10)
    assert [row["number"] for row in rig.read(store.list_cycles, None, 2)] == [5, 4]
    assert [row["number"] for row in rig.read(store.list_cycles, 4, 9)] == [3, 2, 1]
    cycle = rig.read(store.load_cycle, 3)
    assert cycle.system.document == rig.daemon.setup.system.document
    assert cycle.row["certificate"]["thetas"][-1] == 1
    assert len(cycle.table()) == 12
    rig.path.unlink()
    for which in (1, 2, "2024-01-01T02:30Z", None):
        again = mpc.rerun(url, which)
        assert again["difference_m3s"] == 0
        assert again["rerun"] == again["stored"]
    sql(url, "UPDATE advice SET turbine_m3s = turbine_m3s + 1 WHERE cycle = 2")
    assert mpc.rerun(url, 2)["same"] is False
    with pytest.raises(InputError, match="the cycles are 1 to 5"):
        mpc.rerun(url, 6)
    with pytest.raises(InputError, match="no cycle decided"):
        mpc.rerun(url, "2024-01-01T05:00Z")


def test_a_real_plants_trajectory_comes_from_its_measurements(rig, url):
    for hour, level in enumerate((105.0, 105.2, 105.5)):
        rig.step(hour, upper=level)
    table = mpc.export(url)
    assert table.time.tolist() == [START + HOUR] * 2 + [START + 2 * HOUR] * 2
    assert table.reservoir.tolist() == ["upper", "lower"] * 2
    assert table.level_m.tolist() == pytest.approx([105.2, 55, 105.5, 55], abs=0.005)
    # 40 m³/s left, and each 0.01 m that it rose in an hour is 1 m³/s more that came in.
    assert table.inflow_m3s.tolist() == pytest.approx([60, 40, 70, 40], abs=0.5)
    assert table.head_m[0] == pytest.approx(105.1 - 55)
    assert table.power_mw[0] == pytest.approx(9.81e-3 * 0.9 * 40 * 50.1)
    part = mpc.export(url, start="2024-01-01T01:00Z", end="2024-01-01T02:00Z")
    assert part.equals(table[2:].reset_index(drop=True))
    assert mpc.export(url, start="2025-01-01").empty


def test_retention_prunes_plans_and_data_but_keeps_the_record(make_rig, url):
    more = '[series.q]\n[operation]\nretention = "2h"\ndata_retention = "3h"'
    rig = make_rig(more, inflow='"q"').automatic()
    for hour in range(6):
        with rig.db.writing() as connection:
            values = [ForecastValue(START + k * HOUR, 40.0) for k in range(12)]
            store.add_forecast(connection, "q", START + hour * HOUR, values)
        rig.step(hour)
    rig.at(100_000)  # a wrong clock deletes nothing more
    maintenance.prune(rig.daemon)
    assert sql(url, "SELECT cycle FROM plans ORDER BY 1") == [(5,), (6,)]
    assert sql(url, "SELECT min(cycle) FROM measurements") == [(4,)]
    assert sql(url, "SELECT count(DISTINCT issued) FROM forecasts") == [(4,)]
    assert len(mpc.export(url)) == 10
    assert rig.read(store.load_cycle, 1).setpoints
    with pytest.raises(NoResultError, match="pruned by retention"):
        mpc.rerun(url, 4)
    assert mpc.rerun(url, 5)["same"]


def test_a_replaced_leader_cannot_commit_the_cycle_that_it_was_solving(rig, url):
    rig.automatic().step(0)
    with store.open_database(url) as other:
        standby = Leader(other)

        def take_over():
            assert not standby.take_over(silence=3600)
            assert standby.take_over(silence=0)

        rig.daemon.solver.meanwhile = take_over
        rig.measure(1)
        rig.tick()
        assert (standby.token, rig.daemon.leader.token) == (2, None)
        assert sql(url, "SELECT count(*) FROM cycles") == [(1,)]
        with pytest.raises(DeposedError), rig.daemon.leader.writing():
            pass
        standby.resign()
    rig.tick()
    assert sql(url, "SELECT count(*) FROM cycles") == [(2,)]
