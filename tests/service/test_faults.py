"""Faults inflicted on real processes."""

import json
import random
import signal
import sqlite3
import sys
import time
from contextlib import closing

import httpx
import psutil
import psycopg
import pytest
from prometheus_client.parser import text_string_to_metric_families

import mpc
from tests.service.processes import assert_every_step_once, assert_same, count, is_gone, wait_for
from tests.store.postgres import PASSWORD
from tests.store.rig import historian, noisy_river, sql, write_river

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals and limits")

FLAT_OUT = ("--simulate", "--speed", "max")
PACED = ("--simulate", "--speed", 18_000)  # 5 steps a second
BUSY = ("--simulate", "--speed", 72_000)  # so that it is often inside a transaction
IMPATIENT = {"mpc.store.database.LOCK_WAIT": 1}


def goes_on(daemon, url):
    before = count(url)
    daemon.until(lambda: count(url) >= before + 3)


def stop(daemon):
    daemon.terminate()
    daemon.finish()


def is_write_locked(connection):
    try:
        if isinstance(connection, sqlite3.Connection):
            connection.executescript("PRAGMA busy_timeout = 0; BEGIN IMMEDIATE; ROLLBACK")
        else:
            connection.execute("SELECT * FROM lease FOR UPDATE NOWAIT")
    except (sqlite3.OperationalError, psycopg.errors.LockNotAvailable):
        return True
    return False


def leader_first(daemons, url):
    [(pid,)] = sql(url, "SELECT pid FROM lease")
    return sorted(daemons, key=lambda daemon: daemon.pid != pid)


def freeze_the_leader(daemons, url, writing):
    """Stop it inside a writing transaction, or outside any. Returns it and the standby."""

    def caught():
        leader, standby = leader_first(daemons, url)
        # At a moment of chance it would seldom be writing.
        wait_for(lambda: is_write_locked(connection) == writing, pause=0.001)
        leader.suspend()
        wait_for(lambda: {t.status() for t in threads_of(leader)} == {psutil.STATUS_STOPPED})
        time.sleep(0.05)  # for a server to finish what it was last sent
        if is_write_locked(connection) == writing and leader_first(daemons, url)[0] is leader:
            return leader, standby
        return leader.resume()

    with closing(historian(url)) as connection:
        return wait_for(caught)


def threads_of(process):
    return [psutil.Process(thread.id) for thread in process.threads()]


def test_kill_9_loses_and_doubles_nothing(start, inline, tmp_path, either):
    # With so long a lease, only a daemon that sees its forerunner dead resumes in time.
    path, steps = noisy_river(tmp_path, 400, '[operation]\nlease = "1h"'), 30
    chance = random.Random(5)
    for _ in range(2):
        daemon = start("run", path, "--db", either, *FLAT_OUT)
        daemon.logs("cycle")
        time.sleep(chance.uniform(0, 0.05))
        (solver,) = daemon.children()
        solver.suspend()  # so that it cannot notice by itself
        daemon.kill()
        wait_for(lambda solver=solver: is_gone(solver), "the solver to die with its daemon")
    steps = max(steps, count(either) + 5)
    mpc.run(path, db=either, simulate=True, speed="max", steps=steps)
    assert_every_step_once(either, steps)
    assert_same(either, mpc.replay(path, steps=steps))


def test_of_two_daemons_one_acts_and_a_frozen_one_is_replaced_but_never_killed(
    start, tmp_path, either
):
    path = write_river(tmp_path, '[operation]\nlease = "2s"')
    daemons = [start("run", path, "--db", either, *BUSY, constants=IMPATIENT) for _ in range(2)]
    for daemon in daemons:
        daemon.logs("started")
    wait_for(lambda: count(either) > 3)

    frozen, standby = freeze_the_leader(daemons, either, writing=False)
    goes_on(standby, either)
    woken = len(frozen.events("taken over"))
    frozen.resume()
    frozen.logs("taken over", woken + 1)

    frozen, standby = freeze_the_leader(daemons, either, writing=True)
    if either.startswith("postgresql"):
        goes_on(standby, either)
        frozen.resume()
        standby.kill()
        goes_on(frozen, either)
        stop(frozen)
    else:
        time.sleep(3.5)  # the lease, and a wait for the lock
        standby.logs("is locked")
        assert frozen.status() == psutil.STATUS_STOPPED  # the standby has not killed it
        frozen.kill()  # as the watchdog would: nothing else frees a SQLite lock
        goes_on(standby, either)
        stop(standby)
    assert_every_step_once(either)


def test_it_outlasts_a_database_crash_and_never_logs_the_password(start, tmp_path, postgres):
    url = postgres.new_database()
    daemon = start("run", write_river(tmp_path), "--db", url, *PACED)
    goes_on(daemon, url)
    postgres.crash()
    try:
        daemon.logs("refused")
    finally:
        postgres.start()
    goes_on(daemon, url)
    stop(daemon)
    assert_every_step_once(url)
    assert count(url, "alarms WHERE kind = 'database'") == 1
    assert PASSWORD not in daemon.log.read_text()
    *logged, summary = daemon.log.read_text().splitlines()
    assert all({"time", "level", "event"} <= json.loads(line).keys() for line in logged)
    assert "headrace:***@" in summary


def test_a_locked_or_full_disk_shows_in_its_health_and_passes(start, tmp_path, url):
    path = write_river(tmp_path, '[operation]\ndeadline = "2s"')
    constants = IMPATIENT | {"mpc.service.daemon.loop._SLACK": 0}
    daemon = start("run", path, "--db", url, *PACED, "--http", ":0", constants=constants)
    address = daemon.logs("serving")["url"]
    assert address.startswith("http://127.0.0.1:")
    with httpx.Client(base_url=address, trust_env=False, timeout=60) as client:

        def health(code, trouble=""):
            answer = client.get("/healthz")
            return answer.status_code == code and trouble in str(answer.json()["trouble"])

        daemon.until(lambda: health(200))
        with closing(historian(url)) as other:
            other.execute("BEGIN EXCLUSIVE")
            daemon.until(lambda: health(503, "database is locked"))
        daemon.until(lambda: health(200))

        daemon.rlimit(psutil.RLIMIT_FSIZE, (0, psutil.RLIM_INFINITY))  # no file takes another byte
        daemon.until(lambda: "disk" in str(client.get("/healthz").json()["trouble"]))
        daemon.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY,) * 2)
        goes_on(daemon, url)

        families = text_string_to_metric_families(client.get("/metrics").text)
    metrics = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
    assert metrics["headrace_failures_total", "database"] >= 2
    assert metrics["headrace_cycles_total", "warm"] >= 2
    assert 100 <= metrics["headrace_level_meters", "upper"] <= 110
    daemon.terminate()
    assert daemon.wait(60) == 0
    assert sql(url, "PRAGMA integrity_check") == [("ok",)]
    assert count(url, "setpoints") == 2 * count(url)
    assert sql(url, "SELECT count(*) FROM cycles WHERE until NOT IN (SELECT time FROM cycles)") == [
        (1,)
    ]


def test_sighup_reloads_and_sigterm_stops_even_a_hung_solve(start, tmp_path, url):
    daemon = start("run", write_river(tmp_path), "--db", url, *PACED)
    goes_on(daemon, url)
    write_river(tmp_path, min_level=120)
    daemon.send_signal(signal.SIGHUP)
    daemon.logs("the old one stays")
    goes_on(daemon, url)
    write_river(tmp_path, turbine="{ max_flow = 20, efficiency = 0.9 }")
    daemon.send_signal(signal.SIGHUP)
    version = daemon.logs("reloaded")["version"]
    goes_on(daemon, url)
    newest = f"""SELECT max(turbine_m3s) FROM setpoints JOIN cycles ON cycle = number
        WHERE version = '{version}' AND reservoir = 'upper' """
    assert sql(url, newest) == [(pytest.approx(20),)]
    assert mpc.status(url)["daemon"]["running"]

    (solver,) = daemon.children()
    solver.suspend()
    time.sleep(0.2)
    stop(daemon)
    assert is_gone(solver)
    assert not mpc.status(url)["daemon"]["running"]
    assert sql(url, "SELECT holder FROM lease") == [(None,)]
    assert count(url, "cycles WHERE fallbacks != '[]'") == 0
