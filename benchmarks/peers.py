"""Two constant-efficiency plants in series, as users of do-mpc, CasADi and RTC-Tools write them.

All get the same scaling, the same implicit Euler step and the same forecasts as Headrace.
"""

import logging
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter

import casadi
import numpy as np

FLOW = 100.0  # m³/s; both turbines' capacity
RISE = 3600 / 1e5  # m in an hour, per m³/s
MW = 9.81e-3 * 0.85  # per m³/s and m
DEPTH = 30.0
FALL = 100.0  # from either pool's bottom to the bottom, or tailwater, below it
WORTH = (0.022 * 1e5, 0.011 * 1e5)  # of a metre left in each pool
MONEY = 5000.0  # about one plant's hour
STEPS = 48


@dataclass(frozen=True)
class Timed:
    ms: float
    value: float


def do_mpc_loop(inflow: np.ndarray, price: np.ndarray, steps: int) -> Timed:
    """The median `make_step`, warm-started as do-mpc does it, and the closed loop's value."""
    with warnings.catch_warnings(action="ignore"):
        import do_mpc

    model = do_mpc.model.Model("discrete")
    depth = model.set_variable("_x", "depth", (2, 1))
    flow = model.set_variable("_u", "flow", (2, 1))
    coming, paid = model.set_variable("_tvp", "inflow"), model.set_variable("_tvp", "price")
    after = depth + RISE * casadi.vertcat(coming - flow[0], flow[0] - flow[1])
    model.set_rhs("depth", after)
    model.set_expression("revenue", paid * _power(flow, after))
    model.setup()

    mpc = do_mpc.controller.MPC(model)
    mpc.set_param(
        n_horizon=STEPS, t_step=1.0, store_full_solution=False, store_lagr_multiplier=False
    )
    mpc.settings.supress_ipopt_output()
    left = casadi.dot(casadi.DM(WORTH), model.x["depth"])
    mpc.set_objective(lterm=-model.aux["revenue"] / MONEY, mterm=-left / MONEY)
    mpc.set_rterm(flow=0.0)
    for side, level, release in (("lower", 0.0, 0.0), ("upper", DEPTH, FLOW)):
        mpc.bounds[side, "_x", "depth"] = mpc.terminal_bounds[side, "depth"] = level
        mpc.bounds[side, "_u", "flow"] = release
    mpc.scaling["_x", "depth"], mpc.scaling["_u", "flow"] = FLOW * RISE, FLOW
    forecast = mpc.get_tvp_template()

    def ahead(now: float) -> object:
        span = slice(int(np.ravel(now)[0]), int(np.ravel(now)[0]) + STEPS + 1)
        forecast.master = casadi.DM(np.column_stack([inflow[span], price[span]]).ravel())
        return forecast

    mpc.set_tvp_fun(ahead)
    mpc.setup()
    state = mpc.x0 = np.full(2, DEPTH / 2)
    mpc.set_initial_guess()
    times, revenue = [], 0.0
    for step in range(steps):
        began = perf_counter()
        release = mpc.make_step(state).ravel()
        times.append(perf_counter() - began)
        state = state + RISE * np.array([inflow[step] - release[0], release[0] - release[1]])
        revenue += price[step] * _power(release, state)
    return Timed(1e3 * float(np.median(times)), revenue + float(np.dot(WORTH, state)))


def casadi_loop(solver: str, inflow: np.ndarray, price: np.ndarray, steps: int) -> Timed:
    """The same loop on `ipopt` or `fatrop` alone, in stages, each solve starting from the last."""
    start, coming, paid = (
        casadi.SX.sym(n, size) for n, size in (("d", 2), ("q", STEPS), ("p", STEPS))
    )
    state, rise = casadi.SX.sym("x", 2), RISE * FLOW  # in steps of full flow
    unknowns, rows, cost = [state], [], 0
    for step in range(STEPS):
        flow, after = casadi.SX.sym("u", 2), casadi.SX.sym("x", 2)
        reached = state + casadi.vertcat(coming[step] / FLOW - flow[0], flow[0] - flow[1])
        rows += [after - reached] + ([] if step else [state - start / rise])
        cost -= paid[step] * _power(FLOW * flow, rise * reached) / MONEY
        unknowns, state = [*unknowns, flow, after], after
    cost -= casadi.dot(casadi.DM(WORTH), rise * state) / MONEY
    x, g, p = (casadi.vertcat(*each) for each in (unknowns, rows, (start, coming, paid)))
    options = {"print_time": False, solver: {"print_level": 0, "mu_init": 1e-3}}
    if solver == "fatrop":
        options |= {"structure_detection": "auto", "equality": [True] * g.numel()}
    else:
        options["ipopt"] |= {"sb": "yes", "mu_strategy": "adaptive"}
    solve = casadi.nlpsol("cycle", solver, {"x": x, "g": g, "p": p, "f": cost}, options)
    low, high = np.zeros(x.numel()), np.resize([DEPTH / rise] * 2 + [1.0] * 2, x.numel())
    low[:2], high[:2] = -np.inf, np.inf
    depth, guess, times, revenue = np.full(2, DEPTH / 2), high.clip(0, 1) / 2, [], 0.0
    for step in range(steps):
        given = np.concatenate([depth, inflow[step : step + STEPS], price[step : step + STEPS]])
        began = perf_counter()
        found = solve(x0=guess, p=given, lbx=low, ubx=high, lbg=0, ubg=0)["x"].full().ravel()
        times.append(perf_counter() - began)
        release, guess = FLOW * found[2:4], np.append(found[4:], found[-4:])
        depth = depth + RISE * np.array([inflow[step] - release[0], release[0] - release[1]])
        revenue += price[step] * _power(release, depth)
    return Timed(1e3 * float(np.median(times)), revenue + float(np.dot(WORTH, depth)))


def _power(flow, depth):
    return MW * (flow[0] * (FALL + depth[0] - depth[1]) + flow[1] * (FALL + depth[1]))


_MODELICA = f"""
model Cascade
  parameter Real theta;
  input Real inflow(fixed = true);
  input Real price(fixed = true);
  input Real q1(fixed = false, min = 0, max = {FLOW}, nominal = {FLOW});
  input Real q2(fixed = false, min = 0, max = {FLOW}, nominal = {FLOW});
  Real d1(start = {DEPTH / 2}, fixed = true, min = 0, max = {DEPTH}, nominal = 10);
  Real d2(start = {DEPTH / 2}, fixed = true, min = 0, max = {DEPTH}, nominal = 10);
  Real power(nominal = 100);
equation
  3600 * der(d1) = {RISE} * (inflow - q1);
  3600 * der(d2) = {RISE} * (q1 - q2);
  power = {MW} * ((1 - theta) * (q1 * {FALL} + q2 * {FALL + DEPTH / 2})
                  + theta * (q1 * ({FALL} + d1 - d2) + q2 * ({FALL} + d2)));
end Cascade;
"""


def rtc_tools_plan(inflow: np.ndarray, price: np.ndarray, runs: int = 7) -> Timed:
    """The median homotopy run in RTC-Tools' default single step, its model already compiled."""
    from rtctools.optimization.collocated_integrated_optimization_problem import (
        CollocatedIntegratedOptimizationProblem,
    )
    from rtctools.optimization.homotopy_mixin import HomotopyMixin
    from rtctools.optimization.modelica_mixin import ModelicaMixin
    from rtctools.optimization.timeseries import Timeseries

    logging.getLogger("rtctools").setLevel(logging.ERROR)
    seconds = 3600.0 * np.arange(STEPS + 1)

    class Cascade(HomotopyMixin, ModelicaMixin, CollocatedIntegratedOptimizationProblem):
        def times(self, variable=None):
            return seconds

        def constant_inputs(self, ensemble_member):
            inputs = super().constant_inputs(ensemble_member)
            for name, values in (("inflow", inflow), ("price", price)):  # stamped at step ends
                inputs[name] = Timeseries(seconds, np.concatenate([[0.0], values[:STEPS]]))
            return inputs

        def path_objective(self, ensemble_member):
            return -self.state("price") * self.state("power") / MONEY

        def objective(self, ensemble_member):
            left = (self.state_at(name, seconds[-1]) for name in ("d1", "d2"))
            return -sum(worth * depth for worth, depth in zip(WORTH, left, strict=True)) / MONEY

        def solver_options(self):
            options = super().solver_options()
            options["ipopt"] |= {"print_level": 0, "sb": "yes"}
            return options | {"print_time": False, "expand": True}

    times = []
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "Cascade.mo").write_text(_MODELICA)
        for _ in range(runs):
            problem = Cascade(model_folder=folder, model_name="Cascade")
            began = perf_counter()
            if not problem.optimize():
                raise RuntimeError("RTC-Tools found no solution")
            times.append(perf_counter() - began)
    return Timed(1e3 * float(np.median(times)), -problem.objective_value * MONEY)
