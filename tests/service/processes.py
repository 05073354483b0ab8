"""Commands as processes of their own, and waiting for what they do."""

import json
import sqlite3
import subprocess
import sys
import time

import pandas as pd
import psutil
import psycopg

import mpc
from tests.store.rig import sql

PATIENCE = 150  # s; only a test that fails waits this long


def wait_for(condition, what="the condition", pause=0.05):
    end = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < end, f"gave up waiting for {what}"
        time.sleep(pause)
    return found


def count(url, table="cycles"):
    """Zero while there is no such table yet."""
    try:
        return sql(url, f"SELECT count(*) FROM {table}")[0][0]
    except (sqlite3.OperationalError, psycopg.errors.UndefinedTable):
        return 0


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def _main_with(constants):
    lines = (f"import {key.rpartition('.')[0]}; {key} = {to!r}" for key, to in constants.items())
    return "; ".join([*lines, "import mpc.cli; mpc.cli.main()"])


class Command(psutil.Popen):
    """`headrace ...`, with all that it prints in a file. `constants` are set in it first."""

    def __init__(self, log, *arguments, constants=None):
        self.log = log
        program = ("-c", _main_with(constants)) if constants else ("-m", "mpc.cli")
        command = [sys.executable, *program, *map(str, arguments)]
        with log.open("w") as file:
            super().__init__(command, stdout=file, stderr=subprocess.STDOUT)

    def events(self, word=""):
        lines = self.log.read_text().split("\n")[:-1]
        records = [json.loads(line) for line in lines if line.startswith("{")]
        return [record for record in records if word in record["event"]]

    def until(self, condition):
        """Wait for it, but not for a process that has ended."""

        def holds():
            ended = self.poll() is not None
            found = condition()
            assert found or not ended, self.log.read_text()
            return found

        return wait_for(holds)

    def logs(self, word, times=1):
        return self.until(lambda: self.events(word)[times - 1 :])[0]

    def finish(self):
        assert self.wait(PATIENCE) == 0, self.log.read_text()
        assert "Traceback" not in self.log.read_text()

    def end(self):
        if self.poll() is None:
            self.kill()
            self.wait()


def assert_every_step_once(url, steps=None):
    """None is lost, none is doubled, and only the very first is solved cold."""
    cycles = sql(url, "SELECT number, time, until, source, audit_gain FROM cycles ORDER BY number")
    assert [row[0] for row in cycles] == list(range(1, (steps or len(cycles)) + 1))
    assert [row[1] for row in cycles[1:]] == [row[2] for row in cycles[:-1]]
    assert {row[3] for row in cycles[1:] if row[4] is None} == {"warm"}
    sent = sql(
        url, "SELECT time, count(*), min(cycle), max(cycle) FROM setpoints GROUP BY 1 ORDER BY 1"
    )
    assert sent == [(row[1], 2, row[0], row[0]) for row in cycles]


def assert_same(url, replay):
    exported = mpc.export(url)
    pd.testing.assert_frame_equal(exported, replay.trajectory, check_dtype=False, rtol=1e-9)
