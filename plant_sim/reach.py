"""One reach over one step. It routes by storage and continuity, and knows no coefficients."""

import math

from mpc.system.schema.routing import Route

Reach = tuple[float, ...]
"""The flows that entered its delay, newest first. With routing, its last two flows come first."""


def steady(way: Route, flow: float) -> Reach:
    return (flow,) * (math.ceil(way.delay) + (2 if way.k else 0))


def carry(way: Route, reach: Reach, entering: float) -> tuple[float, Reach]:
    """What leaves it in the step, and the reach after that."""
    _, _, _, delay, k, x = way
    ends: Reach = ()
    if k:
        # The storage k · (x · in + (1 − x) · out) changes by the mean of in − out at two steps.
        held = _stored(way, reach) + entering / 2
        ends = (entering, (held - k * x * entering) / (k * (1 - x) + 0.5))
        entering, reach = ends[1], reach[2:]
    sent, whole = (entering, *reach, 0.0), int(delay)
    part = delay - whole
    return (1 - part) * sent[whole] + part * sent[whole + 1], ends + sent[:-2]


def under_way(way: Route, reach: Reach) -> float:
    """In m³/s over one step."""
    delayed = enumerate(reach[2:] if way.k else reach)
    stored = _stored(way, reach) if way.k else 0.0
    return stored + sum(sent * min(way.delay - age, 1.0) for age, sent in delayed)


def _stored(way: Route, reach: Reach) -> float:
    """At the end of the last step, which is half a step after the time of its mean flows."""
    entered, left = reach[:2]
    return way.k * (way.x * entered + (1 - way.x) * left) + (entered - left) / 2
