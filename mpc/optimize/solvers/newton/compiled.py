"""Compile a function once per version of this package, and keep the result on disk."""

import hashlib
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from io import BytesIO
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core.caching import IndexDataCacheFile

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

_HERE = Path(__file__).parent
# Numba notices a change only in a function's own file, and only after it has unpickled the old
# types. So the folder's name covers that file, and those whose code and constants are compiled in.
_SOURCES = [*sorted(_HERE.glob("*.py")), _HERE.parents[1] / "nlp/problem.py"]
_SHARED = b"".join(path.read_bytes() for path in _SOURCES)
# Nothing here allocates, so counting references to arrays (_nrt) would only cost time.
_OPTIONS = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True, "_nrt": False}
INNER = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}
_DIGEST_SIZE = hashlib.sha256().digest_size


class _CheckedFiles(IndexDataCacheFile):
    """A function's cache files, each ending in its digest, which unpickling ignores.

    Numba neither syncs nor checks them, and damaged machine code would crash the process.
    """

    def load(self, key: Any) -> Any:
        for path in Path(self._cache_path).glob(f"{Path(self._index_name).stem}.*nb[ic]"):
            if not _is_intact(path):
                log.warning("%s is damaged, so the solver is compiled again", path)
                try:
                    path.unlink(missing_ok=True)
                except OSError:
                    return None
        return super().load(key)

    def save(self, key: Any, data: Any) -> None:
        try:
            super().save(key, data)
        except Exception as error:  # a full disk, or a damaged index that could not be removed
            log.warning("the compiled solver cannot be kept in %s: %s", self._cache_path, error)

    @contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[BytesIO]:
        yield (buffer := BytesIO())
        with super()._open_for_write(filepath) as file:
            file.write(buffer.getvalue() + hashlib.sha256(buffer.getvalue()).digest())


def _is_intact(path: Path) -> bool:
    with suppress(OSError):
        content = path.read_bytes()
        return hashlib.sha256(content[:-_DIGEST_SIZE]).digest() == content[-_DIGEST_SIZE:]
    return False


def compiled(function: Function) -> Function:
    users_choice = numba.config.CACHE_DIR
    root = Path(users_choice) if users_choice else platformdirs.user_cache_path("headrace")
    version = hashlib.sha256(_SHARED + Path(function.__code__.co_filename).read_bytes())
    numba.config.CACHE_DIR = str(root / version.hexdigest()[:16])
    try:
        dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # nowhere to write, so each process compiles for itself
        return cast(Function, numba.njit(**_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = users_choice
    if not numba.config.DISABLE_JIT:
        dispatcher._cache._cache_file.__class__ = _CheckedFiles  # Numba has no public hook
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """For a function that only compiled code calls. It is inlined there."""
    return cast(Function, numba.njit(**INNER)(function))


def subroutine(function: Function) -> Function:
    """Likewise, for one that is too long to compile again at every call."""
    return cast(Function, numba.njit(**INNER | {"forceinline": False})(function))


def without_dispatch(function: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """Its machine code for arguments of just these types, which are then no longer checked."""
    return cast(Callable[..., Any], function.compile(tuple(map(numba.typeof, arguments))))
