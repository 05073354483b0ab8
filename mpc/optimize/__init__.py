"""The release problem, its goals, the continuation and the solvers. No database, and no clock."""

# ruff: noqa: F401
from mpc.optimize.certificate import Certificate
from mpc.optimize.conditions import Conditions
from mpc.optimize.nlp.problem import SolveError
from mpc.optimize.nlp.warm_start import WarmStart
from mpc.optimize.pins import Pin
from mpc.optimize.plan import Explanation, Plan
from mpc.optimize.planner import Effort, Planner, SolverChoice
