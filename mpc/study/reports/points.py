"""What a plan or a replay comes to at each point, for a report and for the terminal."""

import math
from datetime import datetime
from typing import Any, NamedTuple

from mpc.optimize import Plan
from mpc.study.reports.wording import policies


class PlannedPoint(NamedTuple):
    """Of an ensemble, in the mean of its branches. A stage is None without a rating."""

    name: str
    flow: float  # in the first step
    stage: float | None
    peak_flow: float
    peak_stage: float | None
    peak_time: datetime  # the end of that step


def planned_points(plan: Plan) -> list[PlannedPoint]:
    columns, rows = plan.expected(), []
    for name in plan.points:
        r = plan.reservoirs.index(name)
        flows = columns["inflow_m3s"][:, r]
        stages = [
            None if math.isnan(stage) else stage for stage in columns["level_m"][:, r].tolist()
        ]
        peak = int(flows.round(3).argmax())  # the first, where a goal holds it for several steps
        first, top = ((flows.item(k), stages[k]) for k in (0, peak))
        end = plan.start + (peak + 1) * plan.step
        rows.append(PlannedPoint(name, *first, *top, end))
    return rows


def replayed_points(summary: dict[str, Any]) -> list[dict[str, Any]]:
    """A row per point and side, with the `name` of the one and the `title` of the other."""
    return [
        {"name": name, "title": side["title"], **own}
        for name in summary.get("points", ())
        for side in policies(summary)
        if (own := side.get("points", {}).get(name)) and own["peak_flow_m3s"] is not None
    ]
