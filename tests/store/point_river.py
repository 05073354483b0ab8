"""A dam above two points, with a routed reach and a goal on a mean."""

from tests.rivers import HOUR, START

PRICES = [90, 10, 10, 90, 10, 90, 90, 10] * 4
RIVER = """
name = "Points"
control = { step = "1h", horizon = "6h", start = 2024-01-01T00:00:00Z }
objective = { maximize = "revenue", price = "price" }
series.price = { file = "series.csv", column = "price" }
series.side = { file = "series.csv", column = "side", unit = "m3/s" }

[reservoirs.upper]
downstream = "fork"
routing = { k = "2h", x = 0.2 }
initial_outflow = 30
min_level = 100
max_level = 110
initial_level = 105
water_value = 0.0103  # 40 per MWh
storage = { area = 360000, bottom = 90 }
inflow = 40
tailwater = 0
turbine = { max_flow = 100, efficiency = 0.9 }
spillway = {}

[points.fork]
downstream = "town"
travel_time = "1h"

[points.town]
inflow = "side"
rating = { flow = [0, 500], level = [10, 20] }  # 50 m3/s to the metre

[[goals]]
name = "Fish"
priority = 1
reservoir = "upper"
quantity = "outflow"
min = 50
window = "3h"
or_inflow = true

[[goals]]
name = "Bank"
priority = 1
point = "town"
quantity = "flow"
max = 80
"""


def write_point_river(folder, more="", *swaps):
    """Each of `swaps` is a text and its replacement."""
    rows = [f"{(START + k * HOUR).isoformat()},{price},10" for k, price in enumerate(PRICES)]
    (folder / "series.csv").write_text("\n".join(["time,price,side", *rows]))
    text = RIVER
    for old, new in swaps:
        assert old in text
        text = text.replace(old, new)
    path = folder / "system.toml"
    path.write_text(text + more)
    return path
