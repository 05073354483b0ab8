"""The step ahead in plain numbers, worked out without the optimizer."""

from collections.abc import Sequence
from dataclasses import dataclass

from mpc.control.estimation.estimator import net_outflows
from mpc.optimize import Pin, State, send
from mpc.optimize.state import EXCLUDES
from mpc.physics import hydraulics
from mpc.series import Outlook
from mpc.system import Release, System, Value


@dataclass(frozen=True)
class StepAhead:
    system: System
    state: State
    outlook: Outlook
    pins: Sequence[Pin] = ()

    def __call__(self, value: Value) -> float:
        """A constant, or a series' value in this step."""
        if not isinstance(value, str):
            return value
        members = self.outlook.values[value]
        return members.item(0, 0) if len(members) == 1 else self.outlook.mean(value).item(0)

    def losses(self) -> list[float]:
        """m³/s of withdrawal and evaporation."""
        return [
            self(r.withdrawal)
            + (
                self(r.evaporation) / r.pool.level.slope(volume)
                if r.pool and r.evaporation
                else 0.0
            )
            for r, volume in zip(
                self.system.reservoirs.values(), self.state.volume.tolist(), strict=True
            )
        ]

    def gains(self, releases: Sequence[Release]) -> list[float]:
        """m³/s that each reservoir would gain under these setpoints."""
        system, spilling = self.system, list(releases)
        gains = self._gains(spilling)
        for r in system.order:
            reservoir = system.reservoirs[system.names[r]]
            if reservoir.spillway and reservoir.spillway.overflow:
                volume = self.state.volume.item(r) + gains[r] * system.control.seconds
                weir = hydraulics.over_the_weir(reservoir, volume, system.control.seconds)
                spilling[r] = releases[r]._replace(spill=releases[r].spill + weir)
                gains = self._gains(spilling)
        return gains

    def _gains(self, releases: Sequence[Release]) -> list[float]:
        system = self.system
        arrived = (send(system, self.state.arriving, releases)[0] + self.state.bias).tolist()
        terms = zip(
            system.reservoirs.values(),
            arrived,
            self.losses(),
            net_outflows(system, releases),
            strict=True,
        )
        return [self(r.inflow) + above - lost - leaving for r, above, lost, leaving in terms]

    def levels(self, gains: Sequence[float]) -> list[float]:
        seconds, volumes = self.system.control.seconds, self.state.volume.tolist()
        return [
            r.pool.level(volume + gain * seconds) if r.pool else self(r.level or 0.0)
            for r, volume, gain in zip(self.system.reservoirs.values(), volumes, gains, strict=True)
        ]

    def capacity(self, r: int, release: Release, levels: Sequence[float]) -> Release:
        """At these working levels."""
        reservoir, below = self.system.reservoirs[self.system.names[r]], self.system.below[r]
        outflow = reservoir.outflow(release.turbine, release.spill)
        gross = hydraulics.gross_head(
            reservoir, levels[r], levels[r if below is None else below], outflow, self
        )
        return hydraulics.capacity(reservoir, levels[r], gross, release, self)

    def pinned(self, name: str) -> dict[str, float]:
        """The flows of a reservoir that are pinned in this step."""
        start, end = self.outlook.start, self.outlook.end_of(0)
        held = {}
        for pin in self.pins:
            if pin.reservoir == name and pin.start < end and pin.end > start:
                held[pin.flow] = pin.value
                if pin.value and pin.flow in EXCLUDES:
                    held[EXCLUDES[pin.flow]] = 0.0
        return held
