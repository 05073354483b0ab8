"""Trace the solution from the convex problem at θ = 0 to the true one at θ = 1.

The path is followed on the barrier problem at a fixed μ, and μ goes to zero only at its end. At
θ = 0 that problem has exactly one solution, and a warm start is used only to find it sooner. So a
warm cycle walks the same path as a cold one, and cannot drift to another optimum.
"""

from typing import NamedTuple

import numpy as np

from mpc.optimize.nlp.problem import Attempt, Point, Problem, SolveError, Solver

MU = 0.01  # along the path: 1 % of what a plant earns in a step, which rounds off the corners
TOLERANCE = 1e-9  # on the KKT residual at the end, so that a gate that should be shut is
THETA0_TOLERANCE = 1e-8  # near a fork, any trace of the warm start could pick the other branch
RESTART_MU = 100.0  # allows long steps when large misses cannot be avoided
_CRITICAL_STEP = 1 / 4  # the step in θ is halved down to this at a critical point, then passes it
_LEAST_STEP = 1 / 256  # a solve that still fails does not fail for the length of its step
_EASY_ITERATIONS = 5  # Newton's method converged quadratically, so the step in θ can double


class Pace(NamedTuple):
    step: float  # the first in θ
    tolerance: float  # on F_μ along the path
    longest: float = 1.0


ONE_STEP = Pace(1.0, MU)
"""For constant efficiencies, where the path bends little."""
TWO_STEPS = Pace(0.5, 1e-8)
"""For efficiency curves, where it forks often and must be followed closely."""


def in_steps(count: int) -> Pace:
    return Pace(1 / count, THETA0_TOLERANCE, 1 / count)


class Path(NamedTuple):
    origin: Point  # where it began; at θ = 0, that is the next cycle's warm start
    end: Attempt
    solver: str
    thetas: tuple[float, ...]
    critical: tuple[float, ...]  # the θ of each stage in which a KKT matrix had the wrong inertia
    iterations: int
    warm: bool = False
    notes: tuple[str, ...] = ()


def trace(solver: Solver, problem: Problem, warm: Point | None, last: float, pace: Pace) -> Path:
    """Follow the path to θ = `last`, which is reached exactly or not at all."""
    notes: tuple[str, ...] = ()
    reached = solver.solve(problem, warm, 0.0, MU, THETA0_TOLERANCE)
    iterations = reached.iterations
    if reached.failure:
        notes, warm = ("the first solve failed at θ = 0, so it started afresh at a larger μ",), None
        loose = solver.solve(problem, None, 0.0, RESTART_MU, RESTART_MU)
        reached = solver.solve(problem, loose.point, 0.0, MU, THETA0_TOLERANCE)
        iterations += loose.iterations + reached.iterations
    if reached.failure:
        raise SolveError(f"{solver.name} found no solution at θ = 0: {reached.failure}")
    origin, thetas, critical, step = reached.point, [0.0], [], pace.step
    while thetas[-1] < last:
        theta = thetas[-1] + step if thetas[-1] + step < last - 1e-12 else last
        trial = solver.solve(
            problem, reached.point, theta, MU, pace.tolerance, step > _CRITICAL_STEP
        )
        iterations += trial.iterations
        if trial.failure and step <= _LEAST_STEP:
            raise SolveError(f"{solver.name} could not go on to θ = {theta:.4g}: {trial.failure}")
        if trial.failure or (not trial.always_definite and step > _CRITICAL_STEP):
            step /= 2
            continue
        if not trial.always_definite:
            critical.append(theta)
        reached = trial
        thetas.append(theta)
        step = min(step * (2 if trial.iterations <= _EASY_ITERATIONS else 1), pace.longest)

    end = solver.solve(problem, reached.point, last, 0.0, TOLERANCE)
    iterations += end.iterations
    if not end.always_definite and last not in critical:
        critical.append(last)
    if end.failure or not end.definite:
        # Symmetry can hold Newton's method on a ridge between two optima.
        again = solver.solve(problem, _perturbed(problem, reached.point), last, 0.0, TOLERANCE)
        iterations += again.iterations
        notes += (f"the solve stopped short of an optimum at θ = {last:g}, and was nudged",)
        end = end if again.failure else again
    if end.failure:
        raise SolveError(f"{solver.name} did not converge at θ = {last:g}: {end.failure}")
    visited = (tuple(thetas), tuple(critical))
    return Path(origin, end, solver.name, *visited, iterations, warm is not None, notes)


def resume(solver: Solver, problem: Problem, start: Point, theta: float, mu: float) -> Path:
    """Solve at one θ from a given point, with no continuation. A small μ stays near that point."""
    reached = solver.solve(problem, start, theta, mu, mu)
    end = solver.solve(problem, reached.point, theta, 0.0, TOLERANCE)
    if end.failure:
        raise SolveError(f"{solver.name} did not converge at θ = {theta:g}: {end.failure}")
    return Path(start, end, solver.name, (theta,), (), reached.iterations + end.iterations)


def _perturbed(problem: Problem, point: Point) -> Point:
    """Move each flow by a part of its distance to its bounds, the same way every time."""
    n = problem.layout.unknowns
    room = np.minimum(point[0, :n] - problem.low[:n], problem.high[:n] - point[0, :n])
    moved = point.copy()
    moved[0, :n] += np.where(np.isfinite(room), room, 0.0) * 0.2 * np.sin(np.arange(n) ** 2)
    return moved
