"""What a limit or goal compares in each step, which for a window is two moving means."""

from datetime import timedelta

import numpy as np

from mpc.common.units import format_duration
from mpc.physics.rule_excess import excesses
from mpc.system import Array, Rule

_LONGEST_NAME = 32  # characters


def moving_mean(rule: Rule, values: Array) -> Array:
    """Over the rule's window, up to each step. NaN where a part of it is not known."""
    return next(excesses(rule, values, 0.0, np.zeros(0)))


def mean_name(rule: Rule, step: timedelta) -> str:
    return f"{format_duration(rule.window * step)} mean"


def bound_name(rule: Rule, name: str) -> str:
    short = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
    return short + (" (mean)" if rule.window else " (or inflow)" if rule.or_inflow else "")
