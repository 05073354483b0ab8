"""Unit commitment: its values beside the best known, a MILP, and four weeks in closed loop."""

import sys
from pathlib import Path
from time import perf_counter

import numpy as np

import mpc
from benchmarks.cases import CASES, find_case
from benchmarks.unit_audit import Audit, audit_tables, read_case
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


def timed_plan(path: Path) -> tuple[mpc.Plan, np.ndarray]:
    """The fewest seconds with the model's set-up, and without it. Neither has a warm start."""
    times = []
    for _ in range(REPEATS):
        system = mpc.load_system(path)  # afresh, so that no cache knows it or any part of it
        outlook, began = first_outlook(system), perf_counter()
        planner = Planner(system)
        plan = planner.plan(initial_state(system), outlook)
        set_up = perf_counter()
        planner.plan(initial_state(system), outlook)  # it keeps its model, but nothing of a plan
        times.append((set_up - began, perf_counter() - set_up))
    return plan, np.min(times, axis=0)


def timed_milp(path: Path, steps: int) -> tuple[Audit, np.ndarray]:
    """Likewise. Without its set-up, only the time in HiGHS counts."""
    times = []
    for _ in range(REPEATS):
        case, began = read_case(path), perf_counter()
        found, solving = plan_by_milp(case, steps)
        times.append((perf_counter() - began, solving))
    return found, np.min(times, axis=0)


def values() -> None:
    for name, best in BEST_KNOWN.items():
        if path := find_case(f"{name}/system.toml"):
            plan, (seconds, _) = timed_plan(path)
            found = audit_tables(read_case(path), plan.unit_schedule(), plan.table())
            gap = mpc.plan(path, bound=True, theta_steps=0).certificate.gap
            print(
                f"{name}: {found.value:,.2f} ({found.value / best - 1:+.3%}) in {seconds:.2f} s, "
                f"gap {gap:.2%}, faults {found.faults}"
            )


def against_milp() -> None:
    path = CASES / "eight_units/system.toml"
    plan, ours = timed_plan(path)
    peer, theirs = timed_milp(path, plan.steps)
    share = plan.totals["value"] / peer.value
    print(f"MILP: {peer.value:,.2f}, faults {peer.faults}. Headrace has {share:.3%}")
    for label, own, other in zip(("With", "Without"), ours, theirs, strict=True):
        print(f"{label} set-up: {own:.3f} s against {other:.3f} s, {other / own:.1f} times")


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
