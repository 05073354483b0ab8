"""What is assumed is said, a wrong size is pointed out, and a complete file is left alone."""

import pytest

import mpc
from mpc.commands.plan import first_outlook
from tests.rivers import document, on_disk, pool

CFS = 1 / 0.3048**3
ASSUMED = (
    'series.s: nothing gives its unit, so m3/s was assumed; set unit = "m3/s", or whichever it is'
)
RAMP = {"reservoir": "up", "max": 5}


def river(folder, changes=None, series=None, goals=()):
    up = pool(downstream="low", end_level=105, inflow=40, tailwater=50, spillway={})
    low = {"level": 50, "tailwater": 10, "turbine": up["turbine"]}
    content = document({"up": up, "low": low}, 3, goals)
    for key, value in (changes or {}).items():
        *tables, last = key.split(".")
        place = content if tables[0] in content else content["reservoirs"]
        for table in tables:
            place = place[table]
        place.pop(last) if value is None else place.update({last: value})
    return on_disk(folder, content, series)


@pytest.mark.parametrize(
    ("changes", "goals", "note", "cure"),
    [
        ({"objective.price": 30}, [], "ignore the price", {"objective.maximize": "energy"}),
        ({"up.travel_time": "2h"}, [], "starts dry", {"up.initial_outflow": 0}),
        ({}, [RAMP | {"quantity": "outflow_change"}], "step free", {"up.initial_outflow": 9}),
        ({}, [RAMP | {"quantity": "power_change"}], "initial_power", {"up.initial_power": 9}),
        ({"up.end_level": None}, [], "drawing it down", {"up.water_value": 0}),
        ({"up.inflow": 150}, [], "any flood", {"up.spillway": {"max_flow": 300}}),
        ({"up.inflow": None, "low.inflow": 5}, [], "up has no inflow", {"up.inflow": 0}),
        (
            {"up.spillway": {"max_flow": {"level": [102, 110], "flow": [10, 90]}}},
            [],
            "no rows below 102 m, so it stays at 10 m3/s",
            {"up.min_level": 102},
        ),
    ],
)
def test_an_assumption_is_noted_until_the_key_is_given(tmp_path, changes, goals, note, cure):
    (found,) = mpc.check(river(tmp_path, changes, goals=goals)).notes
    assert note in found
    assert mpc.check(river(tmp_path, changes | cure, goals=goals)).notes == ()


@pytest.mark.parametrize(
    ("key", "right", "factor", "note"),
    [
        ("up.inflow", 40, CFS, "is typically 1412.59 m3/s, 14 times the 100 m3/s"),
        ("up.inflow", 40, 1000, "has no unit, so it was taken as m3/s"),
        ("up.inflow", 40, CFS / 1000, "never brings up more than 1.413 m3/s"),
        ("up.max_level", 108, 1 / 0.3048, "but up stands at 100 to 105 m"),
        ("up.tailwater", 50, 1 / 0.3048, "leaves no head below 110 m"),
        ("low.level", 50, 1 / 0.3048, "above the pool upstream"),
        ("outflow", 20, CFS, "7 times the 100 m3/s that up is built for"),
        ("power", 20, 1000, "MW that up can make"),
        ("level", 104, 1 / 0.3048, "but up stands at 100 to 110 m"),
    ],
)
def test_a_series_in_the_wrong_unit(tmp_path, key, right, factor, note):
    goals = [] if "." in key else [{"reservoir": "up", "quantity": key, "min": "s"}]
    changes = {"up.spillway": {"max_flow": 500}} if key == "up.inflow" else {}
    changes |= {} if goals else {key: "s"}

    def notes(value):
        found = first_outlook(river(tmp_path, changes, {"s": [value] * 3}, goals)).notes
        assert (ASSUMED in found) == (key == "up.inflow")
        return tuple(note for note in found if note != ASSUMED)

    assert notes(right) == ()
    (found,) = notes(right * factor)
    assert found.startswith("series.s ") and note in found


def test_a_flood_is_no_wrong_unit(tmp_path):
    changes = {"up.inflow": "s", "up.spillway": {"max_flow": 500}}
    assert mpc.check(river(tmp_path, changes, {"s": [40, 3000, 90]})).notes == (ASSUMED,)


def test_check_plan_and_replay_say_the_same(tmp_path):
    system = river(tmp_path, {"up.travel_time": "2h", "objective.price": 30})
    notes = list(mpc.check(system).notes)
    assert len(notes) == 2 and mpc.plan(system).summary()["notes"] == notes
    assert mpc.replay(system, steps=1, controller="rule").summary["notes"] == notes


def test_a_replay_that_overtops_says_where_it_took_the_crest(tmp_path):
    system = river(tmp_path, {"up.inflow": 900, "up.spillway": None})
    (note,) = mpc.replay(system, steps=1, controller="rule").summary["notes"]
    assert note.startswith("up has no crest_level")
