"""`water-values`."""

from pathlib import Path

from mpc.cli import output
from mpc.cli.output import Json, Start, SystemFile, print_table
from mpc.cli.replay import Out, Units


def water_values(
    system: SystemFile,
    start: Start = None,
    out: Out = Path("headrace-water-values"),
    units: Units = "metric",
    json: Json = False,
) -> None:
    """Learn what stored water is worth, and write it with a report."""
    from mpc.charts import View
    from mpc.commands import water_values as command
    from mpc.study.output_folder import check_folder, input_files
    from mpc.system import load_system

    river = load_system(system)
    View(units=units)  # refuses unknown ones now
    check_folder(out, command.FILES, input_files(river))
    result = command.water_values(river, start=start)
    result.write(out, units)
    output.print_warnings(result.summary)
    if json:
        return output.print_json(result.summary)
    rows = []
    for name, own in result.values.groupby("reservoir", sort=False):
        kept = result.levels.level_p50_m[result.levels.reservoir == name]
        span = f"{kept.min():.2f} to {kept.max():.2f}" if len(kept) else ""
        rows.append([str(name), f"{1e6 * own.value.median():,.1f}", span])
    output.out.print(river.name, style="bold")
    print_table(["Reservoir", "Median value/hm³", "Median level over the year, m"], rows, (1,))
    return output.out.print(f"\nReport: {out / 'report.html'}")
