"""Frozen data to JSON and back, to the last bit. Nothing that is read from a database is run."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError
from pydantic_core import to_json

Data = TypeVar("Data")

_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


def dump(kind: type[Data], content: Data) -> Any:
    """As `to_text` takes it for a JSON column."""
    return _adapter(kind).dump_python(content, by_alias=True)


def load(kind: type[Data], content: Any) -> Data:
    """From a JSON column."""
    try:
        return _adapter(kind).validate_python(content)
    except ValidationError as error:
        fault = error.errors()[0]
        raise ValueError(f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}") from None


def to_text(content: Any) -> str:
    """Arrays become lists, durations seconds, and NaN null."""
    return to_json(
        content, inf_nan_mode="null", timedelta_mode="float", fallback=lambda a: a.tolist()
    ).decode()
