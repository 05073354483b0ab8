"""After a long gap or a restore, the daemon resumes in advisory."""

import os
import re
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

import mpc
from mpc import store
from tests.rivers import HOUR, START
from tests.store.rig import Rig, sql, write_river


@pytest.fixture
def url(tmp_path):
    return str(tmp_path / "headrace.db")


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr("platformdirs.user_cache_path", lambda _: tmp_path / "cache")
    return tmp_path / "cache"


def stop(rig):
    rig.daemon.leader.resign()
    rig.db.close()


def copy(source, target):
    """Into the same file, if there is one."""
    with closing(sqlite3.connect(source)) as one, closing(sqlite3.connect(target)) as other:
        one.backup(other)


def assert_resumes_in_advisory(rig, hour, subject, cause):
    cycle = rig.step(hour)
    assert (cycle.row["mode"], cycle.setpoints) == ("advisory", {})
    message = rig.alarms()[f"resume {subject}"]
    assert cause in message and "late missed" not in rig.alarms()
    action = rig.read(store.list_actions)[0]
    assert (action["who"], action["why"]) == ("daemon", message)


def test_after_a_long_gap_it_resumes_in_advisory_and_says_why(rig):
    rig.automatic().step(0)
    assert rig.step(7).setpoints  # six steps were missed
    assert_resumes_in_advisory(rig, 15, "gap", "since 2024-01-01T08:00:00Z")
    assert "max_downtime" in mpc.status(rig.url)["mode_set"]["why"]
    assert not rig.step(16).setpoints and "resume gap" in rig.alarms()
    assert rig.automatic().step(17).setpoints and "resume gap" not in rig.alarms()


def test_the_alarm_clears_for_an_operator_who_stays_in_advisory(make_rig):
    rig = make_rig('[operation]\nmax_downtime = "10min"')
    rig.automatic().step(0)
    assert rig.step(1).setpoints
    assert_resumes_in_advisory(rig, 3, "gap", "max_downtime")
    store.acknowledge(rig.db, None, "operator")
    rig.step(4)
    assert "resume gap" not in rig.alarms()
    rig.step(9)
    assert "late missed" in rig.alarms() and "resume gap" not in rig.alarms()


@pytest.mark.parametrize("pause_ends", [5, 22])
def test_a_long_gap_cancels_a_pauses_return_to_automatic(rig, pause_ends):
    rig.automatic().step(0)
    store.set_mode(rig.db, "paused", "operator", "divers", START + pause_ends * HOUR)
    assert rig.step(20).row["mode"] == ("paused" if pause_ends > 20 else "advisory")
    assert rig.read(store.list_actions)[0]["why"] == rig.alarms()["resume gap"]
    assert rig.step(22).row["mode"] == "advisory"
    assert sql(rig.url, "SELECT max(cycle) FROM setpoints") == [(1,)]


def test_a_simulated_clock_that_stood_still_is_no_gap(tmp_path, url, clock, inline):
    for steps in (2, 4):
        mpc.run(write_river(tmp_path), db=url, simulate=True, speed="max", steps=steps)
        clock.shift(1000 * HOUR)
    assert sql(url, "SELECT mode, count(*) FROM cycles GROUP BY 1") == [("automatic", 4)]


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_the_manuals_backup_and_restore_end_in_advisory(request, tmp_path, url, clock, cache, kind):
    manual = (Path(__file__).parents[2] / "docs" / "operations.md").read_text()
    blocks = re.findall(r"(?s)```sh\n(.*?)```", manual.partition("## Backup and restore")[2])
    back_up, restore = blocks[0:4:2] if kind == "sqlite" else blocks[1:4:2]
    path = os.environ["PATH"]
    if kind == "postgresql":
        server = request.getfixturevalue("postgres")
        url, path = server.new_database(), f"{server.binaries}:{path}"
    elif not shutil.which("sqlite3"):
        pytest.skip("the sqlite3 command is not installed")

    def follow(commands):
        env = {"PATH": path, "HEADRACE_DB": url}
        subprocess.run(["sh", "-ec", commands], cwd=tmp_path, env=env, check=True)

    rig = Rig(write_river(tmp_path), url, clock)
    rig.automatic().step(0)
    stop(rig)
    sql(url, "VACUUM")
    rig = Rig(rig.path, url, clock)
    assert rig.step(1).setpoints  # a restart is no restore
    rig.daemon.leader.resign()
    follow(back_up)
    store.set_mode(rig.db, "paused", "operator", "divers")
    stop(rig)
    follow(restore)
    shutil.rmtree(cache)  # as on another host

    rig = Rig(rig.path, url, clock)
    rig.tick()
    assert rig.read(store.load_cycle).setpoints["upper"]["expires"] < START + 1.1 * HOUR
    assert_resumes_in_advisory(rig, 2, "restore", "it is a copy")
    stop(rig.automatic())
    rig = Rig(rig.path, url, clock)
    assert rig.step(3).setpoints
    stop(rig)


def test_a_recent_backup_copied_over_the_same_file_is_noticed(make_rig, url, tmp_path):
    rig = make_rig().automatic()
    rig.step(0)
    rig.daemon.leader.resign()
    copy(url, tmp_path / "backup")
    for _ in range(2):  # the same backup, a second time too
        rig = make_rig()
        rig.tick()
        stop(rig)
        copy(tmp_path / "backup", url)
        rig = make_rig()
        assert_resumes_in_advisory(rig, 1, "restore", "lacks writes")
        assert rig.automatic().step(2).setpoints
        stop(rig)


def test_a_restore_under_a_running_daemon_is_noticed_before_it_sends(rig, url, tmp_path, cache):
    rig.automatic().step(0)
    copy(url, tmp_path / "backup")
    store.set_mode(rig.db, "paused", "operator", "divers")
    rig.daemon.leader.renew()
    copy(tmp_path / "backup", url)
    shutil.rmtree(cache)
    rig.measure(1)
    rig.tick()
    assert_resumes_in_advisory(rig, 1, "restore", "lacks writes")


def test_a_trial_on_a_copy_does_not_disturb_the_original(make_rig, url, tmp_path, clock):
    rig = make_rig().automatic()
    rig.step(0)
    stop(rig)
    copy(url, tmp_path / "trial.db")
    trial = Rig(rig.path, str(tmp_path / "trial.db"), clock)
    assert_resumes_in_advisory(trial, 1, "restore", "it is a copy")
    stop(trial)
    assert make_rig().step(1).setpoints


def test_a_cache_folder_that_cannot_be_written_is_said_once(make_rig, cache, caplog):
    cache.touch()
    assert make_rig().automatic().step(0).setpoints
    assert caplog.text.count("may go unnoticed") == 1
