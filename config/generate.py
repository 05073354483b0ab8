"""Make the examples' synthetic series again: `python config/generate.py`."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from mpc.common.files import write_csv
from mpc.system import Array


def wander(rng: np.random.RandomState, steps: int, memory: float) -> Array:
    """Noise of unit variance that forgets itself over `memory` steps."""
    keep = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.standard_normal(steps))


def bump(x: Array, centre: float, width: float) -> Array:
    return np.exp(-0.5 * ((x - centre) / width) ** 2)


def cascade(rng: np.random.RandomState) -> pd.DataFrame:
    """A rising snowmelt with one storm, and prices with two peaks and a solar dip each day."""
    time = pd.date_range("2025-03-29", periods=28 * 24, freq="h", tz="America/Los_Angeles")
    day, hour, count = np.arange(len(time)) / 24, time.hour.to_numpy(), len(time)
    melt = 1150 + 38 * day + 1300 * bump(day, 17, 1.6) + 40 * np.sin((hour - 14) * np.pi / 12)
    sun = np.clip(1 + 0.45 * wander(rng, count, 30), 0, None) * (1 + 0.5 * (time.day_of_week > 4))
    peaks = 18 * bump(hour, 7, 1.6) + 38 * bump(hour, 19.5, 2)
    price = 38 + peaks - 24 * sun * bump(hour, 13, 2.6) + 7 * wander(rng, count, 14)
    return pd.DataFrame(
        {
            "time": time,
            "snake_m3s": melt * np.exp(0.06 * wander(rng, count, 60)),
            "palouse_m3s": (35 + 110 * bump(day, 16, 1)) * np.exp(0.1 * wander(rng, count, 40)),
            "price": np.asarray(price),
        }
    )


def seasonal(rng: np.random.RandomState, years: tuple[int, int] = (2020, 2023)) -> pd.DataFrame:
    """Floods in October, a dry April, and weather that all three catchments share."""
    time = pd.date_range(f"{years[0]}-01-01", f"{years[1]}-12-31")
    day, count = time.day_of_year.to_numpy(), len(time)
    season = 0.8 + 0.9 * bump(day, 285, 28) + 0.3 * bump(day, 180, 25) - 0.25 * bump(day, 105, 30)
    weather = 0.55 * np.convolve(wander(rng, count + 3, 18), np.ones(4) / 4, "valid")
    flows = {
        f"{name}_m3s": mean * season * np.exp(weather + 0.15 * wander(rng, count, 6))
        for name, mean in (("foz_do_areia", 600), ("segredo", 180), ("salto_santiago", 160))
    }
    return pd.DataFrame({"date": time.strftime("%Y-%m-%d"), **flows})


def ensemble(rng: np.random.RandomState) -> pd.DataFrame:
    """One storm in nine sizes. What comes is wetter than all members but one."""
    time = pd.date_range("2025-11-01", periods=8 * 8, freq="3h", tz="UTC")
    day = np.arange(len(time)) / 8
    names = [*(f"e{number}" for number in range(1, 10)), "actual"]
    peaks = [60, 90, 110, 140, 170, 210, 260, 340, 520, 440]
    flows = {
        name: 70 + peak * bump(day, 3.2 + 0.1 * rng.standard_normal(), 0.45)
        for name, peak in zip(names, peaks, strict=True)
    }
    return pd.DataFrame({"time": time, **flows})


def units(rng: np.random.RandomState) -> pd.DataFrame:
    """A low river with one freshet that the units cannot all take, and two price peaks a day."""
    time = pd.date_range("2025-05-05", periods=30 * 24, freq="h", tz="UTC")
    day, hour, count = np.arange(len(time)) / 24, time.hour.to_numpy(), len(time)
    inflow = (38 - 0.5 * day + 95 * bump(day, 16, 1.2)) * np.exp(0.12 * wander(rng, count, 40))
    peaks = (28 * bump(hour, 8, 2) + 42 * bump(hour, 19, 2)) * (1 - 0.5 * (time.day_of_week > 4))
    price = 45 + peaks - 14 * bump(hour, 13.5, 2) + 7 * wander(rng, count, 8)
    return pd.DataFrame({"time": time, "inflow": inflow, "price": np.asarray(price)})


def flood(rng: np.random.RandomState) -> pd.DataFrame:
    """One storm over both forks and the town. The town's gauge has all three, as without dams."""
    time = pd.date_range("2025-11-01", periods=16 * 8, freq="3h", tz="UTC")
    day, count = np.arange(len(time)) / 8, len(time)
    north, south, local = (
        (
            (base + peak * bump(np.log(day + 0.1), np.log(7), 0.09))
            * np.exp(0.04 * wander(rng, count, 8))
        ).round(1)
        for base, peak in ((40, 290), (25, 150), (15, 130))
    )
    late = np.arange(count)
    town = local + north[np.maximum(late - 3, 0)] + south[np.maximum(late - 2, 0)]
    flows = {"north_m3s": north, "south_m3s": south, "town_natural_m3s": town}
    return pd.DataFrame({"time": time, **flows})


def generate(folder: Path) -> None:
    for seed, make in {1: cascade, 2: seasonal, 3: ensemble, 5: units, 6: flood}.items():
        # Unlike the newer generators, RandomState draws the same in every version of NumPy.
        table = make(np.random.RandomState(seed))
        rounded = table.round(dict.fromkeys(table.columns[1:], 1))
        write_csv(rounded, folder / make.__name__ / "synthetic.csv")
    days = seasonal(np.random.RandomState(4), (1990, 2019))
    months = days.groupby(days.date.str[:7] + "-01").mean(numeric_only=True)
    write_csv(months.round().reset_index(), folder / "seasonal" / "monthly.csv")


if __name__ == "__main__":
    generate(Path(__file__).parent)
