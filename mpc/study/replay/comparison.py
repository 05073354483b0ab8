"""Run the baselines of a replay so that none can cost the results of the others."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from mpc.optimize import SolverChoice
from mpc.study.replay import recorded
from mpc.study.replay.baselines import BASELINES, run_policy
from mpc.study.replay.ceiling import find_ceiling
from mpc.study.replay.closed_loop import Progress
from mpc.study.replay.side_runs import SideRuns
from mpc.study.replay.simulation import Simulation
from mpc.system import InputError, NoResultError

Summary = dict[str, Any]

_QUICKEST_FIRST = ("record", "rule", "linear", "foresight")
_SHARED_KEYS = ("name", "start", "end", "steps", "adjustment", "explanations")
_CEILING = "ceiling"
_PENDING = "it had not finished when this was written"
_INTERRUPTED = "it was interrupted; the results that were finished are kept"


def baselines_for(simulation: Simulation, controller: str) -> list[str]:
    has_record = bool(recorded.recorded_columns(simulation.system, simulation.actuals))
    return [name for name in BASELINES if name != controller and (has_record or name != "record")]


def side_runs(
    simulation: Simulation, names: list[str], forecast: str | None, solver: SolverChoice
) -> SideRuns:
    job = partial(_job, forecast=forecast, solver=solver)
    return SideRuns(simulation, job, [*sorted(names, key=_QUICKEST_FIRST.index), _CEILING])


def add_baselines(
    runs: SideRuns,
    names: list[str],
    summary: Summary,
    next_progress: Callable[[], Progress | None],
    checkpoint: Callable[[], None],
) -> None:
    """Fill in `summary["baselines"]`, with a checkpoint before each and after the last."""
    rows = summary["baselines"] = [{"controller": name, "error": _PENDING} for name in names]
    try:
        for name in sorted(names, key=_QUICKEST_FIRST.index):
            checkpoint()
            with _interruptible(next_progress()) as report:
                row = runs.result(name, report)
                report(1, 1)
            rows[names.index(name)] = row
            if "notes" in row:
                row["notes"] = [note for note in row["notes"] if note not in summary["notes"]]
        checkpoint()
        foresight = rows[names.index("foresight")] if "foresight" in names else summary
        if "error" not in foresight:
            foresight |= runs.result(_CEILING, None)
            checkpoint()
    except KeyboardInterrupt:
        for row in (row for row in rows if row.get("error") == _PENDING):
            row["error"] = _INTERRUPTED
        checkpoint()
        raise


def _job(
    simulation: Simulation,
    name: str,
    progress: Progress | None,
    forecast: str | None,
    solver: SolverChoice,
) -> Summary:
    if name == _CEILING:
        return find_ceiling(simulation, solver)
    run = partial(run_policy, simulation, name, forecast, solver)
    try:
        if name == "rule" and _lacks_end_level(simulation):
            held, full = (run(_part_of(progress, n, 2), keep_full=bool(n)) for n in range(2))
            summary = _better_rule(held.summary, full.summary)
        else:
            summary = run(progress).summary | ({"target": "end_level"} if name == "rule" else {})
    except (InputError, NoResultError) as error:
        return {"controller": name, "error": str(error)}
    except Exception as error:  # even a lack of memory must not cost the other results
        failure = f"it failed with {error!r}; the other results are kept"
        return {"controller": name, "error": failure}
    return {key: value for key, value in summary.items() if key not in _SHARED_KEYS}


def _part_of(progress: Progress | None, number: int, parts: int) -> Progress | None:
    return (lambda done, of: progress(number * of + done, parts * of)) if progress else None


def _lacks_end_level(simulation: Simulation) -> bool:
    pools = [r for r in simulation.system.by_index if r.pool]
    return bool(pools) and all(r.end_level is None for r in pools)


def _better_rule(held: Summary, full: Summary) -> Summary:
    """With no rule curve to follow, the initial level alone would be too easy to beat."""
    sides = [(held, "initial_level"), (full, "max_level")]
    (best, target), (other, rival) = sorted(sides, key=lambda side: -side[0]["adjusted_value"])
    approach = (
        f"One step at a time, it steered each level to its {target}. Steering to {rival} "
        f"gave no more: an adjusted value of {other['adjusted_value']:,.0f}."
    )
    return best | {"target": target, "approach": approach}


@contextmanager
def _interruptible(progress: Progress | None) -> Iterator[Progress]:
    """A solver may turn Ctrl-C into a failed solve, so note it, and stop when the step ends."""
    pressed = threading.Event()

    def note(*_: object) -> None:
        pressed.set()
        raise KeyboardInterrupt

    def report(done: int, total: int) -> None:
        if pressed.is_set():
            raise KeyboardInterrupt
        if progress:
            progress(done, total)

    in_main = threading.current_thread() is threading.main_thread()
    ours = in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, note)
    try:
        yield report
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if pressed.is_set():
            raise KeyboardInterrupt
