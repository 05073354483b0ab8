"""Every fault of a gauge is flagged and bridged. In `pool`, 100 m³/s for an hour is one metre."""

import math

import numpy as np
import pytest

from mpc.control.estimation import kalman
from mpc.control.estimation.estimate import Covariance, Expectation
from mpc.control.estimation.estimator import estimate_state
from mpc.series import Outlook
from mpc.system import Reading, build_system
from tests.rivers import HOUR, START, document, gates, pool


def at(time):
    return Outlook(time, HOUR, 12, {})


class Gauged:
    """A pool that gains 20 cm an hour, as forecast: 70 m³/s in and 50 out."""

    def __init__(self, storage=None, **operation):
        own = pool(inflow=70) | ({"storage": storage} if storage else {})
        self.system = build_system(document({"a": own}, operation=operation))
        self.now = estimate_state(self.system, None, [level_at(0, 105.0)], at(START))

    def step(self, *levels, extra=(), hours=1, flow=50.0, setpoint=50.0):
        time = self.now.time + hours * HOUR
        readings = [Reading(time, "a", "level", level) for level in levels] + list(extra)
        readings += [Reading(time, "a", "turbine", flow)] if flow is not None else []
        last = Expectation(self.now, (70.0,), (0.0,), (gates(setpoint),))
        self.now = estimate_state(self.system, last, readings, at(time))
        return self

    @property
    def level(self):
        return 90 + self.now.state.volume[0] / 360_000

    @property
    def flags(self):
        return [flag.kind for flag in self.now.flags]


def near(level):
    """Until it has shown itself exact, a gauge is taken to have a centimetre of noise."""
    return pytest.approx(level, abs=0.005)


def level_at(hours, value, **more):
    return Reading(START + hours * HOUR, "a", "level", value, **more)


@pytest.mark.parametrize(
    ("levels", "extra", "flag"),
    [
        ([], [], "missing"),
        ([math.nan], [], "nan"),
        ([math.inf], [], "nan"),
        ([-9999], [], "out_of_range"),
        ([345], [], "out_of_range"),
        ([108.5], [], "spike"),
        ([105.3, 105.4], [], "duplicate"),
        ([], [level_at(-0.5, 105.3)], "late"),
        ([], [level_at(30, 105.3)], "future"),
        ([], [level_at(1, 105.3, received=START - 5 * HOUR)], "future"),
        ([], [Reading(START + HOUR, "A", "level", 105.3)], "unknown"),
    ],
)
def test_a_bad_reading_is_flagged_and_the_balance_stands_in(levels, extra, flag):
    river = Gauged().step(*levels, extra=extra)
    assert flag in river.flags
    assert river.level == pytest.approx(105.2)
    assert (river.now.state.bias[0], river.now.blind) == (0, ())
    assert river.step(105.4).flags == []


def test_a_good_reading_is_believed_even_if_it_came_twice():
    assert Gauged().step(105.3).level == near(105.3)
    twice = Gauged().step(105.3, 105.3)
    assert (twice.level, twice.flags) == (near(105.3), ["duplicate"])


def test_a_reading_from_within_the_step_is_carried_to_its_end():
    assert Gauged().step(extra=[level_at(0.5, 105.15)]).level == near(105.25)
    assert Gauged(max_age="10min").step(extra=[level_at(0.5, 105.15)]).flags == ["stale"]


def test_a_jump_that_stays_is_believed_but_not_taken_for_inflow():
    river = Gauged().step(105.2).step(105.4).step(108.6).step(108.8)
    assert (river.level, river.flags) == (near(108.8), ["jump"])
    assert river.now.state.bias[0] == pytest.approx(0)


def test_a_frozen_gauge_is_found_and_what_it_hid_is_made_up():
    river = Gauged().step(105).step(105).step(105)
    assert (river.flags, river.level) == (["frozen"], pytest.approx(105.6))
    assert river.now.state.bias[0] == 0
    assert river.step(105).level == pytest.approx(105.8)
    assert (river.step(106.05).flags, river.level) == ([], near(106.05))


def test_a_level_that_really_holds_is_not_frozen():
    river = Gauged()
    for _ in range(10):
        assert river.step(105, flow=70, setpoint=70).flags == []


def test_the_balance_bridges_only_for_the_stated_time():
    river = Gauged(max_bridge="2h")
    assert [river.step().now.blind for _ in range(3)] == [(), (), ("a",)]
    assert river.step(105.8).now.blind == ()


def test_with_no_reading_ever_the_level_is_unknown():
    first = estimate_state(Gauged().system, None, [], at(START))
    assert (first.blind, first.flags[0].kind) == (("a",), "missing")


def test_a_missing_flow_is_taken_from_the_setpoint():
    river = Gauged().step(flow=None)
    assert river.flags == ["missing"] * 2 and river.level == pytest.approx(105.2)


def test_steps_that_were_slept_through_are_in_the_balance():
    assert Gauged().step(hours=4).level == pytest.approx(105.8)


def test_the_bias_approaches_the_unmeasured_inflow():
    river = Gauged(bias_time="2h")
    for hour in range(1, 5):
        river.step(105 + 0.3 * hour)  # 10 m³/s more than forecast
    assert river.now.state.bias[0] == pytest.approx(10 * (1 - math.exp(-2)), rel=0.02)


def test_a_metered_flood_is_no_spike():
    river = Gauged().step(109.5, extra=[Reading(START + HOUR, "a", "inflow", 500.0)])
    assert (river.flags, river.level) == ([], pytest.approx(109.5))


def test_the_gain_smooths_a_noisy_gauge():
    assert Gauged(level_gain=0.25).step(105.6).level == pytest.approx(105.3)


def test_a_gauge_that_is_always_late_still_keeps_the_level_known():
    river = Gauged(max_bridge="2h", bias_time=0).step()
    for hour in range(1, 6):
        river.step(extra=[level_at(hour, 105.1 + 0.2 * hour)])
    assert (river.flags, river.now.blind, river.level) == (["late"], (), pytest.approx(106.3))


def test_a_gauge_stuck_at_the_top_is_found():
    river = Gauged(spike=10).step(110, flow=0)
    assert [river.step(110, flow=100).flags for _ in range(3)][-1] == ["frozen"]


def test_a_spike_the_other_way_does_not_confirm_the_first():
    river = Gauged().step(108.2).step(102.4)
    assert (river.flags, river.level) == (["spike"], pytest.approx(105.4))


def test_a_second_lost_reading_is_stale():
    assert Gauged().step().step().flags == ["stale"]


def test_the_bias_is_bounded():
    """No pool loses more than its inflow and its nominal flow, 70 + 100 m³/s, unseen."""
    river = Gauged(spike=100)
    for hour in range(1, 5):
        river.step(105 - 3 * hour)
    assert river.now.state.bias[0] == -170


def test_the_filter_has_the_gain_of_the_riccati_equation():
    """With no bias it is a random walk: K = (√(q² + 4q) − q) / 2, for q = Q / R."""
    p = Covariance()
    for _ in range(200):
        gain, _, p = kalman.update(kalman.predict(p, 1.0, 0.04, 0.0), 1e-3, 1.0, 1.0, 0.0)
    assert gain / 1e-3 == pytest.approx((math.sqrt(0.04**2 + 4 * 0.04) - 0.04) / 2)


def test_a_gauge_s_noise_is_learnt_and_filtered():
    storage = {"area": "40 km2", "bottom": 90}
    river, rng, errors = Gauged(storage), np.random.default_rng(1), []
    for hour in range(1, 200):
        true = 105 + 20 * 3600 * hour / 40e6
        river.step(true + rng.normal(0, 0.02))
        errors.append(90 + river.now.state.volume[0] / 40e6 - true)
    assert river.now.gauges[0].noise == pytest.approx(0.02, rel=0.25)
    assert np.std(errors[50:]) < 0.01 and river.flags == []


def test_an_inflow_meter_that_the_level_contradicts_is_not_believed():
    river = Gauged().step(105.2, extra=[Reading(START + HOUR, "a", "inflow", 500.0)])
    assert (river.flags, river.level) == (["inconsistent"], pytest.approx(105.2))
    assert river.now.state.bias[0] == pytest.approx(0)


def test_a_flow_beyond_the_gate_is_refused_even_with_no_level_to_judge_by():
    river = Gauged().step(flow=180).step(flow=180)
    assert "inconsistent" in river.flags and river.now.faults == ()
