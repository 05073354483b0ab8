"""The speed targets, as ratios within one run: `make bench`, or name the parts to run.

Every comparison first checks that both sides reach the same result.
"""

import json
import subprocess
import sys
import tempfile
from dataclasses import replace
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np

import mpc
from benchmarks import peers
from benchmarks.cases import CASES, find_case
from mpc.optimize import Planner
from mpc.optimize.nlp.solution import Solution
from mpc.optimize.solvers.ipopt import Ipopt
from mpc.physics.state import initial_state
from mpc.series import Outlook, load_inputs
from mpc.system import System, build_system

NEEDS = {"whole_replay": "lower_snake/system.toml", "ensemble": "iguacu/system.toml"}
START = datetime(2024, 1, 1, tzinfo=UTC)


def agree(what: str, ours: float, theirs: float, tolerance: float = 1e-5) -> None:
    if abs(ours - theirs) > tolerance * abs(theirs):
        raise SystemExit(f"{what} disagrees: {theirs:,.2f} against our {ours:,.2f}")


def report(what: str, figures: str, measured: float, target: float, at_most: bool = False) -> None:
    met = measured <= target if at_most else measured >= target
    print(f"{what}: {figures}: {measured:.4g} (target {target:g}, {'met' if met else 'MISSED'})")


def warm_cycle() -> None:
    system = mpc.load_system(CASES / "francis" / "constant_efficiency.toml")
    inputs = load_inputs(system)
    series = inputs.outlook(inputs.start, 300)
    inflow, price = series.mean("inflow"), series.mean("price")
    # Taking turns, and the best of three, so that a busy moment hurts neither side alone.
    rounds = [
        (mpc.replay(system, steps=168).summary, peers.do_mpc_loop(inflow, price, 168))
        for _ in range(3)
    ]
    ours = min(summary["solve_ms_median"] for summary, _ in rounds)
    theirs = min(timed.ms for _, timed in rounds)
    agree("do-mpc", rounds[0][0]["value"], rounds[0][1].value)
    report(
        "Warm cycle, times faster than do-mpc", f"{ours:.3f} and {theirs:.2f} ms", theirs / ours, 10
    )
    rtc = peers.rtc_tools_plan(inflow, price)
    agree("RTC-Tools", mpc.plan(system).totals["value"], rtc.value)
    report(
        "Warm cycle, times faster than RTC-Tools",
        f"{ours:.3f} and {rtc.ms:.1f} ms",
        rtc.ms / ours,
        50,
    )


def whole_replay() -> None:
    runs = {solver: _command_line_replay(solver) for solver in ("auto", "ipopt")}
    (seconds, megabytes, ours), (slow, _, theirs) = runs.values()
    agree("IPOPT", ours["revenue"], theirs["revenue"], 1e-4)
    report(
        "Lower Snake, times faster than IPOPT", f"{seconds:.1f} and {slow:.1f} s", slow / seconds, 5
    )
    tuned = ours["certificates"]["solvers"].get("newton", 0)
    figures = f"{tuned} of {ours['steps']}, {ours['fallbacks']} fallbacks"
    report("Lower Snake, % of cycles on the tuned path", figures, 100 * tuned / ours["steps"], 99)
    report("Lower Snake, MB", "peak resident", megabytes, 400, at_most=True)


def _command_line_replay(solver: str) -> tuple[float, float, dict]:
    # A child inherits its parent's peak memory, so a small process in between does the measuring.
    measure = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, "
        "stdout=subprocess.DEVNULL); print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "mpc.cli", "replay", find_case(NEEDS["whole_replay"])]
        command += ["--solver", solver, "--out", folder]
        began = perf_counter()
        done = subprocess.run(
            [sys.executable, "-c", measure, *command], check=True, capture_output=True
        )
        summary = json.loads((Path(folder) / "summary.json").read_text())
        return perf_counter() - began, int(done.stdout) / 1024, summary


def large_cascade() -> None:
    system, outlook = _chain(20, 168)
    ours, same_path = (
        _warm_cycles(system, outlook, "newton"),
        _warm_cycles(system, outlook, "ipopt", 3),
    )
    agree("IPOPT", ours.plans[3].totals["value"], same_path.plans[3].totals["value"])
    for what, ms in (
        ("--solver ipopt", same_path.ms),
        ("plain warm IPOPT", _plain_warm_ipopt(ours.solutions)),
    ):
        report(
            f"20 x 168, times faster than {what}", f"{ours.ms:.0f} and {ms:.0f} ms", ms / ours.ms, 3
        )
    report("20 x 168, seconds to set up", "with the first plan", ours.setup, 15, at_most=True)


def _plain_warm_ipopt(solutions: list[Solution]) -> float:
    """IPOPT at its quickest: θ = 1 alone, from the last solution a step on, at μ = 1e-4."""
    layout, times = solutions[0].problem.layout, []
    solver = Ipopt(layout)
    for last, solution in pairwise(solutions[:6]):
        start = last.path.end.point.copy()
        by_step = start[:, layout.past :].reshape(5, -1, layout.steps)
        start[:, layout.past :] = by_step.take(range(1, layout.steps + 1), 2, mode="clip").reshape(
            5, -1
        )
        np.divide(1e-4, start[3:], out=start[1:3], where=start[3:] > 0)
        began = perf_counter()
        if solver.solve(solution.problem, start, 1.0, 0.0, 1e-8).failure:
            raise SystemExit("plain warm IPOPT did not converge")
        times.append(perf_counter() - began)
    return 1e3 * float(np.median(times[1:]))  # the first includes its set-up


def long_horizon() -> None:
    short, long = (_warm_cycles(*_chain(4, hours), "newton", 30).ms for hours in (48, 480))
    report(
        "Ten times the horizon, times the time",
        f"{short:.2f} and {long:.1f} ms",
        long / short,
        15,
        at_most=True,
    )


def ensemble() -> None:
    """Fifty seeded members around the Iguaçu's inflows, reduced to trees of growing size."""
    rng, per_node = np.random.default_rng(7), {}
    for branches in (1, 2, 5, 10, 20, 50):
        system = mpc.load_system(find_case(NEEDS["ensemble"]), {"ensemble.branches": branches})
        if branches == 1:
            inputs = load_inputs(system)
            real = inputs.outlook(
                inputs.start, 40, [n for n, s in system.signals.items() if s.planned_on]
            )
            wetness = np.exp(np.cumsum(rng.normal(0, 0.08, (50, real.steps)), axis=1))
            values = {
                n: v * wetness if system.signals[n].uncertain else v for n, v in real.values.items()
            }
            outlook = Outlook(
                real.start, real.step, real.steps, values, tuple(map(str, range(50))), (0.02,) * 50
            )
        run, nodes = _warm_cycles(system, outlook, "newton"), branches * system.control.steps
        per_node[branches] = run.ms / nodes
        steps = np.median([plan.certificate.iterations for plan in run.plans[1:]])
        print(f"  {branches} branches, {nodes} nodes: {run.ms:.0f} ms in {steps:.0f} Newton steps")
    report(
        "Ensemble, time per node at 50 branches over that at 5",
        "1 is linear",
        per_node[50] / per_node[5],
        2,
        at_most=True,
    )


def start_up() -> None:
    command = [sys.executable, "-X", "importtime", "-m", "mpc.cli", "--help"]
    began = perf_counter()
    log = subprocess.run(command, check=True, capture_output=True, text=True).stderr
    heavy = sum(line.endswith((" casadi", " pandas")) for line in log.splitlines())
    report(
        "--help, heavy modules loaded", f"{perf_counter() - began:.2f} s", heavy, 0, at_most=True
    )


def _chain(count: int, hours: int) -> tuple[System, Outlook]:
    """Plants in series with storage curves, tailwater curves, spillways and minimum flows."""
    rng, time = np.random.default_rng(1), np.arange(hours + 48)
    reservoirs, goals = {}, []
    for r in range(count):
        low, name = 60.0 * (count - r), f"plant_{r}"
        reservoirs[name] = {
            **({"downstream": f"plant_{r + 1}"} if r + 1 < count else {}),
            "min_level": low,
            "max_level": low + 10,
            "initial_level": low + 5,
            "end_level": low + 4,
            "storage": {"polynomial": [low - 2, 4e-6, -2e-13]},
            "inflow": 2 if r else "inflow",
            "tailwater": {"polynomial": [low - 45, 0.004]},
            "turbine": {"max_flow": 100 + 4 * r, "efficiency": 0.9},
            "spillway": {},
        }
        goals += [
            {"name": name, "priority": 1, "reservoir": name, "quantity": "outflow", "min": 10}
        ]
    document = {
        "control": {"step": "1h", "horizon": f"{hours}h"},
        "objective": {"maximize": "revenue", "price": "price"},
        "reservoirs": reservoirs,
        "goals": goals,
        "series": {"inflow": {}, "price": {}},
    }
    system = build_system(document)
    price = 60 + 25 * np.sin(time * np.pi / 12) + rng.normal(0, 8, len(time))
    values = {"inflow": 55 + 15 * np.sin(time[None] / 30), "price": price[None]}
    return system, Outlook(START, system.control.step, len(time), values)


class Cycles(NamedTuple):
    setup: float  # seconds up to the first plan
    ms: float  # the median warm cycle
    plans: list[mpc.Plan]
    solutions: list[Solution]


class _Recorder(Planner):
    """Keeps the solutions behind its plans."""

    solutions: tuple[Solution, ...] = ()

    def _solve(self, *arguments):
        solved = super()._solve(*arguments)
        self.solutions += (solved[0].solution,)
        return solved


def _warm_cycles(system: System, outlook: Outlook, solver: str, cycles: int = 8) -> Cycles:
    began = perf_counter()
    planner, state = _Recorder(system, solver), initial_state(system)
    plans = [planner.plan(state, outlook.window(0, system.control.steps))]
    setup, times = perf_counter() - began, []
    for step in range(1, cycles + 1):
        state = replace(state, volume=plans[-1].expected()["volume_m3"][0])
        window = outlook.window(step, system.control.steps)
        began = perf_counter()
        plans.append(planner.plan(state, window, warm=plans[-1].warm))
        times.append(perf_counter() - began)
    return Cycles(setup, 1e3 * float(np.median(times)), plans, list(planner.solutions))


PARTS = (warm_cycle, large_cascade, long_horizon, ensemble, start_up, whole_replay)

if __name__ == "__main__":
    mpc.plan(CASES / "two_optima" / "system.toml")  # compiles the solver, if this is its first use
    for part in PARTS:
        name = part.__name__
        if sys.argv[1:] and name not in sys.argv[1:]:
            continue
        if name in NEEDS and find_case(NEEDS[name]) is None:
            print(f"{name}: left out, since {NEEDS[name]} has no series; see cases/README.md")
        else:
            part()
