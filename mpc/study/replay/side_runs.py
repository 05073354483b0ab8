"""A replay's further runs, shared between this process and one on each spare core."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any

from mpc.service.child_process import ONE_THREAD, ChildProcess
from mpc.study.replay.closed_loop import Progress
from mpc.study.replay.simulation import Simulation, set_up_simulation
from mpc.system import build_system

WORTH_A_PROCESS = 2.0  # s that a replay has run; a process takes about as long to start

Job = Callable[[Simulation, str, Progress | None], dict[str, Any]]
"""Does the run with this name. It can be pickled."""


class SideRuns:
    """The others take the runs from the last, which is the slowest, and this from the first."""

    def __init__(self, simulation: Simulation, job: Job, names: Sequence[str]) -> None:
        self._simulation, self._job, self._waiting = simulation, job, deque(names)
        self._taken: dict[str, Future[dict[str, Any]]] = {name: Future() for name in names}
        self._children: list[ChildProcess] | None = None
        self._began = monotonic()

    def start_if_slow(self) -> None:
        if self._children is None and monotonic() - self._began >= WORTH_A_PROCESS:
            from loky import cpu_count

            count = min(cpu_count() - 1, len(self._waiting))
            self._children = [ChildProcess(ONE_THREAD) for _ in range(count)]
            for child in self._children:
                self._hand_out(child)

    def result(self, name: str, progress: Progress | None) -> dict[str, Any]:
        """It is run here unless another process has taken it, or if that process has failed."""
        try:
            self._waiting.remove(name)
        except ValueError:
            with suppress(Exception):
                return self._taken[name].result()
        return self._job(self._simulation, name, progress)

    def close(self) -> None:
        self._waiting.clear()
        for child in self._children or ():
            child.close()

    def _hand_out(self, child: ChildProcess) -> None:
        try:
            name = self._waiting.pop()
        except IndexError:
            return
        simulation, system = self._simulation, self._simulation.system
        period = (system.document, system.path, simulation.start, simulation.steps)
        asked = child.submit(_run, self._job, name, *period)
        asked.add_done_callback(partial(self._finished, child, name))

    def _finished(self, child: ChildProcess, name: str, asked: Future[dict[str, Any]]) -> None:
        if error := asked.exception():
            self._taken[name].set_exception(error)
        else:
            self._taken[name].set_result(asked.result())
            with suppress(RuntimeError):  # it has been closed meanwhile
                self._hand_out(child)


def _run(
    job: Job, name: str, document: dict[str, Any], path: Path, start: datetime, steps: int
) -> dict[str, Any]:
    return job(set_up_simulation(build_system(document, path), start, None, steps), name, None)
