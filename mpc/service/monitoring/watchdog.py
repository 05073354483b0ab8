"""Tell systemd that the daemon is alive, so that it restarts one that hangs."""

import logging
import os
import socket
from collections.abc import Callable
from time import monotonic

from systemd_watchdog import WatchDog

log = logging.getLogger(__name__)


class Watchdog:
    """It does nothing unless systemd has given the process a socket."""

    def __init__(self) -> None:
        self._socket: socket.socket | None = None
        self._due, self._failing = 0.0, False
        if os.environ.get("NOTIFY_SOCKET"):
            self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
            self._socket.setblocking(False)
            self._systemd = WatchDog(self._socket)
            self._send(self._systemd.ready)

    def keep_alive(self) -> None:
        # The library's own `ping` goes by the wall clock, and would fall silent if that went back.
        if self._socket and monotonic() >= self._due:
            self._due = monotonic() + self._systemd.timeout_td.total_seconds() / 4
            self._send(self._systemd.notify)

    def close(self) -> None:
        if self._socket:
            self._socket.close()

    def _send(self, message: Callable[[], None]) -> None:
        try:
            message()
        except OSError as error:
            if not self._failing:
                log.warning("systemd cannot be told that the daemon is alive: %s", error)
            self._failing = True
        else:
            self._failing = False
