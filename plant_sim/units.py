"""What a plant's units do with their setpoints."""

from mpc.physics.dispatch import STOPPED, loadings, ranges_within, spread
from mpc.physics.hydraulics import adds_up, with_totals
from mpc.system import GateFlows, Reservoir


def with_unit_orders(reservoir: Reservoir, asked: GateFlows, most: GateFlows) -> GateFlows:
    """Told only its total, the plant's own joint control picks the units."""
    for gate, units in reservoir.units_of.items():
        if not adds_up(reservoir, gate, asked):
            choices = {
                f: [STOPPED, *ranges_within(unit, 0.0, most[f])] for f, unit in units.items()
            }
            asked = asked | loadings(choices, [f for f in units if asked.get(f)], asked[gate])[0]
    return with_totals(reservoir, asked)


def running_capacity(reservoir: Reservoir, asked: GateFlows, most: GateFlows) -> GateFlows:
    """No unit starts by itself, so a gate passes only what those that were started can."""
    for gate in reservoir.units_of:
        running = sum(high for _, _, high in _bands(reservoir, gate, asked, most).values())
        most = most | {gate: min(most[gate], running)}
    return most


def share_out(
    reservoir: Reservoir, asked: GateFlows, most: GateFlows, passed: GateFlows
) -> GateFlows:
    """Each gate's flow among its units. Where it is too little for them all, the smallest stop."""
    flows = dict(passed)
    for gate, units in reservoir.units_of.items():
        bands = _bands(reservoir, gate, asked, most)
        while sum(low for low, _, _ in bands.values()) > passed[gate] * (1 + 1e-9):
            del bands[min(bands, key=lambda flow: bands[flow][0])]
        fewer = passed[gate] < sum(aim for _, aim, _ in bands.values())
        ranges = [band[:2] if fewer else band[1:] for band in bands.values()]
        flows |= dict.fromkeys(units, 0.0) | dict(
            zip(bands, spread(ranges, passed[gate]), strict=True)
        )
    return with_totals(reservoir, flows)


def _bands(
    reservoir: Reservoir, gate: str, asked: GateFlows, most: GateFlows
) -> dict[str, tuple[float, float, float]]:
    """The least, ordered and most flow of each that runs. Only without a pool can it rise."""
    bands = {}
    for flow, unit in reservoir.units_of[gate].items():
        if aim := min(asked[flow], most[flow]):
            low, high = min(unit.ranges, key=lambda own: max(own[0] - aim, aim - own[1]))
            high = aim if reservoir.pool or unit.lifts else max(min(high, most[flow]), aim)
            bands[flow] = (min(low, aim), aim, high)
    return bands
