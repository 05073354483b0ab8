"""Text files: their encoding, users' text that stays text in a CSV, and atomic writes."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING
from uuid import uuid4

from mpc.common.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def to_csv(table: "pd.DataFrame", header: bool = True) -> str:
    """Times in ISO 8601, and numbers in full. Text that could be a formula gets an apostrophe."""
    import pandas as pd

    safe = table.copy(deep=False)
    for name, column in table.items():
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            codes, times = pd.factorize(column.dt.tz_convert("UTC"), use_na_sentinel=False)
            safe[name] = times.strftime("%Y-%m-%dT%H:%M:%SZ")[codes]
        elif not pd.api.types.is_numeric_dtype(column):
            safe[name] = column.map(_as_text)
    return safe.rename(columns=_as_text).to_csv(index=False, header=header, lineterminator="\n")


def check_csv_name(path: str | Path) -> None:
    if Path(path).suffix.lower() in (".xlsx", ".xls", ".parquet", ".html", ".json", ".tsv"):
        raise InputError(f"{path}: the table is written as CSV, so name the file .csv")


def write_csv(table: "pd.DataFrame", path: str | Path, rows: int = 2000) -> None:
    """Some rows at a time, since as text a table is several times its size."""
    check_csv_name(path)
    with replacing(Path(path)) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        for first in range(0, len(table) or 1, rows):
            file.write(to_csv(table.iloc[first : first + rows], header=not first))


def write_json(content: object, path: Path) -> None:
    with replacing(path) as draft:
        draft.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a draft to write to, which takes the file's place only when it is whole."""
    special = path.exists() and not path.is_file()  # such as a pipe
    target = path.resolve()
    draft = path if special else target.with_name(f".{uuid4().hex[:8]}{path.suffix}")
    try:
        draft.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        if not special:
            draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        if not special and draft.exists():
            draft.unlink()


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
