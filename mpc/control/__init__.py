"""The cycle: gather the inputs, estimate, solve, check, fall back."""

# ruff: noqa: F401
from mpc.control.alarms import Alarm
from mpc.control.controller import Controller, Decision, Policy, make_controller
from mpc.control.cycle import Cycle, Store, compute_cycle, run_cycle
from mpc.control.inputs import CycleInputs, Previous, Received
from mpc.control.modes import Mode, ModeSetting
from mpc.control.state import ControllerState
