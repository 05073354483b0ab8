"""The example systems that come with the package."""

import shutil
from pathlib import Path

from mpc.common.errors import InputError, suggest

_PACKAGE = Path(__file__).parents[1]


def example_folder(name: str) -> Path:
    """In a wheel they are inside the package; in a clone, beside it."""
    root = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent / "config"
    names = sorted(path.parent.name for path in root.glob("*/system.toml"))
    if name not in names:
        raise InputError(f"unknown example {name!r}; {suggest(name, names)}")
    return root / name


def init(folder: str | Path, example: str = "cascade") -> Path:
    """Copy an example into a folder, and return its system file. Nothing is ever overwritten."""
    sources = [
        p for p in sorted(example_folder(example).iterdir()) if p.suffix in (".toml", ".csv")
    ]
    folder = Path(folder)
    for target in (folder / source.name for source in sources):
        if target.exists() or target.is_symlink():
            raise InputError(
                f"{target} exists already, so nothing was written; choose a new folder"
            )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for source in sources:
            with source.open("rb") as original, (folder / source.name).open("xb") as copy:
                shutil.copyfileobj(original, copy)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    return folder / "system.toml"
