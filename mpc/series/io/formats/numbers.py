"""A column of numbers. A decimal mark is taken from the file's evidence, or refused."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, compress, islice

import numpy as np

from mpc.common.tabular.cells import Exact, quote, setting
from mpc.common.tabular.heading_units import is_plain_unit
from mpc.common.tabular.numbers import (
    EITHER,
    MISSING_NUMBERS,
    decimal_evidence,
    tidy_number,
    to_number,
)
from mpc.system import Array, InputError
from mpc.system.schema.sources import Source

_BLANKS = {"", "-", "--", "---", "–", "—", ".", "?", "na", "n/a", "n.a.", "nan", "<na>", "null"}
_BLANKS |= {"none", "missing", "n/e", "#n/a", "#nv"}
# Agencies' reasons for a missing value, and spreadsheets' errors.
_CODES = {"m", "ice", "eqp", "ssn", "dis", "bkw", "mnt", "rat", "fld", "dry", "***", "brt", "art"}
_ERROR = re.compile(r"#[A-Z/0]{3,8}[!?]")

_SHAPE = re.compile(r"[-+−(]?[.,]?\d[\d.,' ’\u00a0\u202f]*(?:[eE][-+]?\d+)?[-)]?")
_WITH_UNIT = re.compile(r"([-+]?[\d.,]+)\s*([^\d\s.,].{0,15})")
_SIMPLE = {mark: re.compile(rf"-?[0-9]+(?:[{mark}][0-9]+)?") for mark in ".,"}


def is_number(cell: str) -> bool:
    return _SHAPE.fullmatch(cell) is not None


def is_blank(cell: str) -> bool:
    return cell.lower() in _BLANKS


def is_missing(cell: str) -> bool:
    return cell.lower() in _BLANKS or cell.lower() in _CODES


def parse_numbers(
    cells: Sequence[str],
    lines: Sequence[int],
    source: Source,
    usual_mark: Callable[[str], str | None] = lambda _: ".",
    declared: Sequence[str] = (),
) -> tuple[Array, tuple[str, ...], str | None]:
    """A column's values, notes, and the unit if one is typed beside each.

    `usual_mark` is asked about a cell such as 1,234 when the column itself has no evidence.
    `declared` are the file's own codes for a missing value.
    """
    told = {code.lower() for code in (*(source.missing or ()), *declared)}
    mark = source.decimal or decimal_evidence(cell for cell in cells if cell not in told)
    values = np.fromiter(chain.from_iterable(_simple(cells, mark)), float, len(cells))
    rest = np.flatnonzero(np.isnan(values))
    others = [cells[row] for row in rest.tolist()]
    texts: dict[str, str] = {}  # each distinct cell that should be a number, tidied
    codes = set()
    for cell in dict.fromkeys(others):
        word = cell.lower()
        if word in _CODES or (cell[:1] == "#" and word not in _BLANKS and _ERROR.fullmatch(cell)):
            codes.add(cell)
        elif word not in _BLANKS and word not in told:
            texts[cell] = tidy_number(cell)
    typed = all(isinstance(cell, Exact) for cell in compress(cells, ~np.isnan(values)))
    unit = _strip_unit(texts) if typed else None
    mark = mark or decimal_evidence(texts.values())
    notes = []
    if mark is None:
        doubtful = next((cell for cell, text in texts.items() if EITHER.fullmatch(text)), None)
        mark = "." if doubtful is None else usual_mark(texts[doubtful])
        if mark is None:
            raise InputError(
                f"line {lines[cells.index(doubtful)]}: {doubtful!r} may have a decimal mark or a "
                f"thousands separator; set {setting('decimal', '.')} or {setting('decimal', ',')}"
            )
        if doubtful and mark not in texts[doubtful]:
            notes.append(
                f"read {doubtful!r} as thousands, since other columns have decimal {mark!r}"
            )
    numbers = {cell: to_number(text, mark) for cell, text in texts.items()}
    for cell, number in numbers.items():
        if number is None:
            complaint = _complaint(cell, texts[cell], mark)
            raise InputError(f"line {lines[cells.index(cell)]}: {complaint}")
    values[rest] = [numbers.get(cell, math.nan) for cell in others]
    if (huge := (np.abs(values) > 1e30) & ~np.isin(values, _numeric_codes(declared))).any():
        row = int(huge.argmax())
        raise InputError(f"line {lines[row]}: {_complaint(cells[row], '', mark)}")
    counts = Counter(cell for cell in others if cell in codes)
    coded = np.isin(values, _numeric_codes(declared))
    counts.update(f"{value:g}" for value in values[coded])
    values[coded] = np.nan
    notes += _as_missing(counts) + blank_codes(values, source)
    return values, tuple(notes), unit


def _simple(cells: Iterable[str], mark: str | None) -> Iterator[list[float]]:
    """In blocks: the cells that need nothing but `float`, as nearly all do, and NaN for others."""
    fits = _SIMPLE[mark].fullmatch if mark else str.isdecimal
    others = re.compile(rf"[^-0-9\n{mark or ''}]")
    remaining = iter(cells)
    while block := list(islice(remaining, 1000)):
        text = "\n".join(block)
        if text.count("\n") < len(block) and not others.search(text):
            with suppress(ValueError):  # at a blank, say
                yield list(map(float, text.replace(",", ".").split("\n")))
                continue
        yield [
            float(cell.replace(",", ".")) if isinstance(cell, Exact) or fits(cell) else math.nan
            for cell in block
        ]


def blank_codes(values: Array, source: Source) -> list[str]:
    """Turn numbers that mark a missing value into NaN, with notes unless the user named them."""
    coded = np.isin(
        values, MISSING_NUMBERS if source.missing is None else _numeric_codes(source.missing)
    )
    counts = Counter(f"{value:g}" for value in values[coded])
    values[coded] = np.nan
    return _as_missing(counts) if source.missing is None else []


def _as_missing(counts: Counter[str]) -> list[str]:
    return [f"read {code!r} as missing ({count}×)" for code, count in counts.items()]


def _numeric_codes(codes: Iterable[str]) -> list[float]:
    texts = (code.replace(",", ".") for code in codes)
    return [float(text) for text in texts if re.fullmatch(r"[-+]?\d+\.?\d*([eE][-+]?\d+)?", text)]


def _strip_unit(texts: dict[str, str]) -> str | None:
    """If the same unit follows every number, take it off."""
    unit, bare = None, {}
    for cell, text in texts.items():
        match = _WITH_UNIT.fullmatch(text)
        if not match or match[2] != (unit or match[2]) or not is_plain_unit(match[2]):
            return None
        bare[cell], unit = match.groups()
    texts.update(bare)
    return unit


def _complaint(cell: str, text: str, mark: str) -> str:
    other = "," if mark == "." else "."
    if to_number(text, other) is not None:
        return (
            f"{quote(cell)} has the decimal mark {other!r}, but the column is read with {mark!r}; "
            f"mend the cell, or set {setting('decimal', other)}"
        )
    if re.fullmatch(r"\([\d.,]+\)", text):
        return f"{quote(cell)} is in brackets; write a negative number with a minus sign"
    return (
        f"{quote(cell)} is not a usable number; mend it, or if it marks a missing value, set "
        + setting("missing", cell[:60])
    )
