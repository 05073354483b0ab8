"""`replay`."""

from pathlib import Path
from typing import Annotated, Any, cast

import typer

from mpc.cli import output
from mpc.cli.output import Json, Solver, Start, SystemFile, err, print_table
from mpc.cli.skill import print_skill

Out = Annotated[Path, typer.Option(metavar="DIR", help="Folder for the results.")]
Units = Annotated[str, typer.Option(help="The report's units: metric or us.")]

_FORECASTS = (
    "What the controller knows: perfect, persistence, climatology, years, statistical, noisy or "
    "archive."
)
_BASELINES = "Also run θ = 0, the rule curves, perfect foresight and the record, and compare."
_MOST_NOTES = 4


def replay(
    system: SystemFile,
    start: Start = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="End of the last step.")] = None,
    steps: Annotated[int | None, typer.Option(help="Steps to run.")] = None,
    forecast: Annotated[str | None, typer.Option(metavar="MODE", help=_FORECASTS)] = None,
    controller: Annotated[str, typer.Option(help="mpc, cold, linear, rule or foresight.")] = "mpc",
    solver: Solver = "auto",
    baselines: Annotated[bool, typer.Option("--baselines", help=_BASELINES)] = False,
    out: Out = Path("headrace-replay"),
    units: Units = "metric",
    json: Json = False,
) -> None:
    """Run the closed loop over the series, as fast as it goes."""
    from mpc.charts import View
    from mpc.study.output_folder import check_folder, input_files
    from mpc.study.replay.run import FILES, Replay
    from mpc.study.replay.run import replay as run
    from mpc.system import load_system

    river = load_system(system)
    View(units=units)  # refuses unknown ones now
    check_folder(out, FILES, input_files(river))
    written: list[Replay] = []

    def keep(result: Replay) -> None:
        (result.write_summary if written else result.write)(out, units)
        written.append(result)

    try:
        with output.progress("Replay") as report:
            result = run(
                river,
                start=start,
                end=end,
                steps=steps,
                forecast=forecast,
                controller=controller,
                solver=cast(Any, solver),
                baselines=baselines,
                progress=report,
                checkpoint=keep,
            )
    except KeyboardInterrupt:
        if written:
            print_result(written[-1].summary, out, json)
            err.print(f"Interrupted. The results that were finished are in {out}")
        raise typer.Exit(130) from None
    print_result(result.summary, out, json)


def print_result(summary: dict[str, Any], out: Path, json: bool) -> None:
    (output.print_json if json else _print_replay)(summary)
    _print_findings(summary)
    if not json:
        output.out.print(f"\nReport: {out / 'report.html'}")


def _print_replay(summary: dict[str, Any]) -> None:
    from mpc.study.reports.wording import audited_gap, count, figure, verdict

    say = output.out.print
    for number, line in enumerate(compared := verdict(summary)):
        say(line, style=None if number else "bold")
    if compared:
        say()
    say(summary["name"], style="bold")
    say(f"{count(summary['steps'], 'step')} from {summary['start']} to {summary['end']}")
    say("" if compared else f"{summary['knew']} {summary['approach']}\n")
    said = {each["reservoir"]: each for each in summary["explanations"]}
    rows = []
    for name, own in summary["reservoirs"].items():
        rows.append([name, f"{own['energy_mwh']:,.0f}", f"{own['spill_m3'] / 1e6:,.1f}"])
        rows[-1].append(f"{summary['movement'][name]['setpoint_move_m3s']:,.1f}")
        if name in said:
            limit, steps = next(iter(said[name]["binding"].items()), ("nothing", 0))
            share = f" ({steps / summary['steps']:.0%})" if steps else ""
            rows[-1] += [figure(said[name]["water_value_mwh"], 3), limit + share]
    reasons = ["Water value\nper MWh", "Most often bound by"] if said else []
    print_table(["Reservoir", "MWh", "Spill hm³", "Move m³/s", *reasons], rows, range(1, 5))
    _print_points(summary)
    say()
    output.print_totals(summary)
    missed = len(summary["violations"])
    kept = f"{missed} of the limits and goals missed" if missed else "Every limit and goal kept"
    fell = count(summary["fallbacks"], "fallback") if summary["fallbacks"] else "no fallback"
    say(f"{kept}, {fell}, median solve {figure(summary['solve_ms_median'], 2)} ms")
    for line in audited_gap(summary):
        say(line)
    for row in summary.get("power_model", ()):
        say(f"Model against recorded power at {row['reservoir']}: {row['rms_error_mw']:.1f} MW RMS")
    print_skill(summary)
    if "baselines" in summary:
        _print_baselines(summary)


def _print_points(summary: dict[str, Any]) -> None:
    from mpc.study.reports.points import replayed_points

    side = ["Side"] * ("baselines" in summary)
    keys = ("least_flow_m3s", "peak_flow_m3s", "peak_stage_m")
    rows = [
        (own["name"], *(own["title"] for _ in side), *(output.decimals(own[key]) for key in keys))
        for own in replayed_points(summary)
    ]
    if rows:
        output.out.print()
        headers = ["Point", *side, "Least m³/s", "Peak m³/s", "Peak stage m"]
        print_table(headers, rows, range(1 + len(side), len(headers)))


def _print_baselines(summary: dict[str, Any]) -> None:
    from mpc.study.reports.wording import ceiling, duration, figure, percent, policies

    done = [policy for policy in policies(summary) if "error" not in policy]
    starts = ["Starts"] * ("starts" in summary)
    rows = [
        [
            policy["title"],
            figure(policy["adjusted_value"]),
            percent(policy["gap"]),
            duration(policy["limit_missed_hours"]),
            duration(policy["goal_missed_hours"]),
            *(figure(policy.get("starts")) for _ in starts),
        ]
        for policy in done
    ]
    output.out.print()
    headers = ["", "Adjusted value", "Gap", "Limits missed", "Goals missed", *starts]
    print_table(headers, rows, range(1, 6))
    if lines := ceiling(summary):
        output.out.print(f"\n{' '.join(lines)}")
    output.out.print(f"\n{summary['adjustment']}")
    for policy in (each for each in done[1:] if each["controller"] != "rule"):  # it came first
        output.out.print(f"{policy['title']}: {policy['knew']} {policy['approach']}")


def _print_findings(summary: dict[str, Any]) -> None:
    """On standard error, so that they show beside `--json` too."""
    from mpc.study.reports import wording

    notes = summary["notes"]
    if len(notes) > _MOST_NOTES + 1:
        notes = [*notes[:_MOST_NOTES], f"{len(notes) - _MOST_NOTES} more are in the report"]
    notes = [*notes, *wording.solver_notes(summary), *wording.flags(summary)]
    output.print_warnings({"notes": notes, "violations": summary["violations"]})
    warnings = [*wording.fallbacks(summary), *wording.plan_warnings(summary)]
    for policy in wording.policies(summary)[1:]:
        troubles = [policy["error"]] if "error" in policy else wording.fallbacks(policy)
        warnings += [f"{policy['title']}: {trouble}" for trouble in troubles]
    for warning in warnings:
        err.print(f"Warning: {warning}", style="yellow")
