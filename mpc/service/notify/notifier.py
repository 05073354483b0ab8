"""The leader's jobs that send alarms, and word of a database outage, to the receivers."""

import logging
from collections import defaultdict
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from threading import Event
from time import monotonic
from typing import Any

from mpc.control import Alarm
from mpc.service.daemon.loop import Daemon
from mpc.service.notify.channel import Channel
from mpc.service.notify.messages import Message, about_alarms, about_outage
from mpc.service.notify.receivers import Receiver, deliver
from mpc.store import DatabaseError, read_river
from mpc.store.alarms import clear_alarms
from mpc.store.lease import read_lease
from mpc.store.notifications import due_alarms, mark_sent

log = logging.getLogger(__name__)

_LAST_WAIT = 5.0  # s for deliveries when the daemon stops


class Notifier:
    def __init__(self, daemon: Daemon) -> None:
        self._daemon, self._finished = daemon, Event()
        # By receiver. An outage has channels of its own, since the others wait for the database.
        self._alarms: dict[str, Channel] = defaultdict(Channel)
        self._outages: dict[str, Channel] = defaultdict(Channel)
        self._told_of_outage: dict[str, float] = {}
        self._plant = daemon.options.plant

    def send_alarms(self) -> None:
        """The alarms' table is the queue, so what one transaction raised goes as one message."""
        daemon, setup = self._daemon, self._daemon.setup
        # Chosen before the read, which then sees all that their last deliveries recorded.
        free = [each for each in setup.receivers if self._alarms[each.name].is_free()]
        if not (free and setup.system.notify) or daemon.leader.token is None:
            return
        with daemon.job_errors.catching("notify"), daemon.db.reading() as connection:
            if read_lease(connection).token != daemon.leader.token:
                return
            self._plant, now = read_river(connection).plant, datetime.now(UTC)
            for receiver in free:
                if due := due_alarms(connection, receiver.name, setup.system.notify, now):
                    message = about_alarms(setup.system, self._plant, due)
                    self._alarms[receiver.name].start(partial(self._tell, receiver, message, due))

    def send_outage(self) -> None:
        """It needs no database. One shorter than the lease only raises an alarm afterwards."""
        daemon, system = self._daemon, self._daemon.setup.system
        # A standby that has just taken over has seen the database work, whatever it saw before.
        seconds = min(daemon.liveness.outage(), monotonic() - daemon.leader.taken)
        if seconds < system.operation.lease.total_seconds():
            self._told_of_outage.clear()
        elif system.notify and daemon.leader.token is not None:
            cause = str(daemon.job_errors.current.get("lease") or "it does not answer")
            message = about_outage(system, self._plant, seconds, cause)
            every = system.notify.remind_every.total_seconds()
            for receiver in daemon.setup.receivers:
                channel = self._outages[receiver.name]
                if channel.is_free():
                    told = self._told_of_outage.get(receiver.name)
                    if told is None or 0 < every <= monotonic() - told:
                        channel.start(partial(self._tell_of_outage, receiver, message))

    def wait(self, until: float) -> None:
        """For the deliveries under way."""
        for channel in (*self._alarms.values(), *self._outages.values()):
            channel.wait(until)

    def finish(self) -> None:
        """What the last cycle raised still goes out. What fails is left to the next leader."""
        until = monotonic() + _LAST_WAIT
        self.wait(until - _LAST_WAIT / 2)
        self.send_alarms()
        self.wait(until)
        self._finished.set()

    def _tell(self, receiver: Receiver, message: Message, due: list[dict[str, Any]]) -> str | None:
        if fault := self._deliver(receiver, message, self._alarms[receiver.name]):
            # Critical if that is what it missed, so that the other receivers hear of it.
            urgent = any(a["worst_severity"] == "critical" and a["kind"] != "delivery" for a in due)
            alarm = Alarm("delivery", receiver.name, fault, "critical" if urgent else "warning")
            self._daemon.job_errors.alarm([alarm])
        else:
            while not (self._record(receiver, due) or self._finished.wait(1.0)):
                pass  # the channel stays busy meanwhile, or it would send the same again
        return fault

    def _record(self, receiver: Receiver, sent: list[dict[str, Any]]) -> bool:
        """Without the lease: it was sent, whoever leads by now."""
        with suppress(DatabaseError):
            with self._daemon.db.writing() as connection:
                now = read_river(connection, lock=True).now()
                mark_sent(connection, receiver.name, sent, datetime.now(UTC))
                clear_alarms(connection, now, "delivery", [receiver.name])
            return True
        return False

    def _tell_of_outage(self, receiver: Receiver, message: Message) -> str | None:
        if not (fault := self._deliver(receiver, message, self._outages[receiver.name])):
            self._told_of_outage[receiver.name] = monotonic()
        return fault

    def _deliver(self, receiver: Receiver, message: Message, channel: Channel) -> str | None:
        if (cause := deliver(receiver, message)) is None:
            log.info("notified", extra={"receiver": receiver.name, "title": message.title})
            return None
        fault = f"a message to {receiver.name} failed, and is tried again: {cause}"
        self._daemon.health.failures.labels("delivery").inc()
        if fault != channel.fault:
            log.error(fault, extra={"alarm": "delivery"})
        return fault
