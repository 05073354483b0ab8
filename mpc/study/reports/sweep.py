"""A study's report and workbook."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font

from mpc import charts
from mpc.common.files import replacing
from mpc.study.reports.page import Plot, write_page
from mpc.study.sweep.ranking import label, remarks
from mpc.study.sweep.task import Outcome

_MOST_PLOTTED = 60
_MOST_LISTED = 300  # rows of a table in the report; the files have all


def write_study_report(
    summary: dict[str, Any], results: pd.DataFrame, outcomes: Sequence[Outcome], path: Path
) -> None:
    factors = summary["factors"]
    ranked = [each for each in summary["ranking"] if each["gap_percent"] is not None]
    rows = [
        charts.Ranked(
            label(each["settings"]),
            each["gap_percent"],
            [gap for gap in each["gaps_percent"] if gap is not None],
            each["limit_missed_hours"] + each["goal_missed_hours"] > 0,
        )
        for each in ranked[:_MOST_PLOTTED]
    ]
    settings = results[factors].astype(object).where(results[factors].notna(), None)
    labels = [label(row) for row in settings.to_dict("records")] or [label({})] * len(outcomes)
    runs = list(zip(results.run, labels, outcomes, strict=True))
    done = [run for run in runs if "error" not in run[2]]
    write_page(
        "study.html",
        path,
        charts.View(),
        summary=summary,
        label=label,
        most=_MOST_LISTED,
        ranking=Plot(charts.ranking(rows, "under each condition"), linked=False),
        effects=Plot(charts.ranking(_effects(ranked), "each alternative"), linked=False),
        done=done,
        failed=[run for run in runs if "error" in run[2]],
        remarks=Counter(line for *_, outcome in done for line in remarks(outcome)),
        priced=any("revenue" in outcome for outcome in outcomes),
        peaks={
            name: f"{name}.peak_flow_m3s" for each in outcomes for name in each.get("points", ())
        },
        has_units="starts" in results,
    )


def _effects(ranked: list[dict[str, Any]]) -> list[charts.Ranked]:
    """Each setting's mean gap, among the alternatives that all the factors bear on."""
    crossed = [each for each in ranked if None not in each["settings"].values()]
    rows = []
    for factor in crossed[0]["settings"] if crossed else ():
        gaps: dict[Any, list[float]] = {}
        for each in crossed:
            gaps.setdefault(each["settings"][factor], []).append(each["gap_percent"])
        if 1 < len(gaps) < len(crossed):
            own = [charts.Ranked(f"{factor} = {v}", sum(g) / len(g), g) for v, g in gaps.items()]
            rows += sorted(own, key=lambda row: -row.gap)
    return rows[:_MOST_PLOTTED]


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    book = Workbook()
    book.remove(book.active)
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        cells = table.astype(object).where(table.notna(), None)
        for row, values in enumerate([table.columns, *cells.itertuples(index=False)], start=1):
            for column, value in enumerate(values, start=1):
                cell = sheet.cell(row, column)
                if isinstance(value, str):
                    cell.value = ILLEGAL_CHARACTERS_RE.sub("\ufffd", value)
                    cell.data_type = "s"  # or a name that starts with = would be a formula
                else:
                    cell.value = value
        for heading in sheet[1]:
            heading.font = Font(bold=True)
            sheet.column_dimensions[heading.column_letter].width = max(len(heading.value) + 4, 14)
        sheet.freeze_panes, sheet.auto_filter.ref = "A2", sheet.dimensions
    with replacing(path) as draft:
        book.save(draft)
