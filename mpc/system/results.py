"""The tidy table that plans and trajectories share."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

import numpy as np

from mpc.system.river import System
from mpc.system.schema.fields import Array
from mpc.system.schema.gates import FLOW_COLUMNS, GATES

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = (
    "level_m",
    "inflow_m3s",  # local, and all that arrives from other reservoirs
    "turbine_m3s",
    "spill_m3s",  # through the gates and over the crest
    "head_m",
    "power_mw",  # net of pumping
    "volume_m3",
    "local_inflow_m3s",
    "overflow_m3s",  # the part of the spill that no gate controls
    *(column for gate, column in FLOW_COLUMNS.items() if gate not in ("turbine", "spill")),
    "pumped_out_m3s",  # lifted out of it by pumps above
    "withdrawal_m3s",
    "evaporation_m3s",
)


def tidy(
    names: tuple[str, ...], start: datetime, step: timedelta, columns: Mapping[str, Array]
) -> "pd.DataFrame":
    """A row per step and reservoir, from arrays by step and reservoir."""
    import pandas as pd

    steps, count = len(columns["level_m"]), len(names)
    ends = pd.date_range(start + step, periods=steps, freq=step)
    flat = {name: np.broadcast_to(a, (steps, count)).ravel() + 0.0 for name, a in columns.items()}
    return pd.DataFrame({"time": ends.repeat(count), "reservoir": names * steps, **flat})


def totals(system: System, power: Array, price: Array | None, water: float) -> dict[str, float]:
    """Energy, revenue and value, from the cascade's power by step and the worth of water left."""
    energy = power * system.control.seconds / 3600
    sums = {"energy_mwh": float(energy.sum())}
    if price is not None:
        sums["revenue"] = float((energy * price).sum())
    earned = sums["revenue" if system.objective.maximize == "revenue" else "energy_mwh"]
    return {**sums, "value": earned + float(water)}


def move_costs(system: System, setpoints: Array, before: Array | None = None) -> float:
    """Of setpoints by step, reservoir and gate. Without those `before`, the first move is free."""
    prices = [
        [r.gates[g].move_cost if g in r.gates else 0.0 for g in GATES] for r in system.by_index
    ]
    first = before[None] if before is not None and before.size else setpoints[:1]
    return float((np.abs(np.diff(setpoints, axis=0, prepend=first)) * prices).sum())


def net_of_moves(sums: dict[str, float], costs: float) -> dict[str, float]:
    return sums | {"move_costs": costs, "value": sums["value"] - costs}
