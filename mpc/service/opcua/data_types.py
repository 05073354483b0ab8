"""Values to and from a node's own data type, which is the only one that a server takes."""

import math
from datetime import datetime
from typing import Any

import numpy as np
from asyncua import ua

_T = ua.VariantType
_INTEGERS = {
    _T.SByte: range(-(2**7), 2**7),
    _T.Byte: range(2**8),
    _T.Int16: range(-(2**15), 2**15),
    _T.UInt16: range(2**16),
    _T.Int32: range(-(2**31), 2**31),
    _T.UInt32: range(2**32),
    _T.Int64: range(-(2**63), 2**63),
    _T.UInt64: range(2**64),
}
_NUMBERS = {*_INTEGERS, _T.Float, _T.Double}
_SUITABLE = {
    "setpoint": _NUMBERS,
    "heartbeat": {*_NUMBERS, _T.Boolean},
    "expiry": {*_NUMBERS, _T.DateTime} - {_T.SByte, _T.Byte, _T.Int16, _T.UInt16},
}
# An abstract type takes any of its subtypes, so the widest is written.
_WIDEST = {
    "BaseDataType": _T.Double,
    "Number": _T.Double,
    "Integer": _T.Int64,
    "UInteger": _T.UInt64,
}
_BEATS = 32_767  # the heartbeat counts up to this, or as far as its node can, and starts again


def choose_type(role: str, declared: str, held: ua.VariantType | None) -> ua.VariantType | None:
    """None if the `declared` type cannot hold such a value. `held` is that of the present one."""
    suitable = _SUITABLE[role]
    if declared == "BaseDataType" and held in suitable - _NUMBERS:
        return held
    kind = _WIDEST.get(declared) or _T.__members__.get(declared)
    return kind if kind in suitable else None


def encode(role: str, kind: ua.VariantType, value: Any) -> ua.Variant:
    """Raises OverflowError if it does not fit."""
    if role == "heartbeat":
        most = min(_INTEGERS[kind][-1], _BEATS) if kind in _INTEGERS else _BEATS
        value = value % 2 if kind == _T.Boolean else (value - 1) % most + 1
    elif role == "expiry" and kind != _T.DateTime:
        value = _round_down(kind, value.timestamp())
    if kind in _INTEGERS:
        if (value := round(value)) not in _INTEGERS[kind]:
            raise OverflowError(f"{value} does not fit its data type, {kind.name}")
    elif kind != _T.DateTime:
        value = bool(value) if kind == _T.Boolean else float(value)
    return ua.Variant(value, kind)


def good_value(answer: ua.DataValue) -> Any:
    """None unless the server vouches for it."""
    good = answer.StatusCode is None or answer.StatusCode.is_good()
    return answer.Value.Value if good and answer.Value else None


def as_number(answer: ua.DataValue) -> float:
    """NaN for anything else, so that the cycle flags it."""
    value = good_value(answer)
    return float(value) if isinstance(value, int | float) else math.nan


def as_seconds(answer: ua.DataValue) -> float:
    """An expiry of either kind, since 1970."""
    value = good_value(answer)
    return value.timestamp() if isinstance(value, datetime) else as_number(answer)


def _round_down(kind: ua.VariantType, seconds: float) -> float:
    """The nearest value may be later, and a plant must never hold setpoints past their expiry."""
    if kind == _T.Float:
        nearest = np.float32(seconds)
        return float(np.nextafter(nearest, np.float32(0)) if float(nearest) > seconds else nearest)
    return math.floor(seconds) if kind in _INTEGERS else seconds
