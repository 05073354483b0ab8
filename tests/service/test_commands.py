import json
import logging
import subprocess
import sys

import pytest

from mpc.service.monitoring.logs import JsonLines, keep_secret
from mpc.system import InputError, NoResultError
from tests.store.rig import sql


def test_a_shift_at_the_command_line(rig, command):
    rig.step(0)
    assert "Mode: advisory" in command("status")
    command("approve", 1, "--who", "operator")
    command("mode", "automatic", "--who", "operator", "--why", "[bold]all clear")
    said = command("pin", "upper", "turbine", "1 kcfs", "--for", "2h", "--why", "fish")
    assert "at 28.3168 m3/s, from 2024-01-01T01:00:00Z to 2024-01-01T03:00:00Z" in said
    rig.step(1, lower=-9999)
    shown = command("status")
    assert "Mode: automatic, set by operator: [bold]all clear" in shown
    assert "Daemon: running" in shown
    assert "is -9999, which cannot be" in shown
    assert any(
        all(w in line for w in ("upper", "105.00", "turbine 28.3", "yes"))
        for line in shown.splitlines()
    )

    command("ack")
    command("unpin", 1)
    command("mode", "paused", "--for", "90min", "--why", "divers")
    state = json.loads(command("status", "--json"))
    assert (state["mode"], state["paused_until"], state["pins"]) == (
        "paused",
        "2024-01-01T02:31:00Z",
        [],
    )
    assert all(alarm["acknowledged"] for alarm in state["alarms"])
    done = [row["action"] for row in json.loads(command("actions", "--json"))["actions"]]
    assert done == ["approve", "mode", "pin", "acknowledge", "unpin", "mode"]
    assert command("actions", "--limit", 1).endswith(": divers\n")


def test_a_period_is_never_guessed(make_rig, command):
    make_rig(horizon='"6h"\ntimezone = "America/Los_Angeles"').step(0)
    pause, pin = (
        ("mode", "paused", "--why", "divers"),
        ("pin", "upper", "spill", 5, "--why", "fish"),
    )
    either = "write 2024-01-01T09:00:00-08:00 for the plant's .* or 2024-01-01T09:00:00Z for UTC"
    for action in (pause, pin):
        with pytest.raises(InputError, match="'3' needs a unit, such as 3h"):
            command(*action, "--for", 3)
        with pytest.raises(InputError, match=either):
            command(*action, "--until", "2024-01-01 09:00")
    with pytest.raises(InputError, match=f"--start: .*{either}"):
        command(*pin, "--start", "2024-01-01 09:00", "--for", "1h")
    assert command("actions") == ""
    assert "until 2024-01-01T17:00:00Z" in command(*pause, "--until", "2024-01-01T09:00-08:00")


def test_a_pause_that_has_run_out_no_longer_explains_the_mode(rig, command):
    rig.step(0)
    command("mode", "paused", "--until", "2024-01-01 00:10", "--why", "divers")
    rig.at(0.5)
    assert "Mode: advisory, set by daemon: the pause ended" in command("status")


def test_rerun_says_whether_the_decision_is_the_same(rig, command, url):
    rig.step(0)
    assert "The decision is the same." in command("rerun")
    sql(url, "UPDATE advice SET spill_m3s = 2")
    with pytest.raises(NoResultError, match="differs, by up to 2 m3/s"):
        command("rerun", 1)


def test_export_never_writes_over_its_database(rig, command, url):
    rig.step(0)
    with pytest.raises(NoResultError, match="no finished step"):
        command("export")
    rig.step(1)
    with pytest.raises(InputError, match="is the database itself"):
        command("export", "--out", url)
    assert len(command("export").splitlines()) == 3


def test_a_secret_is_struck_from_every_part_of_a_log_line():
    keep_secret(['pa"ss\\wörd'])
    try:
        raise ValueError('bad pa"ss\\wörd')
    except ValueError:
        facts = {"msg": "with %s", "args": ('pa"ss\\wörd',), "exc_info": sys.exc_info()}
    line = json.loads(
        JsonLines().format(
            logging.makeLogRecord({**facts, "levelname": "ERROR", "url": 'a:pa"ss\\wörd@b'})
        )
    )
    assert (line["event"], line["url"]) == ("with ***", "a:***@b")
    assert line["error"].endswith("ValueError: bad ***")


def test_the_extras_are_asked_for_by_name_when_absent():
    script = """
import sys
sys.modules["psycopg"] = sys.modules["asyncua"] = None
import mpc, mpc.service.daemon.run
for attempt in (lambda: mpc.status("postgresql:///river"), lambda: __import__("mpc.service.opcua")):
    try:
        attempt()
    except mpc.InputError as error:
        print(error)
"""
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert [line.split()[-1] for line in said.stdout.splitlines()] == [
        '"headrace[postgres]"',
        '"headrace[opcua]"',
    ], said.stderr
