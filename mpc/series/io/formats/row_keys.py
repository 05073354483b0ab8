"""The columns that say which series a row belongs to, such as its station."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mpc.series.io.formats.layout import Layout
from mpc.series.io.formats.numbers import is_number
from mpc.series.io.formats.titles import STATION_WORDS
from mpc.series.time.clock import Seconds

_WHOSE = rf"(?:{STATION_WORDS}|sensor|parameter|statistic|series|node)s?"
_ID = "(?:id|no|nr|number|nummer|numero|code|cd|cod|codigo|codice)"
# Whatever these hold, they are no values.
_CODE = re.compile(rf"(monitoring |time )?{_WHOSE} ?{_ID}|{_ID} ?(de |da )?{_WHOSE}|sanr|staid")
# These may head a station's values, too.
_BARE = ("station", "site", "stn", "param")
# These only if they hold text.
_NAME = re.compile(
    rf"((nom|nome|nombre|libelle) )?({_WHOSE}|variable|reservoir|plant|area|bidding zone) ?(name)?"
    r"|name|duration|sensor type"
)
_MOST_KEYS = 3  # that are found by trial


@lru_cache(maxsize=10_000)
def key_of(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).casefold()


def find_keys(layout: Layout, words: dict[int, str], wall: Seconds, given: list[int]) -> list[int]:
    """By their headings; then, while times still repeat, any that tell the rows apart."""
    textual = [n for n in words if not any(map(is_number, layout.cells[n][:200]))]
    keys = [
        index
        for index, word in words.items()
        if _CODE.fullmatch(word)
        or (index in textual and (word in _BARE or _NAME.fullmatch(word)))
        or (word in _BARE and len(words) > 1 and not _has_fractions(layout.cells[index]))
    ]
    # A bare "id" may number the rows.
    keys += [n for n, word in words.items() if word == "id" and _repeats(layout.cells[n])]
    rows = _combine(wall, layout, [*keys, *given])
    if _distinct(rows) > 0.75 * len(rows):  # no more repeats than a clock change makes
        return keys
    # A number is a key only if it is whole and has few values, as a version has.
    whole = [n for n in words if all(map(str.isdigit, layout.cells[n]))]
    whole = [n for n in whole[: len(words) - len(textual) - 1] if len(set(layout.cells[n])) < 4]
    free = [n for n in (*textual, *whole) if _repeats(layout.cells[n]) and "dst" not in words[n]]
    found: list[int] = []
    while free and len(found) < _MOST_KEYS:
        found.append(max(free, key=lambda n: _distinct(_combine(rows, layout, [n]))))
        rows = _combine(rows, layout, found[-1:])
        if _distinct(rows) > 0.99 * len(rows):
            return sorted({*keys, *found} - {*given})
    return keys


def group_rows(layout: Layout, keys: Sequence[int]) -> list[Seconds]:
    """The rows of each series, in the order in which the series first appear."""
    if not keys:
        return [np.arange(len(layout.lines))]
    groups = _combine(np.zeros(len(layout.lines), dtype=np.int64), layout, keys)
    order = np.argsort(groups, kind="stable")
    return sorted(np.split(order, np.flatnonzero(np.diff(groups[order])) + 1), key=lambda r: r[0])


def _has_fractions(cells: Sequence[str]) -> bool:
    """Many of them, since a station may be numbered 12.70."""
    return not _repeats(cells) and len({cell for cell in cells if re.search(r"\d[.,]\d", cell)}) > 2


def _repeats(cells: Sequence[str]) -> bool:
    return len(set(cells)) <= len(cells) / 2


def _distinct(numbers: Seconds) -> int:
    return 1 + int(np.count_nonzero(np.diff(np.sort(numbers))))  # np.unique is far slower


def _combine(numbers: Seconds, layout: Layout, keys: Sequence[int]) -> Seconds:
    """A number for each row, equal where the given numbers and the keys' cells all are."""
    for key in keys:
        codes: dict[str, int] = {}
        own = [codes.setdefault(key_of(cell), len(codes)) for cell in layout.cells[key]]
        numbers = np.unique(numbers, return_inverse=True)[1] * len(codes) + np.array(own)
    return numbers
