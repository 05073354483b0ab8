import pytest

import mpc
from tests.rivers import document, on_disk, pool


def review(folder, reservoir, goals=(), series=None):
    goals = [{"reservoir": "a", **goal} for goal in goals]
    return mpc.check(on_disk(folder, document({"a": reservoir}, goals=goals), series))


@pytest.mark.parametrize(
    ("goals", "message"),
    [
        (
            [{"quantity": "outflow", "min": 50}, {"quantity": "outflow", "max": 40}],
            "different priorities",
        ),
        (
            [{"quantity": "level", "target": 104}, {"quantity": "level", "target": 105}],
            "at least 105 m",
        ),
        ([{"quantity": "level", "min": 111}], "max_level of a for at most 110"),
        ([{"quantity": "level", "max": 99}], "min_level of a asks for a level of at least 100"),
        ([{"quantity": "turbine", "min": 101}], "the equipment of a gives at most 100"),
        ([{"quantity": "outflow", "max": -1}], "no less than 0"),
        (
            [{"quantity": "outflow", "min": "fish", "max": 25}],
            r"at least 30 m3/s.*2024-01-01T03:00:00Z",
        ),
    ],
)
def test_contradictory_goals_are_refused(tmp_path, goals, message):
    series = {"fish": [10, 20, 30]} if "fish" in str(goals) else None
    with pytest.raises(mpc.InputError, match=message):
        review(tmp_path, pool(), goals, series)


def test_goals_that_priorities_settle_are_accepted(tmp_path):
    goals = [{"quantity": "outflow", "min": 50}, {"quantity": "outflow", "max": 40, "priority": 2}]
    assert review(tmp_path, pool(end_level=105), goals).notes == ()


FEET = {"date": ["01-01"], "value": [345]}


@pytest.mark.parametrize(
    ("changes", "goals", "note"),
    [
        ({"end_level": FEET}, [], "end_level of a is above its max_level"),
        (
            {"max_level": FEET, "storage": {"level": [90, 120], "volume": [0, 1e7]}},
            [],
            "max_level of a reaches 345 m, but its storage table ends at 120 m",
        ),
        ({"storage": {"area": 2.5, "bottom": 90}}, [], "a holds less than a minute"),
        (
            {"initial_outflow": 0},
            [{"quantity": "outflow_change", "min": 5}],
            "demands a rise in every step",
        ),
        ({}, [{"quantity": "level_change", "max": -1}], "demands a fall in every step"),
    ],
)
def test_a_likely_slip_gets_a_note(tmp_path, changes, goals, note):
    (found,) = review(tmp_path, pool(**{"end_level": 105, **changes}), goals).notes
    assert note in found


def test_limits_that_cross_in_a_series_are_refused(tmp_path):
    with pytest.raises(mpc.InputError, match="max_level of a for at most 99"):
        review(tmp_path, pool(max_level="top"), series={"top": [110, 99, 110]})


def test_a_gap_far_past_the_first_horizon_is_found(tmp_path):
    with pytest.raises(mpc.InputError, match=r"series\.q"):
        review(tmp_path, pool(inflow="q"), series={"q": [1] * 50 + [float("nan")] + [1] * 5})


def test_the_papers_assumptions(tmp_path):
    assert review(tmp_path, pool()).assumptions.met.all()
    curved = review(tmp_path, pool(tailwater={"polynomial": [0, 0, 1e-4]})).assumptions
    assert curved[~curved.met][["assumption", "broken_by"]].to_numpy().tolist() == [
        ["LIN", ["reservoirs.a.tailwater"]]
    ]


def test_a_fits_error(tmp_path):
    """The best constant lies a third of the way up to the one high point."""
    table = {"flow": [10, 50, 90], "efficiency": [0.9, 0.9029, 0.9]}
    fit = review(tmp_path, pool(turbine={"max_flow": 100, "efficiency": table})).fits.iloc[0]
    assert (fit.key, fit.error) == (
        "reservoirs.a.turbine.efficiency",
        pytest.approx(0.0029 * 2 / 3),
    )


def test_a_gate_that_opc_ua_would_not_move_is_pointed_out(tmp_path):
    link = {
        "url": "opc.tcp://127.0.0.1:4840",
        "reservoirs": {"a": {"write": {"turbine": "ns=2;s=q"}}},
    }
    content = document({"a": pool(spillway={}, end_level=105)}, opcua=link)
    (note,) = mpc.check(on_disk(tmp_path, content)).notes
    assert note.startswith("opcua.reservoirs.a.write.spill is not set")
