"""Share a plant's flow among its units, by a plain search that needs no solver."""

from collections.abc import Collection, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from mpc.system.schema.units import Unit

Range = tuple[float, float]
STOPPED: Range = (0.0, 0.0)
_MOST_SETS = 2000  # that are kept while they are built up; the nearest to the flow


class _Set(NamedTuple):
    low: float
    high: float
    switches: int
    ranges: tuple[Range, ...]  # by unit


def ranges_within(unit: Unit, least: float, most: float) -> list[Range]:
    clipped = ((max(low, least), min(high, most)) for low, high in unit.ranges)
    return [(low, high) for low, high in clipped if low <= high]


def loadings(
    choices: Mapping[str, Sequence[Range]], running: Collection[str], flow: float
) -> list[dict[str, float]]:
    """The units' flows for this total; if none give it, for the nearest totals, nearer first.

    `choices` has the ranges that each unit may be in. As few as can be are started or stopped.
    """

    def distance(each: _Set) -> float:
        return round(max(each.low - flow, flow - each.high, 0.0), 9)

    sets = [_Set(0.0, 0.0, 0, ())]
    for name, ranges in choices.items():
        grown = (
            _Set(
                s.low + r[0],
                s.high + r[1],
                s.switches + ((r[1] > 0) != (name in running)),
                (*s.ranges, r),
            )
            for s in sets
            for r in ranges
        )
        # Of sets with one range, the last stays: that with the fewest switches.
        alike = {
            (round(s.low, 6), round(s.high, 6)): s for s in sorted(grown, key=lambda s: -s.switches)
        }
        sets = sorted(alike.values(), key=lambda s: (distance(s), s.switches))[:_MOST_SETS]
    beyond = (s for s in sets if distance(sets[0]) and (s.low > flow) != (sets[0].low > flow))
    nearest = [sets[0], *islice(beyond, 1)]
    return [dict(zip(choices, spread(each.ranges, flow), strict=True)) for each in nearest]


def spread(ranges: Sequence[Range], flow: float) -> list[float]:
    """Each equally far up its range."""
    low, high = sum(r[0] for r in ranges), sum(r[1] for r in ranges)
    share = min(max((flow - low) / (high - low), 0.0), 1.0) if high > low else 0.0
    return [min(least + share * (most - least), most) for least, most in ranges]
