"""IPOPT on the same problem: the fallback, and the oracle for the tuned solver."""

import math
from threading import Lock
from typing import Any

import casadi
import numpy as np

from mpc.optimize.nlp.layout import Layout
from mpc.optimize.nlp.problem import (
    ACTIVE,
    FLAT,
    Attempt,
    Point,
    Problem,
)
from mpc.optimize.nlp.residual import kkt_residual

_EXPAND_UP_TO = 300_000  # operations; a larger problem is quicker to set up as a loop over steps
_RHO, _STRICT = 1e6, 1e-8  # of the second-order test; rounding leaves about 1e-16 ρ
_ONE_AT_A_TIME = Lock()  # MUMPS is not safe across threads
_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": 1000,  # it is the last resort, so it gets more than the tuned solver
    "nlp_scaling_method": "none",  # it comes scaled, and μ must mean the same to both solvers
    "bound_relax_factor": 0.0,  # a setpoint must lie within its bounds
    "kappa_d": 0.0,  # the paper's barrier, with nothing added
    "acceptable_tol": 1e-7,  # still within what nlp/check.py accepts
    "acceptable_iter": 5,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
}
_WARM = {  # the default pushes would move a start off the central path
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-9,
    "warm_start_bound_frac": 1e-9,
    "warm_start_slack_bound_push": 1e-9,
    "warm_start_slack_bound_frac": 1e-9,
    "warm_start_mult_bound_push": 1e-9,
}


class Ipopt:
    name = "ipopt"

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        stage, nodes = layout.stage, layout.nodes
        entries = layout.rows(np.arange(layout.size))
        # IPOPT has slacks of its own for the free side of a row, so only the other is a variable.
        sides = [
            (side, entry)
            for row, block in zip(stage.rows, entries, strict=True)
            for side, free in enumerate(("max", "min"))
            if row.rule and row.rule.sense != free
            for entry in block.ravel()
        ]
        self._side, self._entry = np.array(sides, dtype=np.intp).reshape(-1, 2).T
        x, slack = casadi.MX.sym("x", layout.unknowns), casadi.MX.sym("e", len(sides))
        parameters = casadi.MX.sym("p", len(stage.parameters), nodes)
        linear, weight = casadi.MX.sym("c", x.shape), casadi.MX.sym("w", slack.shape)
        theta = casadi.MX.sym("theta")
        inputs = casadi.reshape(x[layout.gather.T.ravel().tolist()], -1, nodes)
        cost, rows = stage.model.map(nodes)(inputs, parameters, theta)
        signs = casadi.DM.triplet(
            (self._entry - layout.unknowns).tolist(),
            list(range(len(sides))),
            casadi.DM(1.0 - 2 * self._side),
            layout.size - layout.unknowns,
            len(sides),
        )
        penalty = casadi.dot(weight, slack + casadi.DM(layout.spreads[self._entry] / 2) * slack**2)
        nlp = casadi.Function(
            "nlp",
            [
                casadi.vertcat(x, slack),
                casadi.vertcat(casadi.vec(parameters), linear, weight, theta),
            ],
            [
                casadi.sum2(cost) + casadi.dot(linear, x) + penalty,
                casadi.vec(rows.T) + signs @ slack,
            ],
            ["x", "p"],
            ["f", "g"],
        )
        self._nlp = nlp.expand() if stage.model.n_instructions() * nodes <= _EXPAND_UP_TO else nlp
        self._gradient = self._nlp.factory(
            "gradient",
            ["x", "p", "lam:f", "lam:g"],
            ["grad:lagrangian:x"],
            {"lagrangian": ["f", "g"]},
        )
        self._solvers: dict[tuple[float, float, float | None], Any] = {}
        self._derivatives: dict[str, Any] = {}

    def solve(
        self,
        problem: Problem,
        start: Point | None,
        theta: float,
        mu: float,
        tolerance: float,
        convex_only: bool = False,
    ) -> Attempt:
        n, side, entry = self._layout.unknowns, self._side, self._entry
        off = np.isnan(problem.target)
        weights = np.stack([problem.low, problem.high])
        low = np.concatenate([problem.low[:n], np.zeros(len(entry))])
        high = np.concatenate([problem.high[:n], np.where(off[entry], 0.0, np.inf)])
        row_low = np.where(off | (problem.low == 0), -np.inf, problem.target)[n:]
        row_high = np.where(off | (problem.high == 0), np.inf, problem.target)[n:]
        by_node = problem.parameters.reshape(len(problem.parameters), -1).T.ravel()
        data = np.concatenate([by_node, problem.linear[:n], weights[side, entry], [theta]])
        given = {"p": data, "lbx": low, "ubx": high, "lbg": row_low, "ubg": row_high}
        started_at = None
        if start is None:
            given["x0"] = np.concatenate([problem.cold_start()[0, :n], np.zeros(len(entry))])
        else:
            start = start if start[3:].any() else _centred(problem, start[0], mu)
            products = (start[1:3] * start[3:5])[start[3:5] > 0]
            started_at = mu or 10.0 ** round(math.log10(max(float(np.median(products)), 1e-9)))
            given["x0"] = np.concatenate([start[0, :n], start[1 + side, entry]])
            given["lam_x0"] = np.concatenate([start[4, :n] - start[3, :n], -start[3 + side, entry]])
            given["lam_g0"] = np.where(off, 0.0, start[0])[n:]
        with _ONE_AT_A_TIME:
            solver = self._solver(mu, tolerance, started_at)
            result = {key: value.full().ravel() for key, value in solver(**given).items()}
            stats = solver.stats()

        x, y, g = result["x"], result["lam_g"], result["g"]
        gradient = self._gradient(x, data, 1.0, y).full().ravel()
        point = np.zeros((5, self._layout.size))
        point[0] = np.concatenate([x[:n], y])
        distance = np.stack([x - low, high - x])[:, :n]
        bounded = np.isfinite(distance) & (distance > 0)
        point[1:3, :n] = np.where(bounded, distance, 0.0)
        point[3:5, :n] = np.divide(mu, distance, out=np.zeros((2, n)), where=bounded)
        point[1 + side, entry], point[3 + side, entry] = x[n:], -result["lam_x"][n:]
        stalled = stats["return_status"] == "Search_Direction_Becomes_Too_Small"  # by rounding
        converged = stats["success"] or (
            stalled and (mu > 0 or kkt_residual(problem, point, theta) < 100 * tolerance)
        )
        corrections = stats.get("iterations", {}).get("regularization_size", [0.0])
        definite, strict = bool(corrections[-1] == 0), False
        if converged and mu == 0:
            held = np.abs(result["lam_x"]) >= ACTIVE * np.minimum(x - low, high - x)
            tight = np.abs(y) >= ACTIVE * np.minimum(g - row_low, row_high - g)
            matrix = self._penalized_hessian(x, data, y, ~held, tight)
            strict = _least_curvature_above(matrix, _STRICT)
            definite = strict or definite or _least_curvature_above(matrix, -FLAT)
        failure = None if converged else stats["return_status"].replace("_", " ").lower()
        iterations = stats["iter_count"]
        return Attempt(
            point, gradient[:n], failure, iterations, definite, not any(corrections), strict
        )

    def _penalized_hessian(self, x: Any, data: Any, y: Any, free: Any, tight: Any) -> Any:
        """H + ρ AᵀA in the free variables, where A has the rows that are tight."""
        upper = casadi.triu(self._derivatives["hess_lag"](x, data, 1.0, y))
        hessian = casadi.triu2symm(upper).sparse()[free][:, free]
        rows = self._derivatives["jac_g"](x, data)[1].sparse().tocsr()[tight][:, free]
        return hessian + _RHO * (rows.T @ rows)

    def _solver(self, mu: float, tolerance: float, started_at: float | None) -> Any:
        """Options are fixed when a solver is made, so there are a few, sharing derivatives."""
        key = (mu, tolerance, started_at)
        if key not in self._solvers:
            options = {**_OPTIONS, "tol": tolerance, "compl_inf_tol": tolerance, "mu_target": mu}
            options["constr_viol_tol"] = max(tolerance, 1e-8)
            options |= {"mu_init": 1.0} if started_at is None else {**_WARM, "mu_init": started_at}
            settings = {"ipopt": options, "print_time": False, "show_eval_warnings": False}
            settings |= {"calc_lam_p": False, "no_nlp_grad": True, **self._derivatives}
            solver = self._solvers[key] = casadi.nlpsol("ipopt", "ipopt", self._nlp, settings)
            names = {"grad_f": "nlp_grad_f", "jac_g": "nlp_jac_g", "hess_lag": "nlp_hess_l"}
            self._derivatives = {key: solver.get_function(name) for key, name in names.items()}
        return self._solvers[key]


def _centred(problem: Problem, values: Any, mu: float) -> Point:
    """The point on the central path that has these variables and multipliers."""
    n = problem.layout.unknowns
    x, y = values[:n], values[n:]
    s = np.stack([x - problem.low[:n], problem.high[:n] - x]).clip(1e-6, 1e20)
    z = np.stack([problem.low[n:] + y, problem.high[n:] - y]).clip(1e-6, 1e20)
    return np.vstack([values, np.hstack([s, mu / z]), np.hstack([mu / s, z])])


def _least_curvature_above(matrix: Any, floor: float) -> bool:
    """Without row exchanges, the signs of the pivots are those of the eigenvalues."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    if not matrix.shape[0]:
        return True
    shifted = sparse.csc_array(matrix - floor * sparse.eye_array(matrix.shape[0]))
    try:
        factors = splu(shifted, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:  # it is singular
        return False
    return bool((factors.U.diagonal() > 0).all() and (factors.perm_r == factors.perm_c).all())
