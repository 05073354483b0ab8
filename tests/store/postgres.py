"""A real PostgreSQL server on loopback, for as long as the tests need it."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path
from uuid import uuid4

import psycopg

PASSWORD = "tail-race-7f3a"


def find_binaries():
    """The folder that holds initdb; None if PostgreSQL is not installed."""
    found = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))]
    return next((Path(path).resolve().parent for path in found if path), None)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Postgres:
    def __init__(self, durable=False):
        self.binaries, self.port, self.durable = find_binaries(), free_port(), durable
        self.folder = Path(tempfile.mkdtemp(prefix="headrace-postgres-"))
        self.user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root
        (self.folder / "password").write_text(PASSWORD)
        for path in (self.folder, self.folder / "password") if self.user else ():
            shutil.chown(path, self.user)
        options = "-D data -U headrace -A scram-sha-256 --pwfile password -E UTF8 --no-locale -N"
        assert self._launch("initdb", options).wait() == 0, (self.folder / "log").read_text()
        self.start()

    def _launch(self, program, options):
        with (self.folder / "log").open("a") as log:
            command = [self.binaries / program, *options.split()]
            return subprocess.Popen(
                command, cwd=self.folder, user=self.user, stdout=log, stderr=log
            )

    def start(self):
        options = f"-D data -h 127.0.0.1 -p {self.port} -k {self.folder}"
        self.process = self._launch("postgres", options + ("" if self.durable else " -F"))
        while True:
            try:
                return psycopg.connect(self.url("postgres")).close()
            except psycopg.OperationalError:
                assert self.process.poll() is None, (self.folder / "log").read_text()
                time.sleep(0.05)

    def crash(self):
        """Without a checkpoint, and without a word to its clients."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()

    def url(self, name):
        return f"postgresql://headrace:{PASSWORD}@127.0.0.1:{self.port}/{name}"

    def new_database(self, options=""):
        name = f"river_{uuid4().hex[:8]}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return self.url(name)

    def close(self):
        self.crash()
        shutil.rmtree(self.folder)
