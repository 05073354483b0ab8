"""Random single faults on random rivers, in closed loop and on the default settings.

Each run is set beside an informed controller on the same river: its gauges and forecasts are right,
and it is told of a failed gate or a flood in the step in which that begins. A limit or a goal of
priority 1 is missed avoidably if it is missed in more than three steps in which the informed
controller keeps it.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mpc.optimize import Pin
from mpc.system.schema.plant import GATE_FAULTS
from tests.control.loop import run_loop
from tests.rivers import HOUR, START, on_disk, random_river

STEPS, HORIZON, PATIENCE = 44, 12, 3
KINDS = (
    *GATE_FAULTS,
    *("flood", "jump", "drift", "seiche", "frozen", "dropout", "bad_sample", "noise"),
    *("bad_forecast", "no_forecast"),
)
_LEVEL, _FLOW = 0.05, 0.02  # a miss counts from 5 cm, or 2 % of the turbine's flow


def draw(seed: int) -> tuple[dict, dict, dict]:
    """A river with a minimum flow, its series, and what goes wrong with it."""
    rng, kind = np.random.default_rng([seed, 1]), KINDS[seed % len(KINDS)]
    content, series = random_river(seed, HORIZON, STEPS + HORIZON)
    reservoirs = content["reservoirs"]
    for name, reservoir in reservoirs.items():
        flow = reservoir["turbine"]["max_flow"]
        reservoir["spillway"] = {"max_flow": flow * rng.uniform(1, 4)} if rng.random() < 0.5 else {}
        if "storage" in reservoir:
            reservoir["crest_level"] = reservoir["max_level"] + 0.9
        if name == "r0" or rng.random() < 0.3:
            least = min(series[name].mean() / 2, flow / 4)
            goal = {"reservoir": name, "quantity": "outflow", "min": least}
            content["goals"].append({"name": f"flow of {name}", "priority": 1, **goal})

    pools = [name for name, reservoir in reservoirs.items() if "storage" in reservoir]
    name = str(rng.choice(list(reservoirs) if kind in (*GATE_FAULTS, "flood") else pools))
    reservoir, start = reservoirs[name], START + int(rng.integers(12, 20)) * HOUR
    flow, sign = reservoir["turbine"]["max_flow"], rng.choice([-1, 1])
    fault = {"kind": kind, "reservoir": name, "start": start}
    if rng.random() < 0.5 or kind == "bad_forecast":
        fault["end"] = start + int(rng.integers(4, 16)) * HOUR
    gate = str(rng.choice(["turbine", "spill"])) if "storage" in reservoir else "turbine"
    sensor = str(rng.choice(["level", "level", "turbine", "spill", "power"]))
    bad = rng.choice([0, -9999, 999.9, flow * rng.uniform(0, 3)])
    if sensor == "level" and "storage" in reservoir and rng.random() < 0.6:
        bad = rng.uniform(reservoir["min_level"] - 1, reservoir["max_level"] + 1)
    fault |= {
        "trip": {"quantity": "turbine", "value": flow * rng.choice([0, 0, 0.5])},
        "stuck": {"quantity": gate},
        "moved": {"quantity": gate, "value": flow * rng.uniform(0.2, 1)},
        "flood": {"value": flow * rng.uniform(0.5, 2)},
        "jump": {"value": sign * rng.uniform(0.1, 1)},
        "drift": {"value": sign * rng.uniform(0.05, 0.5), "period": "1d"},
        "seiche": {"value": rng.uniform(0.01, 0.08), "period": f"{rng.integers(20, 400)}min"},
        "frozen": {"quantity": sensor},
        "dropout": {"quantity": sensor},
        "bad_sample": {"quantity": sensor, "value": float(bad), "end": start + HOUR},
        "bad_forecast": {"value": float(rng.choice([35.3, 1000, 1 / 35.3, 0]))},
    }.get(kind, {})
    if kind.endswith("forecast"):
        fault["series"] = "price" if rng.random() < 0.3 else name
        del fault["reservoir"]
    if kind == "drift" and rng.random() < 0.5:
        reservoir["gauges"] = ["spare"]
    noise = {"level_noise": rng.uniform(0.005, 0.03), "level_resolution": 0.01, "flow_noise": 0.02}
    return content, series, noise | {"seed": seed} if kind == "noise" else {"faults": [fault]}


def informed(folder: Path, content: dict, series: dict, fault, faulty):
    """The same river and the same physical fault, with nothing hidden."""
    if fault is None or fault.kind not in (*GATE_FAULTS, "flood"):
        return run_loop(on_disk(folder, content, series), STEPS)
    value, end = fault.value, fault.end or START + 2 * STEPS * HOUR
    if fault.kind == "stuck":
        value = faulty.truth(f"{fault.quantity}_m3s", fault.reservoir)[
            (fault.start - START) // HOUR
        ]

    def tell(_, received):
        if not fault.acts_at(received.time):
            return None
        if fault.kind != "flood":
            pin = Pin(
                fault.reservoir, fault.quantity, value, fault.start, end, fault.kind == "trip"
            )
            return {"pins": {1: pin}}
        outlook = received.simulated
        acts = [fault.acts_at(outlook.end_of(k - 1)) for k in range(outlook.steps)]
        inflow = outlook.values[fault.reservoir] + value * np.array(acts)
        return {"simulated": replace(outlook, values={**outlook.values, fault.reservoir: inflow})}

    if fault.kind != "flood":
        return run_loop(on_disk(folder, content, series), STEPS, edit=tell)
    return run_loop(faulty.simulation.system, STEPS, edit=tell)


def runs(seed: int):
    content, series, plant = draw(seed)
    with tempfile.TemporaryDirectory() as folder:
        system = on_disk(Path(folder), content | {"plant": plant}, series)
        faulty, fault = run_loop(system, STEPS), next(iter(system.plant.faults), None)
        return fault, faulty, informed(Path(folder), content, series, fault, faulty)


def judge(seed: int) -> dict:
    fault, faulty, best = runs(seed)
    system, kept = faulty.simulation.system, best.misses()
    row = {"seed": seed, "kind": fault.kind if fault else "noise", "missed": False, "silent": False}
    if row["kind"] == "drift":
        row["kind"] += (
            ", two gauges" if system.reservoirs[fault.reservoir].gauges else ", one gauge"
        )
    elif row["kind"] in ("frozen", "dropout"):
        row["kind"] += " level" if fault.quantity == "level" else " meter"
    culprit = fault and (fault.series or f"{fault.reservoir} {fault.quantity or 'level'}")
    alarms = faulty.alarms()
    for rule, miss in faulty.misses().items():
        flow = system.nominal_flows[system.names.index(rule.reservoir)]
        least = _LEVEL if rule.quantity == "level" else _FLOW * flow
        steps = np.flatnonzero((miss > least) & (kept[rule] <= least / 5))
        if len(steps) > PATIENCE:
            # An alarm counts if it names the rule or the fault while the miss lasts.
            subjects = (f"{rule.reservoir} {rule.name}", culprit, f"{culprit}_spare")
            raised = {cycle for subject in subjects for cycle in alarms.get(subject, ())}
            row["missed"] = True
            row["silent"] |= not raised & {*steps[: PATIENCE + 1], *steps[: PATIENCE + 1] + 1}
    return row | {"fallbacks": sum(bool(cycle.decision.fallbacks) for cycle in faulty.cycles)}


def main(count: int = 1000, first: int = 0) -> None:
    with ProcessPoolExecutor() as workers:
        table = pd.DataFrame(workers.map(judge, range(first, first + count), chunksize=5))
    counts = table.assign(runs=1).groupby("kind")[["runs", "missed", "silent", "fallbacks"]].sum()
    print(pd.concat([counts, counts.sum().to_frame("all").T]).to_string())
    print(table[table.missed].groupby(["kind", "silent"]).seed.agg(list).to_csv(sep=" "))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
