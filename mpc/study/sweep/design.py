"""The study file, and the runs that it asks for."""

import glob
import hashlib
import json
import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from itertools import product
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from mpc.common.errors import suggest
from mpc.common.units import format_duration, parse_duration, parse_zone
from mpc.optimize import SolverChoice
from mpc.series import MODES
from mpc.study.replay.baselines import check_controller
from mpc.study.sweep.task import Task, file_entries, with_terms
from mpc.system import InputError, System, build_system, format_time
from mpc.system.load import read_toml, validate
from mpc.system.river import Control
from mpc.system.schema.fields import Table, Time

MAX_RUNS = 10_000

CONDITIONS = ("year", "seed", "synthetic", "inflow_scale", "plant.seed", "forecast.seed")
"""Chance, not choice: alternatives are compared under each, and ranked by their mean."""

_FACTORS = ("controller", "forecast", *CONDITIONS[:4])
_PLANNING = ("forecast", "forecast.", "control.horizon", "ensemble.", "operation.")
_UNUSED = {"rule": ("control.horizon", "ensemble."), "foresight": _PLANNING, "record": _PLANNING}


class StudyFile(Table):
    name: str | None = None
    system: str
    start: Time | None = None
    end: Time | None = None
    steps: Annotated[int, Field(ge=1, strict=True)] | None = None
    year_start: str = "01-01"
    solver: SolverChoice = "auto"
    set: dict[str, Any] = Field(default_factory=dict)
    vary: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class Trial:
    """A row of the study: a task, or why there is none."""

    settings: dict[str, Any]  # by factor; None where it has no bearing on the controller
    task: Task | None = None
    error: str = ""


@dataclass(frozen=True)
class Design:
    name: str
    factors: tuple[str, ...]
    trials: tuple[Trial, ...]
    files: dict[str, bytes]  # the series' files, by a digest of their content
    inputs: tuple[Path, ...]
    notes: tuple[str, ...]


def load_design(path: Path) -> Design:
    """A value that fits no combination is bad input. One that fits some only fails the rest."""
    content = read_toml(path)
    if "reservoirs" in content and "system" not in content:
        raise InputError(f'{path}: is a system file; a study names one, as system = "{path.name}"')
    if stray := [key for key in content if key in _FACTORS]:
        raise InputError(f"{path}: {stray[0]}: goes under [set], or as a list under [vary]")
    study = validate(StudyFile, content, path)
    fixed, varied = dict(_flat(study.set)), dict(_flat(study.vary))
    try:
        _check(study, fixed, varied)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    maker = _Maker(study, path.parent / study.system, read_toml(path.parent / study.system))
    trials: dict[str, Trial] = {}
    notes: set[str] = set()
    for values in product(*varied.values()):
        given = fixed | dict(zip(varied, values, strict=True))
        unused = _UNUSED.get(given.get("controller", "mpc"), ())
        used = {k: v for k, v in given.items() if k == "forecast.seed" or not k.startswith(unused)}
        altered = used.get("inflow_scale", 1) != 1 or used.get("synthetic", False) is not False
        if altered and used.get("controller") == "record":
            notes.add("the record is left out where the inflows are scaled or synthetic")
        elif (key := repr(used)) not in trials:
            settings = {factor: used.get(factor) for factor in varied}
            try:
                trials[key] = Trial(settings, maker.task(used))
            except InputError as error:
                trials[key] = Trial(settings, error=str(error))
    _refuse_hopeless(path, varied, list(trials.values()))
    name = study.name or maker.document.get("name", path.stem)
    inputs = (path, maker.path, *maker.digests)
    return Design(name, tuple(varied), tuple(trials.values()), maker.files, inputs, tuple(notes))


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML nests a bare dotted key. A quoted one stays whole, and so does a table under it."""
    for key, value in table.items():
        if isinstance(value, dict) and value and "." not in key:
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _check(study: StudyFile, fixed: dict[str, Any], varied: dict[str, Any]) -> None:
    for key, values in varied.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"vary.{key}: expected a list of values; one value goes under [set]")
        if key in fixed:
            raise InputError(f"vary.{key}: is under [set] too")
    if (runs := math.prod(map(len, varied.values()))) > MAX_RUNS:
        raise InputError(f"vary: asks for {runs:,} runs; the limit is {MAX_RUNS:,}")
    given = [("set", key, [value]) for key, value in fixed.items()]
    for table, key, values in given + [("vary", *item) for item in varied.items()]:
        try:
            for value in values:
                _check_value(key, value)
        except InputError as error:
            raise InputError(f"{table}.{key}: {error}") from None
    if study.end and study.steps:
        raise InputError("steps: give end or steps, not both")
    if "year" in fixed | varied and (study.start or study.end):
        raise InputError("year sets the period, so start and end must go; see year_start")
    try:
        datetime.strptime(f"2001-{study.year_start}", "%Y-%m-%d")
    except ValueError:
        raise InputError(f'year_start: {study.year_start!r} is not a day such as "10-01"') from None


def _check_value(key: str, value: Any) -> None:
    whole = type(value) is int and value >= 0
    if key == "controller":
        check_controller(value)
    elif key == "forecast" and value not in MODES:
        raise InputError(f"unknown forecast {value!r}; {suggest(str(value), MODES)}")
    elif key == "year" and not (whole and 1700 <= value < 2240):
        raise InputError(f"expected a year, not {value!r}")
    elif key in ("seed", "synthetic") and not (whole or (key == "synthetic" and value is False)):
        raise InputError(f"expected a seed, which is a whole number from 0 up, not {value!r}")
    elif key == "inflow_scale" and not (type(value) in (int, float) and 0 <= value < math.inf):
        raise InputError(f"expected a factor such as 0.8, not {value!r}")
    elif key in StudyFile.model_fields:
        raise InputError("is the same for the whole study, so it goes above [set] and [vary]")
    elif key in Control.model_fields:
        raise InputError(f'is no dotted key of the system file; did you mean "control.{key}"?')
    elif "." not in key and key not in (*_FACTORS, "goals"):
        raise InputError(f"is no dotted key of the system file; {suggest(key, _FACTORS)}")


def _refuse_hopeless(path: Path, varied: dict[str, list[Any]], trials: list[Trial]) -> None:
    if not trials:
        raise InputError(f"{path}: no run is left, since the record needs its own inflows")
    if not any(trial.task for trial in trials):
        raise InputError(f"{path}: {trials[0].error}")
    # A bad setting spoils every run of a controller too, but is itself the one to blame.
    for key, values in sorted(varied.items(), key=lambda item: item[0] in _FACTORS):
        for value in values:
            own = [trial for trial in trials if trial.settings[key] == value]
            if own and not any(trial.task for trial in own):
                raise InputError(f"{path}: vary.{key}: with {value!r}: {own[0].error}")


class _Maker:
    """Turns settings into tasks. Each file is read once, so all runs see the same data."""

    def __init__(self, study: StudyFile, path: Path, document: dict[str, Any]) -> None:
        self.study, self.path, self.document = study, path, document
        self.files: dict[str, bytes] = {}
        self.digests: dict[Path, str] = {}
        self._systems: dict[str, System] = {}

    def task(self, settings: dict[str, Any]) -> Task:
        overrides = {key: value for key, value in settings.items() if key not in _FACTORS}
        if (key := repr(overrides)) not in self._systems:
            self._systems = {key: build_system(self.document, self.path, overrides)}
        system = self._systems[key]
        document = json.loads(json.dumps(system.document))
        if "forecast" in settings:
            document.setdefault("forecast", {})["mode"] = settings["forecast"]
        for table in ("plant", "forecast") if "seed" in settings else ():
            document.setdefault(table, {})["seed"] = settings["seed"]
        _alter_inflows(system, document, settings)
        files = {
            entry["file"]: self._matches(entry["file"]) for entry in file_entries(system, document)
        }
        start, end, steps = self._period(system, settings.get("year"))
        first, last = (format_time(time) if time else None for time in (start, end))
        controller = settings.get("controller", "mpc")
        return Task(
            json.dumps(document),
            str(self.path),
            files,
            first,
            last,
            steps,
            controller,
            self.study.solver,
        )

    def _period(
        self, system: System, year: int | None
    ) -> tuple[datetime | None, datetime | None, int | None]:
        study = self.study
        if year is not None:
            month, day = map(int, study.year_start.split("-"))
            zone = parse_zone(system.control.timezone)
            start, end = (datetime(y, month, day, tzinfo=zone) for y in (year, year + 1))
            return start, None if study.steps else end, study.steps
        needed = (system.series[n] for n, s in system.signals.items() if s.required)
        bounded = any(source.file or source.terms for source in needed)
        if bounded or study.end or study.steps:
            return study.start, study.end, study.steps
        # Nothing ends the run, so it lasts the file's own horizon, whatever horizon is tried.
        horizon = self.document.get("control", {}).get("horizon", system.control.horizon)
        return study.start, None, parse_duration(horizon) // system.control.step

    def _matches(self, name: str) -> dict[str, str]:
        folder = self.path.parent
        found = [] if (folder / name).exists() else glob.glob(name, root_dir=folder)  # noqa: PTH207
        return {match: self._read(match) for match in sorted(found) or [name]}

    def _read(self, name: str) -> str:
        path = self.path.parent / name
        if path not in self.digests:
            if not path.is_file():
                raise InputError(f"{self.path}: series: {path} is not a file")
            content = path.read_bytes()
            self.digests[path] = hashlib.sha256(content).hexdigest()
            self.files[self.digests[path]] = content
        return self.digests[path]


def _alter_inflows(system: System, document: dict[str, Any], settings: dict[str, Any]) -> None:
    scale, seed = settings.get("inflow_scale", 1), settings.get("synthetic", False)
    series, sources = document.get("series", {}), {}
    for name, node in system.nodes.items():
        table = document["points" if name in system.points else "reservoirs"][name]
        if isinstance(inflow := node.inflow, str):  # a rule curve may be written in place
            sources[inflow] = series.get(inflow, table["inflow"])
        elif scale != 1:
            table["inflow"] = inflow * scale
    parts = (sources.get(name) or series.get(name, {}) for name in with_terms(system, sources))
    records = [source for source in parts if "file" in source]
    if seed is not False and not records:
        raise InputError(f"{system.path}: synthetic needs an inflow that is read from a file")
    history = document.get("water_values", {}).get("history", {})
    longer = [source for name, source in history.items() if name in sources]
    for source in (*sources.values(), *longer) if scale != 1 else ():
        source["scale"] = source.get("scale", 1) * scale
    if scale not in (0, 1):
        _unscale_terms(system, series, sources, scale)
    for source in records if seed is not False else ():
        source["synthetic"] = seed


def _unscale_terms(
    system: System, series: dict[str, Any], scaled: Collection[str], scale: float
) -> None:
    """A local inflow is often a total less the inflows above, which must not be scaled twice."""
    for name, source in system.series.items():
        for key in ("add", "subtract"):
            if terms := getattr(source, key):
                series[name][key] = [
                    {
                        "series": term.series,
                        "lag": format_duration(term.lag),
                        "scale": term.scale / (scale if term.series in scaled else 1),
                    }
                    for term in terms
                ]
