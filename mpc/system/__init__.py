"""What the river is: the system file's schema, its curves and its topology."""

# ruff: noqa: F401
from mpc.common.errors import InputError, NoResultError
from mpc.system.load import build_system, load_system, true_system
from mpc.system.river import System, per_system
from mpc.system.rules import Rule, Violation, rules_of
from mpc.system.schema.fields import Array, Value, format_time, parse_time
from mpc.system.schema.gates import GATES, NO_FLOW, GateFlows
from mpc.system.schema.reservoir import Reading, Reservoir
