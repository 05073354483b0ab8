"""Replays that any release can run. `python benchmarks/workloads.py NAME FILE` prints figures.

It uses only the public interface, of whichever `mpc` is first on the path.
"""

import json
import resource
import sys
from time import perf_counter

import mpc


def missed_goal(path: str) -> mpc.Replay:
    """In most cycles the Lower Snake's winter flow cannot give the last dam this least outflow."""
    goal = {"name": "Navigation", "priority": 2, "reservoir": "ice_harbor", "quantity": "outflow"}
    load = {"name": "Load", "priority": 3, "quantity": "power", "min": 700}
    goals = [*mpc.load_system(path).document["goals"], goal | {"min": 900}, load]
    return mpc.replay(mpc.load_system(path, {"goals": goals}), steps=400)


def fifty_branches(path: str) -> mpc.Replay:
    ensemble = {"forecast.members": 50, "forecast.error": 0.2, "ensemble.branches": 50}
    return mpc.replay(mpc.load_system(path, ensemble), steps=8, forecast="noisy")


WORK = {"year": mpc.replay, "missed_goal": missed_goal, "fifty_branches": fifty_branches}

if __name__ == "__main__":
    name, path = sys.argv[1:]
    mpc.replay(path, steps=2)  # compiles the solver, if this is its first use
    began = perf_counter()
    summary = WORK[name](path).summary
    figures = {key: summary[key] for key in ("adjusted_value", "fallbacks", "goal_missed_hours")}
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(json.dumps(figures | {"seconds": perf_counter() - began, "megabytes": peak}))
