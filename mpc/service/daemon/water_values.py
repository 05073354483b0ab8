"""Renew the water values beside the loop, so that no cycle waits for them."""

import logging
from datetime import datetime
from threading import Thread

from mpc.seasons.cache import cached
from mpc.seasons.water_values import model_at, solve, stand_in, water_values_at
from mpc.series import Inputs, Outlook

log = logging.getLogger(__name__)


class BackgroundRenewal:
    """Until new ones are there, the last ones serve. The compiled learning holds no lock."""

    def __init__(self, inputs: Inputs, now: datetime) -> None:
        """Raises `InputError` if they cannot be learnt or read."""
        self.trouble: str | None = None  # for an alarm
        self.thread: Thread | None = None
        self._inputs, self._year = inputs, now.year
        settings = inputs.system.water_values
        if settings and settings.file:
            self._values = water_values_at(inputs, now)
            return
        model, until = model_at(inputs, now)
        if cached(model):
            self._values = solve(model, until)
        else:
            self._values = stand_in(inputs, model)
            self.trouble = self._values.notes[0]
            self._start(now)

    def __call__(self, outlook: Outlook) -> Outlook:
        if outlook.start.year != self._year and not (self.thread and self.thread.is_alive()):
            self._start(outlook.start)
        return self._values.attach(outlook)

    def _start(self, time: datetime) -> None:
        self._year, self.thread = time.year, Thread(target=self._renew, args=(time,), daemon=True)
        self.thread.start()

    def _renew(self, time: datetime) -> None:
        try:
            self._values, self.trouble = water_values_at(self._inputs, time), None
        except Exception as error:  # whatever went wrong, the cycles go on
            self.trouble = f"the water values could not be renewed, so the last ones stay: {error}"
            log.exception(self.trouble)
