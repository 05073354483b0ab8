"""A daemon with points: restarts, gauges, changed files, the commands, and OPC UA."""

import json
from contextlib import ExitStack, closing

import pytest
import time_machine

import mpc
from mpc import store
from mpc.service.ingest.importer import import_files
from mpc.service.opcua import link as linking
from mpc.service.simulation.simulator import PlantSnapshot
from mpc.store.simulation import last_plant_state
from mpc.system import InputError, Reading, load_system
from plant_sim import Plant
from tests.console.site import Site
from tests.rivers import START
from tests.service.processes import assert_same, wait_for
from tests.service.test_opcua import serving
from tests.service.test_units import simulate
from tests.store.point_river import write_point_river
from tests.store.postgres import free_port
from tests.store.rig import Rig, sql

TAGS = """[opcua]
url = "opc.tcp://127.0.0.1:{port}"
poll = 0.02
heartbeat = "ns=2;i=1"
reservoirs.upper.write.turbine = "ns=2;s=set"
{gauge} = {{ node = "ns=2;s=gauge", unit = "cm" }}
"""


def test_restarts_keep_the_water_under_way_and_a_windows_past(inline, tmp_path, either):
    path = write_point_river(tmp_path, "[plant]\nflow_noise = 0.01\ninflow_bias = 0.1")
    for steps in (2, 5):
        assert simulate(path, either, steps)["fallbacks"] == 0
    assert_same(either, mpc.replay(path, steps=5))
    assert list(mpc.rerun(either, 3)["rerun"]["releases"]) == ["upper"]
    assert mpc.rerun(either, 3)["same"]
    for table in ("setpoints", "advice"):
        assert sql(either, f"SELECT DISTINCT reservoir FROM {table}") == [("upper",)]
    for table, stage in (("estimates", "level_m"), ("point_plans", "stage_m")):
        unrated = f"SELECT DISTINCT {stage} FROM {table} WHERE reservoir = 'fork'"
        assert sql(either, unrated) == [(None,)]


def test_a_gauges_file_and_a_forecast_reach_the_cycle(tmp_path, url, clock, command):
    rig = Rig(write_point_river(tmp_path), url, clock)
    with closing(rig.db):
        rig.automatic().step(0)
        files = {
            "town.level.csv": "time,stage (cm)\n2024-01-01T00:30Z,1110\n2024-01-01T01:00Z,1110",
            "side.csv": "time,side\n2024-01-01T01:00Z,9\n2024-01-02T01:00Z,9",
        }
        for name, content in files.items():
            (tmp_path / name).write_text(content)
        rig.at(1)
        import_files(*(tmp_path / name for name in files), db=url, issued=START)
        assert rig.step(1).inputs.outlook.at(0, "side") == 9
        metric = rig.daemon.health.registry.get_sample_value
        assert metric("headrace_point_stage_meters", {"point": "town"}) == pytest.approx(11.1)
        assert metric("headrace_level_meters", {"reservoir": "town"}) is None
        town = json.loads(command("status", "--json"))["points"]["town"]
        assert (town["flow_m3s"], town["reading"]["value"]) == pytest.approx((55, 11.1))
        assert command("status").splitlines()[-1].split()[:3] == ["town", "55.00", "11.10"]
        for refused in (("accept-level",), ("clear-fault",), ("outage", "--why", "x")):
            with pytest.raises(InputError, match="town is a point"):
                command(*refused, "town")
        assert town["bias_m3s"] > 0
        command("reset-bias", "town")
        assert rig.step(2).estimates["town"]["bias_m3s"] == 0


def test_points_may_be_added_rerouted_and_removed(tmp_path):
    with closing(Site(tmp_path, load_system(write_point_river(tmp_path)))) as site:

        def change(more, *swaps):
            write_point_river(tmp_path, more, *swaps)
            site.daemon.reload_asked.set()
            status = site.advance().read(store.read_status)
            assert status["cycle"]["fallbacks"] == []
            return list(status["points"])

        site.advance(2)
        entered, left = site.read(last_plant_state)[1]["reaches"][0]
        onward = ('inflow = "side"', 'inflow = "side"\ndownstream = "sea"\ntravel_time = "1h"')
        assert change("[points.sea]", onward) == ["fork", "town", "sea"]
        truth = site.read(store.trajectory).tail(4).set_index("reservoir")
        # Muskingum's coefficients for k = 2 steps and x = 0.2: the reach has kept its water.
        routed = (0.2 * truth.turbine_m3s["upper"] + 1.8 * entered + 2.2 * left) / 4.2
        assert truth.inflow_m3s["fork"] == pytest.approx(routed)
        assert truth.inflow_m3s["sea"] == pytest.approx(left + 10)
        fork = '[points.fork]\ndownstream = "town"\ntravel_time = "1h"'
        assert change("", (fork, ""), ('"fork"', '"town"')) == ["town"]
    assert mpc.rerun(tmp_path / "river.db", 4)["same"]


@pytest.mark.parametrize(
    ("gauge", "message"),
    [
        ("reservoirs.town.read.level", "write opcua.points.town"),
        ("points.upper.read.level", "write opcua.reservoirs.upper"),
        ("points.twon.read.level", "no such point; did you mean 'town'"),
        ("points.fork.read.level", "needs points.fork.rating"),
        ("points.town.write.turbine", r"opcua\.points\.town"),
    ],
)
def test_a_wrong_gauge_in_a_tag_map_is_refused(tmp_path, gauge, message):
    with pytest.raises(InputError, match=message):
        load_system(write_point_river(tmp_path, TAGS.format(port=1, gauge=gauge)))


def test_the_link_reads_a_stage_from_the_simulated_server(tmp_path, url, monkeypatch):
    monkeypatch.setattr(linking, "SIMULATED", "so that it passes for a real one")
    tags = TAGS.format(port=free_port(), gauge="points.town.read.level")
    with ExitStack() as stack:
        clock = stack.enter_context(time_machine.travel(START))
        rig = Rig(write_point_river(tmp_path, tags), url, clock)
        stack.callback(rig.db.close)
        rig.automatic().step(0)
        server = stack.enter_context(serving(rig.daemon.setup.system))
        state = Plant(rig.daemon.setup.system).begin(START)[0]
        server.show(PlantSnapshot(state, {}, (Reading(START, "town", "flow", 75.0),)))
        assert server.value("ns=2;s=gauge") == pytest.approx(1150)
        stack.callback(linking.Link(rig.daemon).join)
        stack.callback(rig.daemon.stop.set)
        wait_for(lambda: server.value("ns=2;i=1") > 1)
        read = "SELECT DISTINCT quantity, value FROM measurements WHERE reservoir = 'town'"
        assert sql(url, read) == [("level", pytest.approx(11.5))]
