"""`check` and `plan`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from mpc.cli import output
from mpc.cli.output import Json, Solver, Start, SystemFile, print_json, print_table, print_warnings

if TYPE_CHECKING:
    from mpc.optimize import Plan


def check(system: SystemFile, json: Json = False) -> None:
    """Validate a system file, its series and its goals."""
    from mpc.commands.check import review
    from mpc.common.units import format_duration

    result = review.check(system)
    summary, control, say = result.summary(), result.system.control, output.out.print
    if json:
        return print_json(summary)
    say(
        f"{summary['name']}: {control.steps} steps of {format_duration(control.step)}", style="bold"
    )
    if result.covered:
        say("The series cover {} to {}.".format(*result.covered))
    say()
    rows = (
        (
            r["reservoir"],
            r["downstream"],
            f"{r['live_volume_m3'] / 1e6:,.2f}",
            f"{r['linear_head_m']:.1f}",
            r["gates"],
        )
        for r in summary["reservoirs"]
    )
    print_table(("Reservoir", "Flows to", "Live hm³", "Head m", "Gates"), rows, numbers=(2, 3))
    if summary["points"]:
        say()
        places = (
            (p["point"], p["downstream"], "yes" if p["rated"] else "no") for p in summary["points"]
        )
        print_table(("Point", "Flows to", "Rating"), places)
    if summary["fits"]:
        say()
        fits = (
            (
                f["key"].partition(".")[2],
                str(f["points"]),
                *(f"{round(f[e], 6):.2g} {f['unit']}" for e in ("error", "bow")),
            )
            for f in summary["fits"]
        )
        print_table(("Table", "Points", "Fit error", "Between points"), fits, numbers=(1, 2, 3))
    say("\nThe paper's assumptions (meeting them does not rule out a second optimum):")
    for a in summary["assumptions"]:
        keys = [key.removeprefix("reservoirs.").removeprefix("points.") for key in a["broken_by"]]
        but = ", ".join(keys[:3]) + (f" and {len(keys) - 3} more" if keys[3:] else "")
        say(
            f"  {a['assumption']:4}{'met' if a['met'] else 'not met':8}{a['says']}"
            + (f"; see {but}" if keys else "")
        )
    print_warnings(summary)
    return say(f"\n{system} is valid.")


def plan(
    system: SystemFile,
    start: Start = None,
    theta: Annotated[float, typer.Option(help="0 is the convex model, 1 the true one.")] = 1.0,
    solver: Solver = "auto",
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the plan as CSV, or as PI-XML to a .xml file."),
    ] = None,
    branches: Annotated[
        bool, typer.Option("--branches", help="Write every branch of an ensemble, not their mean.")
    ] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a report (HTML).")
    ] = None,
    deformation: Annotated[
        bool, typer.Option("--deformation", help="In the report, draw how the plan changes with θ.")
    ] = False,
    json: Json = False,
    bound: Annotated[
        bool, typer.Option("--bound", help="Prove how far the plan can be from the best.")
    ] = False,
    theta_steps: Annotated[
        int | None,
        typer.Option(metavar="N", help="Examine the path in N steps; 16 if the problem is small."),
    ] = None,
    unit_schedule: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write each unit's flow and power as CSV.")
    ] = None,
) -> None:
    """Make one plan over the horizon, and explain it."""
    from mpc.commands import plan as planning
    from mpc.common.files import check_csv_name, write_csv
    from mpc.study.output_folder import check_folder, input_files
    from mpc.system import InputError, load_system

    if deformation and report is None:
        raise InputError("--deformation needs --report FILE.html to draw in")
    if branches and not (out or unit_schedule):
        raise InputError("--branches needs --out FILE.csv to write them to")
    if report and report.suffix.lower() in (".pdf", ".png", ".docx", ".xlsx", ".csv", ".xml"):
        raise InputError(f"{report}: --report writes HTML")
    for path in filter(None, (out, unit_schedule)):
        check_csv_name(path)
    river, options = load_system(system), {"start": start, "solver": cast(Any, solver)}
    if unit_schedule and not river.units:
        raise InputError(f"{system}: --unit-schedule needs a reservoir with units")
    for path in filter(None, (out, report, unit_schedule)):
        check_folder(path.parent, [path.name], input_files(river))
    with output.err.status("Solving"):
        result = planning.plan(river, theta=theta, theta_steps=theta_steps, bound=bound, **options)
        stages = planning.deformation(river, **options) if deformation else None
    if out:
        planning.write_plan(result, out, branches=branches)
    if unit_schedule:
        write_csv(result.unit_schedule(branches), unit_schedule)
    if report:
        from mpc.study.reports.replay_and_plan import write_plan_report

        write_plan_report(river, planning.first_outlook(river, start), result, report, stages)
    summary = result.summary()
    if json:
        print_json(summary)
    else:
        _print_plan(result, summary, " MWh" if river.objective.maximize == "energy" else "")
    print_warnings({**summary, "notes": summary["notes"] + summary["certificate"]["notes"]})


def _print_plan(plan: "Plan", summary: dict[str, Any], unit: str) -> None:
    from mpc.study.reports.wording import bound_by, count
    from mpc.system import GATES

    say, first = output.out.print, {name: values[0] for name, values in plan.expected().items()}
    branches = f", {len(plan.members)} branches" if plan.members else ""
    say(
        f"{summary['name']}: {count(plan.steps, 'step')} from {summary['start']}{branches}",
        style="bold",
    )
    output.print_totals(summary)
    say()
    columns = {"Turbine m³/s": "turbine_m3s", "Spill m³/s": "spill_m3s"}
    used = (gate for gate in GATES if first[f"{gate}_m3s"].any())
    columns |= {f"{gate.capitalize().replace('_', ' ')} m³/s": f"{gate}_m3s" for gate in used}
    columns |= {"Power MW": "power_mw", "Level m": "level_m"}
    rows = (
        (name, *(f"{first[column][r]:,.2f}" for column in columns.values()))
        for r, name in enumerate(plan.reservoirs)
        if name not in plan.points
    )
    print_table(("First step", *columns), rows, numbers=range(1, len(columns) + 1))
    if plan.units:
        _print_units(plan)
    if plan.points:
        _print_points(plan)
    for why in (why for why in plan.explanations if why.reservoir not in plan.points):
        held = bound_by(why.binding, (unit for at, unit in plan.units if at == why.reservoir))
        reasons = [f"bound by {held}" if held else "no limit binds now"]
        reasons += [f"next, {why.ahead}"] if why.ahead else []
        if why.water_value_m3 is None:
            worth = "its rules leave no water to put a price on"
        else:
            worth = f"its water is worth {why.water_value_m3:.4g}{unit} per m³"
            if why.water_value_mwh is not None:
                worth += f", or {why.water_value_mwh:.4g}{unit} per MWh that it yields"
        say(f"\n{why.reservoir}: {'; '.join(reasons)}\n  {worth}", end="")
    say(f"\n\n{_certified(summary['certificate'], bool(plan.units))}")


def _print_units(plan: "Plan") -> None:
    """Those that run in the first step, on which all branches agree."""
    first = plan.unit_schedule().head(len(plan.units))
    running = first[first.flow_m3s > 0]
    output.out.print(f"\nUnits that run in the first step: {len(running)} of {len(first)}")
    rows = [
        (row.reservoir, row.unit, f"{row.flow_m3s:,.2f}", f"{row.power_mw:,.2f}")
        for row in running.itertuples()
    ]
    if rows:
        print_table(("Reservoir", "Unit", "Flow m³/s", "Power MW"), rows, numbers=(2, 3))


def _print_points(plan: "Plan") -> None:
    from mpc.study.reports.points import planned_points
    from mpc.system import format_time

    rows = [
        (own.name, *map(output.decimals, own[1:5]), format_time(own.peak_time))
        for own in planned_points(plan)
    ]
    output.out.print()
    headers = ("Point", "Flow m³/s", "Stage m", "Peak m³/s", "Peak m", "Peak by")
    print_table(headers, rows, numbers=range(1, 5))


def _certified(certificate: dict[str, Any], has_units: bool) -> str:
    from mpc.study.reports import wording

    thetas = ", ".join(f"{theta:g}" for theta in certificate["thetas"])
    return (
        f"Solved by {certificate['solver']} through θ = {thetas}, to a KKT residual of "
        f"{certificate['kkt_residual']:.0e}:\n{wording.optimum(certificate, has_units)}; "
        f"{wording.path(certificate)}."
    ) + ("" if certificate["bound"] is None else f"\n{wording.gap(certificate)}")
