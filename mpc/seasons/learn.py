"""Fitted value iteration on marginal values, backwards round the year until it repeats.

At sampled volumes and each wetness, a stage is solved for its expected inflow. The marginal
values that this gives are fitted by least squares, averaged over what the inflow may really do, and
fitted again: that is the future value which the stage before it aims at.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.interpolate import CubicSpline

from mpc.physics.future_value import KNOTS, hats
from mpc.seasons.model import Model
from mpc.seasons.past import DAYS, WEEKS
from mpc.seasons.regression import Regression
from mpc.seasons.stage_problem import expect, solve_stage
from mpc.system import Array

WETNESS = np.linspace(-2.5, 3.0, 9)  # in standard deviations; floods reach further than droughts
_OUTCOMES, _CHANCES = hermegauss(7)
_CHANCES = _CHANCES / _CHANCES.sum()
_MOST_YEARS, SETTLED = 8, 0.005  # of the mean marginal value, from one year to the next
_RUNS = 20  # of four simulated years each


class Learnt(NamedTuple):
    """Arrays are by week, for its start."""

    inflows: Array  # by week and wetness; see `FutureValue`
    slopes: Array  # by week, wetness, curve and knot
    band: Array  # m³ above `min_level` that the policy keeps: by week, 10, 50 and 90 %, and pool
    years: int  # times round the year
    change: float  # of the marginal values in the last of them, as a share
    misfit: float  # the fit's RMS error, as a share of the mean marginal value


def learn(model: Model) -> Learnt:
    aims, years, change, misfit = _iterate(model)
    weeks = np.arange(WEEKS) * len(aims) // WEEKS - 1  # the stages that end as the weeks begin
    totals = [
        _total(model, stage, WETNESS) + model.inflows.steady[stage].sum()
        for stage in weeks.tolist()
    ]
    band = np.percentile(_simulate(model, aims)[:, weeks], [10, 50, 90], axis=0).swapaxes(0, 1)
    return Learnt(np.array(totals), aims[weeks], band, years, change, misfit)


def _iterate(model: Model) -> tuple[Array, int, float, float]:
    """The slopes to aim at in each stage, and the last three fields of `Learnt`."""
    river, stages, count = model.river, len(model.seasons), len(WETNESS)
    regression = Regression(river.live, (river.groups > 0) * 1.0)
    starts, ends = regression.samples, np.tile(regression.samples, (count, 1, 1))
    marginal, work = np.zeros_like(ends), np.zeros((4, len(river.pool) + 1))
    slopes = regression.fit(marginal)
    aims, misfits = np.zeros((stages, *slopes.shape)), np.zeros(stages)
    # Linear interpolation would add more variance in a day than the river has.
    onward = CubicSpline(WETNESS, np.eye(count))(_next_wetness(model, WETNESS[:, None], _OUTCOMES))
    for done in range(1, _MOST_YEARS * stages + 1):
        stage = -done % stages
        local, errors = _inflows(model, stage, WETNESS, _OUTCOMES)
        marginal[:] = 0.0
        expect(river, np.tensordot(onward, slopes, 1), errors, _CHANCES, starts, marginal, work)
        last_year, aims[stage] = aims[stage].copy(), regression.fit(marginal)
        change = regression.misfit(last_year, regression.marginal(aims[stage]))
        if done > stages and change <= SETTLED:  # all earlier stages would only repeat
            break
        season, future = model.seasons[stage], _pieces(aims[stage])
        solve_stage(river, season, local, future, starts, ends, marginal, work[0])
        slopes = regression.fit(marginal)
        misfits[stage] = regression.misfit(slopes, marginal)
    return aims, math.ceil(done / stages), change, float(misfits.mean())


def _pieces(slopes: Array) -> Array:
    """At the start of each piece: the value, the slope and the curvature."""
    gains = (slopes[..., 1:] + slopes[..., :-1]) / 2 * np.diff(KNOTS)
    return np.stack(
        [gains.cumsum(axis=-1) - gains, slopes[..., :-1], np.diff(slopes) / np.diff(KNOTS)], axis=-1
    )


def _decay(model: Model, share: float = 1.0) -> tuple[float, float]:
    """What is left of the wetness by that day of a stage, and the deviation that has come in."""
    days = DAYS // len(model.seasons)
    left = model.inflows.correlation ** (1 + share * (days - 1))
    return left, float(np.sqrt(1 - left**2))


def _next_wetness(model: Model, wetness: Array, outcome: Array) -> Array:
    left, deviation = _decay(model)
    return np.clip(left * wetness + deviation * outcome, WETNESS[0], WETNESS[-1])


def _total(model: Model, stage: int, wetness: Array) -> Array:
    left, deviation = _decay(model, 0.5)
    return model.inflows.expected(stage, left * wetness, deviation)


def _inflows(model: Model, stage: int, wetness: Array, outcomes: Array) -> tuple[Array, Array]:
    """By plant: the m³/s to expect at each wetness, and the m³ more that each outcome brings."""
    (left, deviation), order = _decay(model, 0.5), list(model.order)
    total, shares = _total(model, stage, wetness), model.inflows.shares[stage, order]
    real = model.inflows.expected(stage, left * wetness[:, None] + deviation * outcomes)
    errors = (real - total[:, None])[..., None] * shares * model.river.seconds
    return total[:, None] * shares + model.steady[stage, order], errors


def _simulate(model: Model, aims: Array) -> Array:
    """The volumes at each stage's end, by year, under the model's own policy and inflows."""
    river, rng, kept = model.river, np.random.default_rng(0), []
    volume, wetness = (
        np.tile(river.live / 2, (_RUNS, 1)),
        np.zeros(_RUNS),
    )
    flows, plants = np.zeros(len(river.pool) + 1), np.argsort(river.pool)[-len(river.live) :]
    unused = np.zeros((1, 1, len(river.live)))
    for stage in np.tile(np.arange(len(aims)), 4):
        outcomes = rng.normal(size=(len(wetness), 1))
        local, errors = _inflows(model, stage, wetness, outcomes)
        weights = hats(wetness, WETNESS)
        future, aimed = _pieces(np.tensordot(weights, aims[stage], 1)), volume.copy()
        for run in range(len(wetness)):
            one = slice(run, run + 1)
            solve_stage(
                river,
                model.seasons[stage],
                local[one],
                future[one],
                volume[one],
                aimed[None, one],
                unused,
                flows,
            )
        volume = np.clip(aimed + errors[:, 0, plants], 0, river.live)
        wetness = _next_wetness(model, wetness, outcomes[:, 0])
        kept.append(volume)
    # The first two years only lead up to the policy's own levels.
    last = np.array(kept[2 * len(aims) :]).reshape(2, len(aims), *volume.shape)
    return np.concatenate(list(last), axis=1).swapaxes(0, 1)
