"""The tidy table that plans and trajectories share."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

import numpy as np

from mpc.system.river import System
from mpc.system.schema.fields import Array
from mpc.system.schema.gates import FLOW_COLUMNS, GATES, GateFlows
from mpc.system.schema.units import unit_flow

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


def with_stages(system: System, columns: dict[str, Array]) -> dict[str, Array]:
    """A point's flow is its `inflow_m3s`, and its level the stage of that."""
    levels = columns["level_m"].copy()
    for r, point in system.point_nodes.items():
        levels[..., r] = point.stage(columns["inflow_m3s"][..., r])
    return columns | {"level_m": levels}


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


def net_of(sums: dict[str, float], name: str, costs: float) -> dict[str, float]:
    return sums | {name: costs, "value": sums["value"] - costs}


def count_starts(flows: Array, on_before: Array) -> Array:
    """By unit, from flows by step and unit. Branches may come before those."""
    first = np.broadcast_to(on_before, flows[..., :1, :].shape).astype(int)
    return np.asarray((np.diff((flows > 0).astype(int), axis=-2, prepend=first) > 0).sum(axis=-2))


def net_of_starts(system: System, sums: dict[str, float], starts: Array) -> dict[str, float]:
    costs = float(starts @ [unit.start_cost for _, unit in system.units])
    return net_of(sums, "start_costs", costs) | {"starts": starts.sum().item()}


def unit_table(
    units: Sequence[tuple[str, str]], start: datetime, step: timedelta, values: Array
) -> "pd.DataFrame":
    """A row per step and unit. `values` has the flow and the power, by step and unit."""
    import pandas as pd

    ends = pd.date_range(start + step, periods=len(values), freq=step)
    table = pd.DataFrame(list(units) * len(values), columns=["reservoir", "unit"])
    table.insert(0, "time", ends.repeat(len(units)))
    return table.assign(
        flow_m3s=values[..., 0].ravel() + 0.0, power_mw=values[..., 1].ravel() + 0.0
    )


def with_units(
    gates: Sequence[GateFlows], names: Sequence[str], units: Sequence[tuple[str, str]], flows: Array
) -> tuple[GateFlows, ...]:
    """Each reservoir's gates, and after them its units."""
    merged = {name: dict(own) for name, own in zip(names, gates, strict=True)}
    for (reservoir, unit), flow in zip(units, flows.tolist(), strict=True):
        merged[reservoir][unit_flow(unit)] = flow
    return tuple(merged.values())
