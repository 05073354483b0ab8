"""Learnt water values on real rivers, with a forecast made from the past.

`python -m benchmarks.water_values PART` runs one part: learning, results, horizons or risk.
"""

import resource
import sys
from time import process_time

import pandas as pd

import mpc
from benchmarks.cases import needed_case
from mpc.seasons.learn import learn
from mpc.seasons.water_values import model_at
from mpc.series import load_inputs
from mpc.system import System, build_system

RIVERS = ("tucurui", "machadinho", "iguacu")


def river(name: str, **control: str) -> System:
    path = needed_case(f"{name}/water_values.toml")
    return mpc.load_system(path, {f"control.{key}": value for key, value in control.items()})


def ten_storages() -> System:
    """Ten copies of the Machadinho, each below the last, with a twentieth more inflow."""
    one = river("machadinho")
    own = one.document["reservoirs"]["machadinho"]
    dams = {f"d{n}": own | {"downstream": f"d{n + 1}", "inflow": "side"} for n in range(10)}
    dams["d0"]["inflow"] = "inflow"
    del dams["d9"]["downstream"]
    series = one.document["series"] | {"side": one.document["series"]["inflow"] | {"scale": 0.05}}
    return build_system(one.document | {"reservoirs": dams, "series": series}, one.path)


def row(name: str, summary: dict) -> dict:
    days = summary["limit_missed_hours"] / 24
    return {"river": name, "TWh": round(summary["adjusted_value"] / 1e6, 2), "days over": days}


def learning():
    for name, system in {**{n: river(n) for n in RIVERS}, "ten storages": ten_storages()}.items():
        began, inputs = process_time(), load_inputs(system)
        learnt = learn(model_at(inputs, inputs.begin())[0])
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        yield {
            "river": name,
            "s": round(process_time() - began, 1),
            "MB": peak,
            "misfit": learnt.misfit,
        }


def results():
    for name in RIVERS:
        summary = mpc.replay(river(name), forecast="statistical", baselines=True).summary
        for each in (summary, *summary["baselines"]):
            yield {
                "controller": each["controller"],
                **({"river": name} if "error" in each else row(name, each)),
            }
        yield {"controller": "perfect", **row(name, mpc.replay(river(name)).summary)}


def horizons():
    for name in RIVERS:
        for horizon in ("7d", "30d", "90d"):
            replay = mpc.replay(river(name, horizon=horizon), forecast="statistical")
            yield {"horizon": horizon, **row(name, replay.summary)}


def risk():
    for name in RIVERS:
        yield row(name, mpc.replay(river(name, risk="1 %"), forecast="statistical").summary)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (learning, results, horizons, risk)}
    for part in sys.argv[1:] or parts:
        print(part, pd.DataFrame(parts[part]()).to_string(index=False), sep="\n", flush=True)
