"""The routes that ask "what if", and the process that each question gets."""

import subprocess
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from threading import Lock
from typing import Any

import psutil
from fastapi import APIRouter, HTTPException, Request

from mpc.service import pin_preview
from mpc.service.child_process import ONE_THREAD, ChildDiedError, ChildProcess
from mpc.service.console import responses
from mpc.service.console.requests import Db, Hold, WhatIf, Who, check_near
from mpc.service.console.what_if import apply_changes, decide_in_child
from mpc.store import load_cycle, log_action, read_river
from mpc.store.pins import draft_pin
from mpc.system import InputError

router = APIRouter(tags=["Act"])

TIME_LIMIT = 120.0  # s
_LOW_PRIORITY = getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 10)


class WhatIfRunner:
    """One at a time, in a process that is handed no database and gives way to the daemon."""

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

    def run(self, work: Callable[..., dict[str, Any]], *arguments: Any) -> dict[str, Any]:
        with closing(ChildProcess(ONE_THREAD)) as child:
            self.process = child.process
            with suppress(psutil.Error):  # it is lower already, or gone
                psutil.Process(child.process.pid).nice(_LOW_PRIORITY)
            try:
                return child.submit(work, *arguments).result(self.time_limit)
            except TimeoutError:
                raise InputError(f"the what-if found no plan in {self.time_limit:g} s") from None
            except ChildDiedError:
                status = child.process.wait()
                raise InputError(f"the what-if's process ended with status {status}") from None
            except RuntimeError as error:
                raise InputError(str(error)) from None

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
        if real.inputs is None:
            raise InputError("the inputs of the latest cycle have been pruned by retention")
        system, inputs = apply_changes(real.system, real.inputs, changes)
        start = {"cycle": real.row["number"], "time": real.row["time"]}
        asked = changes.model_dump(mode="json", exclude={"units"}, exclude_none=True)
        with db.writing() as connection:
            now = read_river(connection).now()
            log_action(connection, now, who, "what-if", "", cycle=start["cycle"], **asked)
        answer = what_if_runner.run(
            decide_in_child,
            system.document,
            system.path,
            inputs,
            real.estimate,
            real.table(),
            changes.units,
        )
    return {**start, "real": real.summary, **answer}


@router.post("/pins/preview", response_model=responses.PinPreview)
def preview_pin(request: Request, db: Db, body: Hold) -> Any:
    """The limits and goals that a pin would break. Nothing is pinned."""
    what_if_runner: WhatIfRunner = request.app.state.what_if_runner
    with db.reading() as connection:
        check_near(read_river(connection).now(), body.start, body.end)
        what = (body.reservoir, body.flow, body.value_m3s)
        pin = draft_pin(connection, *what, body.start, body.needed_end())
    with what_if_runner.turn():
        return pin_preview.preview(db, pin, what_if_runner.run)
