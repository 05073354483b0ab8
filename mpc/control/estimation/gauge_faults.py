"""Tell a gauge that has frozen or jumped from a level that really holds or leaps."""

import math
from collections.abc import Sequence

from mpc.control.estimation.estimate import Gauge, Prior
from mpc.control.estimation.inflow_estimate import learning_rate
from mpc.control.estimation.level_reading import Level
from mpc.system import System
from mpc.system.schema.storage import Pool

_FROZEN_REPEATS = 3
LEAST_JUMP = 0.05  # m; a smaller one does little harm if it is believed
_IMPOSSIBLE = 5  # times the believable change of inflow: no river does that for just one step


def believable_change(system: System, r: int, inflow: float) -> float:
    """m³/s by which an inflow may depart from its forecast in one step: in a day, tenfold."""
    hours = max(system.control.seconds / 3600, 1.0)
    return (abs(inflow) + system.nominal_flows[r] / 4) * hours**0.75


def count_repeats(
    system: System,
    pool: Pool,
    gauge: Gauge,
    level: Level,
    prior: Prior,
    measured: float,
    area: float,
) -> None:
    """Count a reading that is exactly the last, and say if the gauge must be frozen."""
    gauge.seen, gauge.dissent = level.time, level.dissent
    # A level that rests on the dam's crest or on the bottom has good reason not to move.
    full = prior.spilling and measured > pool.high - 0.01 * area
    if level.value != gauge.value or full or measured < pool.empty + 0.01 * area:
        gauge.value, gauge.bias_before = level.value, gauge.bias
        gauge.repeats, gauge.drift, gauge.frozen = 0, 0.0, False
        return
    seconds, repeats = system.control.seconds, gauge.repeats + 1
    learnt = (gauge.bias - gauge.bias_before) * prior.has_bias
    drift = gauge.drift + prior.change - learnt * prior.steps * seconds
    # Where no bias is learnt, a wrong forecast stays in the balance in full.
    wander = math.sqrt(prior.variance) * (1 if learning_rate(system) else 3)
    limit = system.operation.frozen_drift * area + repeats * seconds * wander
    # The further the balance has moved, the fewer repeats it takes.
    proven = abs(drift) > limit * (
        1 if repeats >= _FROZEN_REPEATS else 3 if repeats > 1 else math.inf
    )
    gauge.repeats, gauge.drift, gauge.frozen = repeats, drift, gauge.frozen or proven


def confirmed_volume(
    gauge: Gauge,
    pool: Pool,
    expected: float,
    measured: float,
    noise: float,
    sudden: float,
    seconds: float,
) -> float:
    """A new reading bears out a spike. If the gap has grown it is a flood, and if not, a jump."""
    error = measured - expected
    growth = error - gauge.jump
    if gauge.disputed:
        return measured
    if abs(growth) > abs(gauge.jump) / 4 + 4 * math.sqrt(noise):
        gauge.bias += growth / seconds * (growth * error > 0)
        return measured
    if gauge.scatter.prior == 1:  # the level before rests on just the first reading or two
        return measured
    possible = abs(error) < _IMPOSSIBLE * sudden
    note_jump(gauge, pool.level(measured) - pool.level(expected), believed=possible)
    return measured if possible else max(expected, pool.empty)


def small_jump(
    residuals: Sequence[float], prior: Prior, usual: float, flow_per_metre: float
) -> float:
    """m, if just one step's balance was far off: no inflow comes and goes so cleanly."""
    if len(residuals) < 3:
        return 0.0
    before, during, after = residuals
    pulse, scatter = during - (before + after) / 2, math.sqrt(usual)
    # A real river's errors have long tails, so it takes more than a few standard deviations.
    least = max(LEAST_JUMP * flow_per_metre, 6 * scatter, min(abs(prior.inflow), 15 * scatter))
    if abs(pulse) <= least:
        return 0.0
    # At another level the area differs, so the balance after a jump may be a little off too.
    slack = abs(pulse) / (4 if abs(pulse) > 30 * scatter else 10)
    clean = abs(after - before) < slack + 3 * scatter
    caught_up = prior.revision * pulse > pulse**2 / 2  # the forecast now has it, so it has stayed
    return pulse / flow_per_metre if clean and not caught_up else 0.0


def note_jump(gauge: Gauge, metres: float, believed: bool) -> None:
    """Either way the other level stays in doubt, until the gauge jumps back or is accepted."""
    gauge.offset += 0.0 if believed else metres
    gauge.doubt += -metres if believed else metres
    if abs(gauge.doubt) < abs(metres) / 4:
        gauge.offset = gauge.doubt = 0.0
