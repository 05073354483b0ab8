"""Start the daemon, keep its jobs on the scheduler, and stop it cleanly."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from datetime import UTC
from functools import partial
from pathlib import Path
from threading import Event
from typing import Any

from apscheduler.schedulers.background import BackgroundScheduler

from mpc.service.daemon import maintenance
from mpc.service.daemon.loop import Daemon, Progress
from mpc.service.daemon.reload import check_keeps_pins
from mpc.service.daemon.setup import Options, make_setup
from mpc.service.daemon.solver_process import SolverProcess
from mpc.service.daemon.timing import Every, parse_speed
from mpc.service.ingest.inbox import Inbox
from mpc.service.monitoring.logs import keep_secret
from mpc.service.monitoring.watchdog import Watchdog
from mpc.service.notify.notifier import Notifier
from mpc.service.records import summarize
from mpc.service.signals import on_signals
from mpc.store import open_database
from mpc.store.database import DEFAULT
from mpc.store.river import claim
from mpc.system import InputError, System, load_system

log = logging.getLogger(__name__)

_JUMP = 1.0  # s between the wall clock and the stopwatch


def run(
    system: System | str | Path,
    *,
    db: str | Path = DEFAULT,
    simulate: bool = False,
    speed: float | str | None = None,
    steps: int | None = None,
    http: str | None = None,
    tokens: str | Path | None = None,
    progress: Progress | None = None,
    stop: Event | None = None,
) -> dict[str, Any]:
    """Run the daemon, and return a summary of all that its database then holds.

    It ends when the database holds `steps` cycles, where a simulation's series end, on SIGTERM or
    SIGINT, or when `stop` is set. `speed` is a simulated clock's, or "max". `tokens` is the file
    of named tokens for `http`.
    """
    if steps is not None and steps < 1:
        raise InputError("--steps must be at least 1")
    options = Options(simulate, parse_speed(speed) or (1.0 if simulate else None), steps)
    stop, hangup = stop or Event(), Event()
    with ExitStack() as stack:
        stack.enter_context(on_signals(stop, hangup))
        system = system if isinstance(system, System) else load_system(system)
        solver = stack.enter_context(closing(SolverProcess(system, stop)))  # it loads meanwhile
        setup = make_setup(system, options)
        if http is not None:
            from mpc.service.console.access import access_at
            from mpc.service.console.app import serving_console
            from mpc.service.monitoring import web

            listener = stack.enter_context(web.listen(http))
            access = access_at(listener.getsockname()[0], tokens)
        database = stack.enter_context(open_database(db, create=True))
        keep_secret(database.secrets)
        river = claim(database, system, options.plant, setup.start)
        with database.reading() as connection:
            check_keeps_pins(connection, system)
        if river.clock != setup.start or river.start != setup.start:
            setup = make_setup(system, options, river)
        daemon = Daemon(database, setup, options, solver, stop, progress)
        daemon.reload_asked = hangup
        stack.callback(daemon.leader.resign)
        facts = {"system": system.name, "version": system.version, "db": database.name}
        log.info("started", extra={**facts, "plant": river.plant, "mode": river.mode})
        if http is not None:
            stack.enter_context(serving_console(database, daemon.health, listener, access))
        schedule(daemon)
        if daemon.failure:
            raise daemon.failure
        log.info("stopped")
        return summarize(database)


def schedule(daemon: Daemon) -> None:
    """Until the daemon is told to stop."""
    logging.getLogger("apscheduler").setLevel(logging.ERROR)  # it warns of each busy job
    # By default a job that is a second late is skipped. Here it runs, but never twice at once.
    defaults = {"coalesce": True, "max_instances": 1, "misfire_grace_time": None}
    scheduler = BackgroundScheduler(timezone=UTC, job_defaults=defaults)
    inbox, link, setup, offset = Inbox(daemon), None, None, 0.0
    notifier, watchdog = Notifier(daemon), Watchdog()
    scheduler.start()
    try:
        while not daemon.stop.is_set():
            # The scheduler goes by the wall clock: set back an hour, it would sleep for an hour.
            jumped = abs(time.time() - time.monotonic() - offset) > _JUMP
            if setup is not daemon.setup or jumped:
                setup, offset = daemon.setup, time.time() - time.monotonic()
                if setup.system.opcua and not setup.simulator and link is None:
                    from mpc.service.opcua.link import Link

                    link = Link(daemon)
                for name, (job, seconds) in _jobs(daemon, inbox, notifier).items():
                    scheduler.add_job(job, Every(seconds), id=name, replace_existing=True)
            if not daemon.liveness.is_hung(daemon.setup.timing.deadline):
                watchdog.keep_alive()
            time.sleep(0.05)  # a wait on the event could deadlock with the signal that sets it
    finally:
        daemon.stop.set()
        watchdog.close()
        scheduler.shutdown()
        if link:
            link.join()
        notifier.finish()
    maintenance.prune(daemon)


def _jobs(
    daemon: Daemon, inbox: Inbox, notifier: Notifier
) -> dict[str, tuple[Callable[[], None], float]]:
    timing, lease = daemon.setup.timing, daemon.setup.system.operation.lease.total_seconds()
    return {
        "cycle": (daemon.tick, timing.poll),
        "lease": (partial(maintenance.keep_lease, daemon), min(lease / 4, 5.0)),
        "retention": (partial(maintenance.prune, daemon), min(max(timing.pace, 0.5), 60.0)),
        "inbox": (inbox.look, max(timing.poll, 0.2)),
        "notify": (notifier.send_alarms, max(timing.poll, 0.2)),
        "outage": (notifier.send_outage, max(timing.poll, 0.2)),
    }
