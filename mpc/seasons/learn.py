"""Fitted value iteration on marginal values, backwards round the year until it repeats.

At sampled volumes and each wetness, a stage is solved for its expected inflow. The marginal
values that this gives are fitted by least squares, averaged over what the inflow may really do, and
fitted again: that is the future value which the stage before it aims at.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.interpolate import CubicSpline

from mpc.physics.future_value import KNOTS, hats
from mpc.seasons.model import Model
from mpc.seasons.past import DAYS
from mpc.seasons.stage_problem import River, expect, solve_stage
from mpc.system import Array

WETNESS = np.linspace(-2.5, 3.0, 9)  # in standard deviations; floods reach further than droughts
WEEKS = 52
_OUTCOMES, _CHANCES = hermegauss(7)
_CHANCES = _CHANCES / _CHANCES.sum()
_MOST_YEARS, SETTLED = 8, 0.005  # of the mean marginal value, from one year to the next
_SMOOTHING = 0.03  # the weight of a curve's second differences, against that of one sample
_SIMULATED_YEARS = 40


class Learnt(NamedTuple):
    """Arrays are by week, for its start."""

    inflows: Array  # by week and wetness; see `FutureValue`
    slopes: Array  # by week, wetness, curve and knot
    band: Array  # m³ above `min_level` that the policy keeps: by week, 10, 50 and 90 %, and pool
    years: int  # times round the year
    change: float  # of the marginal values in the last of them, as a share
    misfit: float  # the fit's RMS error, as a share of the mean marginal value


def learn(model: Model) -> Learnt:
    river, stages = model.river, len(model.seasons)
    starts, count = _samples(river), len(WETNESS)
    design, fit = _regression(river, starts)
    ends, flows = np.tile(starts, (count, 1, 1)), np.zeros(len(river.pool) + 1)
    marginal, work = np.zeros_like(ends), np.zeros((4, len(river.pool) + 1))
    shape = (count, len(river.sizes), len(KNOTS))
    aims, slopes = np.zeros((stages, *shape)), np.zeros(shape)
    # Linear interpolation would add more variance in a day than the river has.
    onward = CubicSpline(WETNESS, np.eye(count))(_next_wetness(model, WETNESS[:, None], _OUTCOMES))
    change, year, misfits = np.inf, 0, list[float]()
    while change > SETTLED and year < _MOST_YEARS:
        before, year, misfits = aims[stages // 2].copy(), year + 1, []
        for stage in reversed(range(stages)):
            local, errors = _inflows(model, stage, WETNESS, _OUTCOMES)
            marginal[:] = 0.0
            later = np.ascontiguousarray(np.tensordot(onward, slopes, 1))
            expect(river, later, errors, _CHANCES, starts, marginal, work)
            aims[stage] = (marginal.reshape(count, -1) @ fit).reshape(shape)
            solve_stage(
                river,
                model.seasons[stage],
                local,
                _pieces(aims[stage]),
                starts,
                ends,
                marginal,
                flows,
            )
            found = marginal.reshape(count, -1)
            slopes = (found @ fit).reshape(shape)
            residuals = slopes.reshape(count, -1) @ design.T - found
            misfits.append(float(residuals.std() / (np.abs(found).mean() + 1e-30)))
            if year > 1 and stage == stages // 2:
                change = _change(design, before, aims[stage])
                if change <= SETTLED:
                    break
    weeks = np.arange(WEEKS) * stages // WEEKS - 1  # the stages that end as the weeks begin
    totals = [
        _total(model, stage, WETNESS) + model.inflows.steady[stage].sum()
        for stage in weeks.tolist()
    ]
    band = _simulate(model, aims)[:, weeks]
    return Learnt(
        np.array(totals),
        aims[weeks],
        np.percentile(band, [10, 50, 90], axis=0).swapaxes(0, 1),
        year,
        change,
        float(np.mean(misfits)),
    )


def _change(design: Array, old: Array, new: Array) -> float:
    before, after = (each.reshape(len(each), -1) @ design.T for each in (old, new))
    return float(np.abs(after - before).mean() / (np.abs(after).mean() + 1e-30))


def _samples(river: River) -> Array:
    """Volumes, densest near the limits. Pools tend to be full or low together, but need not be."""
    pools, rng = len(river.live), np.random.default_rng(0)
    count = 40 + 25 * pools
    common = (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count))[:, None] / 2
    if pools == 1:
        return np.asarray(common * river.live)
    own = (1 - np.cos(np.pi * rng.random((count, pools)))) / 2
    near = 1 - np.abs(1 - np.abs(common + rng.normal(0, 0.1, own.shape)))
    return np.asarray(
        np.where(rng.random(own.shape) < rng.random((count, 1)), own, near) * river.live
    )


def _regression(river: River, samples: Array) -> tuple[Array, Array]:
    """From slopes to the marginal values at the samples, and the least-squares way back."""
    weights = hats(samples @ river.groups.T)
    design = np.einsum("sck,cp->spck", weights, river.groups > 0).reshape(samples.size, -1)
    second = np.diff(np.diff(np.eye(len(KNOTS)), axis=0) / np.diff(KNOTS)[:, None], axis=0) / 10
    smooth = _SMOOTHING * np.kron(np.eye(len(river.sizes)), second)
    return design, np.linalg.pinv(np.vstack([design, smooth]), 1e-8)[:, : samples.size].T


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
        np.tile(river.live / 2, (_SIMULATED_YEARS // 2, 1)),
        np.zeros(_SIMULATED_YEARS // 2),
    )
    flows, plants = np.zeros(len(river.pool) + 1), np.argsort(river.pool)[-len(river.live) :]
    unused = np.zeros((1, 1, len(river.live)))
    for stage in np.tile(np.arange(len(aims)), 4):
        outcomes = rng.normal(size=(len(wetness), 1))
        local, errors = _inflows(model, stage, wetness, outcomes)
        weights = np.stack(
            [np.interp(wetness, WETNESS, one) for one in np.eye(len(WETNESS))], axis=1
        )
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
