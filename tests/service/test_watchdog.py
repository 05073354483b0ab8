"""systemd's watchdog, with a socket of the test's own in its place."""

import os
import socket
import time
from configparser import ConfigParser
from contextlib import closing, suppress
from pathlib import Path

import pytest

from mpc import store
from mpc.service.daemon.leader import Leader
from mpc.service.monitoring import liveness
from mpc.store import DatabaseError
from tests.service.processes import count, wait_for
from tests.service.stalls import frozen, hung, scheduled
from tests.store.rig import historian

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs Unix sockets")

QUICK = '[operation]\nlease = "1s"\ndeadline = "0.2s"'


@pytest.fixture
def heard(tmp_path, monkeypatch):
    """Gives what the daemon has said since it was last asked, after 0.3 s more."""
    monkeypatch.chdir(tmp_path)  # the path of a socket must be short
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("systemd")
        systemd.setblocking(False)
        monkeypatch.setenv("NOTIFY_SOCKET", systemd.getsockname())
        monkeypatch.setenv("WATCHDOG_USEC", "200000")
        monkeypatch.setenv("WATCHDOG_PID", str(os.getpid()))
        monkeypatch.setattr(liveness, "STARTUP", 0.0)
        monkeypatch.setattr(liveness, "_USUAL_ANSWER", 0.1)

        def listen():
            time.sleep(0.3)
            said = set()
            with suppress(BlockingIOError):
                while True:
                    said.add(systemd.recv(100).decode().strip())
            return said

        yield listen


def test_the_watchdog_hears_nothing_from_a_daemon_that_hangs(make_rig, heard):
    with hung(make_rig(QUICK)) as released:
        assert "READY=1" in heard()
        wait_for(lambda: not heard(), "silence")
        released.set()
        wait_for(lambda: heard() == {"WATCHDOG=1"})


def test_a_database_that_keeps_the_loop_waiting_is_no_hang(make_rig, heard):
    rig = make_rig(QUICK)
    rig.measure(0)
    with frozen(rig.db) as thaw, scheduled(rig):
        try:
            wait_for(lambda: rig.daemon.liveness.is_stuck(0.2) and rig.daemon.liveness.outage())
            heard()
            assert heard() == {"WATCHDOG=1"}
        finally:
            thaw.set()
        wait_for(lambda: count(rig.url))


def test_a_socket_that_has_gone_does_not_stop_the_daemon(rig, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "gone"))
    rig.measure(0)
    with scheduled(rig):
        wait_for(lambda: count(rig.url))
    assert caplog.text.count("systemd cannot be told") == 1


def test_the_unit_file_asks_for_the_watchdog():
    unit = ConfigParser(strict=False, interpolation=None)
    unit.read(Path(__file__).parents[2] / "deploy" / "headrace.service")
    service = unit["Service"]
    assert [service[key] for key in ("Type", "WatchdogSec", "Restart")] == [
        "notify",
        "60",
        "always",
    ]


def test_a_lock_is_known_by_its_code_and_not_by_a_word(tmp_path, monkeypatch):
    monkeypatch.setattr("mpc.store.database.LOCK_WAIT", 0.01)
    url = str(tmp_path / "locked_lock_and_dam.db")
    with store.open_database(url, create=True) as db, closing(historian(url)) as other:
        with pytest.raises(DatabaseError, match="locked") as failure, db.writing() as connection:
            connection.exec_driver_sql("SELECT * FROM locked")
        assert not failure.value.locked
        other.execute("BEGIN EXCLUSIVE")
        with pytest.raises(DatabaseError) as failure:
            Leader(db).take_over(0)
        assert failure.value.locked
