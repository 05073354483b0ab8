"""Five years of the Lower Snake's daily inflows at hourly steps, with and without head.

Run `python -m benchmarks.five_years`. No prices are on record for these years, so the case's one
year of prices is repeated. No fish spill is either, so there are no goals.
"""

import subprocess
import sys
from pathlib import Path

import pandas as pd

from benchmarks.cases import needed_case
from mpc.common.files import write_csv

CASE = needed_case("lower_snake/system.toml").parent
OUT = Path("headrace-five-years").resolve()

STUDY = f"""
name = "Lower Snake, 2011 to 2015"
system = '{CASE / "system.toml"}'

[set]
goals = []
"series.price" = {{ file = '{OUT / "prices.csv"}', column = "price" }}
"series.snake_inflow" = {{ file = "daily_inflow_2011_2015.csv", column = "snake_inflow_m3s" }}
"series.clearwater" = {{ file = "daily_inflow_2011_2015.csv", column = "clearwater_inflow_m3s" }}

# The Clearwater joins at the head of the top pool: a node that passes on all that it gets.
[set."reservoirs.clearwater"]
downstream = "lower_granite"
level = 226
inflow = "clearwater"
spillway = {{}}

[vary]
controller = ["mpc", "linear", "rule"]
"""


def repeated_prices() -> pd.DataFrame:
    """Each hour gets the price of the same date and hour. The case's year is a leap year."""
    year = pd.read_csv(CASE / "prices.csv", index_col="time", parse_dates=True).price
    time = pd.date_range("2011-01-01", "2016-01-01", freq="h", tz="UTC", inclusive="left")
    by_hour = year.set_axis(year.index.strftime("%m-%d %H"))
    return pd.DataFrame({"time": time, "price": by_hour[time.strftime("%m-%d %H")].to_numpy()})


def main() -> None:
    if not CASE.is_dir():
        sys.exit(f"The case is not in {CASE}")
    write_csv(repeated_prices(), OUT / "prices.csv")
    (OUT / "study.toml").write_text(STUDY, encoding="utf-8")
    command = ["-m", "mpc.cli", "study", str(OUT / "study.toml"), "--out", str(OUT)]
    sys.exit(subprocess.run([sys.executable, *command], check=False).returncode)


if __name__ == "__main__":
    main()
