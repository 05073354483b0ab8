"""The daemon's closed loop is the replay's."""

import json
from contextlib import contextmanager
from dataclasses import replace
from threading import Event

import pytest
from typer.testing import CliRunner

import mpc
from mpc import cli, store
from mpc.common.files import to_csv
from mpc.control import ModeSetting, make_controller
from mpc.optimize import Pin
from mpc.series import make_forecaster
from mpc.series.forecast.issued import ForecastValue, IssuedForecast
from mpc.service.daemon.setup import Options
from mpc.study.replay.closed_loop import ReplayStore, close_loop
from mpc.study.replay.cycle_log import CycleLog
from mpc.study.replay.simulation import set_up_simulation
from mpc.system import InputError
from tests.rivers import HOUR, START
from tests.service.processes import assert_every_step_once, assert_same, count
from tests.store.rig import noisy_river, sql, write_river


def test_run_then_export_gives_the_replays_trajectory(headrace, tmp_path, monkeypatch):
    path = noisy_river(tmp_path, 60)
    ran = headrace("run", path, "--simulate", "--speed", "max", "--steps", 48, "--json")
    assert ran.returncode == 0, ran.stderr
    assert (
        json.loads(ran.stdout).items() >= {"steps": 48, "fallbacks": 0, "mode": "automatic"}.items()
    )
    assert sum(json.loads(line)["event"] == "cycle" for line in ran.stderr.splitlines()) == 48
    monkeypatch.chdir(tmp_path)
    export = ["export", "--db", "sqlite:///headrace.db", "--out", "run.csv"]
    assert CliRunner().invoke(cli.app, export).exit_code == 0
    assert (tmp_path / "run.csv").read_text() == to_csv(mpc.replay(path, steps=48).trajectory)


@pytest.mark.parametrize("name", ["two_reservoirs", "francis", "lower_snake"])
def test_so_do_the_reference_cases(inline, case, url, name):
    path = case(f"{name}/system.toml")
    mpc.run(path, db=url, simulate=True, speed="max", steps=48)
    assert_same(url, mpc.replay(path, steps=48))


def test_the_same_command_resumes_and_ends_where_the_series_do(inline, tmp_path, either):
    path = noisy_river(tmp_path, 20, '[forecast]\nmode = "noisy"\nmembers = 3')
    told = []

    def run(steps):
        options = {"simulate": True, "speed": "max", "progress": lambda *said: told.append(said)}
        return mpc.run(path, db=either, steps=steps, **options)["steps"]

    assert [run(7), run(7), run(3), run(None), run(99)] == [7, 7, 7, 20, 20]
    assert {(1, 7), (7, 7), (8, 20), (20, 20)} <= set(told)
    assert_every_step_once(either, 20)
    replay = mpc.replay(path)
    assert "level_max_m" in replay.trajectory
    assert_same(either, replay)


def test_the_simulated_plant_follows_the_operator(inline, tmp_path, url):
    def operate(done, _):
        with store.open_database(url) as db:
            if done == 1:
                store.add_pin(db, "upper", "turbine", 33, "operator", "test", end=HOUR)
            elif done == 2:
                store.set_mode(db, "advisory", "operator", "test")
            elif done == 5:
                store.approve(db, 5, "operator")
                stop.set()

    stop, options = Event(), {"db": url, "simulate": True, "speed": "max"}
    mpc.run(write_river(tmp_path), progress=operate, stop=stop, **options)
    mpc.run(write_river(tmp_path), steps=5, **options)
    [(advised,)] = sql(
        url, "SELECT turbine_m3s FROM advice WHERE cycle = 5 AND reservoir = 'upper'"
    )
    assert advised != pytest.approx(33)
    assert mpc.export(url).turbine_m3s[2::2].tolist() == pytest.approx([33, 33, 33, advised])


def test_a_plant_of_its_own_closes_the_loop_on_a_fast_clock(start, tmp_path, url):
    path = noisy_river(tmp_path, 12)
    daemon = start("run", path, "--db", url, "--speed", 100_000)
    daemon.logs("leading")  # it must wait for a plant that is not there yet
    start("plant", path, "--db", url, "--speed", 100_000).finish()
    daemon.finish()
    assert_every_step_once(url, 12)
    assert_same(url, mpc.replay(path))


def test_on_the_wall_clock_the_daemon_gives_the_plant_a_third_of_the_step(rig, url):
    def plant_goes_on():
        done = count(url, "simulation")
        mpc.run_plant(rig.path, db=url, steps=done, stop=None if done else stopped)

    stopped = Event()
    stopped.set()
    rig.at(0)
    plant_goes_on()
    rig.tick()
    rig.at(1)
    rig.tick()
    assert count(url) == 1
    plant_goes_on()
    rig.tick()
    assert sql(url, "SELECT mode, flags FROM cycles") == [("automatic", "[]")] * 2
    rig.at(2.34)
    rig.tick()
    assert "measurement all" in rig.alarms()


def test_a_daemon_without_its_plant_says_so_once(make_rig, caplog, monkeypatch):
    monkeypatch.setattr("mpc.service.daemon.loop._SLACK", 0)
    rig = make_rig(options=Options(speed=3600))
    for _ in range(4):
        rig.tick()
    assert [said.partition(";")[0] for said in caplog.messages if "waiting" in said] == [
        "waiting for `headrace plant`"
    ]


def test_so_does_a_plant_without_its_daemon(tmp_path, url, caplog, monkeypatch):
    stop, naps = Event(), iter(range(3))
    monkeypatch.setattr("mpc.service.simulation.plant_process._HEAD_START", 0)
    monkeypatch.setattr(
        "mpc.service.simulation.plant_process.sleep", lambda _: next(naps) == 2 and stop.set()
    )
    assert mpc.run_plant(write_river(tmp_path), db=url, speed="max", stop=stop) == START
    assert caplog.messages.count("waiting for `headrace run`") == 1


def test_a_fast_plant_goes_on_when_its_daemon_has_gone(inline, tmp_path, url, monkeypatch):
    monkeypatch.setattr("mpc.service.simulation.plant_process._HEAD_START", 0)
    path = write_river(tmp_path, inflow="40\ninitial_outflow = 30")
    assert mpc.run_plant(path, db=url, speed=1e6, steps=3) == START + 3 * HOUR
    assert mpc.export(url).level_m[::2].tolist() == pytest.approx([105.1, 105.2, 105.3])
    assert mpc.run(path, db=url, speed=1e6, steps=1)["start"] == "2024-01-01T03:00:00Z"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"speed": "fast"}, "--speed must be a number"),
        ({"speed": 0}, "--speed must be a number"),
        ({"speed": "nan"}, "--speed must be a number"),
        ({"steps": 0}, "--steps must be at least 1"),
        ({"http": "8080:localhost"}, "give HOST:PORT"),
    ],
)
def test_a_bad_option_makes_no_database(inline, tmp_path, url, options, cause):
    with pytest.raises(InputError, match=cause):
        mpc.run(write_river(tmp_path), db=url, simulate=True, **options)
    assert not (tmp_path / "river.db").exists()


def test_series_of_the_past_cannot_be_simulated_on_the_wall_clock(tmp_path, url):
    with pytest.raises(InputError, match="give both the plant and the daemon a --speed"):
        mpc.run_plant(noisy_river(tmp_path, 12), db=url)


def test_a_replay_treats_pins_pauses_and_issued_forecasts_as_the_daemon_does(inline, tmp_path, url):
    path = noisy_river(tmp_path, 30)
    pin = Pin("upper", "turbine", 12.0, START + 5 * HOUR, START + 8 * HOUR)
    issued, pause = START + 2 * HOUR, ModeSetting("paused", START + 4 * HOUR, "automatic")
    values = [ForecastValue(issued + k * HOUR, 90.0) for k in range(3)]

    mpc.run(path, db=url, simulate=True, speed="max", steps=2)
    with store.open_database(url) as db:
        store.set_mode(db, "paused", "operator", "divers", pause.paused_until)
        store.add_pin(
            db, "upper", "turbine", 12.0, "operator", "fish", start=pin.start, end=pin.end
        )
        with db.writing() as connection:
            store.add_forecast(connection, "q", issued, values)
    mpc.run(path, db=url, simulate=True, speed="max", steps=12)

    class Operated(ReplayStore):
        @contextmanager
        def read(self, time):
            forecasts = {"q": [IssuedForecast(issued, lambda: values)]}
            with super().read(time) as received:
                acted = replace(received, forecasts=forecasts, pins={1: pin}, mode=pause)
                yield acted if time >= issued else received

    system = mpc.load_system(path)
    simulation = set_up_simulation(system, None, None, 12)
    forecaster = make_forecaster(system, simulation.inputs, None, START, 12)
    operated = Operated(simulation.inputs, forecaster, CycleLog(system, 12, "mpc", explain=False))
    flows = close_loop(simulation, make_controller(system), operated, None).columns["turbine_m3s"]
    assert flows.ravel().tolist() == mpc.export(url).turbine_m3s.tolist()
    assert flows[5:8, 0] == pytest.approx(12, rel=0.1)
    assert any("its file fills" in note for note in operated.cycle_log.notes)
