"""`[opcua]`: the plant's OPC UA server, and which of its nodes hold what."""

import re
from base64 import b64decode
from collections.abc import Callable, Mapping
from datetime import timedelta
from functools import partial
from typing import Annotated, Literal, NamedTuple, Self
from urllib.parse import unquote, urlsplit
from uuid import UUID

from pydantic import AfterValidator, Field, model_validator

from mpc.common.errors import InputError, suggest
from mpc.common.units import INNER_UNIT, unit_factor
from mpc.system.schema.fields import Duration, Table
from mpc.system.schema.goals import kind_of
from mpc.system.schema.point import PointNode
from mpc.system.schema.reservoir import Reservoir

_NODE = re.compile(
    r"(?:ns=(?P<index>\d{1,5});|nsu=(?P<uri>[^;]+);)?"
    r"(?P<id>i=\d{1,10}|s=.+|g=[-\da-fA-F]{36}|b=.+)"
)


class Address(NamedTuple):
    """A node id, the same however it is spelt."""

    namespace: int | str  # an index, or a URI
    identifier: int | str | UUID | bytes


def parse_node(text: str) -> Address:
    """The string forms of OPC UA Part 6, §5.1.12."""
    if not (found := _NODE.fullmatch(text)):
        raise InputError(f'{text!r} is no node id such as "ns=2;s=Upper.Level" or "ns=2;i=17"')
    index, form, body = int(found["index"] or 0), found["id"][0], found["id"][2:]
    if index >= 2**16 or (form == "i" and int(body) >= 2**32):
        raise InputError(f"{text!r} is no node id: ns= ends at 65535, and i= at 4294967295")
    parsers: dict[str, Callable[[str], int | str | UUID | bytes]] = {
        "i": int,
        "s": str,
        "g": UUID,
        "b": partial(b64decode, validate=True),
    }
    try:
        return Address(unquote(found["uri"]) if found["uri"] else index, parsers[form](body))
    except ValueError:
        raise InputError(f"{text!r} is no node id: g= takes a GUID, and b= Base64") from None


def _node(text: str) -> str:
    parse_node(text)
    return text


def _url(text: str) -> str:
    """The messages do not repeat the text, which may hold a password."""
    if "@" in text:
        raise InputError("must hold no user or password; give username and password_env")
    try:
        parts = urlsplit(text)
        if parts.scheme == "opc.tcp" and parts.hostname and parts.port:
            return text
    except ValueError:
        pass
    raise InputError('must be like "opc.tcp://host:4840"')


def _variable(text: str) -> str:
    if not re.fullmatch(r"[A-Z_][A-Z0-9_]*", text):
        raise InputError('must name an environment variable, such as "PLANT_PASSWORD"')
    return text


Node = Annotated[str, AfterValidator(_node)]
Variable = Annotated[str, AfterValidator(_variable)]


class Tag(Table):
    shorthand = "node"

    node: Node
    unit: str | None = None

    def factor(self, quantity: str) -> float:
        """From the node's unit to the inner one."""
        kind = kind_of(quantity)
        return unit_factor(self.unit or INNER_UNIT[kind], kind)


class Tags(Table):
    read: dict[str, Tag] = Field(default_factory=dict)  # by measured quantity
    write: dict[str, Tag] = Field(default_factory=dict)  # by the flow of a gate or a unit
    expires: Node | None = None

    @model_validator(mode="after")
    def _has_setpoints(self) -> Self:
        if self.expires and not self.write:
            raise InputError("write is missing, and expires needs it")
        return self


class GaugeTags(Table):
    """At a point of the river, which takes no setpoint."""

    read: dict[str, Tag] = Field(min_length=1)


class Point(NamedTuple):
    """One node of the tag map, and what it is for."""

    key: str  # within `[opcua]`
    node: str
    role: Literal["reading", "setpoint", "expiry", "heartbeat"]
    reservoir: str = ""  # none if the whole plant shares it
    quantity: str = ""
    factor: float = 1.0  # from the node's unit to the inner one


class OpcUa(Table):
    """Secrets are named, never given: the system file is stored in the database."""

    url: Annotated[str, AfterValidator(_url)]
    poll: Annotated[Duration, Field(ge=timedelta(milliseconds=10))] | None = None
    heartbeat: Node | None = None
    expires: Node | None = None
    username: str | None = None
    password_env: Variable | None = None
    certificate: str | None = None
    private_key: str | None = None
    private_key_password_env: Variable | None = None
    server_certificate: str | None = None
    server_private_key: str | None = None  # only for `headrace plant --opcua`
    policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = (
        "Basic256Sha256"
    )
    reservoirs: dict[str, Tags] = Field(min_length=1)
    points: dict[str, GaugeTags] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        together = ("username password_env", "certificate private_key server_certificate")
        for keys in map(str.split, together):
            given = [key for key in keys if getattr(self, key)]
            if given and (lacking := [key for key in keys if key not in given]):
                raise InputError(f"{lacking[0]} is missing, and {given[0]} needs it")
        return self

    def tables(self) -> list[tuple[str, str, Tags]]:
        """Each reservoir's and point's tags, after its kind and its name."""
        gauges = [("points", n, Tags.model_construct(read=t.read)) for n, t in self.points.items()]
        return [*(("reservoirs", *each) for each in self.reservoirs.items()), *gauges]

    def tag_map(self) -> list[Point]:
        found = [Point("heartbeat", self.heartbeat, "heartbeat")] if self.heartbeat else []
        found += [Point("expires", self.expires, "expiry")] if self.expires else []
        for kind, name, tags in self.tables():
            table = f"{kind}.{name}"
            for q, tag in tags.read.items():
                found += [Point(f"{table}.read.{q}", tag.node, "reading", name, q, tag.factor(q))]
            for q, tag in tags.write.items():
                found += [Point(f"{table}.write.{q}", tag.node, "setpoint", name, q, tag.factor(q))]
            found += (
                [Point(f"{table}.expires", tags.expires, "expiry", name)] if tags.expires else []
            )
        return found

    def unwritten(self, reservoirs: Mapping[str, Reservoir]) -> list[str]:
        """A note on each gate and unit whose setpoint has no node to go to."""
        notes = []
        for name, reservoir in reservoirs.items():
            key, written = f"opcua.reservoirs.{name}.write", self.reservoirs.get(name, Tags()).write
            for gate in reservoir.gates:
                units = reservoir.units_of.get(gate, {})
                if written.keys() & units:
                    notes += [
                        f"{key}.{flow} is not set, so OPC UA never starts or stops that unit"
                        for flow in units
                        if flow not in written
                    ]
                elif gate not in written:
                    notes.append(f"{key}.{gate} is not set, so OPC UA never moves that gate")
                elif len(units) > 1:
                    notes.append(
                        f"{key} has {gate} but none of its units, so the plant picks them itself; "
                        "a metered unit that it runs otherwise than planned counts as failed"
                    )
        return notes

    def check_against(self, nodes: Mapping[str, Reservoir]) -> None:
        kinds = {
            n: "points" if isinstance(r, PointNode) else "reservoirs" for n, r in nodes.items()
        }
        for kind, name, tags in self.tables():
            if kinds.get(name) != kind:
                alike = [other for other in nodes if kinds[other] == kind]
                hint = (
                    f"write opcua.{kinds[name]}.{name}" if name in nodes else suggest(name, alike)
                )
                raise InputError(f"opcua.{kind}.{name}: no such {kind[:-1]}; {hint}")
            reservoir = nodes[name]
            for way, known in (("read", reservoir.measurable), ("write", reservoir.equipment)):
                for quantity, tag in getattr(tags, way).items():
                    key = f"{kind}.{name}.{way}.{quantity}"
                    try:
                        if kind == "points" and quantity == "level" and quantity not in known:
                            raise InputError(f"needs points.{name}.rating, to give the flow")
                        if quantity not in known:
                            raise InputError(f"unknown key; {suggest(quantity, known)}")
                        tag.factor(quantity)
                    except InputError as error:
                        raise InputError(f"opcua.{key}: {error}") from None
        keys: dict[Address, str] = {}
        for point in self.tag_map():
            if (first := keys.setdefault(parse_node(point.node), point.key)) != point.key:
                raise InputError(f"opcua.{point.key}: is the same node as {first}")
