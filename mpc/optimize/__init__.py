"""The release problem, its goals, the continuation and the solvers. No database, and no clock."""

from mpc.optimize.explain import Explanation
from mpc.optimize.nlp.problem import SolveError
from mpc.optimize.nlp.warm_start import WarmStart
from mpc.optimize.plan import Plan
from mpc.optimize.planner import Planner, SolverChoice
from mpc.optimize.state import Pin, State, initial_state, send
from mpc.optimize.strategy.continuation import Certificate

__all__ = [
    "Certificate",
    "Explanation",
    "Pin",
    "Plan",
    "Planner",
    "SolveError",
    "SolverChoice",
    "State",
    "WarmStart",
    "initial_state",
    "send",
]
