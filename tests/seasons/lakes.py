"""A lake with a made-up daily record, and the textbook dynamic program for it."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.stats import norm

from mpc.system import build_system

AREA, CORRELATION, SPREAD = 20e6, 0.95, 0.5
MWH = 9.81e-3 * 0.9 / 3600  # from a m³ under a metre of head


def usual(day):
    """The mean of the inflow's logarithm: a wet spring that the turbine cannot pass."""
    return np.log(60) + 0.8 * np.sin(2 * np.pi * day / 365.25)


def inflows(years=8, seed=1):
    days = np.arange(round(years * 365.25))
    noise = np.random.default_rng(seed).normal(0, np.sqrt(1 - CORRELATION**2), len(days))
    return np.exp(usual(days) + SPREAD * lfilter([1], [1, -CORRELATION], noise))


def lake(folder, inflow=None, start="2006-01-01", overrides=None, **changes):
    """400 hm³ between 100 and 120 m, above a tailwater of 50 m. Its days begin in 2000."""
    reservoir = {
        "min_level": 100,
        "max_level": 120,
        "initial_level": 115,
        "storage": {"area": AREA, "bottom": 100},
        "inflow": "q",
        "tailwater": 50,
        "turbine": {"max_flow": 100, "efficiency": 0.9},
        "spillway": {},
    } | changes
    content = {"control": {"step": "1d", "horizon": "7d", "start": start}, "water_values": {}}
    inflow = inflows() if inflow is None else inflow
    days = pd.date_range("2000-01-01", periods=len(inflow))
    pd.DataFrame({"date": days, "q": inflow}).to_csv(folder / "q.csv", index=False)
    content["series"] = {"q": {"file": "q.csv"}}
    content["reservoirs"] = {"lake": reservoir}
    return build_system(content, folder / "system.toml", overrides)


def textbook_energy(inflow, first, last):
    """MWh over these days, with the water left, by a DP that is told the inflow's true law."""
    volumes, releases, z = (
        np.linspace(0, 20 * AREA, 41),
        np.linspace(0, 100, 11),
        np.linspace(-3, 3, 15),
    )
    edges = np.r_[-np.inf, (z[1:] + z[:-1]) / 2, np.inf]

    def chances(wetness):
        return np.diff(norm.cdf((edges - CORRELATION * wetness) / np.sqrt(1 - CORRELATION**2)))

    def step(volume, release, q):
        release = np.minimum(release, volume / 86400 + q)
        end = np.minimum(volume + (q - release) * 86400, volumes[-1])
        return end, MWH * release * 86400 * (50 + (volume + end) / 2 / AREA)

    def outcomes(day, volume, ahead):
        end, earned = step(volume, releases, np.exp(usual(day) + SPREAD * z)[:, None, None])
        return earned + np.stack(
            [np.interp(e, volumes, w) for e, w in zip(end, ahead, strict=True)]
        )

    values, onward = {last + 365: np.zeros((len(z), len(volumes)))}, chances(z[:, None])
    for day in range(last + 364, first - 1, -1):
        values[day] = np.tensordot(onward, outcomes(day, volumes[:, None], values[day + 1]), 1).max(
            2
        )
    volume, energy = 15 * AREA, 0.0
    for day in range(first, last):
        known = chances((np.log(inflow[day - 1]) - usual(day - 1)) / SPREAD)
        best = np.tensordot(known, outcomes(day, volume, values[day + 1]), 1).argmax()
        volume, earned = step(volume, releases[best], inflow[day])
        energy += earned
    return energy + (volume - 15 * AREA) * MWH * 65
