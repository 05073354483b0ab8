"""Refuse a folder for results before the long work, not after it."""

from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryFile

from mpc.system import InputError, System
from mpc.system.schema.sources import Source


def check_folder(out: Path, names: Iterable[str], inputs: Iterable[Path] = ()) -> None:
    """That files of these names can be written there, and replace no input. Creates nothing."""
    sources = {path.resolve() for path in inputs}
    try:
        nearest = next(p for p in (out, *out.absolute().parents) if p.exists() or p.is_symlink())
        if not nearest.is_dir():
            raise InputError(f"{out}: cannot hold the results, since {nearest} is not a folder")
        TemporaryFile(dir=nearest).close()
        for path in (out / name for name in names):
            if path.is_dir():
                raise InputError(f"{path}: cannot be written, since it is a folder")
            if path.resolve() in sources:
                raise InputError(f"{path}: is an input, so the results need another place")
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}") from None


def input_files(system: System) -> list[Path]:
    sources: list[Source | None] = [
        each for source in system.series.values() for each in (source, source.archive)
    ]
    if settings := system.water_values:
        sources += settings.history.values()
    files = [each.file for each in (*sources, settings) if each and each.file]
    return [system.path, *(system.path.parent / file for file in files)]
