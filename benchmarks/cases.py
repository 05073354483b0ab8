"""Where the reference cases are. See cases/README.md."""

import os
from pathlib import Path

CASES = Path(__file__).resolve().parents[1] / "cases"
OUTSIDE_DATA = Path(os.environ.get("HEADRACE_DATA", CASES.parents[1] / "shared"))
"""May hold `cases/` with the real rivers' series, and `formats/` with agencies' files."""


def find_case(file: str) -> Path | None:
    """Such as "francis/system.toml". None for a real river whose series are not at hand."""
    if not file.startswith(("iguacu/", "lower_snake/", "machadinho/", "tucurui/", "hydroenergy")):
        return CASES / file
    places = (folder / file for folder in (CASES, OUTSIDE_DATA / "cases"))
    return next((path for path in places if any(path.parent.glob("*.csv"))), None)


def needed_case(file: str) -> Path:
    if (path := find_case(file)) is None:
        raise SystemExit(f"this needs the series of {file}; see cases/README.md")
    return path
