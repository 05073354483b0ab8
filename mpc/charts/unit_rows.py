"""Which unit runs when: a row for each, darker as its flow nears its most."""

from collections.abc import Sequence

from mpc.charts.frame import GRID, HUE, SAND, Panel, faded
from mpc.charts.traces import TraceMaker
from mpc.charts.view import text
from mpc.system import Array
from mpc.system.schema.units import Unit

_ROW, _NARROW_ROW = 17, 12  # pixels
_MOST_WIDE_ROWS = 12
_LONGEST_LABEL = 16  # characters


def unit_rows(
    reservoir: str, units: Sequence[Unit], flows: Sequence[Array], tracer: TraceMaker
) -> Panel:
    """`flows` are by unit and step."""
    traces = []
    for row, (unit, own) in enumerate(zip(units, flows, strict=True)):
        colour = SAND if unit.lifts else HUE
        shades = [[0, faded(GRID, 0.6)], [1e-4, faded(colour, 0.15)], [1, faded(colour, 1)]]
        name = f"{unit.name} (pump)" if unit.lifts else unit.name
        traces += tracer.strip(name, "flow", own, row, float(unit.limits.max_flow), shades)
    key = "darker is nearer full flow" + "; pumps are brown" * any(unit.lifts for unit in units)
    height = len(units) * (_ROW if len(units) <= _MOST_WIDE_ROWS else _NARROW_ROW)
    labels = [_shortened(unit.name) for unit in units]
    return Panel(f"{text(reservoir)} units", key, traces, height, rows=labels)


def _shortened(name: str) -> str:
    """In the middle, since units tend to differ at the end."""
    half = _LONGEST_LABEL // 2
    return name if len(name) <= _LONGEST_LABEL else f"{name[:half]}…{name[1 - half :]}"
