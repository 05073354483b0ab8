"""From times as written to UTC, across both clock changes."""

from datetime import tzinfo

import numpy as np

from mpc.common.tabular.cells import setting
from mpc.series.io.formats.column import Times
from mpc.series.time.clock import DAY, HOUR, Mask, Seconds, from_wall, show, to_wall
from mpc.system import Array, InputError
from mpc.system.schema.sources import Stamp


def place(
    times: Times, values: Array, zone: tzinfo, stamp: Stamp, *, zone_known: bool
) -> tuple[Seconds, Array, list[str]]:
    """Rising stamps in UTC, their values, and notes. `zone` serves times without an offset."""
    times = _count_through_changes(times, zone, stamp)
    if len(times.wall) > 1 and times.wall[0] > times.wall[-1] + HOUR:  # newest first
        times, values = times.take(slice(None, None, -1)), values[::-1]
    bare = np.isnan(times.offsets)
    if bare.any() and not bare.all() and not zone_known:
        raise InputError(
            f"line {times.lines[bare.argmax()]} has a time without an offset, but line "
            f"{times.lines[bare.argmin()]} has one; set "
            f"{setting('timezone', 'Europe/Berlin')} or whichever zone the first is in"
        )
    stamps = times.wall - np.nan_to_num(times.offsets).astype(np.int64)
    notes: list[str] = []
    if (fixed := zone.utcoffset(None)) is not None:
        stamps[bare] -= int(fixed.total_seconds())
    elif bare.any():
        kept = np.ones(len(stamps), dtype=bool)
        blank = np.isnan(values[bare])
        stamps[bare], kept[bare] = _localize(times.take(bare), blank, zone, stamp, notes)
        times, stamps, values = times.take(kept), stamps[kept], values[kept]
    if (stamps[1:] > stamps[:-1]).all():
        return stamps, values, notes
    order = np.argsort(stamps, kind="stable")
    if (twice := np.diff(stamps[order]) == 0).any():
        raise _repeat(times.take(order[twice.argmax() :][:2]), zone)
    if (back := np.diff(stamps) < 0).any():
        notes.append(f"sorted its rows; line {times.lines[back.argmax() + 1]} goes back in time")
    return stamps[order], values[order], notes


def _count_through_changes(times: Times, zone: tzinfo, stamp: Stamp) -> Times:
    """On a day of 23 or 25 hours, periods that are numbered through keep midnight's offset."""
    if times.counted is None:
        return times
    midnights = times.wall - times.counted
    days = np.unique(midnights)
    begins = from_wall(days, zone)
    lengths = from_wall(days + DAY, zone) - begins
    over = times.counted > np.maximum(lengths, DAY)[np.searchsorted(days, midnights)]
    if (over := over & np.isnan(times.offsets)).any():
        raise InputError(
            f"line {times.lines[over.argmax()]}: its period lies past the end of that day in "
            f"{zone}; if the clocks went back, set {setting('timezone', 'Europe/Madrid')} or "
            "whichever zone it is"
        )
    offsets = times.offsets.copy()
    for day, begin in zip(days[lengths != DAY], begins[lengths != DAY], strict=True):
        rows = np.flatnonzero((midnights == day) & np.isnan(offsets))
        counted = np.sort(times.counted[rows])
        steps = np.diff(counted)
        # Numbers that follow the clock skip or repeat an hour instead, and stop at 24:00.
        if len(rows) > 1 and steps.min() == steps.max() > 0:
            last = counted[-1] + steps[0] * (stamp == "start")
            offsets[rows] = np.nan if last == DAY else day - begin
    return times._replace(offsets=offsets)


def _localize(
    times: Times, blank: Mask, zone: tzinfo, stamp: Stamp, notes: list[str]
) -> tuple[Seconds, Mask]:
    """Stamps in UTC, and which rows to keep."""
    wall = times.wall
    stamps, unsure = _unfold(wall, zone)
    if stamp == "end" and (np.diff(stamps) <= 0).any():
        # An hour may be named after its end on the clock that it ran on: 02:00, twice.
        before, doubt = _unfold(wall - 1, zone)
        if (np.diff(before) > 0).all():
            stamps, unsure = np.where(to_wall(before, zone) == wall - 1, before + 1, stamps), doubt
    skipped = to_wall(stamps, zone) != wall
    # The very moment of the change has two names, as has a day that begins with it.
    alone = ~np.isin(stamps, stamps[~skipped & np.isin(stamps, stamps[skipped])])
    wrong = skipped & ~(alone & (to_wall(stamps - 1, zone) == wall - 1))
    if (wrong & ~blank).any():
        row = (wrong & ~blank).argmax()
        hours = (to_wall(stamps[row : row + 1] - 1, zone)[0] - stamps[row] + 1) / HOUR
        winter = f"{int(hours):+03}:{round(abs(hours) % 1 * 60):02}"
        raise InputError(
            f"line {times.lines[row]}: {_written(wall[row])} does not exist in {zone}, where the "
            f"clocks skip it; if the file keeps winter time all year, set "
            + setting("timezone", winter)
        )
    if unsure.any():
        notes.append(
            f"has {_written(wall[unsure.argmax()])} once, but the clocks in {zone} show it twice; "
            "took it as the first"
        )
    return stamps, ~wrong


def _unfold(wall: Seconds, zone: tzinfo) -> tuple[Seconds, Mask]:
    """In the hour that repeats, rows are on winter time from where their clock goes back."""
    stamps, later = from_wall(wall, zone), from_wall(wall, zone, second=True)
    unsure = np.zeros(len(wall), dtype=bool)
    rows = np.flatnonzero(stamps != later)
    for night in np.split(rows, np.flatnonzero(np.abs(np.diff(wall[rows])) > 2 * HOUR) + 1):
        back = np.flatnonzero(np.diff(wall[night]) <= 0)
        if len(back) > 1 and (wall[night[::2]].tolist() == wall[night[1::2]].tolist()):
            second = night[1::2]  # sorted by the clock, so each time is followed by its twin
        else:
            second = night[back[0] + 1 :] if len(back) else night[:0]
        stamps[second] = later[second]
        unsure[night] = not len(back)
    return stamps, unsure


def _written(wall: np.integer) -> str:
    return show(wall).replace("T", " ").removesuffix("Z").removesuffix(":00")


def _repeat(pair: Times, zone: tzinfo) -> InputError:
    first, second = sorted(pair.lines)
    complaint = f"lines {first} and {second} have the same time, {_written(pair.wall[0])}"
    if zone.utcoffset(None) is None or not np.isnan(pair.offsets).all():
        return InputError(f"{complaint}; remove one")
    return InputError(
        f"{complaint}; if that is local time and the clocks went back, set "
        f"{setting('timezone', 'Europe/Berlin')} or whichever zone it is; otherwise remove one"
    )
