"""Which step is due, and how long its parts may take."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from apscheduler.triggers.base import BaseTrigger
from sqlalchemy import Connection

from mpc.common.units import format_duration, parse_zone
from mpc.store.cycles import last_step
from mpc.system import InputError, System

_LEAST_SIMULATED_DEADLINE = 60.0  # s; a simulated clock waits, so a busy machine costs no plan


@dataclass(frozen=True)
class Timing:
    step: timedelta
    anchor: datetime  # the start of some step
    delay: timedelta  # from a step's start to its cycle, for measurements to come in
    deadline: float  # s, for all the solves of a cycle
    expiry: timedelta  # from a step's start
    pace: float  # s on the wall for each step

    @property
    def poll(self) -> float:
        """Seconds between two looks at whether anything is due."""
        return min(max(self.pace / 20, 0.01), 1.0)

    def step_at(self, now: datetime) -> datetime:
        """Steps are counted in UTC, so daylight saving neither drops nor doubles one."""
        return now - (now - self.anchor) % self.step


def make_timing(system: System, start: datetime | None, speed: float | None) -> Timing:
    """With a `speed`, the clock is simulated."""
    step, settings = system.control.step, system.operation
    midnight = datetime(2001, 1, 1, tzinfo=parse_zone(system.control.timezone))
    delay = min(step / 20, timedelta(seconds=30)) if settings.delay is None else settings.delay
    usual = min(step.total_seconds() / 4, 300.0)
    usual = usual if speed is None else max(usual, _LEAST_SIMULATED_DEADLINE)
    expiry = settings.expiry or 1.5 * step
    for key, fits, rule in (
        ("delay", delay < step, "less than"),
        ("expiry", expiry >= step, "at least"),
    ):
        if not fits:
            raise InputError(
                f"{system.path}: operation.{key}: must be {rule} one step, {format_duration(step)}"
            )
    return Timing(
        step,
        start or midnight,
        delay if speed is None else timedelta(0),
        settings.deadline.total_seconds() if settings.deadline else usual,
        expiry,
        step.total_seconds() / (speed or 1.0),
    )


def is_undecided(connection: Connection, time: datetime, step: timedelta) -> bool:
    """No cycle has decided any part of this step, and it does not lie before the first."""
    before = last_step(connection, time + step)
    return before.until <= time if before else last_step(connection) is None


def parse_speed(given: float | str | None) -> float | None:
    try:
        speed = None if given is None else float("inf" if given == "max" else given)
    except ValueError:
        speed = 0.0
    if speed is not None and not speed >= 1e-3:
        raise InputError(f"--speed must be a number above zero, or max, not {given!r}")
    return speed


class Every(BaseTrigger):
    """Counts from now, so that no run is made up for after a stall or a jump of the clock."""

    def __init__(self, seconds: float) -> None:
        self.period = timedelta(seconds=seconds)

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return now if previous_fire_time is None else now + self.period
