"""The database: its tables, and all that reads or writes them.

An operator's action takes the `Database` and is one transaction. All else takes a connection from
`Database.reading()` or `Database.writing()`, so that several calls can share one.
"""

# ruff: noqa: F401
from mpc.store.actions import acknowledge, approve, set_mode
from mpc.store.alarms import list_alarms, open_alarms, set_alarms
from mpc.store.audit_log import list_actions, log_action
from mpc.store.database import Database, DatabaseError, open_database
from mpc.store.history import StoredCycle, cycle_at, list_cycles, load_cycle, trajectory
from mpc.store.inputs import add_forecast, add_measurements
from mpc.store.outages import add_outage, end_outage
from mpc.store.pins import add_pin, open_pins, remove_pin
from mpc.store.resets import add_reset
from mpc.store.river import River, read_river, read_system
from mpc.store.status import read_status

__all__ = [
    "acknowledge",
    "add_pin",
    "approve",
    "list_actions",
    "open_database",
    "remove_pin",
    "set_mode",
]
