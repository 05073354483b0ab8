"""`control.risk`: margins from the errors that the forecast has made."""

from dataclasses import replace

import numpy as np
import pytest

import mpc
from mpc.control import make_controller
from mpc.control.estimation.balance_errors import error_bound
from mpc.optimize import Conditions
from mpc.physics.state import initial_state
from mpc.system import build_system
from tests.rivers import column, document, in_memory, on_disk, pool

METRE = 360_000  # m³, in `pool`


def at_risk(content, risk="1 %"):
    return content | {"control": content["control"] | {"risk": risk}}


def decide(lake, margins, goals=(), policy="mpc"):
    system, outlook = in_memory(at_risk(document({"lake": lake}, 3, goals)), {})
    state = replace(initial_state(system), risk_margins=METRE * np.array([margins]))
    return make_controller(system, policy).decide(Conditions(system, state, outlook), None, None)


def test_the_bound_is_an_order_statistic_or_goes_beyond_the_largest():
    assert error_bound(range(1, 200), 0.01) == 198  # 2 of the 200 gaps lie above it
    assert error_bound(range(1, 25), 0.01) == pytest.approx(48)  # 24 · √(4 % / 1 %)
    assert error_bound([-1.0] * 200, 0.01) == error_bound([0.0], 0.01) == error_bound([], 0.01) == 0


@pytest.mark.parametrize("policy", ["mpc", "rule"])
def test_a_margin_opens_the_spillway(policy):
    lake = pool(inflow=150, initial_level=110, end_level=110, spillway={})
    decision = decide(lake, [0, 2], policy=policy)
    assert decision.releases[0]["spill"] == pytest.approx(150 + 200 - 100, abs=0.01)
    assert not (decision.plan and decision.plan.violations)  # end_level gives way


@pytest.mark.parametrize("policy", ["mpc", "rule"])
def test_a_margin_cuts_no_minimum_flow_and_is_no_limit(policy):
    fish = {"reservoir": "lake", "quantity": "outflow", "min": 20, "priority": 7}
    decision = decide(pool(inflow=10, initial_level=101), [2, 0], [fish], policy)
    assert decision.releases[0]["turbine"] == pytest.approx(20, abs=0.01)
    if policy == "mpc":
        missed = [(miss.name, miss.kind) for miss in decision.plan.violations]
        assert missed == [("Margin above min_level", "goal")]


def river(folder, steps):
    """A full pool, on a river whose rises are sudden and grow with the flow."""
    shocks, logs = np.random.default_rng(1).exponential(0.1, steps) - 0.1, [0.0]
    for shock in shocks:
        logs.append(0.9 * logs[-1] + shock)
    content = document({"lake": pool(inflow="q", initial_level=109, end_level=110, spillway={})}, 3)
    return lambda risk: on_disk(folder, at_risk(content, risk), {"q": 150 * np.exp(logs)})


def test_limits_are_passed_about_as_often_as_stated(tmp_path):
    system = river(tmp_path, 600)
    passed = {
        risk: mpc.replay(system(risk), forecast="persistence").summary["limit_missed_hours"] / 600
        for risk in ("1 %", "10 %")
    }
    assert passed["1 %"] <= 0.02 and 0.06 < passed["10 %"] < 0.14


def test_a_perfect_forecast_needs_no_margin(tmp_path):
    levels = column(mpc.replay(river(tmp_path, 20)("1 %")).trajectory, "level_m")
    assert levels[5:] == pytest.approx(110, abs=1e-3)


@pytest.mark.parametrize("risk", [0, 1, "60 %"])
def test_a_risk_that_cannot_be_meant_is_refused(risk):
    with pytest.raises(mpc.InputError, match="above 0 and at most 50 %"):
        build_system(at_risk(document({"lake": pool()}), risk))
