"""One reservoir over one step: what it can give of what is asked, and what it cannot hold."""

from dataclasses import dataclass

from mpc.physics.hydraulics import ValueOf, over_the_weir
from mpc.system import Release, Reservoir

_RIPPLE = 1e-5  # m; rounding alone does not overtop a dam


@dataclass(frozen=True, slots=True)
class Settled:
    """Flows are in m³/s."""

    volume: float
    level: float
    release: Release
    inflow: float  # a loss cannot take more than there is
    evaporation: float
    withdrawal: float
    pumped_out: float
    weir: float = 0.0
    overtopped: float = 0.0

    @property
    def spill(self) -> float:
        return self.release.spill + self.weir + self.overtopped


def settle(
    reservoir: Reservoir,
    volume: float,
    inflow: float,
    asked: Release,
    most: Release,
    pumped_out: float,
    brim: float,
    seconds: float,
    value_of: ValueOf,
) -> Settled:
    pool = reservoir.pool
    turbine, spill, diversion, pump = map(min, asked, most)
    water = pump + (max(volume - pool.empty, 0.0) / seconds if pool else 0.0)
    inflow = max(inflow, -water)
    water += inflow
    evaporation = 0.0
    if pool and reservoir.evaporation:
        change = max(inflow + pump - turbine - spill - diversion, -water) * seconds
        evaporation = value_of(reservoir.evaporation) / pool.level.slope(volume + change / 2)
    evaporation = min(evaporation, water)
    withdrawal = min(value_of(reservoir.withdrawal), water - evaporation)
    pumped_out = min(pumped_out, water - evaporation - withdrawal)
    taken = evaporation + withdrawal + pumped_out
    water = max(water - taken, 0.0)
    if pool is None:
        release, overtopped = _pass_through(water, Release(turbine, spill, diversion, pump), most)
        level = value_of(reservoir.level or 0.0)
        return Settled(0.0, level, release, inflow, 0.0, withdrawal, pumped_out, 0.0, overtopped)

    if (wanted := turbine + spill + diversion) > water:
        turbine, spill, diversion = (flow * water / wanted for flow in (turbine, spill, diversion))
    volume += (inflow + pump - taken - turbine - spill - diversion) * seconds
    weir = over_the_weir(reservoir, volume, seconds, brim)
    volume -= weir * seconds
    overtopped = 0.0
    if pool.level(volume) > brim + _RIPPLE:
        full = pool.volume(brim)
        overtopped, volume = (volume - full) / seconds, full
    release = Release(turbine, spill, diversion, pump)
    return Settled(
        volume,
        pool.level(volume),
        release,
        inflow,
        evaporation,
        withdrawal,
        pumped_out,
        weir,
        overtopped,
    )


def _pass_through(water: float, asked: Release, most: Release) -> tuple[Release, float]:
    """Without storage all must pass. The turbine takes up a difference, unless it is flat out."""
    diversion = min(asked.diversion, water)
    water -= diversion
    flat_out = asked.turbine >= 0.999 * most.turbine
    spill = 0.0 if flat_out else min(asked.spill, water)
    turbine = 0.0 if asked.pump else min(water - spill, most.turbine)
    spill = min(water - turbine, most.spill)
    return Release(turbine, spill, diversion, asked.pump), water - turbine - spill
