"""`run`, `plant`, `export`, `import` and `rerun`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from mpc.cli import series
from mpc.cli.output import Json, Start, SystemFile, err, out, print_json, print_table, progress
from mpc.cli.tokens import TokenFile

Db = Annotated[
    str,
    typer.Option(
        metavar="URL",
        envvar="HEADRACE_DB",
        help="A SQLite file, or a URL such as postgresql://user@host/name.",
    ),
]
Speed = Annotated[
    str | None,
    typer.Option(metavar="X|max", help="Run a simulated clock, X times as fast as the wall's."),
]
Steps = Annotated[int | None, typer.Option(min=1, help="Stop when the database holds this many.")]

DB = "headrace.db"


def run(
    system: SystemFile,
    db: Db = DB,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Control a simulated plant in this process.")
    ] = False,
    speed: Speed = None,
    steps: Steps = None,
    http: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Serve the console; :PORT is on loopback."),
    ] = None,
    tokens: TokenFile = None,
    json: Json = False,
) -> None:
    """Run the daemon. The same command resumes where it stopped."""
    from mpc.service.daemon.run import run as run_daemon
    from mpc.service.monitoring.logs import log_as_json

    watched = err.is_terminal and speed is not None and http is None
    with progress("Steps") as report:
        log_as_json(logging.WARNING if watched else logging.INFO)
        summary = run_daemon(
            system,
            db=db,
            simulate=simulate,
            speed=speed,
            steps=steps,
            http=http,
            tokens=tokens,
            progress=(lambda done, total: report(done, total or done + 1)) if watched else None,
        )
    if json:
        print_json(summary)
    elif summary.get("steps"):
        out.print(
            f"{summary['db']} holds {summary['steps']:,} steps, from {summary['start']} to "
            f"{summary['end']}, with {summary['fallbacks']:,} fallbacks."
        )


def plant(
    system: SystemFile,
    db: Db = DB,
    speed: Speed = None,
    steps: Steps = None,
    opcua: Annotated[
        bool, typer.Option("--opcua", help="Serve the system file's OPC UA tags, not the tables.")
    ] = False,
) -> None:
    """Run the simulated plant as a process of its own."""
    from mpc.service.monitoring.logs import log_as_json
    from mpc.service.simulation.plant_process import run_plant

    log_as_json()
    run_plant(system, db=db, speed=speed, steps=steps, opcua=opcua)


def export(
    db: Db = DB,
    file: Annotated[
        Path | None, typer.Option("--out", help="A CSV file; standard output by default.")
    ] = None,
    start: Start = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="End of the last step.")] = None,
    by_unit: Annotated[bool, typer.Option("--by-unit", help="A row per step and unit.")] = False,
) -> None:
    """Write what a daemon did, as a trajectory."""
    from mpc.common.files import to_csv, write_csv
    from mpc.service import records
    from mpc.system import InputError, NoResultError

    if file and file.resolve() == Path(db.removeprefix("sqlite:///")).resolve():
        raise InputError(f"{file}: is the database itself")
    table = records.export(db, start=start, end=end, by_unit=by_unit)
    if table.empty:
        raise NoResultError("the database holds no finished step" + " then" * bool(start or end))
    if file is None:
        print(to_csv(table), end="")
    else:
        write_csv(table, file)
        out.print(f"Wrote {table.time.nunique():,} steps to {file}.")


def import_files(
    files: Annotated[list[Path], typer.Argument(help="Measurements or forecasts, in any format.")],
    db: Db = DB,
    into: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A series, or RESERVOIR.QUANTITY for measurements."),
    ] = None,
    issued: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Of a forecast; by default the file's, or now."),
    ] = None,
    column: series.Columns = None,
    unit: series.Unit = None,
    timezone: series.Zone = None,
    stamp: series.Stamp = None,
    interval: series.Interval = None,
    time_column: series.TimeColumn = None,
    date_order: series.DateOrder = None,
    decimal: series.Decimal = None,
    missing: series.Missing = None,
    sheet: series.Sheet = None,
    encoding: series.Encoding = None,
    system: Annotated[
        Path | None, typer.Option(help="The system file, if no daemon has run yet.")
    ] = None,
) -> None:
    """Put files of measurements or forecasts into the database."""
    from mpc.service.ingest import importer

    settings = series.settings_of(locals())
    counts = importer.import_files(
        *files, db=db, system=system, into=into, issued=issued, **settings
    )
    for file, count in counts.items():
        out.print(f"{file}: " + ("imported before" if count is None else f"{count:,} values"))


def rerun(
    cycle: Annotated[
        str | None, typer.Argument(help="Its number, or a time in its step; the newest by default.")
    ] = None,
    db: Db = DB,
    json: Json = False,
) -> None:
    """Decide a stored cycle again from its stored inputs, and compare."""
    from mpc.service import records
    from mpc.system import NoResultError

    result = records.rerun(db, cycle)
    before, after = result["stored"], result["rerun"]
    if json:
        print_json(result)
    else:
        out.print(f"Cycle {result['cycle']}, {result['time']}, system version {result['version']}")
        rows = [
            (name, gate, f"{flow:.6f}", f"{again:.6f}")
            for name, flows in before["releases"].items()
            for gate, flow in flows.items()
            if (again := after["releases"][name][gate]) or flow or gate == "turbine"
        ]
        headers = [f"{side} ({result[side]['source']}), m3/s" for side in ("stored", "rerun")]
        print_table(["reservoir", "gate", *headers], rows, numbers=(2, 3))
        for line in result["fallbacks"]:
            out.print(f"Fallback: {line}")
        if result["same"]:
            out.print("The decision is the same.")
    if not result["same"]:
        differs = f"the decision differs, by up to {result['difference_m3s']:.3g} m3/s"
        raise NoResultError("; ".join([differs, *result["notes"]]))


COMMANDS = (run, plant, export, import_files, rerun)
