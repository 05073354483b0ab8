"""What users stored with a release opens, whole, and goes on as it would have."""

import json
from contextlib import suppress

import pytest
import time_machine

import mpc
from mpc import store
from tests.release import interface, use
from tests.release.use import HOUR, INCIDENTAL, RESUMED, START, STORED, differences, sql

SOLVED = 1e-5  # the share by which two solves of one problem may differ; a flow, by 1 l/s
FILTERED = 1e-3  # and two runs on a noisy gauge, which release 0.1 took as it read
both_plants = pytest.mark.parametrize("plant", STORED)


def assert_as_released(released, today, keys, tolerance=1e-9, ignored=()):
    wanted = {key: released[key] for key in keys}
    assert list(differences(wanted, today, tolerance, (*INCIDENTAL, *ignored))) == []


def rows(db):
    def parsed(cell):  # SQLite gives JSON as text
        with suppress(TypeError, ValueError):
            return json.loads(cell)
        return cell

    tables = {
        n: use.plain(sql(db, f"SELECT * FROM {n} ORDER BY {by}")) for n, by in use.TABLES.items()
    }
    return {n: {c: list(map(parsed, cells)) for c, cells in t.items()} for n, t in tables.items()}


@both_plants
def test_every_row_of_every_documented_table_is_kept(release, plant, server):
    _, db = release.restore(plant, server)
    before = rows(db)
    assert all(cells for table in before.values() for cells in table.values())

    mpc.status(db)  # any command upgrades the tables

    after = rows(db)
    # The manual gives no form for these two, so a migration may rewrite them. A rerun reads them.
    for column in ("inputs", "estimate"):
        assert all(after["plans"][column])
        del before["plans"][column]
    assert list(differences(before, after)) == []
    assert interface.broken(release.interface["tables"], interface.tables(use.columns(db))) == []


@both_plants
def test_the_export_is_the_same(release, plant, server):
    keys = ("export", "export --start")
    assert_as_released(release.answers[plant], release.recorded(plant, server), keys)


@both_plants
def test_the_status_and_the_actions_are_the_same(release, plant, server):
    keys = ("status", "status --json", "list_actions", "actions --json")
    assert_as_released(release.answers[plant], release.recorded(plant, server), keys)


@both_plants
def test_every_cycle_is_decided_the_same_again(release, plant, server):
    today = release.recorded(plant, server)
    assert [each["same"] for each in today["rerun"]] == [True] * STORED[plant]
    assert_as_released(release.answers[plant], today, ("rerun", "rerun --json"), SOLVED)


@both_plants
def test_a_file_that_was_imported_is_still_known(release, plant, server):
    assert release.recorded(plant, server)["imported again"] == [None, None]


@both_plants
def test_the_daemon_resumes_warm_and_keeps_the_pin(release, plant, server):
    db, _ = release.resumed(plant, server)
    new = sql(db, f"SELECT source FROM cycles WHERE number > {STORED[plant]}")
    assert list(new.source) == ["warm"] * (RESUMED[plant] - STORED[plant])
    assert list(sql(db, "SELECT message FROM alarms WHERE kind = 'cycle'").message) == []
    pinned = f"SELECT diversion_m3s FROM advice WHERE cycle = {STORED[plant] + 1}"
    assert sql(db, f"{pinned} AND reservoir = 'upper'").iloc[0, 0] == pytest.approx(2)


@both_plants
def test_the_daemon_goes_on_as_the_release_did(release, plant, server):
    _, today = release.resumed(plant, server)
    worded = ("binding", "alarms")  # made anew, and their words are no promise
    # The real plant's last level does not fit its flows, and is now held back as a spike.
    keys = ("continued", "advice", "run") if plant == "simulated" else ("run",)
    assert_as_released(release.answers[plant], today, keys, FILTERED, worded)


@both_plants
def test_the_console_answers_for_the_old_cycles(release, plant, server):
    _, today = release.resumed(plant, server)
    assert_as_released(release.answers[plant], today, ("console", "drawn", "page"))


def test_a_what_if_starts_from_an_old_cycle(release, server):
    _, today = release.resumed("real", server)
    assert today["what-if"]["cycle"] == STORED["real"]
    assert_as_released(release.answers["real"], today, ["what-if"], SOLVED)


def test_the_token_still_acts(release, server):
    _, today = release.resumed("real", server)
    assert (today["identity"]["name"], today["stranger"]) == ("day-shift", 401)
    assert_as_released(release.answers["real"], today, ["writes"])


def test_an_operator_acts_on_the_old_record_from_python(release, server):
    _, db = release.restore("real", server)
    with time_machine.travel(use.at(STORED["real"] - 1)), store.open_database(db) as database:
        store.remove_pin(database, 1, "relief")
        pin = store.add_pin(database, "lower", "spill", 4.0, "relief", "drill", end=HOUR)
        news = store.acknowledge(database, None, "relief")
        store.set_mode(database, "paused", "relief", "drill", START + 9 * HOUR)
        status = mpc.status(db)
    assert [each["id"] for each in status["pins"]] == [pin["id"]] == [2]
    assert news > 0 and all(alarm["acknowledged"] for alarm in status["alarms"])
    assert (status["mode"], status["paused_until"]) == ("paused", START + 9 * HOUR)


@pytest.mark.parametrize("file", ["system.toml", "forms.toml", "study.toml", "years.toml"])
def test_a_system_or_study_file_gives_the_same(release, file):
    numbers, _ = release.files
    released, today = release.answers["files"][file], numbers[file]
    if file == "study.toml":  # in its last two runs, the rule now releases for a goal further down
        released, today = ({k: v[:2] for k, v in table.items()} for table in (released, today))
    tolerance = FILTERED if file in ("system.toml", "study.toml") else SOLVED
    assert_as_released({file: released}, {file: today}, [file], tolerance, ["binding"])
