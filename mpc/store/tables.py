"""The tables. Their names are a promise to other programs: see docs/database.md."""

from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Column,
    Double,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
    Uuid,
    text,
)

from mpc.store.columns import Id, Moment, Raw
from mpc.system.schema.gates import FLOW_COLUMNS

metadata = MetaData()
FLOWS = tuple(FLOW_COLUMNS.values())  # a new kind of flow needs a migration that adds its column
ESTIMATED = ("level_m", "inflow_m3s", *FLOWS, "head_m", "power_mw", "volume_m3", "bias_m3s")

_NOW = text("CURRENT_TIMESTAMP")


def _key(name: str, kind: Any = Id, automatic: bool = False) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=automatic)


def _needed(name: str, kind: Any = Text, default: Any = None) -> Column[Any]:
    return Column(name, kind, nullable=False, server_default=default)


def _index(name: str, *columns: str, where: str) -> Index:
    return Index(name, *columns, sqlite_where=text(where), postgresql_where=text(where))


def _unit_flow() -> list[Column[Any]]:
    keys = [_key("time", Moment), _key("reservoir", Text), _key("unit", Text)]
    return [*keys, _needed("flow_m3s", Double)]


def _reasons() -> list[Column[Any]]:
    return [
        _needed("cycle", BigInteger),
        Column("water_value_m3", Double),
        Column("water_value_mwh", Double),
        Column("binding", Text),
        Column("spread", JSON(none_as_null=True)),  # of an ensemble's branches at the step's end
    ]


# What other programs write.

measurements = Table(
    "measurements",
    metadata,
    _key("id", automatic=True),
    _needed("time", Moment),
    _needed("reservoir"),
    _needed("quantity"),
    Column("value", Raw),
    Column("received", Moment, server_default=_NOW),
    Column("cycle", BigInteger),  # the one that took it
    Index("measurements_by_cycle", "cycle", "id"),
)

forecasts = Table(
    "forecasts",
    metadata,
    _key("id", automatic=True),
    _needed("series"),
    _needed("issued", Moment, _NOW),
    _needed("time", Moment),
    Column("value", Raw),
    Column("member", Text),
    Column("weight", Raw),
    Column("received", Moment, server_default=_NOW),
    Index("forecasts_by_issue", "series", "issued"),
)

# What the daemon publishes.

setpoints = Table(
    "setpoints",
    metadata,
    _key("time", Moment),
    _key("reservoir", Text),
    *(_needed(gate, Double, text("0")) for gate in FLOWS),
    _needed("expires", Moment),
    Column("cycle", BigInteger),
    Column("approved_by", Text),
    Index("setpoints_by_expiry", "expires"),
)

advice = Table(
    "advice",
    metadata,
    _key("time", Moment),
    _key("reservoir", Text),
    *(_needed(gate, Double) for gate in FLOWS),
    _needed("expires", Moment),
    *_reasons(),
)

estimates = Table(
    "estimates",
    metadata,
    _key("time", Moment),
    _key("reservoir", Text),
    *(Column(name, Double) for name in ESTIMATED),
    Column("measured", Moment),  # the time of the last level reading that was believed
    _needed("cycle", BigInteger),
)

unit_advice = Table(  # the view `unit_setpoints` has those whose plant's row is in `setpoints`
    "unit_advice",
    metadata,
    *_unit_flow(),
    _needed("cycle", BigInteger),
)

unit_estimates = Table(
    "unit_estimates",
    metadata,
    *_unit_flow(),
    Column("since", Moment),  # its last start or stop; NULL if none has been seen
    _needed("cycle", BigInteger),
)

point_plans = Table(  # a point has no row in `advice`, since nothing can be sent to it
    "point_plans",
    metadata,
    _key("time", Moment),
    _key("reservoir", Text),
    _needed("flow_m3s", Double),
    Column("stage_m", Double),
    *_reasons(),
)

cycles = Table(
    "cycles",
    metadata,
    _key("number"),
    _needed("time", Moment),
    _needed("until", Moment),
    _needed("recorded", Moment),
    _needed("version"),
    _needed("mode"),
    _needed("source"),
    _needed("solve_ms", Double),
    Column("price", Double),
    Column("value", Double),
    Column("audit_gain", Double),
    Column("certificate", JSON(none_as_null=True)),
    _needed("fallbacks", JSON),
    _needed("flags", JSON),
    _needed("notes", JSON),
    Index("cycles_by_time", "time", unique=True),
)

plans = Table(
    "plans",
    metadata,
    _key("cycle"),
    _needed("inputs", JSON),
    _needed("estimate", JSON),
    Column("summary", JSON(none_as_null=True)),
    Column("plan", JSON(none_as_null=True)),
    Column("units", JSON(none_as_null=True)),  # flow and power, by step and unit
)

systems = Table(
    "systems",
    metadata,
    _key("version", Text),
    _needed("path"),
    _needed("document"),  # JSON as text, since it may hold NaN
    _needed("added", Moment),
)

alarms = Table(
    "alarms",
    metadata,
    _key("id", automatic=True),
    _needed("kind"),
    _needed("subject"),
    Column("reservoir", Text),
    _needed("severity"),
    _needed("message"),
    _needed("raised", Moment),
    _needed("seen", Moment),
    _needed("count", Integer),
    Column("cleared", Moment),
    Column("acknowledged", Moment),
    Column("acknowledged_by", Text),
    Column("first_message", Text),
    Column("worst_message", Text),
    Column("worst_severity", Text),
    Column("worst_size", Double),
    _index("alarms_open", "kind", where="cleared IS NULL OR acknowledged IS NULL"),
)

# What operators do.

pins = Table(
    "pins",
    metadata,
    _key("id", automatic=True),
    _needed("reservoir"),
    _needed("flow"),
    _needed("value_m3s", Double),
    _needed("starts", Moment),
    _needed("ends", Moment),
    _needed("who"),
    _needed("why"),
    Column("removed", Moment),
    Index("pins_by_end", "ends"),
)

outages = Table(
    "outages",
    metadata,
    _key("id", automatic=True),
    _needed("reservoir"),
    _needed("flow"),
    _needed("max_flow_m3s", Double),
    _needed("starts", Moment),
    Column("ends", Moment),  # NULL until an operator ends it
    _needed("who"),
    _needed("why"),
)

resets = Table(  # each waits here until a cycle has taken it
    "resets",
    metadata,
    _key("id", automatic=True),
    _needed("kind"),
    _needed("reservoir"),
    Column("flow", Text),
)

actions = Table(
    "actions",
    metadata,
    _key("id", automatic=True),
    _needed("time", Moment),
    _needed("who"),
    _needed("action"),
    _needed("why"),
    _needed("details", JSON),
)

imports = Table(
    "imports",
    metadata,
    _key("digest", Text),
    _needed("file"),
    _needed("time", Moment),
    _needed("count", Integer),
)

# The daemon's own state. Each of the first three has one row.

river = Table(
    "river",
    metadata,
    _key("id", Integer),
    _needed("version"),
    _needed("plant"),
    _needed("mode"),
    Column("paused_until", Moment),
    Column("after_pause", Text),
    Column("start", Moment),  # of a simulated clock
    Column("clock", Moment),  # its time now; NULL on the wall clock
)

lease = Table(
    "lease",
    metadata,
    _key("id", Integer),
    _needed("token", BigInteger),  # rises with each new leader
    _needed("beat", BigInteger),  # rises with each of its writes
    Column("holder", Text),
    Column("host", Text),
    Column("pid", Integer),
    Column("renewed", Moment),
    Column("origin", Text),  # where the database was when the lease was last taken
    Column("lineage", Uuid),  # drawn anew for each origin
)

memory = Table(
    "memory",
    metadata,
    _key("id", Integer),
    Column("version", Text),
    Column("content", JSON(none_as_null=True)),
)

simulation = Table(
    "simulation",
    metadata,
    _key("time", Moment),
    _needed("version"),
    _needed("state", JSON),
    Column("truth", JSON(none_as_null=True)),  # of the step that ends then
    Column(
        "units", JSON(none_as_null=True)
    ),  # likewise: each one's reservoir, name, flow and power
)

notifications = Table(
    "notifications",
    metadata,
    _key("alarm"),
    _key("receiver", Text),
    _needed("severity"),  # the alarm's worst by then
    _needed("sent", Moment),  # last, on the wall clock
)
