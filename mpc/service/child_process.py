"""Call functions in a process that can be killed. Pickles pass only through its pipes."""

import ctypes
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from mpc.common.errors import InputError

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)
_PR_SET_PDEATHSIG = 1


class ChildDiedError(Exception):
    """The process ended before it answered."""


class ChildProcess:
    def __init__(self, env: Mapping[str, str] | None = None) -> None:
        # One thread starts the child and talks to it. A pipe may block, and Linux ends the child
        # when the thread that started it ends.
        self._thread = ThreadPoolExecutor(1, "child")
        self.process = self._thread.submit(
            subprocess.Popen,
            [sys.executable, "-P", "-m", __name__, str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **(env or {}), "PYTHONPATH": os.pathsep.join(sys.path)},
            process_group=0,  # Ctrl-C is for the parent to handle
        ).result()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Its failure is an `InputError`, a `RuntimeError` for any other, or `ChildDiedError`."""
        return self._thread.submit(self._call, pickle.dumps((function, arguments)))

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self._thread.shutdown()
        for pipe in filter(None, (self.process.stdin, self.process.stdout)):
            with suppress(OSError):
                pipe.close()

    def _call(self, request: bytes) -> Any:
        assert self.process.stdin and self.process.stdout
        try:
            self.process.stdin.write(request)
            self.process.stdin.flush()
            answer = pickle.load(self.process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise ChildDiedError from None
        if isinstance(answer, Exception):
            raise answer
        return answer


def exit_with(parent: int) -> None:
    """End this process when its parent ends, even if that is killed outright."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _serve(parent: int) -> None:
    if sys.platform == "linux":  # this works even while a solver hangs in native code
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL), 0, 0, 0)
    exit_with(parent)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a solver prints must not pass for an answer
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            try:
                answer = function(*arguments)
            except Exception as error:
                kind = InputError if isinstance(error, InputError) else RuntimeError
                answer = kind(str(error) or type(error).__name__)
            answers.write(pickle.dumps(answer))
            answers.flush()


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
