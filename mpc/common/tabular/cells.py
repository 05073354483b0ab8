"""A table's cells, their limits, and how messages name them."""

import json
import re
import shlex
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from mpc.common.errors import InputError

MAX_BYTES = 250_000_000  # also of a workbook, once unpacked
MAX_ROWS = 5_000_000
MAX_COLUMNS = 5_000
MAX_CELLS = 30_000_000


class Exact(str):
    """A cell that its file stores as a number, so that no decimal mark is in doubt."""


class Grid(NamedTuple):
    """A table's cells, trimmed, without its empty rows."""

    rows: Sequence[Sequence[str]]
    lines: Sequence[int]
    format: str
    separator: str = ""
    more: Iterable[tuple[int, Sequence[str]]] = ()  # further lines and rows, to be read once


def read_bytes(path: Path, most: int = MAX_BYTES) -> bytes:
    try:
        if path.stat().st_size <= most:
            with path.open("rb") as file:
                if len(raw := file.read(most + 1)) <= most:  # a pipe has no size
                    return raw
    except (OSError, ValueError) as error:
        raise InputError(getattr(error, "strerror", None) or str(error)) from None
    raise InputError(f"larger than the limit of {most // 10**6} MB")


def check_size(rows: int, columns: int, cells: int) -> None:
    limits = {"rows": MAX_ROWS, "columns": MAX_COLUMNS, "cells": MAX_CELLS}
    for count, (what, limit) in zip((rows, columns, cells), limits.items(), strict=True):
        if count > limit:
            raise InputError(f"has more than the limit of {limit:,} {what}")


def setting(key: str, value: str) -> str:
    """A setting as it is typed in the system file and on the command line."""
    quoted = json.dumps(value, ensure_ascii=False)
    word = value if re.fullmatch(r"[\w/.,+:-]+", value) else _in_shell(value)
    return f"{key} = {quoted} (--{key.replace('_', '-')} {word})"


def _in_shell(value: str) -> str:
    """Double quotes serve every shell, but leave a $ or a backslash to be expanded."""
    return shlex.quote(value) if re.search(r'[$`"\\!]', value) else f'"{value}"'


def fold(text: str) -> str:
    """Words only, without letter case, accents or punctuation."""
    if not text.isascii():
        text = "".join(
            c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
        )
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def words_of(heading: str) -> str:
    """Folded, with "HourUTC" as two words."""
    return fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading))


def quote(cell: str) -> str:
    return repr(cell if len(cell) <= 60 else cell[:60] + "…")
