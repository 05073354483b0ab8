"""An audit of a unit schedule. It reads the case's files itself, and uses nothing of Headrace.

It knows what the cases with units have: prisms, hourly steps and no travel time.
"""

import tomllib
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd

MW = 9.81e-3  # of 1 m³/s that falls 1 m
TOLERANCE = 1e-4  # m, m³/s or MW


@dataclass(frozen=True)
class Case:
    content: dict
    series: pd.DataFrame

    @property
    def plants(self) -> dict[str, dict]:
        """From the top of the river down."""
        return self.content["reservoirs"]

    def values(self, value: float | str, steps: int) -> np.ndarray:
        given = self.series[value].to_numpy()[:steps] if isinstance(value, str) else value
        return np.zeros(steps) + given

    def units(self, plant: str) -> dict[str, dict]:
        return {
            f"{unit['name']}-{n + 1}" if "count" in unit else unit["name"]: unit
            for unit in self.plants[plant]["units"]
            for n in range(unit.get("count", 1))
        }

    def gross_heads(self, levels: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """From the levels at the ends of the steps."""
        if self.content["control"].get("head_at") != "end":
            levels = {
                name: (own + np.append(self.plants[name]["initial_level"], own[:-1])) / 2
                for name, own in levels.items()
            }
        return {
            name: levels[name] - plant.get("tailwater", levels.get(plant.get("downstream")))
            for name, plant in self.plants.items()
        }


def read_case(path: Path) -> Case:
    content = tomllib.loads(path.read_text())
    return Case(content, pd.read_csv(path.with_name(content["series"]["price"]["file"])))


def unit_power(unit: dict, flow: np.ndarray, head: np.ndarray) -> np.ndarray:
    given = unit["efficiency"]
    terms = given["polynomial"] if isinstance(given, dict) else [given]
    return MW * np.polynomial.polynomial.polyval(flow, terms) * flow * head


def penstock_loss(plant: dict, flow: np.ndarray) -> np.ndarray:
    return plant["penstock"]["head_loss"]["k"] * flow**2 if "penstock" in plant else 0 * flow


def hours(unit: dict, key: str) -> int:
    return int(unit.get(key, "1h").removesuffix("h"))


@dataclass(frozen=True)
class Audit:
    value: float
    faults: list[str]
    levels: dict[str, np.ndarray]


def audit(
    case: Case, flows: dict[tuple[str, str], np.ndarray], spills: dict[str, np.ndarray]
) -> Audit:
    """Flows are by plant and unit."""
    steps, faults = len(next(iter(flows.values()))), []

    def require(what: str, margin: np.ndarray | float) -> None:
        if np.min(margin) < -TOLERANCE:
            faults.append(f"{what}, by {-np.min(margin):.4g}")

    totals = {name: sum(flows[name, u] for u in case.units(name)) for name in case.plants}
    arriving, levels, value = dict.fromkeys([*case.plants, None], 0.0), {}, 0.0
    for name, plant in case.plants.items():
        outflow = totals[name] + spills[name]
        gain = case.values(plant["inflow"], steps) + arriving[name] - outflow
        arriving[plant.get("downstream")] += outflow
        levels[name] = plant["initial_level"] + gain.cumsum() * 3600 / plant["storage"]["area"]
        require(f"{name} spill", spills[name] if "spillway" in plant else -abs(spills[name]))
        require(f"{name} min_level", levels[name] - plant["min_level"])
        require(f"{name} max_level", plant["max_level"] - levels[name])
        require(f"{name} end_level", levels[name][-1] - plant["end_level"])
    for goal in case.content.get("goals", ()):
        assert goal["quantity"] == "turbine_change"
        change = np.diff(totals[goal["reservoir"]])
        require(goal["name"], np.minimum(change - goal["min"], goal["max"] - change))
    for name, gross in case.gross_heads(levels).items():
        head = gross - penstock_loss(case.plants[name], totals[name])
        for label, unit in case.units(name).items():
            flow, where = flows[name, label], f"{name} {label}"
            on, power = flow != 0, unit_power(unit, flow, head)
            require(f"{where} min_flow", on * (flow - unit["min_flow"]))
            require(f"{where} max_flow", unit["max_flow"] - flow)
            require(f"{where} min_power", on * (power - unit.get("min_power", 0)))
            require(f"{where} max_power", unit.get("max_power", np.inf) - power)
            for low, high in unit.get("forbidden", ()):
                require(f"{where} forbidden", np.maximum(low - flow, flow - high))
            was_on = unit.get("initially_on", False)
            spells = [(state, len(list(own))) for state, own in groupby([was_on, *on])]
            for state, length in spells[1:-1]:  # the first is old, and the last is cut off
                key = "min_up" if state else "min_down"
                require(f"{where} {key}", length - hours(unit, key))
            value += case.values("price", steps) @ power
            value -= unit.get("start_cost", 0) * sum(state for state, _ in spells[1:])
    return Audit(float(value), faults, levels)


def audit_tables(case: Case, units: pd.DataFrame, plants: pd.DataFrame) -> Audit:
    """Of a unit schedule, and the table with the plants' spill."""
    flows = {key: own.flow_m3s.to_numpy() for key, own in units.groupby(["reservoir", "unit"])}
    spills = {name: own.spill_m3s.to_numpy() for name, own in plants.groupby("reservoir")}
    return audit(case, flows, spills)
