"""Whether a decision goes to the plant."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

Mode = Literal["automatic", "advisory", "paused"]


@dataclass(frozen=True)
class ModeSetting:
    """As an operator left it."""

    mode: Mode = "automatic"
    paused_until: datetime | None = None
    after_pause: Mode | None = None

    def mode_at(self, time: datetime) -> Mode:
        over = self.paused_until is not None and self.paused_until <= time
        return (self.after_pause or "advisory") if over else self.mode
