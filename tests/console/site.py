"""A daemon on a simulated river, which a test turns step by step, with its console."""

import math
import operator
import shutil
from contextlib import ExitStack, contextmanager
from threading import Event

from mpc import store
from mpc.service.console.access import Access
from mpc.service.console.app import make_console
from mpc.service.console.tokens import Tokens, add_token
from mpc.service.daemon.loop import Daemon
from mpc.service.daemon.setup import Options, make_setup
from mpc.service.monitoring import web
from mpc.store import tables
from mpc.store.cycles import last_step
from mpc.store.river import claim
from mpc.system import format_time
from tests.rivers import HOUR, START, document, pool
from tests.store.rig import InlineSolver, open_or_create

CHROMIUM = shutil.which("chromium")
_QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]


def two_pools(names=("upper", "lower"), **control):
    """They pass on 40 m³/s, and have room to spare."""
    upper = pool(downstream=names[1], inflow=40, end_level=105, spillway={}, tailwater=None)
    lower = pool(min_level=50, max_level=60, initial_level=55, end_level=55, spillway={})
    lower["storage"] = {"area": 360_000, "bottom": 40}
    content = document(dict(zip(names, (upper, lower), strict=True)), hours=6, name="Test river")
    return content | {"control": content["control"] | control}


def troubled(*faults, **operation):
    """Two pools with these faults of the simulated plant, from the second step on."""
    begun = [{"start": format_time(START + HOUR), **fault} for fault in faults]
    river = two_pools()
    river["reservoirs"]["upper"]["inflow"] = 90  # too much to store, so that its turbine runs
    return river | {"plant": {"faults": begun}, "operation": operation}


TRIP = {"kind": "trip", "reservoir": "upper", "value": 10}
JUMP = {"kind": "jump", "reservoir": "lower", "value": 4, "start": format_time(START + 2 * HOUR)}
FLOOD = {"kind": "flood", "reservoir": "upper", "value": 15}
DROPOUT = {"kind": "dropout", "reservoir": "lower", "quantity": "level"}


def twenty_dams():
    """A main stem of twelve, three tributaries, and every fifth a run-of-river plant."""
    below = {n: n + 1 for n in range(1, 20)} | {12: None, 16: 6, 19: 9, 20: 11}

    def height(n):
        return 30 + (height(below[n]) if below[n] else 0)

    dams = {}
    for n in range(1, 21):
        low = height(n)
        stored = {"min_level": low, "max_level": low + 10, "initial_level": low + 1 + n % 9}
        stored |= {"storage": {"area": 2e6, "bottom": low - 5}, "end_level": low + 1 + n % 9}
        dams[f"dam {n}"] = {
            **({"level": low + 5} if n % 5 == 0 else stored),
            **({"downstream": f"dam {below[n]}"} if below[n] else {"tailwater": 0}),
            "inflow": 10,
            "turbine": {"max_flow": 300, "efficiency": 0.9},
            "spillway": {},
        }
    return document(dams, hours=6, name="Twenty dams")


class Site:
    def __init__(self, folder, system, loopback=True):
        options = Options(simulate=True, speed=math.inf)
        setup = make_setup(system, options)
        self.db = open_or_create(folder / "river.db")
        claim(self.db, system, options.plant, setup.start)
        self.daemon = Daemon(self.db, setup, options, InlineSolver(system), Event())
        self.tokens = folder / "tokens"
        self.token = add_token(self.tokens, "day-shift")
        self.app = make_console(self.db, self.daemon.health, Access(Tokens(self.tokens), loopback))
        self._serving, self.url = ExitStack(), None

    def advance(self, cycles=1):
        """It stops right after a cycle, before the plant has taken that step."""
        wanted = self._done() + cycles
        while self._done() < wanted:
            self.daemon._do_what_is_due()
        self.daemon.health.good_for(3600)
        self.daemon.health.next_cycle = None
        return self

    def _done(self):
        last = self.read(last_step)
        return last.number if last else 0

    def read(self, function, *arguments, **options):
        with self.db.reading() as connection:
            return function(connection, *arguments, **options)

    @contextmanager
    def broken_solver(self):
        def fail():
            self.daemon.solver.meanwhile = fail
            raise RuntimeError("it is broken")

        self.daemon.solver.meanwhile = fail
        yield
        self.daemon.solver.meanwhile = None

    def ask_in_process(self):
        """A process of its own would cost each what-if or preview three seconds."""
        self.app.state.what_if_runner.run = operator.call

    def raise_alarms(self, *alarms):
        with self.db.writing() as connection:
            store.set_alarms(connection, START, alarms)

    def serve(self):
        """On loopback; after `hang_up`, at the same port again."""
        address = self.url.removeprefix("http://") if self.url else ":0"
        listener = self._serving.enter_context(web.listen(address))
        self.url = web.url_of(listener)
        self._serving.enter_context(web.serving(self.app, listener))
        return self.url

    def hang_up(self):
        self._serving.close()

    def close(self):
        self.hang_up()
        self.db.close()


def lengthen(site, copies):
    """The last cycle again and again, each an hour after the one before."""
    last = site.read(last_step)
    with site.db.writing() as connection:
        for table in (
            tables.cycles,
            tables.plans,
            tables.estimates,
            tables.advice,
            tables.setpoints,
        ):
            key = "number" if table is tables.cycles else "cycle"
            moved = {name: f"datetime({name}, k || ' hours')" for name in ("time", "until")}
            columns = ", ".join((moved | {key: f"{key} + k"}).get(c.name, c.name) for c in table.c)
            names = ", ".join(column.name for column in table.c)
            connection.exec_driver_sql(
                "WITH RECURSIVE n(k) AS "
                f"(SELECT 1 UNION ALL SELECT k + 1 FROM n WHERE k < {copies}) "
                f"INSERT INTO {table.name} ({names}) SELECT {columns} "
                f"FROM {table.name} CROSS JOIN n WHERE {key} = {last.number}"
            )


def reads(site):
    """What the page asks for, halfway back."""
    last = site.read(last_step)
    half = last.number // 2
    then = last.time - half * (last.until - last.time)
    day = f"start={format_time(then)}&end={format_time(then + 24 * (last.until - last.time))}"
    return [
        "/status",
        f"/cycles?limit=25&before={half}",
        f"/cycles?limit=25&by={format_time(then)}",
        f"/cycles/{half}",
        f"/cycles/{half}/figure",
        f"/trajectory.csv?{day}",
    ]


def launch(playwright):
    return playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)
