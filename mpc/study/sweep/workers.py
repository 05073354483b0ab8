"""Do a study's tasks in processes of this machine, or on a Dask cluster."""

import os
import pickle
import signal
import socket
from collections import deque
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import partial
from typing import Any

from mpc.service.child_process import ONE_THREAD, exit_with
from mpc.study.sweep.task import Outcome, Task, perform
from mpc.system import InputError, NoResultError

Done = Generator[tuple[Task, Outcome], None, None]
"""Tasks as they finish. Closing it stops the work."""

_TRIES = 2  # a run that kills a second worker is itself the cause
_PATIENCE = 30  # seconds, for a scheduler to answer and for its first worker


def in_processes(tasks: Sequence[Task], files: Mapping[str, bytes], workers: int | None) -> Done:
    """Each worker is a pool of its own, since a death breaks a pool with all that it holds."""
    from loky import BrokenProcessPool, ProcessPoolExecutor, cpu_count

    new_pool = partial(
        ProcessPoolExecutor, 1, initializer=_serve, initargs=(os.getpid(),), env=ONE_THREAD
    )
    waiting = deque((task, 1) for task in tasks)
    pools = [new_pool() for _ in range(min(workers or cpu_count(), len(tasks)))]
    busy: dict[Future[Outcome], tuple[int, Task, int]] = {}

    def assign(lane: int) -> None:
        task, attempt = waiting.popleft()
        needed = {digest: files[digest] for digest in task.digests}
        try:
            future = pools[lane].submit(perform, task, needed)
        except BrokenProcessPool:
            pools[lane].shutdown(kill_workers=True)
            pools[lane] = new_pool()
            future = pools[lane].submit(perform, task, needed)
        busy[future] = (lane, task, attempt)

    try:
        for lane in range(len(pools)):
            assign(lane)
        while busy:
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                lane, task, attempt = busy.pop(future)
                died = future.exception() is not None
                if died and attempt < _TRIES:
                    waiting.appendleft((task, attempt + 1))
                if waiting:
                    assign(lane)
                if not died:
                    yield task, future.result()
                elif attempt == _TRIES:
                    yield task, {"error": "its worker died twice, perhaps for lack of memory"}
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


def _serve(parent: int) -> None:
    """Ctrl-C is the parent's to handle, and a worker does not outlive a parent that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    exit_with(parent)


def on_cluster(tasks: Sequence[Task], files: Mapping[str, bytes], address: str) -> Done:
    """The scheduler gives a dead worker's tasks to the others."""
    try:
        from distributed import Client, as_completed
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install ".[cluster]" in the clone') from None
    try:
        # A client that fails to start holds up the program's exit, so try the port first.
        socket.create_connection(get_address_host_port(address), _PATIENCE).close()
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, OverflowError) as error:
        raise InputError(
            f"--scheduler: no Dask scheduler answers at {address!r} ({error}); give an address "
            "such as tcp://127.0.0.1:8786"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            raise NoResultError(f"the scheduler at {address} has no workers") from None
        # As tasks and not scattered, so that the scheduler can restore a file that a worker loses.
        held = {digest: client.submit(bytes, content) for digest, content in files.items()}
        futures = {
            client.submit(
                _perform_sent,
                pickle.dumps(task),  # or Dask would look inside it for keys
                *(held[digest] for digest in task.digests),
                pure=False,
            ): task
            for task in tasks
        }
        for future in as_completed(list(futures), loop=client.loop):
            yield futures.pop(future), _outcome(future)
            future.release()


def _perform_sent(sent: bytes, *contents: bytes) -> Outcome:
    task: Task = pickle.loads(sent)
    return perform(task, dict(zip(task.digests, contents, strict=True)))


def _outcome(future: Any) -> Outcome:
    try:
        return future.result()
    except Exception as error:  # the workers kept dying, or the scheduler is gone
        return {"error": f"the cluster failed: {type(error).__name__}: {error}"}
