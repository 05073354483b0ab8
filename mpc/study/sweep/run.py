"""Many replays, in parallel."""

import json
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from mpc.common.files import replacing, write_csv, write_json
from mpc.study.output_folder import check_folder
from mpc.study.replay import recorded
from mpc.study.replay.closed_loop import Progress
from mpc.study.reports.wording import count
from mpc.study.sweep.design import Design, load_design
from mpc.study.sweep.ranking import rank, tabulate
from mpc.study.sweep.task import Outcome, Task
from mpc.study.sweep.workers import in_processes, on_cluster
from mpc.system import InputError

FILES = ("results.csv", "misses.csv", "results.xlsx", "summary.json", "report.html")


@dataclass(frozen=True, eq=False)
class Study:
    results: pd.DataFrame  # a row per run; a failed one has its `error`
    misses: pd.DataFrame  # a row per run and missed limit or goal
    summary: dict[str, Any]  # with the `ranking` of the alternatives


def run_study(
    path: str | Path,
    *,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Study:
    """Run a study file, on `workers` processes (by default one per core) or on a Dask cluster.

    With `out`, the tables and the report are written there, and each run as soon as it ends, so
    that the same call resumes.
    """
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("--workers must be at least 1, and does not go with --scheduler")
    design, folder = load_design(Path(path)), None if out is None else Path(out)
    if folder:
        check_folder(folder, FILES, design.inputs)
        check_folder(folder / "runs", ())
    tasks = {trial.task.key: trial.task for trial in design.trials if trial.task}
    known = {key: kept for key in tasks if folder and (kept := _recall(folder, key))}
    resumed = sum(1 for trial in design.trials if trial.task and trial.task.key in known)
    if todo := [task for key, task in tasks.items() if key not in known]:
        if progress:
            progress(len(known), len(tasks))
        if scheduler is None:
            work = in_processes(todo, design.files, workers)
        else:
            work = on_cluster(todo, design.files, scheduler)
        with closing(work):
            for task, outcome in work:
                known[task.key] = outcome
                if folder and "error" not in outcome:  # a failure is tried again next time
                    _keep(folder, task, outcome)
                if progress:
                    progress(len(known), len(tasks))
    if all(outcome.get("bad_input") for outcome in known.values()):
        raise InputError(f"{path}: no run is possible: {known[next(iter(tasks))]['error']}")
    outcomes = [known[t.task.key] if t.task else {"error": t.error} for t in design.trials]
    study = Study(*tabulate(design, outcomes), _summarize(design, outcomes, resumed))
    if folder:
        _write(study, outcomes, folder)
    return study


def _recall(folder: Path, key: str) -> Outcome | None:
    try:
        kept = json.loads((folder / "runs" / f"{key}.json").read_bytes())
    except (OSError, ValueError):
        return None
    return kept if isinstance(kept, dict) and "approach" in kept else None


def _keep(folder: Path, task: Task, outcome: Outcome) -> None:
    with replacing(folder / "runs" / f"{task.key}.json") as draft:
        draft.write_text(json.dumps(outcome))


def _summarize(design: Design, outcomes: list[Outcome], resumed: int) -> dict[str, Any]:
    ranking, notes = rank(design, outcomes)
    done = [outcome for outcome in outcomes if "error" not in outcome]
    if any(outcome["controller"] == "record" for outcome in done):
        notes.append(recorded.CAVEAT)
    retries = [each for outcome in done for each in outcome["certificates"]["notes"].items()]
    if changes := sum(plans for note, plans in retries if note.endswith("took over")):
        notes.append(f"another solver took over in {count(changes, 'plan')}; see each run's notes")
    return {
        "name": design.name,
        "factors": list(design.factors),
        "runs": len(outcomes),
        "resumed": resumed,
        "failed": len(outcomes) - len(done),
        "fallbacks": sum(outcome["fallbacks"] for outcome in done),
        "adjustment": " ".join(dict.fromkeys(outcome["adjustment"] for outcome in done)),
        "ranking": ranking,
        "notes": [*design.notes, *notes],
    }


def _write(study: Study, outcomes: list[Outcome], folder: Path) -> None:
    from mpc.study.reports.sweep import write_study_report, write_workbook

    results, misses, workbook, summary, report = (folder / name for name in FILES)
    write_csv(study.results, results)
    write_csv(study.misses, misses)
    write_workbook({"results": study.results, "misses": study.misses}, workbook)
    write_json(study.summary, summary)
    write_study_report(study.summary, study.results, outcomes, report)
