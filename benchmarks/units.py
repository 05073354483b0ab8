"""Unit commitment: its values beside the best known, a MILP, and four weeks in closed loop."""

import sys
from math import inf
from operator import itemgetter
from pathlib import Path
from time import perf_counter

import mpc
from benchmarks.cases import CASES, find_case
from benchmarks.unit_audit import audit_tables, read_case
from benchmarks.unit_milp import plan_by_milp
from mpc.commands.init import example_folder
from mpc.commands.plan import first_outlook
from mpc.optimize import Planner
from mpc.physics.state import initial_state

BEST_KNOWN = {
    "two_units": 6293.308,
    "eight_units": 234_292.76,
    "hydroenergy1": 209_721.02,
    "hydroenergy2": 371_811.85,
    "hydroenergy3": 744_963.72,
}
REPEATS = 7  # of which the fastest counts; the first also loads the libraries
PLANT = {"plant.level_noise": 0.01, "plant.flow_noise": 0.01, "plant.inflow_bias": 0.1}


def timed_plan(path: Path) -> tuple[mpc.Plan, float]:
    """With no warm start, and the model's set-up counted."""
    system = mpc.load_system(path)  # afresh, so that no cache knows it or any part of it
    outlook, began = first_outlook(system), perf_counter()
    return Planner(system).plan(initial_state(system), outlook), perf_counter() - began


def values() -> None:
    for name, best in BEST_KNOWN.items():
        if path := find_case(f"{name}/system.toml"):
            plan, seconds = min((timed_plan(path) for _ in range(REPEATS)), key=itemgetter(1))
            found = audit_tables(read_case(path), plan.unit_schedule(), plan.table())
            gap = mpc.plan(path, bound=True, theta_steps=0).certificate.gap
            print(
                f"{name}: {found.value:,.2f} ({found.value / best - 1:+.3%}) in {seconds:.2f} s, "
                f"gap {gap:.2%}, faults {found.faults}"
            )


def against_milp() -> None:
    """They take turns, so that a busy machine slows both."""
    path, ours, theirs = CASES / "eight_units/system.toml", inf, inf
    for _ in range(REPEATS):
        plan, seconds = timed_plan(path)
        case, began = read_case(path), perf_counter()
        peer = plan_by_milp(case, plan.steps)
        ours, theirs = min(ours, seconds), min(theirs, perf_counter() - began)
    print(
        f"MILP: {peer.value:,.2f} in {theirs:.2f} s, faults {peer.faults}. Headrace has "
        f"{plan.totals['value'] / peer.value:.3%} in {ours:.3f} s: {theirs / ours:.1f} times"
    )


def four_weeks() -> None:
    path = example_folder("units") / "system.toml"
    runs = [("mpc", "perfect", {}), ("mpc", "persistence", PLANT), ("rule", "persistence", PLANT)]
    for controller, forecast, plant in runs:
        system = mpc.load_system(path, plant)
        run = mpc.replay(system, steps=28 * 24, forecast=forecast, controller=controller)
        faults = audit_tables(read_case(path), run.unit_schedule, run.trajectory).faults
        # With a biased inflow the audit's own balance is wrong, and so its levels and powers.
        rules = ("flow", "forbidden", "min_up", "min_down") + (() if plant else ("power",))
        faults = [fault for fault in faults if any(rule in fault for rule in rules)]
        keys = ("adjusted_value", "starts", "fallbacks", "limit_missed_hours", "solve_ms_median")
        print(controller, forecast, {key: run.summary.get(key) for key in keys}, faults)


if __name__ == "__main__":
    for part in (values, against_milp, four_weeks):
        if not sys.argv[1:] or part.__name__ in sys.argv[1:]:
            part()
