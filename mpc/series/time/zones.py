"""The zones that files name, and whether a name such as CET includes summer time."""

import re
from datetime import tzinfo

import numpy as np

from mpc.common.tabular.cells import setting, words_of
from mpc.common.units import Kind, parse_zone
from mpc.series.io.formats.column import Times
from mpc.series.time.clock import HOUR, Seconds, from_wall, to_wall
from mpc.system import InputError

# Hours ahead of UTC. The North American meaning holds where an abbreviation has several.
ZONES: dict[str, float] = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1},
    **{"MESZ": 2, "EET": 2, "EEST": 3, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "BRT": -3},
    **{"AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6},
    **{"PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10, "HDT": -9, "CHST": 10, "JST": 9},
    **{"KST": 9, "MSK": 3, "SAST": 2, "AWST": 8, "ACST": 9.5, "ACDT": 10.5},
}
# Winter times that people also write for the local clock: that clock, and the names that mean it.
_CLOCKS = {
    "CET": ("Europe/Berlin", r"cet cest|cest cet|ce s t"),
    "MEZ": ("Europe/Berlin", r"mez mesz|mesz mez|me s z"),
    "EET": ("Europe/Helsinki", r"eet eest|eest eet"),
    "WET": ("Europe/Lisbon", r"wet west|west wet"),
    "EST": ("America/New_York", r"est edt|edt est|ept|et$|eastern (prevailing )?time"),
    "CST": ("America/Chicago", r"cst cdt|cdt cst|cpt|ct$|central (prevailing )?time"),
    "MST": ("America/Denver", r"mst mdt|mdt mst|mpt|mt$|mountain (prevailing )?time"),
    "PST": ("America/Los_Angeles", r"pst pdt|pdt pst|ppt|pt$|pacific (prevailing )?time"),
    "AKST": ("America/Anchorage", r"akst akdt|akdt akst|akt$"),
    "AEST": ("Australia/Sydney", r"aest aedt|aedt aest|aet$"),
    "NZST": ("Pacific/Auckland", r"nzst nzdt|nzdt nzst|nzt$"),
}
LOOSE = ("CET", "EET", "WET")  # the others have "standard" in their name, or are meant so
_SPELT_OUT = r"\b(eastern|central|mountain|pacific) (standard|daylight) time\b"
_LOCAL = r"\b(local|locale|lokal|lokale|lokalzeit|ortszeit|localtime|lst ldt)\b"


def zone_in(text: str) -> str | None:
    """The zone that a heading names: an offset, a zone's name, an abbreviation, or "local"."""
    if offset := re.search(r"(?i)(?:UTC|GMT) ?([-+]\d\d?(?::?\d\d)?)", text.replace("−", "-")):
        return "UTC" + offset[1]
    areas = "Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US|Canada|Etc"
    if name := re.search(rf"(?:{areas})(?:/[A-Z][A-Za-z_-]+)+", text):
        return name[0]
    words = re.sub(_SPELT_OUT, lambda found: f"{found[1][0]}{found[2][0]}t", words_of(text))
    words = words.replace("central european time", "cet")
    for clock, names in (*_CLOCKS.values(), ("Europe/London", "gmt bst|bst gmt")):
        if re.search(rf"\b(?:{names})\b", words):
            return clock
    found = set(words.upper().split()) & ZONES.keys() - {"Z", "WEST"}
    if len(found) == 1:
        return found.pop()
    if bracketed := re.search(r"[(\[]([-+]\d\d:?\d\d|[A-Z]{2,3}T)[)\]]", text):
        return bracketed[1]  # an offset, or a zone that has to be asked about
    return "local" if re.search(_LOCAL, words) else None


def settle_zone(label: str, times: Times, kind: Kind | None) -> tuple[str | None, list[str]]:
    """A name that `parse_zone` takes for what a file calls its zone, and a note on any choice."""
    if label in ZONES:
        return _winter_or_local(label, times, kind) if label in _CLOCKS else (_offset(label), [])
    try:
        parse_zone(label)
    except InputError:
        if times.precision != "s" or not np.isnan(times.offsets).any():
            return None, []
        raise InputError(
            f"the file gives its time zone as {label!r}, which does not settle it; set "
            f"{setting('timezone', 'Europe/Berlin')} or whichever it is"
        ) from None
    return label, []


def _offset(label: str) -> str:
    minutes = round(ZONES[label] * 60)
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"


def _winter_or_local(label: str, times: Times, kind: Kind | None) -> tuple[str, list[str]]:
    winter, local = _offset(label), _CLOCKS[label][0]
    clock, bare = parse_zone(local), np.isnan(times.offsets)
    wall = times.wall[bare]
    if (from_wall(wall, clock) == wall - ZONES[label] * HOUR).all():
        return winter, []  # no time lies in summer
    shown = _changes_clocks(wall, clock)
    if (times.offsets[~bare] != ZONES[label] * HOUR).any():
        shown = True
    # Markets keep the local clock and gauges winter time. Power may come from either.
    market, gauge = kind == "price", kind not in ("price", "power", None)
    if shown is not None:
        as_local, why = shown, "as its rows at a clock change show"
    elif market and label in LOOSE:
        as_local, why = True, "as power markets do"
    elif times.precision != "s" or gauge or not (market or label in LOOSE):
        as_local, why = False, f"but if it has summer time, set {setting('timezone', local)}"
    else:
        raise InputError(
            f"its times are in {label} and reach into summer, so they may be winter time or local "
            f"time; set {setting('timezone', winter)} or {setting('timezone', local)}"
        )
    meaning = f"local time, {local}" if as_local else f"{winter} all year"
    return local if as_local else winter, [f"took {label} to mean {meaning}, {why}"]


def _changes_clocks(wall: Seconds, clock: tzinfo) -> bool | None:
    """Whether rows repeat or skip an hour where the clock does; None if they cannot show it."""
    wall = np.sort(wall)
    spacings = np.diff(wall)
    if len(wall) < 3 or np.median(spacings) > HOUR:
        return None
    first, second = from_wall(wall, clock), from_wall(wall, clock, second=True)
    # The hour that repeats may be named after its end.
    twice = (first != second) | (from_wall(wall - 1, clock) != from_wall(wall - 1, clock, True))
    if (twice[1:] & (spacings == 0)).any():
        return True
    offsets = to_wall(first, clock) - first
    changes = np.flatnonzero(np.diff(offsets))
    sprung = changes[np.diff(first)[changes] < spacings[changes]]
    if (spacings[sprung] - np.median(spacings) == HOUR).any():
        return True
    return False if (spacings[changes] <= HOUR).any() else None
