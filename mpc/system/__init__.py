"""What the river is: the system file's schema, its curves, units and topology."""

from mpc.common.errors import InputError, NoResultError
from mpc.system.load import build_system, load_system, true_system
from mpc.system.river import System
from mpc.system.rules import Rule, Violation, rules_of
from mpc.system.schema.fields import Array, Value, format_time, parse_time
from mpc.system.schema.reservoir import Reading, Release, Reservoir

__all__ = [
    "Array",
    "InputError",
    "NoResultError",
    "Reading",
    "Release",
    "Reservoir",
    "Rule",
    "System",
    "Value",
    "Violation",
    "build_system",
    "format_time",
    "load_system",
    "parse_time",
    "rules_of",
    "true_system",
]
