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


def test_what_it_stored_is_written_again_just_as_it_was(released):
    stored = [(CycleInputs, text) for (text,) in sql(released, "SELECT inputs FROM plans")]
    stored += [(ControllerState, text) for (text,) in sql(released, "SELECT content FROM memory")]
    assert len(stored) == 7
    for kind, text in stored:
        assert json.loads(to_text(dump(kind, load(kind, json.loads(text))))) == json.loads(text)


def test_a_rerun_that_differs_names_the_version_that_decided(released, monkeypatch):
    monkeypatch.setattr("mpc.service.records.VERSION", "7.0")
    assert mpc.rerun(released, 2)["notes"] == []
    sql(released, "UPDATE advice SET turbine_m3s = turbine_m3s + 1")
    failure = CliRunner().invoke(cli.app, ["rerun", "2", "--db", released]).exception
    assert str(failure).endswith("1 m3/s; Headrace 0.1.0 decided this cycle, and this is 7.0")


def test_one_of_this_version_has_no_such_excuse(rig, url):
    rig.step(0)
    sql(url, "UPDATE advice SET turbine_m3s = turbine_m3s + 1")
    again = mpc.rerun(url)
    assert (again["same"], again["headrace"], again["notes"]) == (False, VERSION, [])
