"""The speed targets, as ratios within one run: `make bench`, or name the parts to run.

Every comparison first checks that both sides reach the same result.
"""

import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from itertools import pairwise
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

NEEDS = {"real_river": "lower_snake/system.toml", "water_values": "iguacu/system.toml"}
START = datetime(2024, 1, 1, tzinfo=UTC)


def agree(what: str, ours: float, theirs: float, tolerance: float = 1e-5) -> None:
    if abs(ours - theirs) > tolerance * abs(theirs):
        raise SystemExit(f"{what} disagrees: {theirs:,.2f} against our {ours:,.2f}")


def report(what: str, figures: str, measured: float, target: float, at_most: bool = False) -> None:
    met = measured <= target if at_most else measured >= target
    print(f"{what}: {figures}: {measured:.4g} (target {target:g}, {'met' if met else 'MISSED'})")


def in_turns(measure: Callable[..., float], sides: Sequence) -> np.ndarray:
    """The best of three for each, so that a busy moment hurts no side alone."""
    return np.min([[measure(side) for side in sides] for _ in range(3)], axis=0)


def warm_cycle() -> None:
    system = mpc.load_system(CASES / "francis" / "constant_efficiency.toml")
    inputs = load_inputs(system)
    series = inputs.outlook(inputs.start, 300)
    inflow, price = series.mean("inflow"), series.mean("price")
    loops = {
        "do-mpc": (peers.do_mpc_loop, 30),
        "IPOPT": (partial(peers.casadi_loop, "ipopt"), 1),
        "Fatrop": (partial(peers.casadi_loop, "fatrop"), 1),
    }
    rounds = [
        (mpc.replay(system, steps=168).summary, [f(inflow, price, 168) for f, _ in loops.values()])
        for _ in range(3)
    ]
    ours = min(summary["solve_ms_median"] for summary, _ in rounds)
    for n, (name, (_, target)) in enumerate(loops.items()):
        theirs = min(timed[n].ms for _, timed in rounds)
        agree(name, rounds[0][0]["value"], rounds[0][1][n].value)
        figures = f"{ours:.3f} and {theirs:.2f} ms"
        report(f"Warm cycle, times faster than {name}", figures, theirs / ours, target)
    rtc = peers.rtc_tools_plan(inflow, price)
    agree("RTC-Tools", mpc.plan(system).totals["value"], rtc.value)
    figures = f"{ours:.3f} and {rtc.ms:.1f} ms"
    report("Warm cycle, times faster than RTC-Tools", figures, rtc.ms / ours, 50)


def real_river() -> None:
    path = find_case(NEEDS["real_river"])
    ours, theirs = (mpc.replay(path, steps=336, solver=s).summary for s in ("auto", "ipopt"))
    agree("IPOPT", ours["revenue"], theirs["revenue"], 1e-4)
    fast, slow = ours["solve_ms_median"], theirs["solve_ms_median"]
    figures = f"{fast:.2f} and {slow:.0f} ms"
    report("Lower Snake, times faster than --solver ipopt", figures, slow / fast, 5)


def water_values() -> None:
    """The same days of the same river, with a forecast from the past."""
    for name in ("tucurui", "machadinho", "iguacu"):
        valued = mpc.load_system(find_case(f"{name}/water_values.toml"))
        plain = build_system(
            {k: v for k, v in valued.document.items() if k != "water_values"}, valued.path
        )
        own, without = in_turns(_statistical_cycle, (valued, plain))
        figures = f"{own:.2f} and {without:.2f} ms"
        report(f"{name}, with water values over without", figures, own / without, 1.5, at_most=True)


def _statistical_cycle(system: System) -> float:
    return mpc.replay(system, steps=360, forecast="statistical").summary["solve_ms_median"]


def bounds() -> None:
    cases = ("two_reservoirs/system", "two_optima/system", "francis/constant_efficiency")
    for name in (*cases, "francis/system", "lower_snake/system", "iguacu/system"):
        if path := find_case(f"{name}.toml"):
            system, began = mpc.load_system(path), perf_counter()
            plan = mpc.plan(system, bound=True, theta_steps=0)
            print(
                f"Bound of {name}: {plan.totals['value']:,.2f}, gap {plan.certificate.gap:.4%}, "
                f"{perf_counter() - began:.1f} s"
            )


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


def scaling() -> None:
    sizes = [(4, 48), (4, 480), (40, 48)]
    small, *large = in_turns(lambda size: _warm_cycles(*_chain(*size), "newton", 30).ms, sizes)
    for what, ms in zip(("horizon", "reservoirs"), large, strict=True):
        figures = f"{small:.2f} and {ms:.1f} ms"
        report(f"Ten times the {what}, times the time", figures, ms / small, 12, at_most=True)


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
        self.solutions += (solved[0].result.solution,)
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


PARTS = (warm_cycle, large_cascade, scaling, start_up, real_river, water_values, bounds)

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
