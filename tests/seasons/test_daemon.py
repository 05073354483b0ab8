"""Water values in the daemon."""

from datetime import UTC, datetime
from threading import Event

import pytest

import mpc
from mpc.seasons import water_values
from mpc.series import Outlook, load_inputs
from mpc.service.daemon.water_values import BackgroundRenewal
from tests.rivers import HOUR
from tests.seasons.lakes import lake
from tests.store.rig import Rig, write_river


@pytest.fixture
def held(monkeypatch):
    """Learning waits for this event."""
    go, learn = Event(), water_values.learn
    monkeypatch.setattr(water_values, "learn", lambda model: go.wait(60) and learn(model))
    yield go
    go.set()


def test_no_cycle_waits_for_them_and_an_alarm_stands_until_they_are_there(tmp_path, clock, held):
    rig = Rig(write_river(tmp_path, "[water_values]"), str(tmp_path / "river.db"), clock)
    assert rig.step(0).row["source"] == "cold"
    assert "not learnt yet" in rig.alarms()["forecast water values"]
    held.set()
    rig.daemon.setup.water_values.thread.join()
    assert any("learnt from steady inflows" in note for note in rig.step(1).row["notes"])
    assert "forecast water values" not in rig.alarms()
    assert mpc.rerun(rig.url, 1)["same"] and mpc.rerun(rig.url, 2)["same"]
    rig.db.close()


def test_last_year_s_serve_until_the_new_ones_are_learnt(tmp_path, held):
    def note(year):
        return renewal(Outlook(datetime(year, 1, 1, tzinfo=UTC), 24 * HOUR, 7, {})).notes[0]

    held.set()
    inputs = load_inputs(lake(tmp_path, tailwater=49))
    renewal = BackgroundRenewal(inputs, datetime(2006, 1, 1, tzinfo=UTC))
    renewal.thread.join()
    held.clear()
    assert "before 2006-01-01" in note(2007)
    held.set()
    renewal.thread.join()
    assert "before 2007-01-01" in note(2007) and renewal.trouble is None
