"""Settings that are valid, but hardly what was meant."""

from collections.abc import Iterator

import numpy as np

from mpc.series import Outlook
from mpc.system import Array, Reservoir, System, Value, true_system
from mpc.system.schema.goals import RAMPS

_LEAST_SECONDS = 60  # of full flow that any real pool holds


def known_values(outlook: Outlook, value: Value | None) -> Array:
    """By step; NaN for what is not set, or is in the daemon's database."""
    if value is None or (isinstance(value, str) and value not in outlook.values):
        value = np.nan
    return outlook.mean(value)


def likely_slips(system: System, outlook: Outlook) -> Iterator[tuple[str, str]]:
    """Each with the key that it is about."""
    history = system.water_values.history.values() if system.water_values else ()
    summed = (term.series for one in (*system.series.values(), *history) for term in one.terms)
    used = {*system.signals, *true_system(system).signals, *summed}
    for name in system.series:
        if name not in used:
            yield f"series.{name}", f"series.{name} is not used"
    for name, reservoir in system.reservoirs.items():
        for key, note in _of_reservoir(name, reservoir, outlook):
            yield f"reservoirs.{name}.{key}", note
    for number, goal in enumerate(system.goals, start=1):
        rises = (known_values(outlook, goal.min) > 0).all()
        if goal.quantity in RAMPS and (rises or (known_values(outlook, goal.max) < 0).all()):
            note = (
                f'goal "{goal.name}" demands a {"rise" if rises else "fall"} in every step; a fall '
                "is limited by a negative min, and a rise by a positive max"
            )
            yield f"goals[{number}]", note


def _of_reservoir(name: str, r: Reservoir, outlook: Outlook) -> Iterator[tuple[str, str]]:
    low, high, start = r.min_level, r.max_level, r.initial_level
    highs = known_values(outlook, high)
    if isinstance(low, float) and isinstance(high, float) and not low <= (start or 0) <= high:
        note = f"{name} starts at {start:g} m, outside its limits of {low:g} to {high:g} m"
        yield "initial_level", note
    if (known_values(outlook, r.end_level) > highs + 1e-9).any():
        yield "end_level", f"end_level of {name} is above its max_level, so it will be missed"
    if r.storage and r.storage.level and (highs > r.storage.level[-1] + 1e-9).any():
        note = (
            f"max_level of {name} reaches {np.nanmax(highs):g} m, but its storage table ends at "
            f"{r.storage.level[-1]:g} m; check the series' unit"
        )
        yield "max_level", note
    flow = known_values(outlook, r.turbine.max_flow.fixed if r.turbine else None)
    if r.pool is None or low == high:
        return
    # Where a series gives a limit, the range in use is not known, so all the water counts.
    floor = r.pool.empty if isinstance(low, str) or isinstance(high, str) else r.pool.low
    if (r.pool.high - floor < _LEAST_SECONDS * flow).any():
        note = (
            f"{name} holds less than a minute of its turbine's flow; bare areas and volumes are in "
            "m2 and m3"
        )
        yield "storage", note
