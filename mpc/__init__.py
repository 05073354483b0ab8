"""Headrace: model predictive control of hydropower cascades.

The names in `__all__` are the public interface. Each loads on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mpc.commands.check.review import Review as Review
    from mpc.commands.check.review import check as check
    from mpc.commands.demo import demo as demo
    from mpc.commands.init import init as init
    from mpc.commands.plan import deformation as deformation
    from mpc.commands.plan import plan as plan
    from mpc.commands.plan import write_plan as write_plan
    from mpc.commands.water_values import water_values as water_values
    from mpc.optimize import Plan as Plan
    from mpc.series import read_series as read_series
    from mpc.service.daemon.run import run as run
    from mpc.service.ingest.importer import import_files as import_files
    from mpc.service.records import export as export
    from mpc.service.records import rerun as rerun
    from mpc.service.records import status as status
    from mpc.service.simulation.plant_process import run_plant as run_plant
    from mpc.study.replay.run import Replay as Replay
    from mpc.study.replay.run import replay as replay
    from mpc.study.sweep.run import Study as Study
    from mpc.study.sweep.run import run_study as run_study
    from mpc.system import InputError as InputError
    from mpc.system import NoResultError as NoResultError
    from mpc.system import System as System
    from mpc.system import load_system as load_system

_HOMES = {
    "InputError": "system",
    "NoResultError": "system",
    "Plan": "optimize",
    "Replay": "study.replay.run",
    "Study": "study.sweep.run",
    "Review": "commands.check.review",
    "System": "system",
    "check": "commands.check.review",
    "deformation": "commands.plan",
    "export": "service.records",
    "import_files": "service.ingest.importer",
    "demo": "commands.demo",
    "init": "commands.init",
    "load_system": "system",
    "plan": "commands.plan",
    "read_series": "series",
    "replay": "study.replay.run",
    "rerun": "service.records",
    "run": "service.daemon.run",
    "run_plant": "service.simulation.plant_process",
    "run_study": "study.sweep.run",
    "status": "service.records",
    "water_values": "commands.water_values",
    "write_plan": "commands.plan",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mpc' has no attribute {name!r}")
    return getattr(import_module(f"mpc.{_HOMES[name]}"), name)
