"""Where a flow meter and its setpoint differ, decide by the levels and the power which is wrong."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mpc.control.estimation.estimate import Estimate, Flag, GateFault
from mpc.control.estimation.gauge_noise import level_tolerance, reading_variance
from mpc.physics import hydraulics
from mpc.physics.water_balance import Balance, overflow
from mpc.system import GATES, Array, GateFlows, System
from mpc.system.schema.fields import ValueOf

# A flow follows its setpoint within these shares of: it, the nominal flow, and the last move.
_OF_SETPOINT, _OF_NOMINAL, _OF_MOVE = 0.1, 0.02, 0.25
DECISIVE = 4.5  # a log-likelihood ratio: odds of 90 to 1
_POWER_EVIDENCE = 6.0  # decisive, unless a level says otherwise: one sensor may give both

Misfit = Callable[[Sequence[GateFlows]], float]
"""The negative log-likelihood of the level readings, given all the flows."""


@dataclass(slots=True)
class LastStep:
    """What is known of the step that has just ended. Sequences are by reservoir."""

    system: System
    before: Estimate
    held: Sequence[GateFlows]  # the gates, in the step before it
    sent: Sequence[GateFlows | None]
    meters: Sequence[dict[str, float]]
    inflow: Sequence[float]  # local
    levels: Sequence[float]  # as read at its end; NaN where there is no reading
    value_of: ValueOf
    late: float  # see `Expectation`
    repeated: Sequence[bool]  # the dam's level and all its meters read exactly as before

    def expected(self, r: int) -> GateFlows:
        """The setpoints, as far as the gates are known to follow them; or else the last flows."""
        flows = self.sent[r] or self.held[r]
        for fault in self.before.faults:
            if fault.confirmed and fault.reservoir == self.system.names[r] and fault.flow in GATES:
                flows = flows | {fault.flow: fault.passes(flows[fault.flow])}
        return flows

    def tolerance(self, r: int, gate: str, expected: float) -> float:
        move = abs(expected - self.held[r][gate]) * min(_OF_MOVE + self.late, 1.0)
        return _OF_SETPOINT * expected + _OF_NOMINAL * self.system.nominal_flows[r] + move


class Reconciled(NamedTuple):
    flows: list[GateFlows]
    faults: list[GateFault]
    disputed: dict[int, float]  # by reservoir, the m³/s that are in doubt
    unordered: dict[int, float]  # m³/s that a dam without a level has spilled beyond its setpoint


def reconcile(
    step: LastStep, flows: Sequence[GateFlows], balance: Balance, misfit: Misfit, flags: list[Flag]
) -> Reconciled:
    """`flows` and their `balance` are as metered. Adds a flag for each meter that is wrong."""
    system, result = step.system, Reconciled(list(flows), [], {}, {})
    known = {(fault.reservoir, fault.flow): fault for fault in step.before.faults}
    for r, name in enumerate(system.names):
        expected, sent, meters = step.expected(r), step.sent[r], step.meters[r]
        if flows[r] == expected and not known:
            continue
        frozen = step.repeated[r] and step.before.gauges[r].frozen
        for gate in GATES:
            metered, due = flows[r][gate], expected[gate]
            fault = known.get((name, gate)) if known and not frozen else None
            if fault and sent and _follows_again(step, r, fault, sent[gate], metered):
                continue
            standing = fault if fault and fault.confirmed else None
            off = abs(metered - due)
            if off and gate in meters and off > step.tolerance(r, gate, due):
                due, tolerance = _due(step, r, gate, expected, flows[r], balance)
                differs = abs(metered - due) > tolerance
                if differs and not _river_decides(step, r, gate, metered, due, fault):
                    verdict = _judge(step, r, gate, due, fault, result, balance, misfit)
                    flags += [verdict] if isinstance(verdict, Flag) else []
                    standing = standing if isinstance(verdict, Flag) else verdict
            if standing:
                result.faults.append(standing)
    return result


def _judge(
    step: LastStep,
    r: int,
    gate: str,
    due: float,
    fault: GateFault | None,
    result: Reconciled,
    balance: Balance,
    misfit: Misfit,
) -> Flag | GateFault | None:
    """Blame the meter, the gate or the river, and put the flow that is believed in `result`."""
    name, sent, flows = step.system.names[r], step.sent[r], result.flows[r]
    metered, has_pool = flows[gate], step.system.by_index[r].pool is not None
    instead = [*result.flows[:r], flows | {gate: due}, *result.flows[r + 1 :]]
    is_fault = _is_a_fault(step, r, gate, flows, due, balance)
    evidence = misfit(instead) - misfit(result.flows) + _power_evidence(step, r, gate, flows, due)
    if is_fault and not has_pool and gate == "turbine" and "spill" in step.meters[r]:
        evidence = DECISIVE  # the spill meter has the water that the turbine lacks
    if evidence < DECISIVE:
        result.disputed[r] = abs(metered - due) * (evidence > -DECISIVE)

    # A meter at 0 repeats itself anyway. One that repeats a flow along with all else is cut off.
    if step.repeated[r] and (any(step.meters[r].values()) or step.before.gauges[r].frozen):
        kind, why = "frozen", "repeats, like all that the dam sends"
    elif evidence <= -DECISIVE or _is_impossible(step, r, gate, metered, due, balance):
        kind, why = "inconsistent", "does not fit the other readings"
    elif gate == "spill" and metered > due and has_pool and math.isnan(step.levels[r]):
        result.unordered[r] = metered - due
        detail = f"{metered:.4g} m3/s against a setpoint of {due:.4g}; the dam may be overtopped"
        return Flag(name, gate, "unordered", detail)
    elif sent and evidence < DECISIVE and not fault:
        result.flows[r] = instead[r]
        return GateFault(name, gate, step.before.time, due, metered, confirmed=False)
    else:
        standing = fault if fault and fault.confirmed else None
        return _fault(step, r, gate, sent[gate], metered, standing) if sent and is_fault else None
    result.flows[r] = instead[r]
    return Flag(name, gate, kind, f"{metered:.4g} m3/s {why}, so {due:.4g} stands in")


def _follows_again(
    step: LastStep, r: int, fault: GateFault, setpoint: float, metered: float
) -> bool:
    off = abs(metered - setpoint)
    near = off <= step.tolerance(r, fault.flow, setpoint) and off < abs(
        metered - fault.passes(setpoint)
    )
    gate, pool = fault.flow, step.system.by_index[r].pool
    hidden = pool and (is_empty(step, r) or (gate == "spill" and _is_brimful(step, r)))
    return gate in step.meters[r] and near and not hidden


def _fault(
    step: LastStep, r: int, gate: str, ordered: float, metered: float, standing: GateFault | None
) -> GateFault:
    actual = metered if metered > _OF_NOMINAL * step.system.nominal_flows[r] else 0.0
    since = standing.since if standing else step.before.time
    return GateFault(step.system.names[r], gate, since, ordered, actual, stuck=metered > ordered)


def _levels(step: LastStep, gain: Array | float = 0.0) -> list[float]:
    volumes = step.before.state.volume + gain * step.system.control.seconds
    return hydraulics.levels(step.system, volumes.tolist(), step.value_of)


def _due(
    step: LastStep, r: int, gate: str, expected: GateFlows, metered: GateFlows, balance: Balance
) -> tuple[float, float]:
    """What a sound gate would have passed with that head and water, and a tolerance."""
    system, reservoir = step.system, step.system.by_index[r]
    levels = _levels(step, balance.gain[0] / 2)
    gross = hydraulics.gross_head(system, r, levels, reservoir.outflow(expected), step.value_of)
    most = hydraulics.capacity(reservoir, levels[r], gross, expected, step.value_of)
    due = min(expected[gate], most[gate])
    if reservoir.pool is None and gate in ("turbine", "spill"):  # it passes whatever comes
        through = max(balance.gain.item(0, r) + metered["turbine"] + metered["spill"], 0.0)
        other = expected["spill"] if gate == "turbine" else metered["turbine"]
        error = abs(step.inflow[r]) / 2  # of the forecast
        least = max(
            through - error, metered["turbine"] + metered["spill"] if gate == "turbine" else 0
        )
        least -= min(0.05 * other, due / 2)  # the other gate's error comes out of this one
        due = min(max(metered[gate], min(due, least - other)), max(due, through + error - other))
    elif gate == "spill" and reservoir.weir:
        volume = step.before.state.volume.item(r)
        ends = [
            overflow(reservoir, volume + g * system.control.seconds)
            for g in (0.0, balance.gain.item(0, r))
        ]
        due += min(max(metered[gate] - due, min(ends)), max(ends))
    return due, step.tolerance(r, gate, due)


def _power_evidence(step: LastStep, r: int, gate: str, metered: GateFlows, due: float) -> float:
    if "power" not in step.meters[r] or step.meters[r].get("from_power"):
        return 0.0
    reservoir = step.system.by_index[r]
    gross = hydraulics.gross_head(
        step.system, r, _levels(step), reservoir.outflow(metered), step.value_of
    )
    as_metered, as_due = (
        hydraulics.net_power(reservoir, gross, f) for f in (metered, metered | {gate: due})
    )
    near, power = abs(as_metered - as_due) / 4, step.meters[r]["power"]
    return _POWER_EVIDENCE * ((abs(power - as_metered) < near) - (abs(power - as_due) < near))


def _crest(step: LastStep, r: int) -> float:
    """A little below the level at which water goes over the dam."""
    reservoir = step.system.by_index[r]
    if reservoir.crest_level is not None:
        return reservoir.crest_level - 0.15
    noise = math.sqrt(reading_variance(reservoir, step.before.gauges[r]))
    tolerance = max(3 * noise, 2 * level_tolerance(step.system, step.before, r))
    return step.value_of(reservoir.max_level or math.inf) - tolerance


def is_empty(step: LastStep, r: int) -> bool:
    pool = step.system.by_index[r].pool
    return pool is not None and step.levels[r] < pool.level(pool.empty) + 0.05


def units_lack_water(step: LastStep, r: int) -> bool:
    """At a run-of-river plant: too little came for the units that were to run."""
    reservoir, orders, meters = step.system.by_index[r], step.sent[r], step.meters[r]
    if reservoir.pool or not (orders and reservoir.units):
        return False
    units = reservoir.units_of["turbine"]
    least = sum(unit.ranges[0][0] for flow, unit in units.items() if orders.get(flow))
    turbined = meters.get("turbine", sum(meters.get(flow, 0.0) for flow in units))
    return turbined + meters.get("spill", 0.0) - orders["spill"] < (1 - _OF_NOMINAL) * least


def _is_brimful(step: LastStep, r: int) -> bool:
    """Without a `crest_level` the crest is `max_level`, where a pool may stand for good."""
    return bool(step.system.by_index[r].crest_level) and step.levels[r] > _crest(step, r)


def is_overtopped(step: LastStep, r: int, spill: float) -> bool:
    """Whether the gauge and the spill meter agree that water went over the dam."""
    due = step.expected(r)["spill"]
    if spill <= due:
        return False
    return spill > due + step.tolerance(r, "spill", due) / 10 and step.levels[r] > _crest(step, r)


def _river_decides(
    step: LastStep, r: int, gate: str, metered: float, due: float, fault: GateFault | None
) -> bool:
    """An empty pool gives what it gets, and a full one spills it, whatever the setpoint."""
    if gate in ("turbine", "spill") and units_lack_water(step, r):
        return True
    if metered < due:
        return is_empty(step, r) and not GATES[gate].lifts
    built_up = metered < 4 * (step.held[r][gate] + step.system.nominal_flows[r])
    full = step.system.by_index[r].pool is None or step.levels[r] > _crest(step, r)
    return gate == "spill" and full and (built_up or fault is not None)


def _may_overtop(step: LastStep, r: int, balance: Balance, spilled: float) -> bool:
    """Whether the pool would have reached its crest without that spill."""
    if step.system.by_index[r].pool is None:
        return True
    if step.levels[r] < _crest(step, r) and _levels(step)[r] < _crest(step, r):
        return False
    return max(_levels(step)[r], _levels(step, balance.gain[0] + spilled)[r]) > _crest(step, r)


def _is_impossible(
    step: LastStep, r: int, gate: str, metered: float, due: float, balance: Balance
) -> bool:
    reservoir = step.system.by_index[r]
    most = step.value_of(reservoir.gates[gate].limits.max_flow) if gate in reservoir.gates else 0.0
    if gate == "spill" and (reservoir.weir or _may_overtop(step, r, balance, metered - due)):
        return False
    return metered > 1.25 * most


def _is_a_fault(
    step: LastStep, r: int, gate: str, metered: GateFlows, due: float, balance: Balance
) -> bool:
    """Or does the river explain it?"""
    system, reservoir = step.system, step.system.by_index[r]
    if gate not in reservoir.gates:
        return False
    if reservoir.pool is None and gate in ("turbine", "spill"):
        spilled = metered["spill"] - step.expected(r)["spill"] > (due - metered[gate]) / 2 > 0
        return gate == "turbine" and (spilled if "spill" in step.meters[r] else not metered[gate])
    if metered[gate] > due:
        return not (gate == "spill" and _may_overtop(step, r, balance, metered[gate] - due))
    source = system.below[r] if GATES[gate].lifts else r
    if source is None:
        return True
    pool, seconds = system.by_index[source].pool, system.control.seconds
    left = step.before.state.volume.item(source) + balance.gain.item(0, source) * seconds
    return pool is not None and left - pool.empty > (due - metered[gate]) * seconds
