"""Keep a connection to the plant's server, poll it, and report what goes wrong."""

import asyncio
import logging
import math
from contextlib import suppress
from datetime import UTC, datetime
from itertools import count
from threading import Thread

from asyncua import Client

from mpc.control import Alarm
from mpc.service.daemon.loop import Daemon
from mpc.service.monitoring.logs import redact
from mpc.service.opcua.addresses import FirstSeen
from mpc.service.opcua.data_types import as_number
from mpc.service.opcua.faults import Faults, alarms_of, describe
from mpc.service.opcua.security import SIMULATED, make_client
from mpc.service.opcua.services import Services
from mpc.service.opcua.survey import Survey, survey_nodes
from mpc.service.opcua.trust import connect
from mpc.service.opcua.writer import Writer
from mpc.store import DatabaseError, add_measurements, read_river
from mpc.store.cycles import last_step
from mpc.store.lease import DeposedError
from mpc.system import Reading, System
from mpc.system.schema.opcua import OpcUa, Point

log = logging.getLogger(__name__)

_TIMEOUT = 4.0  # s for the server to answer
_LONGEST_RETRY = 10.0  # s


class Link:
    """A thread that keeps a connection while its daemon leads, and makes it again when it drops."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._alarms: list[Alarm] | None = None  # as on record; unknown at first
        self._retry = 0.1  # s
        self._beats = count(1)
        self._first_seen: dict[str, FirstSeen] = {}  # by URL
        self._thread = Thread(target=lambda: asyncio.run(self._keep()), name="opcua", daemon=True)
        self._thread.start()

    def join(self) -> None:
        self._thread.join(3 * _TIMEOUT)

    async def _keep(self) -> None:
        daemon = self._daemon
        while not daemon.stop.is_set():
            system = daemon.setup.system
            if system.opcua and daemon.leader.token is not None:
                await self._session(system, system.opcua)
            await self._rest(self._retry)

    async def _session(self, system: System, settings: OpcUa) -> None:
        connected = None
        try:
            client = await make_client(system, _TIMEOUT)
            await connect(client, system, _TIMEOUT)
            connected = client
            await self._poll(client, system, settings)
        except DeposedError:
            pass
        except Exception as error:  # the library's faults share no base class
            self._retry = min(2 * self._retry, _LONGEST_RETRY)
            message = f"the link to {settings.url} is down: {redact(describe(error, _TIMEOUT))}"
            self._report([Alarm("opcua", "link", message, "critical")])
        if connected:  # after the alarm, since a silent server makes this wait too
            with suppress(Exception):
                await connected.disconnect()

    async def _poll(self, client: Client, system: System, settings: OpcUa) -> None:
        daemon, points = self._daemon, settings.tag_map()
        usual = min(daemon.setup.timing.pace / 10, 10.0)
        poll = settings.poll.total_seconds() if settings.poll else max(usual, 0.02)
        first_seen = self._first_seen.setdefault(settings.url, {})
        simulated = SIMULATED in await client.get_namespace_array()
        services = await Services.of(client)
        writer = Writer(daemon, services, points, self._beats)
        survey: Survey | None = None
        faults: Faults = {}
        while daemon.setup.system is system:
            last_round = daemon.stop.is_set()  # the final cycle's setpoints still go out
            try:
                self._check_plant(simulated)
                if survey is None or faults:  # a server may add or change nodes while it runs
                    survey = await survey_nodes(services, points, first_seen)
                await self._read(services, points, survey, simulated)
                if (refused := await writer.write(survey)) is not None:
                    faults = survey.faults | refused
                    self._report(alarms_of(faults))
                self._retry = 0.1
            except DatabaseError:  # the daemon reports it; the heartbeat stops, as it should
                pass
            if last_round:
                return
            await self._rest(poll)

    def _check_plant(self, simulated: bool) -> None:
        with self._daemon.db.reading() as connection:
            if simulated != (read_river(connection).plant != "real"):
                server, ours = ("simulated", "real") if simulated else ("real", "simulated")
                raise ValueError(f"the server is a {server} plant's, the database a {ours} one's")

    async def _read(
        self, services: Services, points: list[Point], survey: Survey, simulated: bool
    ) -> None:
        """A real value is stamped as it is read: many servers stamp only a change."""
        measured = [point for point in points if point.role == "reading"]
        found = await services.read({p: survey.ids[p] for p in measured if p in survey.ids})
        now, readings = datetime.now(UTC), []
        for point in measured:
            answer = found.get(point)
            value = as_number(answer) * point.factor if answer else math.nan
            if not simulated:
                readings.append(Reading(now, point.reservoir, point.quantity, value))
            elif answer and (time := answer.SourceTimestamp) and not math.isnan(value):
                readings.append(Reading(time, point.reservoir, point.quantity, value))
        times = {reading.time for reading in readings}
        if simulated and (len(times) != 1 or self._daemon.link_time in times):
            return  # caught between two steps, or nothing new
        with self._daemon.leader.writing() as connection:
            last = last_step(connection) if simulated else None
            add_measurements(connection, [r for r in readings if not last or r.time > last.time])
        self._daemon.link_time = max(times, default=None)

    async def _rest(self, seconds: float) -> None:
        """Cut short by a new cycle, whose setpoints must not wait for the next poll."""
        cycle = self._daemon.seen
        for _ in range(parts := math.ceil(seconds / 0.1)):
            if self._daemon.stop.is_set() or self._daemon.seen != cycle:
                return
            await asyncio.sleep(seconds / parts)

    def _report(self, alarms: list[Alarm]) -> None:
        if alarms == self._alarms:
            return
        for alarm in alarms:
            if alarm not in (self._alarms or ()):
                log.error(alarm.message)
        if not alarms:
            log.info("the OPC UA link is up")
        if self._daemon.job_errors.alarm(alarms, ["opcua"]):
            self._alarms = alarms
