"""Keep what has been learnt in the user's cache folder."""

import hashlib
import logging
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
import platformdirs

from mpc.seasons.learn import Learnt
from mpc.seasons.model import Model
from mpc.system import Array

log = logging.getLogger(__name__)

_CODE = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))


def cached(model: Model) -> Learnt | None:
    with (
        suppress(OSError, ValueError, EOFError, KeyError, BadZipFile),
        np.load(_path(model)) as file,
    ):
        return Learnt(
            *(file[name] if file[name].ndim else file[name].item() for name in Learnt._fields)
        )
    return None


def keep(model: Model, learnt: Learnt) -> None:
    path = _path(model)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(partial := path.with_suffix(f".{os.getpid()}.npz"), **learnt._asdict())
        partial.replace(path)
    except OSError as error:
        log.warning("the water values cannot be kept in %s: %s", path.parent, error)


def _path(model: Model) -> Path:
    """Named by all that they depend on, so that none can be out of date."""
    digest = hashlib.sha256(_CODE)
    for array in _arrays(model[:-1]):
        digest.update(array.astype(np.float32).tobytes())
    return (
        platformdirs.user_cache_path("headrace") / "water-values" / f"{digest.hexdigest()[:24]}.npz"
    )


def _arrays(part: object) -> Iterator[Array]:
    if isinstance(part, tuple | list):
        for each in part:
            yield from _arrays(each)
    else:
        yield np.asarray(part, dtype=float)
