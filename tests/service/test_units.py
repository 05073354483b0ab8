"""A daemon with units: restarts, changed files, the commands, and OPC UA."""

from contextlib import ExitStack, closing

import pytest
import time_machine

import mpc
from mpc import store
from mpc.service.opcua import link as linking
from mpc.service.pin_preview import preview
from mpc.store.pins import draft_pin
from mpc.system import InputError, load_system
from tests.console.site import Site
from tests.rivers import HOUR, START
from tests.service.processes import assert_same, wait_for
from tests.service.test_opcua import serving
from tests.store.postgres import free_port
from tests.store.rig import Rig, sql
from tests.store.unit_river import write_unit_river


def simulate(path, url, steps):
    return mpc.run(path, db=url, simulate=True, speed="max", steps=steps)


def tag_map(*written, port=4840):
    nodes = "".join(f'write.{flow} = "ns=2;s={flow}.set"\n' for flow in written)
    return f"""[opcua]
        url = "opc.tcp://127.0.0.1:{port}"
        poll = 0.02
        heartbeat = "ns=2;i=1"
        [opcua.reservoirs.upper]
        read.unit_g-1 = {{ node = "ns=2;s=g1", unit = "cfs" }}
        write.spill = "ns=2;s=spill.set"
        {nodes}"""


def test_restarts_keep_each_units_time_in_its_state(inline, tmp_path, url):
    path = write_unit_river(tmp_path, '[operation]\nretention = "2h"\n[plant]\nflow_noise = 0.01')
    for steps in (1, 2, 4, 8):
        assert simulate(path, url, steps)["fallbacks"] == 0
    ran, replay = mpc.export(url, by_unit=True), mpc.replay(path, steps=8)
    # Started for the dear first hour, it must run for three, and then stands for two.
    assert ran[ran.unit == "g-1"].flow_m3s[:6].tolist() == pytest.approx([50, 10, 10, 0, 0, 50])
    assert ran.values.tolist() == replay.unit_schedule.values.tolist()
    assert_same(url, replay)
    assert mpc.rerun(url, 8)["same"]


def test_units_may_be_added_renamed_and_removed(tmp_path):
    with closing(Site(tmp_path, load_system(write_unit_river(tmp_path)))) as site:

        def change(**keys):
            write_unit_river(tmp_path, **keys)
            site.daemon.reload_asked.set()
            status = site.advance().read(store.read_status)
            assert status["cycle"]["fallbacks"] == []
            return {unit["name"]: unit for unit in status["reservoirs"]["upper"]["units"]}

        site.advance()
        units = change(count=3)
        assert [unit["advice_m3s"] for unit in units.values()] == pytest.approx([10, 10, 0])
        assert [unit["since"] for unit in units.values()] == [START, START, None]

        outage = store.add_outage(site.db, "upper", "g-3", 0, "anna", "bearing")["id"]
        assert list(change(count=2)) == ["g-1", "g-2", "g-3"]
        assert "outage 1, of the unit_g-3" in str(site.read(store.open_alarms))
        store.end_outage(site.db, outage, "anna")
        assert list(change(name="h")) == ["h-1", "h-2"]
        assert list(change(name="h", count=1)) == ["h-1"]
        assert site.advance().read(store.read_status)["faults"] == []
    assert all(mpc.rerun(tmp_path / "river.db", number)["same"] for number in range(1, 7))


def test_the_commands_take_a_units_name(inline, tmp_path, url, command):
    trip = '[[plant.faults]]\nkind = "trip"\nreservoir = "upper"\nquantity = "unit_g-2"'
    simulate(write_unit_river(tmp_path, trip), url, 2)
    (tmp_path / "storage.csv").unlink()  # the stored system holds its table
    rows = [line.split() for line in command("status").splitlines()[-2:]]
    assert rows[0] == ["upper", "g-1", "50.0", "2024-01-01T00:00:00Z", "10.0"]
    assert rows[1][:4] == ["upper", "g-2", "off", "-"]
    assert "g-2 of upper again" in command("clear-fault", "upper", "g-2")
    assert sql(url, "SELECT flow FROM resets") == [("unit_g-2",)]
    with pytest.raises(InputError, match="no unit_g-1 of upper counts as failed"):
        command("clear-fault", "upper", "g-1")
    assert "unit g-2 of upper is out" in command("outage", "upper", "g-2", "--why", "x")
    pin = ("pin", "upper", "g-1", "40", "--for", "2h", "--why", "x")
    assert "Pin 1: unit g-1 of upper at 40 m3/s" in command(*pin)
    assert command("export", "--by-unit").splitlines()[2].endswith(",upper,g-2,0.0,0.0")


def test_a_preview_plans_around_the_units_as_they_were_decided(tmp_path):
    goal = '[[goals]]\nname = "calm"\npriority = 1\nreservoir = "upper"\n'
    goal += 'quantity = "turbine"\nmax = 40'
    with closing(Site(tmp_path, load_system(write_unit_river(tmp_path, goal)))) as site:
        site.advance()
        (tmp_path / "storage.csv").unlink()
        found = preview(site.db, site.read(draft_pin, "upper", "g-1", 45, START + 3 * HOUR, HOUR))
    assert found["unchecked"] is None
    assert [(m["name"], m["amount"]) for m in found["breaks"]] == [("calm", pytest.approx(5))]


@pytest.mark.parametrize(
    ("written", "note"),
    [
        (["unit_g-1", "unit_g-2"], None),
        (["turbine", "unit_g-1"], "write.unit_g-2 is not set"),
        (["turbine"], "the plant picks them itself"),
        ([], "write.turbine is not set"),
    ],
)
def test_what_a_tag_map_leaves_out_is_noted(tmp_path, written, note):
    system = load_system(write_unit_river(tmp_path, tag_map(*written)))
    notes = system.opcua.unwritten(system.reservoirs)
    assert [note in each for each in notes] == ([True] if note else [])


def test_a_tag_map_names_a_unit_by_its_flow(tmp_path):
    with pytest.raises(InputError, match=r"write\.g-1: unknown key; choose from .* unit_g-1"):
        load_system(write_unit_river(tmp_path, tag_map("g-1")))


def test_the_link_reads_and_writes_each_unit(tmp_path, url, monkeypatch):
    monkeypatch.setattr(linking, "SIMULATED", "so that it passes for a real one")
    port, flows = free_port(), ["unit_g-1", "unit_g-2", "unit_g-3"]
    with ExitStack() as stack:
        clock = stack.enter_context(time_machine.travel(START))
        rig = Rig(write_unit_river(tmp_path, tag_map(*flows[:2], port=port)), url, clock)
        stack.callback(rig.db.close)
        rig.automatic().step(0)
        # A third unit comes while the setpoints of two are in force.
        larger = load_system(write_unit_river(tmp_path, tag_map(*flows, port=port), count=3))
        rig.daemon.reload_asked.set()
        rig.tick()
        server = stack.enter_context(serving(larger))
        server._do(server._node("ns=2;s=g1").write_value(1000.0))
        server._do(server._node("ns=2;s=unit_g-3.set").write_value(12.0))
        stack.callback(linking.Link(rig.daemon).join)
        stack.callback(rig.daemon.stop.set)
        wait_for(lambda: server.value("ns=2;i=1") > 1)
        moved = server.gates()["upper"]
        assert [moved[flow] for flow in (*flows, "turbine")] == pytest.approx([50, 50, 12, 112])
        read = sql(url, "SELECT DISTINCT value FROM measurements WHERE quantity = 'unit_g-1'")
        assert read == [(pytest.approx(28.316846592),)]
