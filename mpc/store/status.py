"""The state at a glance."""

from typing import Any

from sqlalchemy import Connection

from mpc.control.estimation.estimate import GateFault
from mpc.store import tables
from mpc.store.actions import PAUSE_ENDED
from mpc.store.alarms import open_alarms
from mpc.store.audit_log import list_actions
from mpc.store.history import by_reservoir, latest_estimate, list_cycles
from mpc.store.lease import read_lease
from mpc.store.outages import open_outages
from mpc.store.pins import open_pins
from mpc.store.points import describe_points
from mpc.store.resets import waiting_resets
from mpc.store.river import read_river, read_system
from mpc.store.units import describe_units


def read_status(connection: Connection) -> dict[str, Any]:
    """Plain data, with times as datetimes on the river's clock."""
    river, lease = read_river(connection), read_lease(connection)
    system, now = read_system(connection, river.version), river.now()
    cycle = next(iter(list_cycles(connection, limit=1)), None)
    change = next(iter(list_actions(connection, limit=1, action="mode")), {})
    estimates, advice, setpoints = (
        by_reservoir(connection, table, cycle["time"]) if cycle else {}
        for table in (tables.estimates, tables.advice, tables.setpoints)
    )
    version, known = latest_estimate(connection)
    gauges = (
        dict(zip(system.names, known.gauges, strict=True))
        if known and version == system.version
        else {}
    )
    reservoirs, units = {}, describe_units(connection, system, cycle["time"] if cycle else None)
    for name, reservoir in system.reservoirs.items():
        estimate = estimates.get(name, {})
        measured = estimate.get("measured")
        limits = {"min_level": reservoir.min_level, "max_level": reservoir.max_level}
        reservoirs[name] = {
            **{key: estimate.get(key) for key in (*tables.ESTIMATED, "measured")},
            **{key: limit if isinstance(limit, float) else None for key, limit in limits.items()},
            "age_s": (now - measured).total_seconds() if measured else None,
            "reading_m": gauges[name].value if name in gauges else None,
            "jumped": name in gauges and bool(gauges[name].doubt),
            "blind": bool(known and name in known.blind),
            "advice": _gates(advice.get(name)),
            "setpoint": _gates(setpoints.get(name)),
            "units": units[name],
        }
    if (mode := river.mode_at(now)) != river.mode:  # the next cycle puts it on record
        change = {"time": river.paused_until, "who": "daemon", "why": PAUSE_ENDED}
    return {
        "name": system.name,
        "version": system.version,
        "plant": river.plant,
        "now": now,
        "mode": mode,
        "mode_set": {key: change[key] for key in ("time", "who", "why")} if change else None,
        "paused_until": river.paused_until if mode == "paused" else None,
        "daemon": {
            "running": lease.is_live(system.operation.lease.total_seconds()),
            "host": lease.host and lease.host.partition(" ")[0],
            "pid": lease.pid,
            "renewed": lease.renewed,
        },
        "cycle": cycle,
        "next_cycle": cycle and cycle["until"],
        "reservoirs": reservoirs,
        "points": describe_points(connection, system, cycle),
        "pins": open_pins(connection, now),
        "outages": open_outages(connection, now),
        "faults": [_fault(fault) for fault in known.faults if fault.confirmed] if known else [],
        "resets": [reset._asdict() for reset in waiting_resets(connection).values()],
        "alarms": open_alarms(connection),
    }


def _fault(fault: GateFault) -> dict[str, Any]:
    flows = {"ordered_m3s": fault.ordered, "actual_m3s": fault.actual}
    keys = ("reservoir", "flow", "since", "stuck", "message")
    return {key: getattr(fault, key) for key in keys} | flows


def _gates(row: dict[str, Any] | None) -> dict[str, Any] | None:
    return row and {key: row[key] for key in row if key not in ("reservoir", "time", "cycle")}
