"""The simulated plant as a process of its own."""

import logging
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from threading import Event
from time import monotonic, sleep
from typing import TYPE_CHECKING

from mpc.series import load_inputs
from mpc.service.daemon.timing import Timing, make_timing, parse_speed
from mpc.service.monitoring.logs import keep_secret
from mpc.service.signals import on_signals
from mpc.service.simulation.series_window import first_step
from mpc.service.simulation.simulator import Simulator
from mpc.store import Database, DatabaseError, open_database
from mpc.store.cycles import last_step, newest_setpoints
from mpc.store.database import DEFAULT
from mpc.store.lease import read_lease
from mpc.store.river import claim
from mpc.store.simulation import plant_span
from mpc.system import InputError, System, format_time, load_system

if TYPE_CHECKING:
    from mpc.service.opcua.server import PlantServer

log = logging.getLogger(__name__)

_HEAD_START = 10.0  # s for a daemon that is started beside the plant to show up


def run_plant(
    system: System | str | Path,
    *,
    db: str | Path = DEFAULT,
    speed: float | str | None = None,
    steps: int | None = None,
    opcua: bool = False,
    stop: Event | None = None,
) -> datetime:
    """Follow setpoints and give measurements, through the tables or by OPC UA. Returns its time.

    Without `speed` it runs on the wall clock. With it, the plant keeps a clock of its own from the
    series' start, which a daemon that is given a speed follows.
    """
    rate, stop = parse_speed(speed), stop or Event()
    with ExitStack() as stack:
        stack.enter_context(on_signals(stop, Event()))
        system = system if isinstance(system, System) else load_system(system)
        inputs = load_inputs(system)
        timing = make_timing(system, inputs.start, rate)
        start = first_step(inputs) if rate else timing.step_at(datetime.now(UTC))
        simulator = Simulator(system, start, None, publish=not opcua)
        if not simulator.has_actuals(start):
            raise InputError(
                f"{system.path}: the series end before {format_time(start)}; to simulate their "
                "own period, give both the plant and the daemon a --speed"
            )
        server = None
        if opcua:
            from mpc.service.opcua.server import PlantServer

            server = stack.enter_context(PlantServer(system))
        database = stack.enter_context(open_database(db, create=True))
        keep_secret(database.secrets)
        claim(database, system, "separate", start if rate else None)
        with database.writing() as connection:
            snapshot, first = simulator.begin(connection), plant_span(connection)[0]
        end = first + steps * timing.step if steps else datetime.max.replace(tzinfo=UTC)
        if server:
            server.start(snapshot)
        time, since = snapshot.state.time, monotonic()
        log.info("started", extra={"system": system.name, "db": database.name, "step": time})
        began, trouble, missed = since, None, None
        while not stop.is_set() and time < end and simulator.has_actuals(time):
            try:
                if rate is None:
                    due = datetime.now(UTC) >= time + timing.step
                else:
                    due = monotonic() >= since + timing.pace
                    due = due and _may_go_on(database, system, timing, time, server, began)
                if not due:
                    if rate and missed != time and monotonic() > since + timing.pace + _HEAD_START:
                        missed = time
                        log.warning("waiting for `headrace run`", extra={"step": time})
                    sleep(min(timing.poll / 2, 0.1))
                    continue
                with database.writing() as connection:
                    snapshot = simulator.advance(
                        connection, time, server.gates() if server else None
                    )
                if server:
                    server.show(snapshot)
                time, trouble = snapshot.state.time, None
                since = max(since + timing.pace, monotonic() - timing.pace / 2)
            except DatabaseError as error:
                if str(error) != trouble:
                    log.error(trouble := str(error))
                sleep(0.25)
        log.info("stopped", extra={"step": time})
        return time


def _may_go_on(
    db: Database,
    system: System,
    timing: Timing,
    time: datetime,
    server: "PlantServer | None",
    began: float,
) -> bool:
    """A fast clock waits for a daemon that is at work on this step, but not for a dead one."""
    with db.reading() as connection:
        last, sent = last_step(connection), newest_setpoints(connection, time)
        lease = read_lease(connection)
    if sent and sent.time == time < sent.expires:
        if server is None or server.holds(sent.releases):
            return True
    elif last and last.until > time:
        return True
    expected = not timing.pace or (last is None and monotonic() < began + _HEAD_START)
    return not (expected or lease.is_live(system.operation.lease.total_seconds()))
