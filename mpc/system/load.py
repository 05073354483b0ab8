"""From a TOML file to a `System`, or to one message that names the file and the key."""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from mpc.common.errors import InputError, suggest
from mpc.common.text import decode_text
from mpc.common.units import is_unit_of, unit_of, without_doubt, worth_in
from mpc.system.consistency import check_system
from mpc.system.river import System
from mpc.system.schema.fields import UnknownKeyError
from mpc.system.schema.gates import GATES
from mpc.system.table_files.inline import inline_tables

MAX_BYTES = 5_000_000
MAX_NESTING = 20

Model = TypeVar("Model", bound=BaseModel)

_PLAIN_WORDS = {
    "missing": "is missing",
    "model_type": "expected a table, such as {} or {key = value}",
    "dict_type": "expected a table",
    "tuple_type": "expected a list",
    "float_type": "expected a number",
    "int_type": "expected a whole number",
    "string_type": "expected text in quotes",
}


def load_system(path: str | Path, overrides: Mapping[str, Any] | None = None) -> System:
    """Read and validate a system file. `overrides` maps dotted keys to values to use instead."""
    return build_system(read_toml(Path(path)), Path(path), overrides)


def build_system(
    document: Mapping[str, Any],
    path: str | Path = "system.toml",
    overrides: Mapping[str, Any] | None = None,
) -> System:
    """Validate a system file's content. The files that it names are looked for beside `path`."""
    plain = json.loads(json.dumps(document, default=str))
    for key, value in (overrides or {}).items():
        _override(plain, key, json.loads(json.dumps(value, default=str)), Path(path))
    plain = inline_tables(plain, Path(path))
    declared = plain.get("series", {})
    lifted = dict(declared) if isinstance(declared, dict) else {}
    content = {k: v if k == "series" else _lift(v, k, lifted) for k, v in plain.items()}
    if isinstance(declared, dict):
        content["series"] = lifted
    system = validate(System, content, Path(path), {"series": tuple(lifted)})
    system._path, system._document = Path(path), plain
    try:
        check_system(system)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    _check_water_values(system, content)
    true_system(system)  # so that a mistake under [plant] shows now
    return system


def build_stored_system(document: Mapping[str, Any], path: str | Path) -> System:
    """As `build_system`, but a unit that would be refused today is read as it was when stored."""
    try:
        return build_system(document, path)
    except InputError:
        objective = document.get("objective", {}).get("maximize", "energy")
        system = build_system(_restated(document, objective), path)
    as_stored = system.model_copy()
    as_stored._document = dict(document)
    vars(system)["version"] = as_stored.version  # stored cycles refer to it
    return system


def _restated(content: Any, objective: str, key: str = "") -> Any:
    if isinstance(content, Mapping):
        return {name: _restated(item, objective, name) for name, item in content.items()}
    if isinstance(content, list):
        return [_restated(item, objective, key) for item in content]
    unit = content if key.endswith("unit") else unit_of(content)
    if not (isinstance(content, str) and unit) or key in ("name", "file", "column"):
        return content
    plain = without_doubt(unit)
    if worth_in(plain) not in (None, objective) and is_unit_of(plain, "water_value"):
        plain = f"/{re.split('/|per ', plain, maxsplit=1)[1]}"
    return content.replace(unit, plain)


def _check_water_values(system: System, content: dict[str, Any]) -> None:
    """Money cannot be added to energy."""
    for name, reservoir in system.reservoirs.items():
        units = [unit_of(content["reservoirs"][name].get("water_value"))]
        if isinstance(reservoir.water_value, str):
            source = system.series[reservoir.water_value]
            units = [source.unit or "", *map(unit_of, source.value)]
        for unit in units:
            if (terms := worth_in(unit)) not in (None, system.objective.maximize):
                raise InputError(
                    f"{system.path}: reservoirs.{name}.water_value: {unit!r} values water as "
                    f"{terms}, but objective.maximize is {system.objective.maximize!r}"
                )


def true_system(system: System) -> System:
    """The system as the simulated plant has it: with what `[plant]` changes of its places."""
    if not (system.plant.reservoirs or system.plant.points):
        return system
    document = json.loads(json.dumps(system.document))
    for table in ("reservoirs", "points"):
        for name, changes in document["plant"].pop(table, {}).items():
            if (place := document.get(table, {}).get(name)) is None:
                hint, kind = suggest(name, getattr(system, table)), table.removesuffix("s")
                raise InputError(f"{system.path}: plant.{table}.{name}: no such {kind}; {hint}")
            for key, value in changes.items():
                merges = isinstance(value, dict) and any(key == gate.key for gate in GATES.values())
                place[key] = {**place.get(key, {}), **value} if merges else value
    try:
        return build_system(document, system.path)
    except InputError as error:
        message = re.sub(r": (reservoirs|points)\.", r": plant.\1.", str(error), count=1)
        raise InputError(message) from None


def validate(model: type[Model], content: Any, path: Path, context: Any = None) -> Model:
    try:
        return model.model_validate(content, context=context)
    except ValidationError as error:
        raise InputError(f"{path}: {_describe(error.errors()[0])}") from None


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES // 10**6} MB")
    too_deep = InputError(f"{path}: nested deeper than the limit of {MAX_NESTING} levels")
    text = decode_text(raw, path)
    if re.search(rf"(?m)^[ \t\[]*(?:[\w\"'-]+\.){{{MAX_NESTING}}}", text):
        raise too_deep  # the parser takes quadratic time over such a key
    try:
        document = tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_culprit(text, error)}") from None
    except RecursionError:
        raise too_deep from None
    layer: list[Any] = [document]
    for _ in range(MAX_NESTING):
        nests = (n.values() if isinstance(n, dict) else n for n in layer)
        layer = [item for nest in nests for item in nest if isinstance(item, dict | list)]
    if layer:
        raise too_deep
    return document


def _culprit(text: str, error: Exception) -> str:
    match = re.search(r"line (\d+)", str(error))
    return f": {text.split(chr(10))[int(match[1]) - 1].strip()[:100]!r}" if match else ""


def _override(document: dict[str, Any], key: str, value: Any, path: Path) -> None:
    *tables, last = _split(document, key, path)
    place: Any = document
    try:
        for name in tables:
            place = (
                place[_entry(place, name)]
                if isinstance(place, list)
                else place.setdefault(name, {})
            )
        place[_entry(place, last) if isinstance(place, list) else last] = value
    except (AttributeError, LookupError, TypeError, ValueError):
        raise InputError(f"{path}: {key}: no such table to set it in") from None


def _split(document: dict[str, Any], key: str, path: Path) -> list[str]:
    """A dotted key's parts. The name of a reservoir, goal or series may hold dots itself."""
    table, _, rest = key.partition(".")
    entries = document.get(table)
    if table not in ("reservoirs", "points", "goals", "series") or not isinstance(
        entries, dict | list
    ):
        return key.split(".")
    names = [str(each.get("name") if isinstance(each, dict) else each) for each in entries]
    if known := [name for name in names if f"{rest}.".startswith(f"{name}.")]:
        name = max(known, key=len)
        return [table, name, *rest.removeprefix(name).split(".")[1:]]
    name, _, inner = rest.partition(".")
    if inner and table != "series":  # a new series may be built up key by key
        raise InputError(
            f"{path}: {key}: no {table.removesuffix('s')} is named {name!r}; {suggest(name, names)}"
        )
    return key.split(".")


def _entry(entries: list[Any], name: str) -> int:
    """A goal is addressed by its name."""
    return [entry["name"] for entry in entries].index(name)


def _lift(content: Any, key: str, series: dict[str, Any]) -> Any:
    """Turn each rule curve that is written in place into a series named after its key."""
    if isinstance(content, list):
        return [_lift(item, f"{key}[{n}]", series) for n, item in enumerate(content, start=1)]
    if not isinstance(content, dict):
        return content
    if isinstance(content.get("date"), list):
        series[key] = content
        return key
    return {name: _lift(item, f"{key}.{name}", series) for name, item in content.items()}


def _describe(error: Any) -> str:
    cause = error.get("ctx", {}).get("error")
    parts = [*error["loc"], cause.key] if isinstance(cause, UnknownKeyError) else error["loc"]
    key = "".join(
        f"[{part + 1}]" if isinstance(part, int) else f".{part}"
        for part in parts
        if part not in ("fixed", "str")
    ).lstrip(".")
    if cause is not None:
        message = str(cause)
    else:
        message = _PLAIN_WORDS.get(error["type"], error["msg"].removeprefix("Input "))
        if error["type"] == "tuple_type" and parts[-1] in ("units", "pumps", "goals", "faults"):
            message += f" of tables, each headed [[{key}]]"
        elif error["type"] == "tuple_type" and "forbidden" in parts:
            message += " of ranges, as in [[15, 22]]"
        if not isinstance(error["input"], dict | list):
            message += f", not {error['input']!r}"
    return f"{key}: {message}" if key else message
