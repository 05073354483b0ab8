"""Small systems for tests, written as the data that a system file holds."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from mpc.optimize import Planner
from mpc.physics.state import initial_state
from mpc.series import Outlook
from mpc.system import GATES, NO_FLOW, build_system

START = datetime(2024, 1, 1, tzinfo=UTC)
CASES = Path(__file__).parents[1] / "cases"
HOUR = timedelta(hours=1)
FRANCIS = {"polynomial": [0.578, 0.0088, -5.5e-5]}


def pool(**changes):
    """A pool in which 100 m³/s for an hour is one metre. `None` removes a key."""
    reservoir = {
        "min_level": 100,
        "max_level": 110,
        "initial_level": 105,
        "storage": {"area": 360_000, "bottom": 90},
        "tailwater": 0,
        "turbine": {"max_flow": 100, "efficiency": 0.9},
        **changes,
    }
    return {key: value for key, value in reservoir.items() if value is not None}


def gates(*flows, **named):
    """One reservoir's flows: turbine, spill and so on."""
    return NO_FLOW | dict(zip(GATES, flows, strict=False)) | named


def document(reservoirs, hours=12, goals=(), price=None, head_at="mean", **tables):
    return {
        "control": {"step": "1h", "horizon": f"{hours}h", "start": START, "head_at": head_at},
        "objective": {} if price is None else {"maximize": "revenue", "price": price},
        "reservoirs": reservoirs,
        "goals": [{"name": f"goal {n}", "priority": 1, **goal} for n, goal in enumerate(goals, 1)],
        **tables,
    }


def on_disk(folder, content, series=None, overrides=None):
    """The system, with its hourly series in a file. A level is the one at the step's end."""
    entries = {}
    kinds = in_memory(content, series or {})[0].signals
    for name, values in (series or {}).items():
        shift = 1 if kinds[name].instant else 0
        members = np.atleast_2d(values).astype(float)
        columns = [f"m{member}" for member in range(len(members))]
        lines = [",".join(["time", *columns])] + [
            ",".join([(START + (k + shift) * HOUR).isoformat(), *map(repr, row)]).replace("nan", "")
            for k, row in enumerate(members.T.tolist())
        ]
        (folder / f"{name}.csv").write_text("\n".join(lines))
        entries[name] = {
            "file": f"{name}.csv",
            "column": columns if len(columns) > 1 else "m0",
            "interval": "1h",
        }
    return build_system({**content, "series": entries}, folder / "system.toml", overrides)


def in_memory(content, series, weights=None):
    """The system, and an outlook that holds the series as they are given."""
    system = build_system({**content, "series": {name: {} for name in series}})
    values = {name: np.atleast_2d(np.array(given, dtype=float)) for name, given in series.items()}
    steps = min((array.shape[1] for array in values.values()), default=system.control.steps)
    count = max((len(array) for array in values.values()), default=1)
    members = tuple(f"m{member}" for member in range(count)) if count > 1 else ()
    weights = tuple(weights or [1 / count] * len(members))
    return system, Outlook(START, system.control.step, steps, values, members, weights)


def plan_of(content, series=None, solver="newton", weights=None, **options):
    system, outlook = in_memory(content, series or {}, weights)
    return Planner(system, solver).plan(initial_state(system), outlook, **options)


def column(table, name, reservoir=None):
    rows = table if reservoir is None else table[table.reservoir == reservoir]
    return rows[name].to_numpy()


def random_river(seed, hours=16, steps=40, rules=False, curves=False):
    """A random tree and its series. Without `rules`, the level limits can always be kept."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 6))
    reservoirs, goals, levels = {}, [], []
    time = np.arange(steps)
    price = 50 + 30 * np.sin(time / 3.8 + rng.uniform(0, 6)) + rng.normal(0, 20, steps)
    series = {"price": price}
    for r in range(count):
        name, below = f"r{r}", int(rng.integers(r)) if r else None
        low = (levels[below] if r else 0) + rng.uniform(20, 120)
        depth, flow = rng.uniform(1, 20), 10 ** rng.uniform(1, 3)
        levels.append(low + depth)
        series[name] = flow * rng.uniform(0, 1.2) * rng.lognormal(0, 0.3, steps)
        turbine = {"max_flow": flow, "efficiency": rng.uniform(0.7, 0.95)}
        if curves:
            peak, drop = rng.uniform(0.65, 0.9) * flow, rng.uniform(0.2, 0.4)
            turbine["efficiency"] = {"polynomial": [0.92 - drop, 2 * drop / peak, -drop / peak**2]}
        if rng.random() < 0.4:
            turbine["max_power"] = 9.81e-3 * flow * rng.uniform(15, 100)
        if rng.random() < 0.4:
            turbine["head_loss"] = {"k": 2 / flow**2}
        reservoir = {"inflow": name, "turbine": turbine, "spillway": {}}
        if r:
            reservoir |= {
                "downstream": f"r{below}",
                "travel_time": rng.choice(["0h", "30min", "150min"]),
            }
        if not r or rng.random() < 0.5:
            rise = {"flow": [0, flow, 4 * flow], "level": [0, 1, 2.5]}
            reservoir["tailwater"] = {**rise, "above": "downstream"} if r else rise
        reservoirs[name] = reservoir
        if r and rng.random() < 0.2:
            reservoir["level"] = low
            continue
        volume = flow * 3600 * 10 ** rng.uniform(0, 2)
        reservoir |= {
            "min_level": low,
            "max_level": low + depth,
            "initial_level": low + depth * rng.choice([0, 0.3, 0.7, 1]),
            "water_value": rng.uniform(0, 2e-4) * low,
            "storage": [
                {"area": volume / depth, "bottom": low - 1},
                {
                    "level": [low - 1, low + depth / 2, low + depth + 1],
                    "volume": [0, 0.4 * volume, volume],
                },
                {
                    "polynomial": [
                        low - 1,
                        1.5 * (depth + 2) / volume,
                        -0.5 * (depth + 2) / volume**2,
                    ]
                },
            ][rng.integers(3)],
        }
        if not rules:
            continue
        reservoir["end_level"] = low + depth * rng.random()
        reservoir["spillway"] = [{}, {"max_flow": flow / 2}][rng.integers(2)]
        if rng.random() < 0.3:
            reservoir["pump"] = {"max_flow": flow / 2, "efficiency": 0.88}
        options = [
            {"quantity": "outflow", "min": flow * rng.uniform(0, 1)},
            {"quantity": "spill", "min": flow * rng.uniform(0, 0.3)},
            {"quantity": "level", "max": low + depth * rng.uniform(0.5, 1)},
            {"quantity": "outflow_change", "min": -flow / 5, "max": flow / 5},
            {"quantity": "power_change", "min": -flow / 10, "max": flow / 10},
            {"quantity": "level_change", "min": -depth / 20},
            {"quantity": "power", "target": 9.81e-3 * flow * rng.uniform(5, 40)},
        ]
        goals += [
            {**options[k], "reservoir": name, "priority": int(rng.integers(1, 4))}
            for k in rng.permutation(len(options))[: rng.integers(3)]
        ]
    return document(reservoirs, hours, goals, "price", str(rng.choice(["mean", "end"]))), series


def unit(name="a", **changes):
    """40 to 100 m³/s. In `pool` it makes about 0.9 MW from each."""
    return {"name": name, "min_flow": 40, "max_flow": 100, "efficiency": 0.9, **changes}


def with_units(content, seed):
    """A `random_river` whose turbines and pumps are split into random units."""
    rng = np.random.default_rng(seed)
    for reservoir in content["reservoirs"].values():
        whole, count = reservoir.pop("turbine"), int(rng.integers(1, 3))
        reservoir["units"] = []
        for kind in range(count):
            copies = int(rng.integers(1, 3))
            most = whole["max_flow"] / count / copies
            peak, drop = rng.uniform(0.7, 0.9) * most, rng.uniform(0, 0.4)
            own = {
                "name": f"u{kind}",
                "count": copies,
                "min_flow": most * rng.uniform(0.1, 0.4),
                "max_flow": most,
                "efficiency": {"polynomial": [0.92 - drop, 2 * drop / peak, -drop / peak**2]},
                "forbidden": [[0.45 * most, 0.6 * most]][: rng.integers(2)],
                "start_cost": most * rng.uniform(0, 8),
                "min_up": f"{rng.integers(4)}h",
                "min_down": f"{rng.integers(4)}h",
                "initially_on": bool(rng.integers(2)),
            }
            if "max_power" in whole:
                own["max_power"] = max(whole["max_power"] / count / copies, 0.6 * most)
            reservoir["units"].append(own)
        if "head_loss" in whole:
            reservoir["penstock"] = {"head_loss": whole["head_loss"]}
        if "pump" in reservoir and rng.random() < 0.7:
            pump = reservoir.pop("pump")
            least = pump["max_flow"] * rng.choice([0.5, 1])
            reservoir["pumps"] = [pump | {"name": "pump", "min_flow": least, "min_up": "2h"}]
    return content
