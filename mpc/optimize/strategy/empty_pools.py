"""An empty pool has nothing to lose: not to a withdrawal, to evaporation or to a negative inflow.

That is a kink, and rare, so it is no part of the model. Where a solution overdraws a pool, the
losses that it lacked the water for are taken out, and the problem is solved again.
"""

from collections.abc import Iterator

import numpy as np

from mpc.optimize.conditions import Conditions
from mpc.optimize.nlp.solution import MISS, Solution
from mpc.system import Array, format_time


def unmet_losses(conditions: Conditions, solution: Solution) -> Array | None:
    """A new `Conditions.unmet`, or None if the last one will do."""
    system, steps = conditions.system, conditions.outlook.steps
    empty = [r.pool.empty if r.pool else 0.0 for r in system.by_index]
    lacking = np.subtract(empty, solution.output("volume")[:, :steps])
    if lacking.max() <= 0:
        return None
    lacking /= system.control.seconds
    least = MISS * np.array(system.nominal_flows)
    lacking = np.diff(np.maximum.accumulate(lacking.clip(0), axis=1), axis=1, prepend=0.0)
    losses = solution.output("evaporation")[:, :steps] - conditions.supply
    more = np.minimum(lacking, losses.clip(0))  # the rest is a pinned flow, which stands
    return conditions.unmet + more if (more > least).any() else None


def without_unmet(columns: dict[str, Array], unmet: Array) -> dict[str, Array]:
    """The withdrawal is the first to go short, and a negative inflow the last."""
    columns = dict(columns)
    for name in ("withdrawal_m3s", "evaporation_m3s"):
        short = np.minimum(unmet, columns[name].clip(0))
        columns[name], unmet = columns[name] - short, unmet - short
    return columns | {name: columns[name] + unmet for name in ("inflow_m3s", "local_inflow_m3s")}


def describe_unmet(conditions: Conditions, unmet: Array) -> Iterator[str]:
    for name, flows in zip(conditions.system.names, np.moveaxis(unmet, 2, 0), strict=True):
        if flows.any():
            when = format_time(conditions.outlook.end_of(int(flows.any(axis=0).argmax())))
            volume = flows.sum(axis=1).max() * conditions.system.control.seconds
            yield (
                f"{name} is empty at {when}, so {volume:,.0f} m3 of its withdrawal and losses "
                "cannot be taken"
            )
