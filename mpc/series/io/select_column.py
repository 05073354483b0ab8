"""From what a user types as `column` to the series that it means."""

import re
from collections.abc import Callable, Iterator, Sequence
from difflib import get_close_matches
from functools import lru_cache

from mpc.common.errors import AbsentError
from mpc.common.tabular.cells import fold, setting
from mpc.series.io.formats.column import Column
from mpc.system import InputError

LISTED = 25
# A HEC-DSS pathname is often copied with the dates of its blocks, which a series spans.
_DSS_DATES = re.compile(r"^((?:/[^/]*){3}/)\d\d[A-Za-z]{3}\d{4}[^/]*(?=(?:/[^/]*){2}/$)")

_fold = lru_cache(maxsize=20_000)(fold)


def choose(columns: Sequence[Column], wanted: str | None) -> tuple[list[Column], tuple[str, ...]]:
    """One series, with all its members unless one is named, and a note if it was a loose fit."""
    usable = [column for column in columns if column.numeric] or list(columns)
    if wanted is None:
        filled = _names([column for column in usable if not column.blank])
        if len(filled) == 1 < len(_names(usable)):
            note = f"took column {filled[0]!r}, since the others are empty"
            return [column for column in usable if column.name == filled[0]], (note,)
        return _single(usable, "holds several series"), ()
    for loose, fits in _tests(_DSS_DATES.sub(r"\1", wanted)):
        found = [column for column in usable if fits(column)]
        if found := found or [column for column in columns if not loose and fits(column)]:
            name = _single(found, f"column {wanted!r} fits several series")[0].name
            return found, (f"took column {wanted!r} to mean {name!r}",) if loose else ()
    names = _names(usable)
    members = list(dict.fromkeys(column.member for column in usable if column.member))
    close = get_close_matches(wanted, names[:2000], n=1)
    raise AbsentError(
        f"has no column {wanted!r}; "
        + (f"did you mean {close[0]!r}? It holds " if close else "it holds ")
        + _listing(names)
        + (f", with members {_listing(members)}" if members else "")
    )


def _tests(wanted: str) -> Iterator[tuple[bool, Callable[[Column], bool]]]:
    """Ways to match, the strictest first, and whether each is loose."""
    whole = _fold(wanted)
    yield False, lambda column: wanted in (column.name, column.alias)
    yield False, lambda column: column.name.casefold() == wanted.strip().casefold()
    if not whole:
        return
    yield False, lambda column: whole in _labels(column)
    splits = [
        [_fold(t) for t in re.split(marks, wanted) if _fold(t)] for marks in ("/", r"[/:,\s]")
    ]
    for terms in splits:
        yield False, lambda column, terms=terms: set(terms) <= _labels(column)  # type: ignore[misc]
    # Whole words, then their beginnings. "flow" is never "outflow", nor "q1" "q10".
    for terms in ([whole], splits[1]):
        for end in (r"\b", r"(?<!\d)"):
            parts = [re.compile(rf"\b{re.escape(term)}(?:\b|{end})") for term in terms]
            yield (
                True,
                lambda column, parts=parts: all(  # type: ignore[misc]
                    any(part.search(label) for label in _labels(column)) for part in parts
                ),
            )


def _labels(column: Column) -> set[str]:
    return {_fold(label) for label in (column.name, *column.labels, column.member or "")}


def _names(columns: Sequence[Column]) -> list[str]:
    return list(dict.fromkeys(column.name for column in columns))


def _listing(names: Sequence[str]) -> str:
    more = f" and {len(names) - LISTED} more" if len(names) > LISTED else ""
    return ", ".join(repr(name[:150]) for name in names[:LISTED]) + more


def _single(columns: list[Column], complaint: str) -> list[Column]:
    names = _names(columns)
    if len(names) > 1:
        # Whoever copies the example should not get the hour's number for a price.
        name = next((column.name for column in columns if column.unit), names[0])
        short = re.sub(r" [(\[].*", "", name)
        unique = sum(fold(short) in fold(other) for other in names) == 1
        example = short if len(name) > 30 and unique else name
        raise InputError(
            f"{complaint}: {_listing(names)}; choose one, as in {setting('column', example)}"
        )
    return columns
