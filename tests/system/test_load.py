"""A mistake gets one message with the file and the key; an ordinary file just reads."""

import hashlib
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpc.system import InputError, build_system, load_system
from mpc.system.load import build_stored_system
from tests.rivers import document, pool

TEXT = """\
name = "Iguaçu"
[control]
step = "1h"
horizon = "4h"
[reservoirs.a]
min_level = 100
max_level = "360 ft"
initial_level = 105
storage = { area = "36 ha", bottom = 90 }
tailwater = 0
turbine = { max_flow = "3 kcfs", efficiency = "90 %" }
"""
GOAL = {"name": "g", "priority": 1, "reservoir": "a", "quantity": "outflow", "min": 1}


def river():
    return document({"a": pool(downstream="b"), "b": pool(spillway={})}, goals=[GOAL])


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "river.toml"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    system = load_system(path)
    a = system.reservoirs["a"]
    assert system.name == "Iguaçu"
    assert (a.max_level, a.storage.area, a.turbine.efficiency.fixed) == pytest.approx(
        (109.728, 360_000, 0.9)
    )
    assert a.turbine.max_flow.fixed == pytest.approx(3000 * 0.3048**3)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        (
            "reservoirs.a.max_levle",
            1,
            "reservoirs.a.max_levle: unknown key; did you mean 'max_level'?",
        ),
        ("reservoirs.b.downstream", "a", "downstream: the river runs in a loop: a -> b -> a"),
        ("reservoirs.b.spillway.to", "a", "the river runs in a loop"),
        ("reservoirs.a.downstream", "c", "reservoirs.a.downstream: no reservoir is named 'c'"),
        (
            "reservoirs.a.storage",
            {"level": [90, 120], "volume": [5, 4]},
            "reservoirs.a.storage.volume: must rise",
        ),
        (
            "reservoirs.a.storage",
            {"level": [101, 120], "volume": [0, 4]},
            "min_level 100 m is below the bottom",
        ),
        ("reservoirs.a.storage", {"polynomial": [120, -1e-6]}, "storage.polynomial must rise"),
        ("reservoirs.a.storage", {"area": 5}, "reservoirs.a.storage: give {area, bottom} or"),
        (
            "reservoirs.a.turbine.max_flow",
            "5 MW",
            "reservoirs.a.turbine.max_flow: 'MW' is not a unit of flow",
        ),
        ("reservoirs.a.turbine.max_flow", "5 cfz", "unknown unit 'cfz'"),
        ("reservoirs.a.turbine.max_flow", "1,500 cfs", "no thousands separator"),
        ("reservoirs.a.turbine.max_flow", -1, "must not be negative"),
        (
            "reservoirs.a.turbine.efficiency",
            85,
            "reservoirs.a.turbine.efficiency: must lie between 0 and 1",
        ),
        (
            "reservoirs.a.turbine.efficiency",
            {"polynomial": [0.5, 0.1]},
            "efficiency is 10.5 at 100 m3/s",
        ),
        ("reservoirs.a.inflow", "rain", "reservoirs.a.inflow: no series is named 'rain'"),
        ("reservoirs.a.inflow", True, "reservoirs.a.inflow: expected a number"),
        ("reservoirs.a.min_level", 111, "min_level 111 is above max_level 110"),
        ("reservoirs.a.tailwater", 300, "reservoirs.a.tailwater: at 300 m it leaves no head"),
        ("reservoirs.a.tailwater", {"flow": [0, 1], "level": [1, 2, 3]}, "level needs 2 numbers"),
        ("reservoirs.a.evaporation", 4, '"4 mm/d"'),
        ("reservoirs.a.water_value", "2 ct/m3", "as revenue, but objective.maximize is 'energy'"),
        ("reservoirs.a.water_value", {"date": ["01-01"], "value": ["1 $/af"]}, "as revenue"),
        ("reservoirs.a.level", 100, "run-of-river"),
        ("control.horizon", "90min", "control: horizon 90min is not a whole number of steps"),
        ("control.step", "1m", "control.step: '1m' is not a duration"),
        ("control.step", 15, "control.step: a bare duration is in seconds; give its unit"),
        ("reservoirs.a.travel_time", 2, 'as in "2min" or "2h" or "2d"'),
        ("reservoirs.a.initial_level", 345, "initial_level 345 m is 235 m above max_level"),
        ("reservoirs.a.inflow", {"file": "q.csv"}, "a file and its columns go under [series]"),
        ("reservoirs.c.inflow", 1, "reservoirs.c.inflow: no reservoir is named 'c'"),
        ("goals.h.min", 1, "goals.h.min: no goal is named 'h'"),
        ("control.horizon", "9000d", "the limit is 100,000"),
        ("objective.maximize", "revenue", "objective: price is missing"),
        (
            "goals.g.quantity",
            "outlfow",
            "goals[1].quantity: unknown quantity 'outlfow'; did you mean 'outflow'?",
        ),
        ("goals.g.quantity", "spill", "goals[1].quantity: 'g' is on spill, but a has no spillway"),
        ("goals.g.max", 0.5, "'g' contradicts itself"),
        ("goals.g.reservoir", "z", "goals[1].reservoir: no reservoir is named 'z'"),
        (
            "plant.reservoirs.a.turbine.efficiency",
            2,
            "plant.reservoirs.a.turbine.efficiency: must lie",
        ),
    ],
)
def test_a_mistake_names_the_file_and_the_key(key, value, message):
    with pytest.raises(InputError) as error:
        build_system(river(), "river.toml", {key: value})
    assert str(error.value).startswith("river.toml: ") and message in str(error.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "control: is missing"),
        ("a = 1\nb = oops", "line 2"),
        ("a = " + "[" * 5000 + "]" * 5000, "nested deeper"),
        ("a." * 100_000 + "a = 1", "nested deeper"),
        ("#" * 6_000_000, "limit of 5 MB"),
    ],
    ids=range(5),
)
def test_a_broken_or_oversized_file_is_refused(tmp_path, text, message):
    (tmp_path / "river.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_system(tmp_path / "river.toml")


def test_volumes_may_carry_their_unit():
    storage = {"level": [90, 100, 120], "volume": ["0 af", "2000000 m3", 5], "volume_unit": "hm3"}
    system = build_system(river(), overrides={"reservoirs.a.storage": storage})
    assert system.reservoirs["a"].storage.volume_m3 == pytest.approx([0, 2e6, 5e6])


def test_a_water_value_in_energy_needs_that_objective():
    content = document({"a": pool(water_value="0.13 kWh/m3")})
    assert build_system(content).reservoirs["a"].water_value == pytest.approx(1.3e-4)
    with pytest.raises(InputError, match="as energy"):
        build_system(content | {"objective": {"maximize": "revenue", "price": 1}})


def test_a_stored_system_opens_with_units_that_a_file_may_not_have():
    turbine = {"max_flow": "100 m3/s", "max_power": "50 mW", "efficiency": 0.9}
    content = document({"a": pool(turbine=turbine, water_value="2 EUR/m3")})
    content["objective"] = {"price": "7 abc/MWh"}
    stored = json.dumps(content, default=str)
    system = build_stored_system(json.loads(stored), "river.toml")
    a = system.reservoirs["a"]
    assert (a.turbine.max_power, a.water_value, system.objective.price) == (50, 2, 7)
    assert system.version == hashlib.sha256(stored.encode()).hexdigest()[:16]


def test_an_override_reaches_a_name_with_a_dot():
    goal = {**GOAL, "name": "Min. flow", "reservoir": "St. Anne"}
    overrides = {"goals.Min. flow.min": 7, "reservoirs.St. Anne.inflow": 3}
    system = build_system(document({"St. Anne": pool()}, goals=[goal]), overrides=overrides)
    assert (system.goals[0].min, system.reservoirs["St. Anne"].inflow) == (7, 3)


def keys(table, prefix=""):
    for name, value in table.items():
        yield prefix + name
        yield from keys(value, f"{prefix}{name}.") if isinstance(value, dict) else ()


KEYS = [
    *keys(river()),
    *(f"goals.g.{key}" for key in GOAL),
    "series",
    "series.x",
    "plant",
    "plant.reservoirs",
]
KEYS += [
    f"reservoirs.a.{key}"
    for key in ("pump", "recorded", "travel_time", "end_level", "turbine.head_loss")
]
scalars = st.one_of(
    st.booleans(),
    st.integers(),
    st.floats(),
    st.text(max_size=6),
    st.sampled_from(["1 ft", "9h", "a"]),
)
words = st.sampled_from(
    ["flow", "level", "polynomial", "volume", "head", "efficiency", "date", "value", "k", "a"]
)
junk = st.recursive(
    scalars,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=3),
    max_leaves=6,
)


@settings(max_examples=600)
@given(st.sampled_from(KEYS), junk)
def test_no_value_in_any_key_ends_in_a_traceback(key, value):
    try:
        system = build_system(river(), "river.toml", {key: value})
    except InputError as error:
        assert str(error).startswith("river.toml: ")
    else:
        assert system.reservoirs
