"""Each machine's ranges of flow, narrowed by its limits on power at a known head."""

from typing import NamedTuple

import numpy as np

from mpc.optimize.commitment.machines import Options
from mpc.optimize.linear.lifted import LinearModel
from mpc.optimize.linear.machine_power import head_at, power_over
from mpc.system import Array

_SAMPLES = np.linspace(0, 1, 17)


class Ranges(NamedTuple):
    """By range and node. Flows are in m³/s."""

    low: Array
    high: Array
    misfit: Array  # 0; infinite where the range is out; else the scaled miss of a limit in it


def operating_ranges(model: LinearModel, options: Options) -> Ranges:
    machine, site = options.machine, model.layout.stage.sites[options.machine.r]
    low, high = (each.reshape(len(each), -1) for each in (options.low, options.high))
    out, high = low > high, np.maximum(low, high)
    _, availability, cap, rating = machine.table.limits
    if cap is None and rating is None and not machine.min_power:
        return Ranges(low, high, np.where(out, np.inf, 0.0))
    flows = low[..., None] + (high - low)[..., None] * _SAMPLES
    others = model.total(machine.table.key, machine.r) - model(machine.flow, machine.r)
    total = flows + others.at(model.x)[:, None]
    heads = head_at(site.reservoir, machine.table, model.gross[machine.r, :, None], total)
    powers, share = power_over(machine.table, heads, flows), model.given(availability)[:, None]
    excess = np.full_like(flows, -1.0)
    if cap is not None:
        excess = (powers - model.given(cap)[:, None] * share) / site.power
    if rating:
        most = rating.over(heads - machine.table.head_loss.curve.over(flows)) * share
        excess = np.maximum(excess, (flows - most) / site.flow)
    surplus = (powers - machine.min_power) / site.power
    high = _crossing(flows, excess)
    misfit = excess[..., 0].clip(0) - surplus.max(axis=-1).clip(max=0)
    return Ranges(np.minimum(_crossing(flows, surplus), high), high, np.where(out, np.inf, misfit))


def _crossing(flows: Array, values: Array) -> Array:
    """The flow at which the values first rise through zero; the nearer end if they do not."""
    values = np.maximum.accumulate(values, axis=-1)
    share = -values[..., :-1] / np.maximum(np.diff(values), 1e-12)
    return np.asarray(flows[..., 0] + (np.diff(flows) * share.clip(0, 1)).sum(axis=-1))
