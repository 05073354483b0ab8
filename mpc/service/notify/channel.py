"""One delivery at a time, in a thread, so that a receiver that hangs holds up nothing else."""

from collections.abc import Callable
from threading import Thread
from time import monotonic

FIRST_RETRY, LONGEST_RETRY = 2.0, 300.0  # s


class Channel:
    def __init__(self) -> None:
        self.fault: str | None = None  # of the last delivery
        self._thread: Thread | None = None
        self._pause = self._not_before = 0.0

    def is_free(self) -> bool:
        busy = self._thread is not None and self._thread.is_alive()
        return not busy and monotonic() >= self._not_before

    def start(self, delivery: Callable[[], str | None]) -> None:
        """`delivery` returns its fault. The pause before the next doubles with each in a row."""

        def run() -> None:
            self.fault = delivery()
            pause = min(max(2 * self._pause, FIRST_RETRY), LONGEST_RETRY)
            self._pause = pause if self.fault else 0.0
            self._not_before = monotonic() + self._pause

        self._thread = Thread(target=run, name="notify", daemon=True)
        self._thread.start()

    def wait(self, until: float) -> None:
        if self._thread:
            self._thread.join(max(until - monotonic(), 0.0))
