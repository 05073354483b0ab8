"""Cycles that the first release stored."""

import json

import pytest
from typer.testing import CliRunner

import mpc
from mpc import cli
from mpc.common.version import VERSION
from mpc.control import ControllerState, CycleInputs
from mpc.store.serialization import dump, load, to_text
from tests.release import use
from tests.store.rig import sql


@pytest.fixture
def released(tmp_path):
    return str(use.restore(use.RELEASES[0], "simulated", tmp_path, None))


def test_what_it_stored_is_written_again_with_nothing_lost(released):
    stored = [(CycleInputs, text) for (text,) in sql(released, "SELECT inputs FROM plans")]
    stored += [(ControllerState, text) for (text,) in sql(released, "SELECT content FROM memory")]
    assert len(stored) == 7
    for kind, text in stored:
        again = json.loads(to_text(dump(kind, load(kind, json.loads(text)))))
        assert holds(again, json.loads(text))


def holds(new, old):
    """A record may have gained fields, and a tuple may have gained them at its end."""
    if isinstance(old, dict):
        return all(holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) >= len(old) and all(map(holds, new, old))
    return new == old


def test_a_rerun_that_differs_names_the_version_that_decided(released, monkeypatch):
    monkeypatch.setattr("mpc.service.records.VERSION", "7.0")
    assert "the stored estimate is used" in mpc.rerun(released, 2)["notes"][0]
    sql(released, "UPDATE advice SET turbine_m3s = turbine_m3s + 1")
    failure = CliRunner().invoke(cli.app, ["rerun", "2", "--db", released]).exception
    assert str(failure).endswith("; Headrace 0.1.0 decided this cycle, and this is 7.0")


def test_one_of_this_version_has_no_such_excuse(rig, url):
    rig.step(0)
    sql(url, "UPDATE advice SET turbine_m3s = turbine_m3s + 1")
    again = mpc.rerun(url)
    assert (again["same"], again["headrace"], again["notes"]) == (False, VERSION, [])
