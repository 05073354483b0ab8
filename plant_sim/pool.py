"""One reservoir over one step: what it can give of what is asked, and what it cannot hold."""

from dataclasses import dataclass, field
from operator import itemgetter

from mpc.physics.hydraulics import over_the_weir
from mpc.system import GATES, GateFlows, Reservoir
from mpc.system.schema.fields import ValueOf

_OUTLETS = ("turbine", "spill", "diversion")
_of_outlets = itemgetter(*_OUTLETS)
_OVERTOP_MARGIN = 1e-5  # m; rounding alone does not overtop a dam


@dataclass(slots=True)
class PoolStep:
    """Flows are in m³/s."""

    volume: float
    level: float
    release: GateFlows
    inflow: float  # a loss cannot take more than there is
    evaporation: float
    withdrawal: float
    pumped_out: float
    weir: float = 0.0
    overtopped: float = 0.0
    passed: GateFlows = field(init=False)  # the release, with all that went over in its spill

    def __post_init__(self) -> None:
        self.passed = self.release.copy()
        self.passed["spill"] = self.release["spill"] + self.weir + self.overtopped


def step_pool(
    reservoir: Reservoir,
    volume: float,
    inflow: float,
    asked: GateFlows,
    pumped_out: float,
    crest: float,
    seconds: float,
    value_of: ValueOf,
    most: GateFlows,
) -> PoolStep:
    pool = reservoir.pool
    flows = {gate: most[gate] if most[gate] < asked[gate] else asked[gate] for gate in GATES}
    pump, wanted = flows["pump"], sum(_of_outlets(flows))
    water = pump + (max(volume - pool.empty, 0.0) / seconds if pool else 0.0)
    inflow = max(inflow, -water)
    water += inflow
    evaporation = withdrawal = 0.0
    if pool and reservoir.evaporation:
        change = max(inflow + pump - wanted, -water) * seconds
        rate = value_of(reservoir.evaporation)
        evaporation = min(rate / pool.level.slope(volume + change / 2), water)
    if reservoir.withdrawal:
        withdrawal = min(value_of(reservoir.withdrawal), water - evaporation)
    if pumped_out:
        pumped_out = min(pumped_out, water - evaporation - withdrawal)
    taken = evaporation + withdrawal + pumped_out
    water = max(water - taken, 0.0)
    if pool is None:
        release, overtopped = _pass_through(water, flows, most)
        level = value_of(reservoir.level or 0.0)
        return PoolStep(0.0, level, release, inflow, 0.0, withdrawal, pumped_out, 0.0, overtopped)

    if wanted > water:
        flows |= {gate: flows[gate] * water / wanted for gate in _OUTLETS}
    volume += (inflow + pump - taken - min(wanted, water)) * seconds
    weir = over_the_weir(reservoir, volume, seconds, crest) if reservoir.weir else 0.0
    volume -= weir * seconds
    level, overtopped = pool.level(volume), 0.0
    if level > crest + _OVERTOP_MARGIN:
        full = pool.volume(crest)
        overtopped, volume, level = (volume - full) / seconds, full, pool.level(full)
    return PoolStep(
        volume, level, flows, inflow, evaporation, withdrawal, pumped_out, weir, overtopped
    )


def _pass_through(water: float, asked: GateFlows, most: GateFlows) -> tuple[GateFlows, float]:
    """Without storage all must pass. The turbine takes up a difference, unless it is flat out."""
    diversion = min(asked["diversion"], water)
    water -= diversion
    flat_out = asked["turbine"] >= 0.999 * most["turbine"]
    spill = 0.0 if flat_out else min(asked["spill"], water)
    turbine = 0.0 if asked["pump"] else min(water - spill, most["turbine"])
    spill = min(water - turbine, most["spill"])
    return asked | {
        "turbine": turbine,
        "spill": spill,
        "diversion": diversion,
    }, water - turbine - spill
