"""One run of a study, with all that it needs, so that any machine can do it."""

import glob
import hashlib
import json
import threading
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from mpc.common.version import VERSION
from mpc.optimize import SolverChoice
from mpc.study.replay.baselines import run_policy
from mpc.study.replay.simulation import set_up_simulation
from mpc.system import InputError, NoResultError, System, build_system, true_system

Outcome = dict[str, Any]
"""A run's summary, or only its `error` and whether that is `bad_input`."""


_ONE_AT_A_TIME = threading.Lock()  # a cluster's worker may have threads, and IPOPT cannot share


@dataclass(frozen=True)
class Task:
    document: str  # the system, as JSON
    path: str  # for messages only
    files: dict[str, dict[str, str]]  # by each `file` of the document: its matches' digests
    start: str | None
    end: str | None
    steps: int | None
    controller: str
    solver: SolverChoice
    version: str = field(default=VERSION)

    @property
    def digests(self) -> list[str]:
        return sorted({digest for matches in self.files.values() for digest in matches.values()})

    @cached_property
    def key(self) -> str:
        """A digest of all that the outcome depends on."""
        return hashlib.sha256(repr(replace(self, path="")).encode()).hexdigest()[:32]


def with_terms(system: System, names: Iterable[str]) -> list[str]:
    """These series, and all that their sums are made of."""
    found = list(dict.fromkeys(names))
    for name in found:  # it grows
        terms = system.series[name].terms if name in system.series else ()
        found += dict.fromkeys(term.series for term in terms if term.series not in found)
    return found


def file_entries(system: System, document: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The document's tables that name a file which a run reads."""
    for name in with_terms(system, {**system.signals, **true_system(system).signals}):
        source = document.get("series", {}).get(name, {})
        if isinstance(source.get("archive"), str):
            source["archive"] = {"file": source["archive"]}
        wanted = document.get("forecast", {}).get("mode") == "archive"
        yield from (t for t in (source, wanted and source.get("archive")) if t and "file" in t)
    if settings := document.get("water_values"):
        yield from [settings] if "file" in settings else settings.get("history", {}).values()


def perform(task: Task, files: Mapping[str, bytes]) -> Outcome:
    """Never raises: one failed run must not sink the rest."""
    if task.version != VERSION:
        return {"error": f"the worker has headrace {VERSION}, but the study {task.version}"}
    names: dict[str, str] = {}
    try:
        with _ONE_AT_A_TIME, TemporaryDirectory(prefix="headrace-") as folder:
            system = _unpack(task, files, Path(folder), names)
            simulation = set_up_simulation(system, task.start, task.end, task.steps)
            outcome = run_policy(simulation, task.controller, solver=task.solver).summary
            outcome["maximize"] = system.objective.maximize
    except (InputError, NoResultError) as error:
        outcome = {"error": str(error), "bad_input": isinstance(error, InputError)}
    except Exception as error:
        outcome = {"error": f"{type(error).__name__}: {error}"}
    text = json.dumps(outcome)
    for copy, name in names.items():  # messages speak of the user's files, not of our copies
        text = text.replace(json.dumps(copy)[1:-1], json.dumps(name)[1:-1])
    return json.loads(text)


def _unpack(task: Task, files: Mapping[str, bytes], folder: Path, names: dict[str, str]) -> System:
    document = json.loads(task.document)
    for entry in file_entries(build_system(document, task.path), document):
        given, matches = entry["file"], task.files[entry["file"]]
        place = folder / str(list(task.files).index(given))
        for number, (name, digest) in enumerate(matches.items()):
            copy = place / f"{number:06}" / Path(name).name
            if not copy.exists():
                copy.parent.mkdir(parents=True)
                copy.write_bytes(files[digest])
            names[str(copy)] = name
        # An archive may be a pattern.
        entry["file"] = str(copy if given in matches else Path(glob.escape(str(place)), "*", "*"))
    return build_system(document, task.path)
