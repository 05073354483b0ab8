"""Numba speeds the checks up where the Newton solver has loaded it. IPOPT needs none of it."""

import sys
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def is_loaded() -> bool:
    return "mpc.optimize.solvers.newton.solver" in sys.modules


def compiled_if_loaded(function: Function) -> Function:
    """For a loop over arrays that allocates nothing. Both ways give the same numbers."""

    @cache
    def machine_code() -> Function:
        from mpc.optimize.solvers.newton.compiled import compiled

        return compiled(function)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return (machine_code() if is_loaded() else function)(*arguments)

    return cast(Function, call)
