"""Read measurements from the plant's server, and write it setpoints and a heartbeat."""

import asyncio
import logging
import math
from contextlib import suppress
from datetime import UTC, datetime
from threading import Thread
from typing import Any

from asyncua import Client, Node, ua

from mpc.control import Alarm
from mpc.service.daemon.loop import Daemon
from mpc.service.monitoring.logs import redact
from mpc.service.opcua.security import SIMULATED, make_client
from mpc.store import DatabaseError, add_measurements, read_river
from mpc.store.cycles import Setpoints, last_step, newest_setpoints
from mpc.store.lease import DeposedError
from mpc.system import Reading, System

log = logging.getLogger(__name__)

_TIMEOUT = 4.0  # s for the server to answer
_LONGEST_RETRY = 10.0  # s
_BEATS = 32_767  # the heartbeat counts up to this and starts again, so any integer node holds it


class Link:
    """A thread that keeps a connection while its daemon leads, and makes it again when it drops."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._fault: str | None = ""  # as on record; unknown at first
        self._beat = 0
        self._thread = Thread(target=lambda: asyncio.run(self._keep()), name="opcua", daemon=True)
        self._thread.start()

    def join(self) -> None:
        self._thread.join(3 * _TIMEOUT)

    async def _keep(self) -> None:
        daemon, retry = self._daemon, 0.1
        while not daemon.stop.is_set():
            system = daemon.setup.system
            if system.opcua and daemon.leader.token is not None:
                try:
                    await self._session(system)
                except DeposedError:
                    pass
                except Exception as error:  # the library's faults share no base class
                    retry = 0.1 if self._fault is None else min(2 * retry, _LONGEST_RETRY)
                    cause = redact(str(error) or type(error).__name__)
                    self._report(f"the link to {system.opcua.url} is down: {cause}")
            await self._rest(retry)

    async def _session(self, system: System) -> None:
        daemon, settings = self._daemon, system.opcua
        assert settings is not None
        usual = min(daemon.setup.timing.pace / 10, 10.0)
        poll = settings.poll.total_seconds() if settings.poll else max(usual, 0.02)
        client = await make_client(system, _TIMEOUT)
        await client.connect()
        try:
            simulated = SIMULATED in await client.get_namespace_array()
            written: Setpoints | None = None
            while daemon.setup.system is system:
                last_round = daemon.stop.is_set()  # the final cycle's setpoints still go out
                try:
                    self._check_plant(simulated)
                    await self._read(client, system, simulated)
                    written = await self._write(client, system, written)
                    self._report(None)
                except DatabaseError:  # the daemon reports it; the heartbeat stops, as it should
                    pass
                if last_round:
                    return
                await self._rest(poll)
        finally:
            with suppress(Exception):
                await client.disconnect()

    def _check_plant(self, simulated: bool) -> None:
        with self._daemon.db.reading() as connection:
            if simulated != (read_river(connection).plant != "real"):
                server, ours = ("simulated", "real") if simulated else ("real", "simulated")
                raise ValueError(f"the server is a {server} plant's, the database a {ours} one's")

    async def _read(self, client: Client, system: System, simulated: bool) -> None:
        """A real value is stamped as it is read: many servers stamp only a change."""
        assert system.opcua is not None
        tags = [
            (name, quantity, tag)
            for name, own in system.opcua.reservoirs.items()
            for quantity, tag in own.read.items()
        ]
        nodes = [client.get_node(tag.node) for *_, tag in tags]
        found, now = await client.read_attributes(nodes) if nodes else [], datetime.now(UTC)
        readings = []
        for (name, quantity, tag), answer in zip(tags, found, strict=True):
            value = _number(answer) * tag.factor(quantity)
            if not simulated:
                readings.append(Reading(now, name, quantity, value))
            elif answer.SourceTimestamp and not math.isnan(value):
                readings.append(Reading(answer.SourceTimestamp, name, quantity, value))
        times = {reading.time for reading in readings}
        if simulated and (len(times) != 1 or self._daemon.link_time in times):
            return  # caught between two steps, or nothing new
        with self._daemon.leader.writing() as connection:
            last = last_step(connection) if simulated else None
            add_measurements(connection, [r for r in readings if not last or r.time > last.time])
        self._daemon.link_time = max(times, default=None)

    async def _write(
        self, client: Client, system: System, written: Setpoints | None
    ) -> Setpoints | None:
        settings = system.opcua
        assert settings is not None
        tags = [
            (name, gate, tag)
            for name, own in settings.reservoirs.items()
            for gate, tag in own.write.items()
        ]
        wanted = [*(tag.node for *_, tag in tags), settings.expires, settings.heartbeat]
        kinds = await _kinds(client, list(filter(None, wanted)))
        # The lease and the expiry are checked last, with nothing to wait for until the write.
        with self._daemon.leader.writing() as connection:
            now = read_river(connection).now()
            sent = newest_setpoints(connection, now)
        values: dict[str, Any] = {}
        if sent and sent != written:
            for name, gate, tag in tags if now < sent.expires else ():
                if name in sent.releases:
                    values[tag.node] = sent.releases[name][gate] / tag.factor(gate)
            if settings.expires:  # also when a change of mode has cut it short
                values[settings.expires] = sent.expires
        if settings.heartbeat and self._daemon.health.healthy:
            values[settings.heartbeat] = self._beat = self._beat % _BEATS + 1
        if values:
            nodes: list[Node] = [client.get_node(node) for node in values]
            await client.write_values(nodes, [_as(kinds[node], v) for node, v in values.items()])
        return sent

    async def _rest(self, seconds: float) -> None:
        """Cut short by a new cycle, whose setpoints must not wait for the next poll."""
        cycle = self._daemon.seen
        for _ in range(parts := math.ceil(seconds / 0.1)):
            if self._daemon.stop.is_set() or self._daemon.seen != cycle:
                return
            await asyncio.sleep(seconds / parts)

    def _report(self, fault: str | None) -> None:
        if fault == self._fault:
            return
        alarms = [Alarm("opcua", "link", fault, "critical")] if fault else []
        log.log(logging.ERROR if fault else logging.INFO, fault or "the OPC UA link is up")
        if self._daemon.job_errors.alarm(alarms, ["opcua"]):
            self._fault = fault


async def _kinds(client: Client, nodes: list[str]) -> dict[str, ua.VariantType]:
    """A server takes only a value of the node's own type."""
    asked = [client.get_node(node) for node in nodes]
    found = await client.read_attributes(asked, ua.AttributeIds.DataType) if asked else []
    kinds = {}
    for name, node, answer in zip(nodes, asked, found, strict=True):
        if not (answer.Value and answer.Value.Value):
            raise ValueError(f"the server has no variable {name}")
        kind = answer.Value.Value
        basic = kind.NamespaceIndex == 0 and kind.Identifier in range(1, 14)
        kinds[name] = (
            ua.VariantType(kind.Identifier)
            if basic
            else await node.read_data_type_as_variant_type()
        )
    return kinds


def _as(kind: ua.VariantType, value: Any) -> ua.DataValue:
    if kind == ua.VariantType.Boolean:
        value = bool(value % 2)
    elif kind != ua.VariantType.DateTime:
        number = value.timestamp() if isinstance(value, datetime) else value
        value = round(number) if "Int" in kind.name else float(number)
    return ua.DataValue(ua.Variant(value, kind))


def _number(answer: ua.DataValue) -> float:
    """NaN unless the server vouches for it, so that the cycle flags it."""
    value = answer.Value.Value if answer.Value else None
    good = answer.StatusCode is None or answer.StatusCode.is_good()
    return float(value) if good and isinstance(value, int | float) else math.nan
