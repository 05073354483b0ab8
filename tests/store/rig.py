"""A daemon that a test turns by hand, and the fixtures that go with it."""

import math
import sqlite3
from contextlib import closing
from datetime import timedelta
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event

import psycopg
import pytest
import time_machine

from mpc import store
from mpc.optimize import Planner
from mpc.service.daemon.loop import Daemon
from mpc.service.daemon.setup import Options, make_setup
from mpc.store.river import claim
from mpc.system import Reading, load_system
from tests.rivers import HOUR, START

# In both pools, 100 m³/s for an hour is one metre.
RIVER = """
name = "Test river"

[control]
step = "1h"
horizon = "6h"
start = 2024-01-01T00:00:00Z

[reservoirs.upper]
downstream = "lower"
min_level = 100
max_level = 110
initial_level = 105
end_level = 105
storage = { area = 360000, bottom = 90 }
inflow = 40
turbine = { max_flow = 100, efficiency = 0.9 }
spillway = {}

[reservoirs.lower]
min_level = 50
max_level = 60
initial_level = 55
end_level = 55
storage = { area = 360000, bottom = 40 }
tailwater = 0
turbine = { max_flow = 100, efficiency = 0.9 }
spillway = {}
"""
NOISY = """
[objective]
maximize = "revenue"
price = "price"
[series.q]
file = "series.csv"
column = "q"
[series.price]
file = "series.csv"
column = "price"
[plant]
level_noise = 0.01
flow_noise = 0.02
actuator_noise = 0.02
inflow_bias = 0.2
"""


def write_river(folder, more="", **swaps):
    """`swaps` gives new values for the first line with each key."""
    lines = RIVER.splitlines()
    for key, value in swaps.items():
        number = next(n for n, line in enumerate(lines) if line.startswith(f"{key} ="))
        lines[number] = f"{key} = {value}"
    path = folder / "system.toml"
    path.write_text("\n".join([*lines, more]))
    return path


def noisy_river(folder, hours, more="", **swaps):
    rows = [
        f"{(START + k * HOUR).isoformat()},{40 + 15 * math.sin(k / 5)},{50 + 30 * math.sin(k)}"
        for k in range(hours)
    ]
    (folder / "series.csv").write_text("\n".join(["time,q,price", *rows]))
    return write_river(folder, NOISY + more, inflow='"q"\ntravel_time = "90min"', **swaps)


def historian(url):
    """A connection as another program would make it, with nothing of ours in between."""
    if url.startswith("postgresql"):
        return psycopg.connect(url, autocommit=True, options="-c TimeZone=UTC")
    return sqlite3.connect(url, isolation_level=None, timeout=60)


def sql(url, statement):
    with closing(historian(url)) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


@cache
def _empty_sqlite():
    with TemporaryDirectory() as folder:
        store.open_database(path := Path(folder) / "empty.db", create=True).close()
        return path.read_bytes()


def open_or_create(url):
    """A new SQLite file is a copy, since the migrations take longer than most tests."""
    if "://" not in str(url) and not Path(url).exists():
        Path(url).write_bytes(_empty_sqlite())
    return store.open_database(url, create=True)


class InlineSolver:
    """`SolverProcess` without the process, which would cost each test two seconds."""

    incidents = ()

    def __init__(self, system):
        self.load(system)
        self.meanwhile = None  # called in the middle of the next solve

    def load(self, system):
        self.planner = Planner(system)

    def wait_until_ready(self):
        pass

    def begin_cycle(self, deadline, patience):
        pass

    def propose(self, *arguments):
        meanwhile, self.meanwhile = self.meanwhile, None
        if meanwhile:
            meanwhile()
        return self.planner.plan(*arguments)


class Rig:
    """A daemon on the wall clock, with the test as its plant, its operator and its clock."""

    def __init__(self, path, url, clock, solver=InlineSolver, options=None):
        self.path, self.url, self.clock = path, url, clock
        system, options = load_system(path), options or Options()
        self.db = open_or_create(url)
        setup = make_setup(system, options)
        claim(self.db, system, options.plant, setup.start)
        self.daemon = Daemon(self.db, setup, options, solver(system), Event())
        self.levels = {name: r.initial_level for name, r in system.reservoirs.items()}

    def at(self, hours):
        """A minute after that hour, when its cycle is due."""
        self.clock.move_to(START + hours * HOUR + timedelta(minutes=1))

    def measure(self, hours, **levels):
        self.at(hours)
        readings = []
        for name, level in (self.levels | levels).items():
            readings.append(Reading(START + hours * HOUR, name, "level", level))
            readings.append(Reading(START + hours * HOUR, name, "turbine", 40.0))
            readings.append(Reading(START + hours * HOUR, name, "spill", 0.0))
        with self.db.writing() as connection:
            store.add_measurements(connection, readings)

    def follow(self, hours):
        """As `step`, for a plant that has done as it was told for an hour, as was planned."""
        last, time = self.read(store.load_cycle), START + hours * HOUR
        columns = {"level": "level_m", "turbine": "turbine_m3s", "spill": "spill_m3s"}
        plan = last.plan or self._plan
        self._plan = {column: values[1:] for column, values in plan.items()}
        self.at(hours)
        with self.db.writing() as connection:
            for r, name in enumerate(self.levels):
                readings = [Reading(time, name, q, plan[c].item(0, r)) for q, c in columns.items()]
                store.add_measurements(connection, readings)
        self.tick()
        return self.read(store.load_cycle)

    def tick(self):
        self.daemon._not_before = 0.0  # a test need not sit out the pause after a failure
        self.daemon.tick()

    def step(self, hours, **levels):
        """A steady river's readings, then the cycle. Returns it as it was stored."""
        self.measure(hours, **levels)
        self.tick()
        cycle = self.read(store.load_cycle)
        assert cycle.row["time"] == START + hours * HOUR, self.daemon.health.trouble
        return cycle

    def read(self, function, *arguments):
        with self.db.reading() as connection:
            return function(connection, *arguments)

    def alarms(self):
        """The messages of those that are active, by kind and subject."""
        active = (row for row in self.read(store.open_alarms) if not row["cleared"])
        return {f"{row['kind']} {row['subject']}": row["message"] for row in active}

    def automatic(self):
        store.set_mode(self.db, "automatic", "operator", "commissioned")
        return self


@pytest.fixture(params=["sqlite", "postgresql"])
def either(request, tmp_path):
    """An empty database of each kind."""
    if request.param == "sqlite":
        return str(tmp_path / "river.db")
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def clock():
    with time_machine.travel(START, tick=False) as traveller:
        yield traveller


@pytest.fixture
def make_rig(tmp_path, url, clock):
    rigs = []

    def make(more="", solver=InlineSolver, options=None, **swaps):
        rigs.append(Rig(write_river(tmp_path, more, **swaps), url, clock, solver, options))
        return rigs[-1]

    yield make
    for rig in rigs:
        rig.db.close()


@pytest.fixture
def rig(make_rig):
    return make_rig()
