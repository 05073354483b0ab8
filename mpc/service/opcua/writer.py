"""Setpoints first, then their expiry, then the heartbeat: each vouches for what went before."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from mpc.service.daemon.loop import Daemon
from mpc.service.opcua.data_types import as_seconds, encode
from mpc.service.opcua.faults import Faults
from mpc.service.opcua.services import Services
from mpc.service.opcua.survey import Survey
from mpc.store import read_river
from mpc.store.cycles import Setpoints, newest_setpoints
from mpc.system.schema.opcua import Point


class _Due(NamedTuple):
    sent: Setpoints | None
    live: bool  # they have not expired


class _OvertakenError(Exception):
    """The setpoints changed, or expired, between two requests."""


class Writer:
    """It serves one connection, so a new one writes everything again."""

    def __init__(
        self, daemon: Daemon, services: Services, points: Sequence[Point], beats: Iterator[int]
    ) -> None:
        self._daemon, self._services, self._beats = daemon, services, beats
        self._setpoints, self._expiries, self._heartbeats = (
            [point for point in points if point.role == role]
            for role in ("setpoint", "expiry", "heartbeat")
        )
        self._due = _Due(None, live=False)
        self._done: set[Point] = set()  # the nodes that need no more writing for `_due`

    async def write(self, survey: Survey) -> Faults | None:
        """One poll's writes. None if they were broken off, for the next poll to begin anew."""
        if (due := self._read_due()) != self._due:
            self._due, self._done = due, set()
        try:
            return await self._write_in_order(survey)
        except _OvertakenError:
            return None

    async def _write_in_order(self, survey: Survey) -> Faults:
        sent, live = self._due
        usable = all(point.role == "reading" for point in survey.faults)
        faults: Faults = {}
        if sent and live and usable:
            # A unit that is newer than the setpoints has none, and is left as it is.
            flows = {
                point: sent.releases[point.reservoir][point.quantity] / point.factor
                for point in self._setpoints
                if point.quantity in sent.releases.get(point.reservoir, ())
            }
            faults |= await self._send(survey, flows, self._check_due)
        if sent:
            renewed = [p for p in self._expiries if live and usable and self._is_renewed(p, faults)]
            faults |= await self._write_expiries(survey, sent, renewed)
        beating = usable and not faults and self._daemon.health.healthy
        if sent and live and (stale := self._handed_back(sent)):
            shared = [point for point in self._expiries if not point.reservoir]
            beating = beating and bool(shared)  # or else it is all that can tell the plant
            faults = _untold(stale, shared or self._heartbeats, self._setpoints) | faults
        if beating and self._heartbeats:
            self._done -= set(self._heartbeats)
            beat = dict.fromkeys(self._heartbeats, next(self._beats))
            faults |= await self._send(survey, beat, self._check_due)
        return faults

    def _is_renewed(self, expiry: Point, refused: Faults) -> bool:
        """Whether every setpoint that this node vouches for has been accepted."""
        if not expiry.reservoir and refused:
            return False
        names = [expiry.reservoir] if expiry.reservoir else self._sharing()
        return all(point in self._done for point in self._setpoints if point.reservoir in names)

    def _sharing(self) -> list[str]:
        """The actuated reservoirs that have no expiry node of their own."""
        own = {point.reservoir for point in self._expiries}
        return list(dict.fromkeys(p.reservoir for p in self._setpoints if p.reservoir not in own))

    def _handed_back(self, sent: Setpoints) -> list[str]:
        return [name for name in self._sharing() if name not in sent.releases]

    async def _write_expiries(
        self, survey: Survey, sent: Setpoints, renewed: list[Point]
    ) -> Faults:
        """One that is not renewed is still brought forward, as when the mode changes."""
        waiting = [p for p in self._expiries if p in survey.kinds and p not in self._done]
        held = await self._services.read({p: survey.ids[p] for p in waiting if p not in renewed})
        later = [p for p in held if _outlasts(as_seconds(held[p]), sent.expires, self._due.live)]
        if not self._due.live:
            self._done |= held.keys() - later
        values = dict.fromkeys([*renewed, *later], sent.expires)
        return await self._send(survey, values, lambda: self._check_expiry(sent))

    async def _send(
        self, survey: Survey, values: Mapping[Point, Any], check: Callable[[], None]
    ) -> Faults:
        faults, encoded = {}, {}
        for point, value in values.items():
            if point not in self._done:
                try:
                    variant = encode(point.role, survey.kinds[point], value)
                    encoded[point] = (survey.ids[point], variant)
                except OverflowError as error:
                    faults[point] = str(error)
        for point, status in (await self._services.write(encoded, check)).items():
            if status.is_good():
                self._done.add(point)
            else:
                faults[point] = f"the server refused the write: {status.name}"
        return faults

    def _read_due(self) -> _Due:
        with self._daemon.leader.writing() as connection:  # which checks the lease
            now = read_river(connection).now()
            sent = newest_setpoints(connection, now)
        return _Due(sent, live=sent is not None and now < sent.expires)

    def _check_due(self) -> None:
        if self._read_due() != self._due:
            raise _OvertakenError

    def _check_expiry(self, sent: Setpoints) -> None:
        """Not the lease: setpoints that a frozen daemon wrote late need their own, old expiry."""
        with self._daemon.db.reading() as connection:
            newest = newest_setpoints(connection, read_river(connection).now())
        if newest is None or newest.expires < sent.expires:
            raise _OvertakenError


def _outlasts(held: float, expires: datetime, live: bool) -> bool:
    """A node that cannot be read is given only an expiry that has passed, which renews nothing."""
    return not live if math.isnan(held) else held > expires.timestamp()


def _untold(stale: list[str], stopped: list[Point], setpoints: list[Point]) -> Faults:
    """The plant cannot be told of these reservoirs alone, so it is told of all, or of none."""
    cause = f"{' and '.join(stale)}, with neither new setpoints nor a separate expires node"
    if stopped:
        return dict.fromkeys(stopped, f"not renewed because of {cause}")
    return {
        point: f"left stale because of {cause}" for point in setpoints if point.reservoir in stale
    }
