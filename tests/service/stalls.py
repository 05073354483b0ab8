"""A rig's daemon on its own scheduler, and ways to hold it up."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event

from sqlalchemy import event

from mpc.service.daemon.run import schedule
from tests.service.processes import wait_for


@contextmanager
def scheduled(rig):
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(schedule, rig.daemon)
        try:
            yield
        finally:
            rig.daemon.stop.set()
        running.result()


@contextmanager
def hung(rig):
    """The scheduler runs, and the loop never comes back from its first solve."""
    entered, released = Event(), Event()
    rig.daemon.solver.meanwhile = lambda: entered.set() or released.wait()
    rig.measure(0)
    with scheduled(rig):
        try:
            wait_for(entered.is_set)
            yield released
        finally:
            released.set()


@contextmanager
def frozen(db):
    """Like a server that keeps its connections, and answers none until the event is set."""
    thaw = Event()
    event.listen(db.engine, "engine_connect", lambda _: thaw.wait())
    try:
        yield thaw
    finally:
        thaw.set()
