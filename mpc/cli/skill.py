"""A replay's forecast skill, as a table."""

from typing import Any

from mpc.cli.output import out, print_table


def print_skill(summary: dict[str, Any]) -> None:
    from mpc.study.reports.wording import duration, figure

    rows = [
        [duration(row["lead_hours"])]
        + ["no earlier year" if e is None else figure(e, 3) for e in row["rmse_m3s"].values()]
        for row in summary.get("forecast_skill", ())
    ]
    if rows:
        out.print("\nRMS error of the total inflow, m³/s")
        print_table(["Lead time", "This forecast", "Persistence", "Climatology"], rows, range(1, 4))
