"""The simulated plant's OPC UA server, with the nodes that the system file's tag map names."""

import asyncio
import hmac
import math
from collections.abc import Coroutine, Mapping
from datetime import UTC, datetime
from threading import Thread
from typing import Any, Self

from asyncua import Node, Server, ua
from asyncua.crypto import uacrypto
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.user_managers import UserManager

from mpc.physics.hydraulics import nameplate
from mpc.service.opcua.addresses import node_id
from mpc.service.opcua.security import SIMULATED, application_uri, certificate, private_key, secret
from mpc.service.simulation.simulator import PlantSnapshot
from mpc.system import NO_FLOW, GateFlows, InputError, System, true_system
from mpc.system.schema.opcua import parse_node
from plant_sim.units import with_unit_orders

_POLICIES = {
    "Basic256Sha256": ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
    "Aes128Sha256RsaOaep": ua.SecurityPolicyType.Aes128Sha256RsaOaep_SignAndEncrypt,
    "Aes256Sha256RsaPss": ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
}


class _SingleUserManager(UserManager):
    """Lets in only the user and the certificate that the system file gives the daemon."""

    def __init__(self, username: str | None, password: str | None, trusted: bytes | None) -> None:
        self._username, self._password, self._trusted = username, password or "", trusted

    def get_user(
        self, iserver: Any, username: Any = None, password: Any = None, certificate: Any = None
    ) -> User | None:
        known = hmac.compare_digest(str(password or "").encode(), self._password.encode())
        if self._username and not (known and username == self._username):
            return None
        return None if self._trusted and certificate != self._trusted else User(UserRole.User)


class PlantServer:
    def __init__(self, system: System) -> None:
        if system.opcua is None:
            raise InputError(f"{system.path}: opcua is missing, and --opcua needs its tag map")
        self._system, self._settings = system, system.opcua
        self._points = true_system(system).points
        trusted = certificate(system, "certificate") if system.opcua.certificate else None
        self._users = _SingleUserManager(
            system.opcua.username, secret(system, "password_env"), trusted
        )
        self._identity = trusted and (
            certificate(system, "server_certificate"),
            private_key(system, "server_private_key"),
        )
        self._server: Server | None = None
        self._namespaces: list[str] = []
        self._gates: dict[str, GateFlows] = {}
        self._loop = asyncio.new_event_loop()

    def __enter__(self) -> Self:
        Thread(target=self._loop.run_forever, name="opcua", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._server and self._server.bserver:
            self._do(self._server.stop())
        self._loop.call_soon_threadsafe(self._loop.stop)

    def start(self, snapshot: PlantSnapshot) -> None:
        self._gates = {
            name: with_unit_orders(each, snapshot.gates.get(name, NO_FLOW), nameplate(each))
            for name, each in self._system.reservoirs.items()
        }
        try:
            self._do(self._start(snapshot))
        except (OSError, ua.UaError) as error:
            self._server = None
            where = f"{self._system.path}: opcua: cannot serve at {self._settings.url}"
            raise InputError(f"{where}: {error}") from None

    def show(self, snapshot: PlantSnapshot) -> None:
        self._do(self._show(snapshot))

    def gates(self) -> dict[str, GateFlows]:
        """As a client has set them. One that is set to nonsense stays where it was."""
        for name, tags in self._settings.reservoirs.items():
            for gate, tag in tags.write.items():
                flow = self._do(self._node(tag.node).read_value())
                if isinstance(flow, float) and 0 <= flow < math.inf:
                    self._gates[name] = self._gates[name] | {gate: flow * tag.factor(gate)}
            for gate, units in self._system.reservoirs[name].units_of.items():
                if gate not in tags.write:  # or the old total would overrule its units
                    total = sum(self._gates[name][unit] for unit in units)
                    self._gates[name] = self._gates[name] | {gate: total}
        return dict(self._gates)

    def holds(self, releases: Mapping[str, GateFlows]) -> bool:
        """Whether these setpoints have arrived, as far as the tag map lets them."""
        gates = self.gates()
        return all(
            math.isclose(gates[name][gate], releases[name][gate], rel_tol=1e-14)
            for name, tags in self._settings.reservoirs.items()
            for gate in tags.write.keys() & releases.get(name, {})
        )

    def _do(self, work: Coroutine[Any, Any, Any]) -> Any:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    def _node(self, node: str) -> Node:
        assert self._server is not None
        return self._server.get_node(node_id(node, self._namespaces))

    async def _start(self, snapshot: PlantSnapshot) -> None:
        settings = self._settings
        server = self._server = Server(user_manager=self._users)
        await server.init()
        server.set_endpoint(settings.url)
        server.set_server_name(f"Headrace's simulation of {self._system.name}")
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        if self._identity:
            own, key = self._identity
            server.set_security_policy([_POLICIES[settings.policy]])
            await server.set_application_uri(application_uri(own, SIMULATED + ":server"))
            await server.load_certificate(own, "der")
            server.iserver.private_key = await uacrypto.load_private_key(key, None, "der")
        await self._register_namespaces(server)
        if settings.heartbeat:
            await self._add(settings.heartbeat, "heartbeat", ua.Variant(0, ua.VariantType.Int32))
        expired = datetime.fromtimestamp(0, UTC)
        if settings.expires:
            await self._add(settings.expires, "expires", expired)
        for _, name, tags in settings.tables():
            if tags.expires:
                await self._add(tags.expires, f"{name}.expires", expired)
            for quantity, tag in tags.read.items():
                await self._add(tag.node, f"{name}.{quantity}", math.nan, writable=False)
            for gate, tag in tags.write.items():
                flow = self._gates[name][gate] / tag.factor(gate)
                await self._add(tag.node, f"{name}.{gate}.setpoint", flow)
        await self._show(snapshot)
        await server.start()

    async def _register_namespaces(self, server: Server) -> None:
        """Those named by URI come last, so that none takes an index that the tag map uses."""
        used = [parse_node(point.node).namespace for point in self._settings.tag_map()]
        uris = [*await server.get_namespace_array(), SIMULATED]
        highest = max((each for each in used if isinstance(each, int)), default=0)
        uris += [f"{SIMULATED}:{index}" for index in range(len(uris), highest + 1)]
        uris += sorted({each for each in used if isinstance(each, str)} - set(uris))
        await server.nodes.namespace_array.write_value(uris, ua.VariantType.String)
        self._namespaces = uris

    async def _add(self, node: str, name: str, value: Any, writable: bool = True) -> None:
        assert self._server is not None
        key = node_id(node, self._namespaces)
        label = ua.QualifiedName(name, key.NamespaceIndex)
        added = await self._server.nodes.objects.add_variable(key, label, value)
        await added.set_writable(writable)

    async def _show(self, snapshot: PlantSnapshot) -> None:
        assert self._server is not None
        readings = {reading[1:3]: reading.value for reading in snapshot.readings}
        for name, point in self._points.items():  # a staff gauge and a meter agree by the rating
            if point.rating and math.isfinite(flow := readings.get((name, "flow"), math.nan)):
                readings[name, "level"] = point.rating.curve(flow)
        for _, name, tags in self._settings.tables():
            for quantity, tag in tags.read.items():
                value = readings.get((name, quantity), math.nan) / tag.factor(quantity)
                stamp: Any = snapshot.state.time
                shown = ua.DataValue(ua.Variant(value), SourceTimestamp=stamp)
                await self._server.write_attribute_value(self._node(tag.node).nodeid, shown)
