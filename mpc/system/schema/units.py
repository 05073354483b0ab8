"""Generating and pumping units, and the one machine that stands in for all of a plant's."""

from collections.abc import Sequence
from datetime import timedelta
from functools import cached_property
from typing import Annotated, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from mpc.common.errors import InputError
from mpc.system.schema.curve_tables import HeadLoss
from mpc.system.schema.fields import Flow, NotNegative, Number, Power, RiverDuration, Table
from mpc.system.schema.gates import Pump, Turbine

MAX_UNITS = 40  # of one plant
_TRICKLE = 0.01  # of max_flow: the least flow where none is given, so that running means flowing


def unit_flow(name: str) -> str:
    """The name of a unit's flow, in setpoints, pins and readings."""
    return f"unit_{name}"


class Penstock(Table):
    head_loss: HeadLoss


class _Switched(Table):
    """What a machine has once it is started and stopped."""

    name: str = Field(default="unit", pattern=r"^\w[\w .#+-]{0,47}$")
    count: int | None = Field(default=None, ge=1, le=MAX_UNITS, strict=True)
    min_flow: Flow = 0.0
    min_power: Annotated[Power, NotNegative] = 0.0
    forbidden: tuple[tuple[Flow, Flow], ...] = Field(default=(), max_length=8)
    start_cost: Annotated[Number, Field(ge=0)] = 0.0
    min_up: RiverDuration = timedelta(0)
    min_down: RiverDuration = timedelta(0)
    initially_on: bool = Field(default=False, strict=True)

    @property
    def flow(self) -> str:
        return unit_flow(self.name)

    @property
    def label(self) -> str:
        return self.name

    @cached_property
    def ranges(self) -> tuple[tuple[float, float], ...]:
        """The flows at which it may run, rising. A forbidden zone's own ends are allowed."""
        assert isinstance(self, Turbine | Pump)
        most = float(self.limits.max_flow)
        low, ranges = self.min_flow or _TRICKLE * most, []
        for start, end in sorted(self.forbidden):
            ranges += [(low, min(start, most))] if low <= min(start, most) else []
            low = max(low, end)
        return (*ranges, (low, most)) if low <= most else tuple(ranges)

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        assert isinstance(self, Turbine | Pump)
        most, _, cap, _ = self.limits
        if isinstance(most, str) or most <= 0:
            raise InputError(
                "a unit's max_flow must be a flow above 0; for outages, use availability"
            )
        if self.min_flow > most:
            raise InputError(f"min_flow {self.min_flow:g} is above max_flow {most:g} m3/s")
        if isinstance(cap, float) and self.min_power > cap:
            raise InputError(f"min_power {self.min_power:g} is above max_power {cap:g} MW")
        for start, end in self.forbidden:
            if start >= end:
                raise InputError(f"forbidden: [{start:g}, {end:g}] must be [least, most]")
        if not self.ranges or (self.min_flow < most and all(a == b for a, b in self.ranges)):
            raise InputError(
                f"forbidden covers its whole range, from {self.min_flow:g} to {most:g} m3/s"
            )
        return self


class TurbineUnit(_Switched, Turbine):
    pass


class PumpUnit(_Switched, Pump):
    """With `min_flow` at `max_flow` it has a fixed speed."""


Unit = TurbineUnit | PumpUnit
_Machine = TypeVar("_Machine", Turbine, Pump)


def one_by_one(tables: Sequence[Unit]) -> dict[str, Unit]:
    """By the name of its flow, with each `count` written out."""
    units: dict[str, Unit] = {}
    for table in tables:
        numbered = [f"{table.name}-{n + 1}" for n in range(table.count or 0)]
        for name in numbered or [table.name]:
            unit = table.model_copy(update={"name": name, "count": None})
            if units.setdefault(unit.flow, unit) is not unit:
                raise InputError(f"two units are named {name!r}; give each a name of its own")
    if len(units) > MAX_UNITS:
        raise InputError(f"it has {len(units)} units; the limit is {MAX_UNITS}")
    return units


def as_one_turbine(units: Sequence[TurbineUnit]) -> Turbine:
    """All the units at their best loading, if each could run for a part of the time."""
    widths, gains = [], []
    for unit in units:
        flows, heads = np.linspace(0, float(unit.limits.max_flow), 21), unit.efficiency.head
        shares = unit.efficiency.over(flows, np.full(21, np.median(heads or [0.0])))
        shares[: shares.argmax()] = shares.max()
        widths.append(np.diff(flows))
        gains.append(np.diff(shares * flows) / widths[-1])
    width, gain = np.concatenate(widths), np.concatenate(gains)
    order = np.argsort(-gain)
    passed, useful = (np.append(0, each[order].cumsum()) for each in (width, width * gain))
    flows = np.linspace(0.1, 1, 10) * passed[-1]
    shares = np.interp(flows, passed, useful) / flows
    table = {"flow": flows.tolist(), "efficiency": shares.clip(0, 1).tolist()}
    given = [unit.linear_head for unit in units if unit.linear_head is not None]
    keys = {"efficiency": table if np.ptp(shares) > 1e-9 else float(shares[0])}
    return Turbine.model_validate(_summed(units) | keys | {"linear_head": max(given, default=None)})


def as_one_pump(units: Sequence[PumpUnit]) -> Pump:
    efficiency = np.average([u.efficiency for u in units], weights=[u.ranges[-1][1] for u in units])
    return Pump.model_validate(_summed(units) | {"efficiency": float(efficiency)})


def _summed(units: Sequence[Unit]) -> dict[str, object]:
    if len({unit.move_cost for unit in units}) > 1:
        raise InputError("move_cost is of the plant's whole flow, so all its units need the same")
    caps = [unit.max_power for unit in units if isinstance(unit.max_power, float)]
    return {
        "max_flow": sum(float(unit.limits.max_flow) for unit in units),
        "max_power": sum(caps) if len(caps) == len(units) else None,
        "move_cost": units[0].move_cost,
    }


def behind(penstock: Penstock, machine: _Machine) -> _Machine:
    """The machine with the penstock's loss added to its own."""
    own, shared = (each.head_loss.curve.coefficients[0] for each in (machine, penstock))
    loss = HeadLoss(polynomial=tuple(np.polynomial.polynomial.polyadd(own, shared).tolist()))
    return machine.model_copy(update={"head_loss": loss})
