"""A plan as Delft-FEWS PI-XML."""

import math
from collections.abc import Collection
from datetime import timedelta
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from mpc.common.units import parse_duration
from mpc.series.io.formats.pi import OWN_ENSEMBLE
from mpc.system import InputError

_UNITS = {"_m": "m", "_m3s": "m3/s", "_mw": "MW"}
_AT_POINTS = ("inflow_", "local_inflow_", "level_")


def write_pi_xml(
    table: Any, path: str | Path, step: timedelta | str, points: Collection[str] = ()
) -> None:
    """Write a tidy plan table: a series for each reservoir, quantity and member.

    The reservoir is the `locationId` and the column's name the `parameterId`. Times stay the
    steps' ends, which is where FEWS stamps a mean. Members are numbered from 0 without a gap, as
    RTC-Tools demands, and keep their names in `longName`. Those of the reservoirs that are `points`
    have only their flow, their local inflow and, with a rating, their stage.
    """
    import pandas as pd

    step = parse_duration(step)
    units = {c: u for c in table.columns for end, u in _UNITS.items() if str(c).endswith(end)}
    if not {"time", "reservoir"} <= set(table.columns) or not units or table.empty or not step:
        raise InputError(
            f"{path}: a plan needs a step, and rows of time, reservoir and, say, level_m"
        )
    table = table.assign(time=pd.to_datetime(table["time"], utc=True))
    table = table.assign(member=table["member"].fillna("") if "member" in table else "")
    issued = table["time"].min() - step
    members = {
        name: str(n) for n, name in enumerate(filter(None, table["member"].map(str).unique()))
    }
    root = Element("TimeSeries", xmlns="http://www.wldelft.nl/fews/PI", version="1.23")
    SubElement(root, "timeZone").text = "0.0"
    for (reservoir, member), rows in table.groupby(["reservoir", "member"], sort=False):
        rows = rows.sort_values("time")
        if any(character < " " for character in f"{reservoir}{member}"):
            raise InputError(f"{path}: XML cannot hold the name {f'{reservoir}{member}'!r}")
        if rows["time"].duplicated().any() or ((rows["time"] - issued) % step).max():
            raise InputError(f"{path}: the times of {reservoir} repeat, or are not steps apart")
        moments = [_moment(time) for time in rows["time"]]
        index = members.get(str(member))
        at_point = reservoir in points
        for column, unit in units.items():
            if at_point and not (column.startswith(_AT_POINTS) and rows[column].notna().any()):
                continue
            series = SubElement(root, "series")
            header = SubElement(series, "header")
            # The schema fixes the order.
            for tag, content in {
                "type": "instantaneous" if column.endswith("level_m") and not at_point else "mean",
                "locationId": str(reservoir),
                "parameterId": column,
                **({"ensembleId": OWN_ENSEMBLE, "ensembleMemberIndex": index} if index else {}),
                "timeStep": {"unit": "second", "multiplier": str(int(step.total_seconds()))},
                "startDate": moments[0],
                "endDate": moments[-1],
                "forecastDate": _moment(issued),
                "missVal": "NaN",
                **({"longName": str(member)} if index else {}),
                "units": unit,
            }.items():
                if isinstance(content, dict):
                    SubElement(header, tag, content)
                else:
                    SubElement(header, tag).text = content
            for moment, value in zip(moments, rows[column].astype(float), strict=True):
                text = repr(value) if math.isfinite(value) else "NaN"
                SubElement(series, "event", moment, value=text)
    indent(root)
    try:
        ElementTree(root).write(path, encoding="UTF-8", xml_declaration=True)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _moment(time: Any) -> dict[str, str]:
    return {"date": f"{time:%Y-%m-%d}", "time": f"{time:%H:%M:%S}"}
