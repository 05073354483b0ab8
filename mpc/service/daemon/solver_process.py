"""The solver in a process of its own, so that a hang or a crash costs one attempt and no more."""

from collections.abc import Sequence
from concurrent.futures import Future, wait
from pathlib import Path
from threading import Event
from time import monotonic
from typing import Any

from mpc.optimize import Effort, Pin, Plan, Planner, WarmStart
from mpc.physics.state import State, initial_state
from mpc.series import Outlook
from mpc.service.child_process import ChildDiedError, ChildProcess
from mpc.system import NoResultError, System, build_system, parse_time
from mpc.system.load import build_stored_system

STARTUP = 180.0  # s that the process may take to load, and the first time to compile, its solver
_TINY_TURBINE = {"max_flow": 10, "efficiency": 0.9}
_TINY_POOL: dict[str, Any] = {
    "min_level": 10,
    "max_level": 20,
    "initial_level": 15,
    "storage": {"area": 1e5, "bottom": 0},
    "tailwater": 0,
}
_planners: list[Planner] = []  # in the child: the one in force


class Stopped(BaseException):
    """The daemon is told to stop. It is no `Exception`, so that nothing falls back on it."""


class SolverLostError(NoResultError):
    """The process hung or died, and another is starting."""


class SolverProcess:
    def __init__(self, system: System, stop: Event) -> None:
        self.incidents: list[str] = []  # since the cycle began
        self._system, self._stop = system, stop
        self._budget = self._patience = STARTUP
        self._start()

    def wait_until_ready(self) -> None:
        self._result(self._ready, self._began + STARTUP - monotonic(), "did not start")

    def load(self, system: System) -> None:
        """Solve for this system from now on. If it is refused, the old one stays."""
        self.wait_until_ready()
        self._result(
            self.child.submit(_load, system.document, system.path), STARTUP, "did not answer"
        )
        self._system = system

    def begin_cycle(self, deadline: float, patience: float) -> None:
        """The solves share `deadline` s. A new process is waited for `patience` s more."""
        self._budget, self._patience, self.incidents = deadline, patience, []
        if self.child.process.poll() is not None:
            self._replace(f"ended with status {self.child.process.returncode}")

    def propose(
        self,
        state: State,
        outlook: Outlook,
        pins: Sequence[Pin],
        warm: WarmStart | None,
        theta: float,
        effort: Effort,
    ) -> Plan:
        began = monotonic()
        started = self._wait(self._ready, min(self._patience, self._began + STARTUP - began))
        self._patience -= monotonic() - began
        if not started and monotonic() < self._began + STARTUP:
            raise SolverLostError("the solver's process is still starting")
        self.wait_until_ready()
        allowed = self._budget / (2 if warm else 1)  # leave the cold solve its turn
        began, effort = monotonic(), effort._replace(seconds=allowed / 2)
        try:
            asked = self.child.submit(_plan, state, outlook, tuple(pins), warm, theta, effort)
            return self._result(asked, allowed, f"gave no answer in {allowed:.3g} s")
        finally:
            self._budget -= min(monotonic() - began, allowed)

    def close(self) -> None:
        self.child.close()

    def _start(self) -> None:
        self.child, self._began = ChildProcess(), monotonic()
        self._ready = self.child.submit(_load, self._system.document, self._system.path)

    def _wait(self, asked: Future[Any], seconds: float) -> bool:
        end = monotonic() + seconds
        while not asked.done() and (left := end - monotonic()) > 0:
            if self._stop.is_set():
                raise Stopped
            wait([asked], min(left, 0.1))
        return asked.done()

    def _result(self, asked: Future[Any], seconds: float, silence: str) -> Any:
        if not self._wait(asked, seconds):
            raise SolverLostError(self._replace(silence))
        try:
            return asked.result()
        except ChildDiedError:
            raise SolverLostError(self._replace("crashed")) from None

    def _replace(self, fault: str) -> str:
        self.close()
        self._start()
        self.incidents.append(f"the solver's process {fault}, and was restarted")
        return self.incidents[-1]


def _load(document: dict[str, Any], path: Path) -> None:
    planner = Planner(build_stored_system(document, path))
    # Load or compile all that it will need now, while no deadline runs.
    switches = any(r.machines or (r.turbine and r.pump) for r in planner.system.by_index)
    pool = _TINY_POOL | ({"units": [_TINY_TURBINE]} if switches else {"turbine": _TINY_TURBINE})
    tiny = build_system({"control": {"step": "1h", "horizon": "2h"}, "reservoirs": {"pool": pool}})
    outlook = Outlook(parse_time("2024-01-01"), tiny.control.step, tiny.control.steps, {})
    Planner(tiny).plan(initial_state(tiny), outlook)
    _planners[:] = [planner]


def _plan(*arguments: Any) -> Plan:
    return _planners[0].plan(*arguments)
