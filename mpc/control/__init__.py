"""The cycle: estimate, solve, check, fall back."""

from mpc.control.controller import Controller, Decision, Policy, Schedule, make_controller
from mpc.control.cycle import (
    ControllerState,
    Cycle,
    CycleInputs,
    Mode,
    Store,
    compute_cycle,
    run_cycle,
)
from mpc.control.estimation.estimator import Estimate, Expectation
from mpc.control.estimation.level_gauge import Gauge
from mpc.control.estimation.screening import Flag
from mpc.control.proposal import PlanCopy, Proposal, Propose, copy_plan

__all__ = [
    "Controller",
    "ControllerState",
    "Cycle",
    "CycleInputs",
    "Decision",
    "Estimate",
    "Expectation",
    "Flag",
    "Gauge",
    "Mode",
    "PlanCopy",
    "Policy",
    "Proposal",
    "Propose",
    "Schedule",
    "Store",
    "compute_cycle",
    "copy_plan",
    "make_controller",
    "run_cycle",
]
