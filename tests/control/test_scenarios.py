"""Named closed-loop scenarios. In `pool`, 100 m³/s for an hour is one metre."""

from dataclasses import dataclass, field

import numpy as np
import pytest

import mpc
from tests.rivers import column, document, on_disk, pool

TURBINE = {"max_flow": 100, "efficiency": 0.9}
RIVER_PLANT = {"level": 50, "tailwater": 0, "turbine": TURBINE, "spillway": {}}
PUMP = {"max_flow": 100, "efficiency": 0.9}


@dataclass
class Scenario:
    reservoirs: dict
    series: dict
    expected: dict  # "reservoir.column" -> the value in each step
    goals: list = field(default_factory=list)
    missed: dict = field(default_factory=dict)  # name -> what stands in its way


def goal(name, quantity, priority=1, **more):
    return {"name": name, "reservoir": "a", "quantity": quantity, "priority": priority, **more}


def basin(**changes):
    """A wide lower pool for a pump to draw from."""
    storage = {"area": 3.6e7, "bottom": 0}
    return pool(
        **{
            "min_level": 0,
            "max_level": 10,
            "initial_level": 5,
            "storage": storage,
            "turbine": None,
            "tailwater": None,
            **changes,
        }
    )


SCENARIOS = {
    # 9.5 m come in the fourth hour. 5 fit, 1.5 go then, and 3 must go through the turbine before.
    "flood": Scenario(
        {"a": pool(inflow="q", spillway={"max_flow": 50}, water_value=1)},
        {"q": [0, 0, 0, 950, 0], "p": [50, 50, 50, 50, 50]},
        {"a.turbine_m3s": [100, 100, 100, 100, 0], "a.spill_m3s": [0, 0, 0, 50, 0]},
    ),
    # Two metres for five hours of a flow that would take three.
    "drought": Scenario(
        {"a": pool(initial_level=102)},
        {"p": [10, 90, 10, 90, 10]},
        {"a.turbine_m3s": [40] * 5},
        [goal("Fish", "outflow", min=60)],
        {"Fish": "min_level of a"},
    ),
    # A full pool makes room for the two metres that come while its turbine is out.
    "outage": Scenario(
        {
            "a": pool(
                initial_level=110,
                inflow=50,
                water_value=1,
                turbine={**TURBINE, "availability": "up"},
            )
        },
        {"up": [1, 1, 0, 0, 1], "p": [50] * 5},
        {"a.turbine_m3s": [100, 100, 0, 0, 50], "a.level_m": [109.5, 109, 109.5, 110, 110]},
    ),
    "ramp limit": Scenario(
        {"a": pool(initial_outflow=10)},
        {"p": [50, 50, 50, 50, -500]},
        {"a.turbine_m3s": [40, 70, 100, 100, 0]},
        [goal("Ramp", "outflow_change", max=60, per="2h")],
    ),
    "level ramp": Scenario(
        {"a": pool(inflow=10)},
        {"p": [50] * 3},
        {"a.level_m": [104.75, 104.5, 104.25]},
        [goal("Banks", "level_change", min="-25 cm")],
    ),
    "power ramp": Scenario(
        {"a": pool(initial_power=5)},
        {"p": [50] * 3},
        {"a.power_mw": [25, 45, 65]},
        [goal("Grid", "power_change", max=20)],
    ),
    "load step": Scenario(
        {"a": pool(spillway={}), "b": pool(tailwater=70, spillway={})},
        {"load": [20, 20, 80, 80], "p": [50] * 4},
        {"a.power_mw": [20, 20, 80, 80], "b.turbine_m3s": [0] * 4, "a.spill_m3s": [0] * 4},
        [{"name": "Load", "quantity": "power", "target": "load"}],
    ),
    "conflicting goals": Scenario(
        {"a": pool(spillway={}, inflow=40)},
        {"p": [50] * 4},
        {"a.spill_m3s": [30] * 4, "a.turbine_m3s": [35] * 4},
        [
            goal("Boats", "level", 1, min=104),
            goal("Fish", "spill", 2, min=30),
            goal("Mill", "turbine", 3, min=80),
        ],
        {"Mill": 'goal "Boats"'},
    ),
    "pumping at negative prices": Scenario(
        {"a": pool(initial_level=108, downstream="b", tailwater=None, pump=PUMP), "b": basin()},
        {"p": [-40, -50, 90, 80]},
        {
            "a.pump_m3s": [100, 100, 0, 0],
            "a.turbine_m3s": [0, 0, 100, 100],
            "b.level_m": [4.99, 4.98, 4.99, 5],
        },
    ),
    # Doing both at once would burn paid-for energy without filling the pool. Taking turns does too.
    "pumping into a full pool": Scenario(
        {"a": pool(initial_level=110, downstream="b", tailwater=None, pump=PUMP), "b": basin()},
        {"p": [-50, -50, -50, -50]},
        {"a.turbine_m3s": [100, 0, 100, 0], "a.pump_m3s": [0, 100, 0, 100]},
    ),
    # 20 m³/s are under way. The head is below, so water leaves 3.5 hours ahead of the peak.
    "long travel time": Scenario(
        {
            "a": pool(
                initial_level=101,
                downstream="b",
                travel_time="210min",
                initial_outflow=20,
                tailwater=99.9,
            ),
            "b": RIVER_PLANT,
        },
        {"p": [10, 10, 10, 10, 90, 90, 10]},
        {"a.turbine_m3s": [0, 100, 0, 0, 0, 0, 0], "b.turbine_m3s": [20, 20, 20, 10, 50, 50, 0]},
    ),
    "water under way at the end has value": Scenario(
        {"a": pool(downstream="b", travel_time="5h", water_value=0.1), "b": basin(water_value=0.2)},
        {"p": [0, 0]},
        {"a.turbine_m3s": [100, 100], "b.inflow_m3s": [0, 0]},
    ),
    # The weir passes 100 m³/s per metre, so each hour halves what stands above its crest.
    "uncontrolled overflow": Scenario(
        {
            "a": pool(
                initial_level=109,
                water_value=1,
                spillway={
                    "max_flow": 0,
                    "overflow": {"level": [100, 101, 102, 110], "flow": [0, 100, 200, 1000]},
                },
            )
        },
        {"p": [50] * 2},
        {"a.level_m": [104.5, 102.25], "a.spill_m3s": [450, 225]},
    ),
    # The gates pass 20 m³/s per metre above 100: x = 20 (5 - x / 200) at the mean level.
    "spillway rating": Scenario(
        {"a": pool(turbine=None, spillway={"max_flow": {"level": [101, 110], "flow": [20, 200]}})},
        {"p": [50]},
        {"a.spill_m3s": [100 / 1.1]},
        [goal("Flush", "spill", min=500)],
        {"Flush": "spillway.max_flow of a"},
    ),
    # The turbine takes 10 m³/s per metre of head above 100: x = 10 (5 - x / 200).
    "capacity by head": Scenario(
        {"a": pool(turbine={**TURBINE, "max_flow": {"head": [101, 110], "flow": [10, 100]}})},
        {"p": [50]},
        {"a.turbine_m3s": [50 / 1.05]},
    ),
    "spill and diversion go elsewhere": Scenario(
        {
            "a": pool(
                initial_level=110,
                inflow=230,
                downstream="b",
                water_value=1,
                spillway={"to": "c", "travel_time": "1h"},
                diversion={"max_flow": 30},
            ),
            "b": RIVER_PLANT,
            "c": RIVER_PLANT,
        },
        {"p": [50] * 3},
        {"a.diversion_m3s": [30] * 3, "b.inflow_m3s": [100] * 3, "c.inflow_m3s": [0, 100, 100]},
        [goal("Canal", "diversion", target=30)],
    ),
    # 10 m³/s are taken and 360 m³ an hour evaporate, so that much less reaches the turbine.
    "withdrawal and evaporation": Scenario(
        {"a": pool(initial_level=100, inflow=50, withdrawal=10, evaporation="24 mm/d")},
        {"p": [90, 50]},
        {"a.turbine_m3s": [39.9] * 2, "a.evaporation_m3s": [0.1] * 2},
    ),
    "derating": Scenario(
        {"a": pool(turbine={**TURBINE, "max_power": "cap"})},
        {"cap": [40, 0, 10], "p": [50] * 3},
        {"a.power_mw": [40, 0, 10]},
    ),
    # The chart is 0.5 + 0.001 flow + 0.002 head, the loss is 5 m, and the level holds.
    "hill chart and head loss": Scenario(
        {
            "a": pool(
                inflow=100,
                turbine={
                    "max_flow": 100,
                    "head_loss": {"k": 5e-4},
                    "efficiency": {
                        "flow": [20, 120],
                        "head": [90, 110],
                        "efficiency": [[0.7, 0.8], [0.74, 0.84]],
                    },
                },
            )
        },
        {"p": [50] * 2},
        {"a.power_mw": [9.81e-3 * 0.8 * 100 * 100] * 2},
    ),
    "seasonal limit": Scenario(
        {
            "a": pool(
                water_value=1,
                max_level={"date": ["01-01", "01-02", "12-01"], "value": [105, 102.6, 105]},
            )
        },
        {"p": [40, 50, 60]},
        {"a.level_m": [104.9, 104.8, 104.7]},
    ),
}


@pytest.mark.parametrize("solver", ["newton", "ipopt"])
@pytest.mark.parametrize("name", SCENARIOS)
def test_scenario(tmp_path, name, solver):
    scenario = SCENARIOS[name]
    content = document(scenario.reservoirs, 8, scenario.goals, "p")
    result = mpc.replay(on_disk(tmp_path, content, scenario.series), solver=solver)
    for key, expected in scenario.expected.items():
        reservoir, quantity = key.split(".")
        tolerance = 1e-3 if quantity == "level_m" else 0.03
        assert column(result.trajectory, quantity, reservoir) == pytest.approx(
            expected, abs=tolerance
        ), key
    missed = {miss["name"]: miss["blocked_by"] for miss in result.summary["violations"]}
    assert missed.keys() == scenario.missed.keys()
    assert all(obstacle in missed[name] for name, obstacle in scenario.missed.items())
    assert result.summary["fallbacks"] == 0
    assert not np.any(result.trajectory.pump_m3s * result.trajectory.turbine_m3s)


@pytest.mark.parametrize(("crest", "released"), [(130, 400), (124, 702)])
def test_it_makes_no_larger_flood_than_nature_sent_unless_the_dam_is_at_risk(
    tmp_path, crest, released
):
    """The first day of 400 m³/s comes unforecast, and lifts a full lake by 2.9 m."""
    storage = {"area": "10 km2", "bottom": 90}
    lake = pool(max_level=120, initial_level=118, end_level=118, crest_level=crest, storage=storage)
    content = document({"a": lake | {"inflow": "q", "tailwater": 50, "spillway": {}}})
    content["control"] |= {"step": "1d", "horizon": "10d"}
    system = on_disk(tmp_path, content, {"q": np.repeat([60] * 5 + [400] * 2 + [60] * 13, 24)})
    run = mpc.replay(system, steps=10, forecast="statistical")
    outflow = run.trajectory.turbine_m3s + run.trajectory.spill_m3s
    assert outflow.max() == pytest.approx(released, rel=0.001 if crest == 130 else 0.1)
    assert run.trajectory.level_m.iloc[-1] <= 120 and run.summary["fallbacks"] == 0
