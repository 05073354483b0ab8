"""`study`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mpc.cli import output
from mpc.cli.output import Json, err
from mpc.cli.replay import Out

_MOST_SHOWN = 20


def study(
    file: Annotated[Path, typer.Argument(metavar="STUDY", help="The study file (TOML).")],
    out: Out = Path("headrace-study"),
    workers: Annotated[int | None, typer.Option(help="Processes; one per core by default.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
    ] = None,
    json: Json = False,
) -> None:
    """Run many replays in parallel, and rank them. The same command resumes."""
    from mpc.study.sweep.run import run_study
    from mpc.system import NoResultError

    try:
        with output.progress("Study") as bar:

            def report(done: int, total: int) -> None:
                bar(done, total)
                if total < 100 and not err.is_terminal:  # a run is long, so each is news
                    err.print(f"Study: {done} of {total}")

            result = run_study(file, out=out, workers=workers, scheduler=scheduler, progress=report)
    except KeyboardInterrupt:
        err.print(f"Interrupted. Finished runs are kept in {out}, and the same command resumes.")
        raise typer.Exit(130) from None
    summary = result.summary
    (output.print_json if json else _print_ranking)(summary)
    output.print_warnings(summary)
    failed = result.results[result.results.error != ""]
    for run, error in zip(failed.run[:_MOST_SHOWN], failed.error, strict=False):
        err.print(f"Warning: run {run} failed: {error}", style="yellow")
    if summary["fallbacks"]:
        err.print(
            f"Warning: {summary['fallbacks']} cycles fell back; see results.csv", style="yellow"
        )
    if len(failed) == summary["runs"]:
        raise NoResultError("every run failed")
    if not json:
        output.out.print(f"\nReport: {out / 'report.html'}")


def _print_ranking(summary: dict[str, Any]) -> None:
    from mpc.study.reports.wording import count, duration, figure, percent
    from mpc.study.sweep.ranking import label

    say, ranking = output.out.print, summary["ranking"]
    starts = ["Starts"] * any("starts" in each for each in ranking)
    say(summary["name"], style="bold")
    runs = count(summary["runs"], "run")
    say(f"{runs}: {summary['resumed']} from before, {summary['failed']} failed\n")
    rows = [
        [
            str(each["rank"] or "–"),
            label(each["settings"]),
            figure(each["adjusted_value"]),
            percent(each["gap_percent"]),
            duration(each["limit_missed_hours"]),
            duration(each["goal_missed_hours"]),
            *(figure(each["starts"], 3) for _ in starts),
        ]
        for each in ranking[:_MOST_SHOWN]
    ]
    if rows:
        headers = ["", "Alternative", "Adjusted value", "Gap", "Limits\nmissed", "Goals\nmissed"]
        output.print_table(headers + starts, rows, numbers=(0, 2, 3, 4, 5, 6))
        say(f"and {len(ranking) - len(rows)} more\n" if ranking[len(rows) :] else "")
        say(summary["adjustment"])
