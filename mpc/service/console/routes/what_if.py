"""The route for "what if", and the process that each question gets."""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock
from typing import Any

from fastapi import APIRouter, HTTPException, Request

from mpc.service.console import responses
from mpc.service.console.requests import Db, WhatIf, Who
from mpc.service.console.what_if import apply_changes
from mpc.store import load_cycle, log_action, read_river
from mpc.system import InputError

router = APIRouter(tags=["Act"])

TIME_LIMIT = 120.0  # s
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WhatIfRunner:
    """One at a time. Pickles pass only through the pipes to the child, and are never stored."""

    def __init__(self) -> None:
        self.time_limit = TIME_LIMIT
        self.process: subprocess.Popen[bytes] | None = None
        self._busy = Lock()

    @contextmanager
    def turn(self) -> Iterator[None]:
        if not self._busy.acquire(blocking=False):
            raise HTTPException(429, "another what-if is being worked out; ask again shortly")
        try:
            yield
        finally:
            self._busy.release()

    def run(self, *arguments: Any) -> dict[str, Any]:
        command = [sys.executable, "-P", "-m", "mpc.service.console.trial", str(os.getpid())]
        env = {**os.environ, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(sys.path)}
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=env, process_group=0
        ) as self.process:
            try:
                output, _ = self.process.communicate(pickle.dumps(arguments), self.time_limit)
            except subprocess.TimeoutExpired:
                raise InputError(f"the what-if found no plan in {self.time_limit:g} s") from None
            finally:
                self.close()
        if self.process.returncode:
            raise InputError(f"the what-if's process ended with status {self.process.returncode}")
        if isinstance(answer := pickle.loads(output), str):
            raise InputError(answer)
        return answer

    def close(self) -> None:
        if self.process:
            self.process.kill()


@router.post("/what-if", response_model=responses.Outcome)
def what_if(request: Request, db: Db, who: Who, changes: WhatIf) -> Any:
    """Decide the latest cycle again with other inflows, outages or pins. Nothing is sent."""
    what_if_runner: WhatIfRunner = request.app.state.what_if_runner
    with what_if_runner.turn():
        with db.reading() as connection:
            real = load_cycle(connection)
        if real.given is None:
            raise InputError("the inputs of the latest cycle have been pruned by retention")
        system, given = apply_changes(real.system, real.given, changes)
        start = {"cycle": real.row["number"], "time": real.row["time"]}
        asked = changes.model_dump(mode="json", exclude={"units"}, exclude_none=True)
        with db.writing() as connection:
            now = read_river(connection).now()
            log_action(connection, now, who, "what-if", "", cycle=start["cycle"], **asked)
        answer = what_if_runner.run(
            system.document, system.path, given, real.table(), changes.units
        )
    return {**start, "real": real.summary, **answer}
