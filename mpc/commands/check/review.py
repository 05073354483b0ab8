"""All that can be said of a system before anything is solved."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from mpc.commands.check.assumptions import assumptions
from mpc.commands.check.contradictions import contradictions
from mpc.commands.check.table_fits import Fit, fits
from mpc.optimize.model.nominal import sites_of
from mpc.seasons import check_water_values
from mpc.series import Inputs, Outlook, load_inputs
from mpc.series.time.clock import to_moment
from mpc.study.notes import short_horizon, system_notes
from mpc.study.notes.slips import known_values
from mpc.system import InputError, System, format_time, load_system, true_system

_YEAR = 366 * 86400
_MOST_STEPS = 2_000_000


@dataclass(frozen=True)
class Review:
    system: System
    reservoirs: pd.DataFrame
    fits: pd.DataFrame  # a row per table
    assumptions: pd.DataFrame  # a row per assumption of the paper
    covered: tuple[str, str] | None  # the period in which the files allow a run
    notes: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        tables = {name: getattr(self, name) for name in ("reservoirs", "fits", "assumptions")}
        return {
            "name": self.system.name,
            "version": self.system.version,
            "covered": self.covered and list(self.covered),
            **{name: table.to_dict("records") for name, table in tables.items()},
            "points": [
                {"point": name, "downstream": own.downstream or "", "rated": bool(own.rating)}
                for name, own in self.system.points.items()
            ],
            "notes": list(self.notes),
        }


def check(system: System | str | Path) -> Review:
    """Raises `InputError` at the first mistake in the file, its series or its goals."""
    system = system if isinstance(system, System) else load_system(system)
    inputs = load_inputs(system)
    outlook = _whole_period(inputs)
    if system.plant.reservoirs or system.plant.points:
        _whole_period(load_inputs(true_system(system)))

    for text, step in contradictions(system, partial(known_values, outlook)):
        when = f" (first at {format_time(outlook.end_of(step))})" if step else ""
        raise InputError(
            f"{system.path}: {'goals' if 'goal' in text else 'reservoirs'}: {text}{when}"
        )

    reservoirs = [
        {
            "reservoir": name,
            "downstream": r.downstream or "",
            "live_volume_m3": r.pool.high - r.pool.low if r.pool else 0.0,
            "linear_head_m": site.head if r.turbine or r.pump else 0.0,
            "gates": ", ".join(r.gates),
        }
        for site, (name, r) in zip(sites_of(system), system.nodes.items(), strict=True)
        if name in system.reservoirs
    ]
    met = [
        {"assumption": a.name, "says": a.says, "met": a.met, "broken_by": list(a.broken_by)}
        for a in assumptions(system)
    ]
    return Review(
        system,
        pd.DataFrame(reservoirs),
        pd.DataFrame(map(vars, fits(system)), columns=list(Fit.__annotations__)),
        pd.DataFrame(met),
        (format_time(outlook.start), format_time(outlook.end_of(outlook.steps - 1)))
        if inputs.end
        else None,
        (
            *inputs.notes,
            *outlook.notes,
            *system_notes(inputs, outlook),
            *_remarks(system, inputs, outlook),
            *check_water_values(inputs),
        ),
    )


def _whole_period(inputs: Inputs) -> Outlook:
    """All that the files cover, or a year of rule curves."""
    system, spans = inputs.system, [inputs.cover(name) for name in inputs.series]
    start = inputs.start or to_moment(min((first for first, _ in spans), default=0))
    last = max((last - start.timestamp() for _, last in spans), default=_YEAR * bool(inputs.curves))
    seconds = (inputs.end - start).total_seconds() if inputs.end else last
    steps = int(min(max(seconds // system.control.seconds, 1), _MOST_STEPS))
    return inputs.outlook(start, steps, [*inputs.series, *inputs.curves])


def _remarks(system: System, inputs: Inputs, outlook: Outlook) -> list[str]:
    """What stands in the way of a command, and so is no note on its result."""
    remarks = [
        f"series.{name} has no file, so only the daemon can use it, from its database"
        for name in system.signals
        if name not in outlook.values
    ]
    remarks += system.opcua.unwritten(system.reservoirs) if system.opcua else []
    if inputs.start is None:
        remarks.append("control.start is not set, so plan and replay need --start")
    return remarks + (short_horizon(system, outlook) if inputs.end else [])
