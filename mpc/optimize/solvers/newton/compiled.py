"""Compile a function once per version of this package, and keep the result on disk."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba notices a change only in a function's own file, so the folder's name covers all of them.
_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_VERSION = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:16]
# Nothing here allocates, so counting references to arrays (_nrt) would only cost time.
_OPTIONS = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True, "_nrt": False}


def compiled(function: Function) -> Function:
    users_choice = numba.config.CACHE_DIR
    root = Path(users_choice) if users_choice else platformdirs.user_cache_path("headrace")
    numba.config.CACHE_DIR = str(root / _VERSION)
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # nowhere to write, so each process compiles for itself
        return cast(Function, numba.njit(**_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = users_choice


def inner(function: Function) -> Function:
    """For a function that only compiled code calls."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))
