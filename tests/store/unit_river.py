"""A river with units, whose storage table is in a file."""

from tests.rivers import HOUR, START

# Dear and cheap hours by turns, so that only min_up and min_down keep a unit as it is.
PRICES = [90, 10, 10, 10, 10, 90, 10, 90] * 4
RIVER = """
name = "Units"
control = {{ step = "1h", horizon = "4h", start = 2024-01-01T00:00:00Z }}
objective = {{ maximize = "revenue", price = "price" }}
series.price = {{ file = "price.csv", column = "price" }}

[reservoirs.upper]
min_level = 100
max_level = 110
initial_level = 105
water_value = 0.0103  # 40 per MWh
storage = {{ file = "storage.csv", level = "level", volume = "volume" }}
inflow = 40
tailwater = 0
spillway = {{}}

[[reservoirs.upper.units]]
name = "{name}"
count = {count}
min_flow = 10
max_flow = 50
forbidden = [[20, 30]]
efficiency = 0.9
start_cost = 25
min_up = "3h"
min_down = "2h"
"""


def write_unit_river(folder, more="", name="g", count=2):
    """At 90 both units pay at full flow. At 10 each loses, so it runs at its least or stops."""
    rows = [f"{(START + k * HOUR).isoformat()},{price}" for k, price in enumerate(PRICES)]
    (folder / "price.csv").write_text("\n".join(["time,price", *rows]))
    (folder / "storage.csv").write_text("level,volume\n90,0\n120,10800000")
    path = folder / "system.toml"
    path.write_text(RIVER.format(name=name, count=count) + more)
    return path


PUMP = '[[reservoirs.upper.pumps]]\nname = "p"\nmin_flow = 20\nmax_flow = 20\nefficiency = 0.9\n'
