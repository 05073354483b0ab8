"""Replays that any release can run. `python benchmarks/workloads.py NAME FILE` prints figures.

It uses only the public interface, of whichever `mpc` is first on the path.
"""

import json
import sys

import mpc

NAVIGATION = {"priority": 2, "reservoir": "ice_harbor", "quantity": "outflow", "min": 900}
LOAD = {"priority": 3, "quantity": "power", "min": 700}


def missing(path: str, steps: int, **goals: dict) -> mpc.Replay:
    """The Lower Snake's autumn flow can meet neither of these."""
    own = mpc.load_system(path).document["goals"]
    more = [goal | {"name": name} for name, goal in goals.items()]
    return mpc.replay(mpc.load_system(path, {"goals": own + more}), steps=steps)


def fifty_branches(path: str) -> mpc.Replay:
    ensemble = {"forecast.members": 50, "forecast.error": 0.2, "ensemble.branches": 50}
    return mpc.replay(mpc.load_system(path, ensemble), steps=20, forecast="noisy")


WORK = {
    "compile": lambda path: mpc.replay(path, steps=1),
    "year": mpc.replay,
    "missed_flow": lambda path: missing(path, 720, navigation=NAVIGATION),
    "missed_flow_and_load": lambda path: missing(path, 240, navigation=NAVIGATION, load=LOAD),
    "fifty_branches": fifty_branches,
}

if __name__ == "__main__":
    summary = WORK[sys.argv[1]](sys.argv[2]).summary
    misses = {each["name"]: each["mean_amount"] * each["steps"] for each in summary["violations"]}
    print(json.dumps({"value": summary["adjusted_value"], "misses": misses}))
