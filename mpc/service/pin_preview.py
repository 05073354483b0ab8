"""What a pin would break: the latest cycle is planned again, with it and without it."""

import operator
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from sqlalchemy import Connection

from mpc.control import CycleInputs, compute_cycle, make_controller
from mpc.control.estimation.estimate import Estimate
from mpc.control.pins import usable_pins
from mpc.optimize import Pin
from mpc.store import Database, load_cycle, read_river
from mpc.store.outages import read_outages
from mpc.store.pins import read_pins
from mpc.system import InputError, NoResultError, build_system, format_time

_WORSE = 1.01  # a miss that is there anyway counts once it has grown by this factor


class Question(NamedTuple):
    """Plain enough to be handed to another process."""

    document: dict[str, Any]
    path: Path
    inputs: CycleInputs
    estimate: Estimate | None
    pin: Pin


def preview(
    db: Database, pin: Pin, run: Callable[..., dict[str, Any]] = operator.call
) -> dict[str, Any]:
    """`run` may do the work elsewhere. No failure of it stands in an operator's way."""
    try:
        with db.reading() as connection:
            asked = _question(connection, pin)
        return run(_what_breaks, asked)
    except (InputError, NoResultError) as error:
        return {"breaks": [], "unchecked": f"the pin is not checked: {error}"}


def _question(connection: Connection, pin: Pin) -> Question:
    """With the pins and outages that stand now, and the step that is decided left as it is."""
    stored, now = load_cycle(connection), read_river(connection).now()
    if (inputs := stored.inputs) is None or stored.row["until"] + stored.system.control.step < now:
        raise InputError("no cycle is recent enough to plan from")
    system, step = stored.system, (stored.row["time"], stored.row["until"])
    if not usable_pins(system, {0: pin}, []):
        raise InputError("the system file has changed since the last cycle")
    decided = [
        Pin(name, gate, flows[gate], *step, cause="decided")
        for (name, reservoir), flows in zip(system.nodes.items(), stored.releases, strict=True)
        for gate in reservoir.controls
        if reservoir.pool and name in stored.setpoints
    ]
    held = [usable_pins(system, read(connection, now), []) for read in (read_pins, read_outages)]
    inputs = replace(inputs, pins=(*held[0], *held[1], *decided))
    return Question(
        system.document,
        system.path,
        inputs,
        stored.estimate,
        replace(pin, start=max(pin.start, step[1])),
    )


def _what_breaks(asked: Question) -> dict[str, Any]:
    """The limits and goals that are missed only with the pin, or by more with it."""
    controller, inputs = make_controller(build_system(asked.document, asked.path)), asked.inputs
    without, within = (
        compute_cycle(controller, replace(inputs, pins=pins), asked.estimate).decision
        for pins in (inputs.pins, (*inputs.pins, asked.pin))
    )
    if within.plan is None:
        raise InputError(f"the controller would find no plan: {'; '.join(within.fallbacks)}")
    anyway = {(v.name, v.reservoir): v for v in without.plan.violations} if without.plan else {}
    breaks = [
        miss.as_dict()
        for miss in within.plan.violations
        if (old := anyway.get((miss.name, miss.reservoir))) is None
        or miss.amount > _WORSE * old.amount
        or miss.steps > old.steps
    ]
    end = inputs.outlook.end_of(inputs.outlook.steps - 1)
    note = f"the plan ends at {format_time(end)}, so the rest of the pin is not checked"
    notes, pin = [note] if asked.pin.end > end else [], asked.pin
    for cap in inputs.pins:
        overlaps = (cap.reservoir, cap.flow) == (pin.reservoir, pin.flow) and cap.start < pin.end
        if overlaps and cap.at_most and cap.end > pin.start and cap.value < pin.value:
            notes.append(f"an outage caps the flow at {cap.value:g} m3/s, and only that is checked")
    return {"breaks": breaks, "unchecked": "; ".join(notes) or None}
