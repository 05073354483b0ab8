"""Run the baselines of a replay one by one, so that none can cost the results before it."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from mpc.optimize import SolverChoice
from mpc.study.replay import recorded
from mpc.study.replay.baselines import BASELINES, run_policy
from mpc.study.replay.ceiling import find_ceiling
from mpc.study.replay.closed_loop import Progress
from mpc.study.replay.simulation import Simulation
from mpc.system import InputError, NoResultError

Summary = dict[str, Any]

_QUICKEST_FIRST = ("rule", "record", "linear", "foresight")
_SHARED_KEYS = ("name", "start", "end", "steps", "adjustment", "explanations")
_PENDING = "it had not finished when this was written"
_INTERRUPTED = "it was interrupted; the results that were finished are kept"


def baselines_for(simulation: Simulation, controller: str) -> list[str]:
    has_record = bool(recorded.recorded_columns(simulation.system, simulation.actuals))
    return [name for name in BASELINES if name != controller and (has_record or name != "record")]


def count_runs(simulation: Simulation, names: list[str]) -> int:
    """Those that take steps, for a progress bar."""
    return len(set(names) - {"record"}) + ("rule" in names and _lacks_end_level(simulation))


def add_baselines(
    simulation: Simulation,
    summary: Summary,
    forecast: str | None,
    solver: SolverChoice,
    next_progress: Callable[[], Progress | None],
    checkpoint: Callable[[], None],
) -> None:
    """Fill in `summary["baselines"]`, with a checkpoint before each and after the last."""
    names = baselines_for(simulation, summary["controller"])
    rows = summary["baselines"] = [{"controller": name, "error": _PENDING} for name in names]

    def run(name: str, keep_full: bool = False) -> Summary:
        progress = None if name == "record" else next_progress()
        with _interruptible(progress) as report:
            return run_policy(
                simulation, name, forecast, solver, report, keep_full=keep_full
            ).summary

    try:
        for name in sorted(names, key=_QUICKEST_FIRST.index):
            checkpoint()
            rows[names.index(name)] = _baseline(simulation, name, run, summary["notes"])
        checkpoint()
        foresight = rows[names.index("foresight")] if "foresight" in names else summary
        if "error" not in foresight:
            foresight |= find_ceiling(simulation, solver)
            checkpoint()
    except KeyboardInterrupt:
        for row in (row for row in rows if row.get("error") == _PENDING):
            row["error"] = _INTERRUPTED
        checkpoint()
        raise


def _baseline(
    simulation: Simulation, name: str, run: Callable[..., Summary], told: list[str]
) -> Summary:
    try:
        summary = run(name)
        if name == "rule" and _lacks_end_level(simulation):
            summary = _better_rule(summary, run(name, keep_full=True))
        elif name == "rule":
            summary["target"] = "end_level"
    except (InputError, NoResultError) as error:
        return {"controller": name, "error": str(error)}
    except Exception as error:  # even a lack of memory must not cost the other results
        failure = f"it failed with {error!r}; the other results are kept"
        return {"controller": name, "error": failure}
    summary["notes"] = [note for note in summary["notes"] if note not in told]
    return {key: value for key, value in summary.items() if key not in _SHARED_KEYS}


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
