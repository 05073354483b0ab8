"""The solver in a process of its own, so that a hang or a crash costs one attempt and no more."""

import os
import pickle
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from threading import Event
from time import monotonic
from typing import Any

from mpc.control import Proposal
from mpc.optimize import Pin, State, WarmStart
from mpc.series import Outlook
from mpc.system import NoResultError, System

STARTUP = 180.0  # s that the process may take to load, and the first time to compile, its solver


class Stopped(BaseException):
    """The daemon is told to stop. It is no `Exception`, so that nothing falls back on it."""


class SolverLostError(NoResultError):
    """The process hung or died, and another is starting."""


class SolverProcess:
    """Pickles pass only through the pipes to this child, and are never stored."""

    def __init__(self, system: System, stop: Event) -> None:
        self.incidents: list[str] = []  # since the cycle began
        self._system, self._stop = system, stop
        self._budget = self._patience = STARTUP
        # One thread starts the child and talks to it. A pipe may block, and Linux ends the child
        # when the thread that started it ends.
        self._line = ThreadPoolExecutor(1, "solver")
        self._start()

    @property
    def pid(self) -> int:
        return self._process.pid

    def wait_until_ready(self) -> None:
        self._result(self._ready, self._began + STARTUP - monotonic(), "did not start")

    def load(self, system: System) -> None:
        """Solve for this system from now on. If it is refused, the old one stays."""
        self.wait_until_ready()
        self._result(self._ask("load", system.document, system.path), STARTUP, "did not answer")
        self._system = system

    def begin_cycle(self, deadline: float, patience: float) -> None:
        """The solves share `deadline` s. A new process is waited for `patience` s more."""
        self._budget, self._patience, self.incidents = deadline, patience, []
        if self._process.poll() is not None:
            self._replace(f"ended with status {self._process.returncode}")

    def propose(
        self,
        state: State,
        outlook: Outlook,
        pins: Sequence[Pin],
        warm: WarmStart | None,
        theta: float,
    ) -> Proposal:
        began = monotonic()
        started = self._wait(self._ready, min(self._patience, self._began + STARTUP - began))
        self._patience -= monotonic() - began
        if not started and monotonic() < self._began + STARTUP:
            raise SolverLostError("the solver's process is still starting")
        self.wait_until_ready()
        allowed = (
            self._budget if warm is None else self._budget / 2
        )  # leave the cold solve its turn
        began = monotonic()
        try:
            asked = self._ask("plan", state, outlook, tuple(pins), warm, theta)
            return self._result(asked, allowed, f"gave no answer in {allowed:.3g} s")
        finally:
            self._budget -= min(monotonic() - began, allowed)

    def close(self) -> None:
        self._kill()
        self._line.shutdown()

    def _start(self) -> None:
        command = [sys.executable, "-P", "-m", "mpc.service.worker", str(os.getpid())]
        self._process = self._line.submit(
            subprocess.Popen,
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C is for the daemon to handle
        ).result()
        self._began = monotonic()
        self._ready = self._ask("load", self._system.document, self._system.path)

    def _ask(self, request: str, *arguments: Any) -> Future[Any]:
        requests, answers = self._process.stdin, self._process.stdout
        assert requests and answers

        def exchange() -> Any:
            requests.write(pickle.dumps((request, arguments)))
            requests.flush()
            return pickle.load(answers)

        return self._line.submit(exchange)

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
        if asked.exception():
            raise SolverLostError(self._replace("crashed"))
        if isinstance(answer := asked.result(), Exception):
            raise answer.with_traceback(None)
        return answer

    def _replace(self, fault: str) -> str:
        self._kill()
        self._start()
        self.incidents.append(f"the solver's process {fault}, and was restarted")
        return self.incidents[-1]

    def _kill(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                self._line.submit(pipe.close).result() if pipe else None
