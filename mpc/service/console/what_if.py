"""Change a cycle's inputs as a what-if asks, and decide it again. Nothing here can write."""

from copy import deepcopy
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpc.common.errors import suggest
from mpc.control import CycleInputs, compute_cycle, make_controller
from mpc.control.estimation.estimate import Estimate
from mpc.control.pins import check_pin
from mpc.optimize import Pin
from mpc.physics.hydraulics import nameplate
from mpc.series import Outlook
from mpc.service.console.plans import differences, draw
from mpc.service.console.requests import Hold, OtherInflow, Outage, WhatIf, check_known
from mpc.store.units import flow_named
from mpc.system import Array, InputError, System, Value, build_system, format_time


def apply_changes(
    system: System, inputs: CycleInputs, changes: WhatIf
) -> tuple[System, CycleInputs]:
    """A changed value gets a series of its own, since it may be a constant, or shared."""
    outlook, changed = inputs.outlook, dict[tuple[str, ...], Array]()
    if not (changes.inflows or changes.outages or changes.pins):
        raise InputError("ask about at least one inflow, outage or pin")

    def by_step(key: tuple[str, ...], value: Value) -> Array:
        known = outlook.values[value] if isinstance(value, str) else [[value] * outlook.steps]
        return changed.setdefault(key, np.array(known, dtype=float))

    for inflow in changes.inflows:
        steps = outlook.steps_within(*_period(system, outlook, inflow))
        values = by_step((inflow.reservoir, "inflow"), system.nodes[inflow.reservoir].inflow)
        values[:, steps] = values[:, steps] * inflow.factor + inflow.extra_m3s
    pins = []
    for outage in changes.outages:
        period, flow = _period(system, outlook, outage), _machine(system, outage)
        reservoir, steps = system.reservoirs[outage.reservoir], outlook.steps_within(*period)
        if flow in (*reservoir.machines, *reservoir.units_of):  # as if an operator had declared it
            most = outage.available * nameplate(reservoir)[flow]
            pins.append(Pin(outage.reservoir, flow, most, *period, at_most=True, cause="outage of"))
        else:
            share = reservoir.gates[flow].limits.availability
            values = by_step((outage.reservoir, flow, "availability"), share)
            values[:, steps] = np.minimum(values[:, steps], outage.available)
    for hold in changes.pins:
        flow = flow_named(system, hold.reservoir, hold.flow)
        pins.append(Pin(hold.reservoir, flow, hold.value_m3s, *_period(system, outlook, hold)))
    for pin in pins:
        check_pin(system, pin)

    document, series = deepcopy(system.document), dict(outlook.values)
    for key, values in changed.items():
        table = document["points" if key[0] in system.points else "reservoirs"]
        name = f"what-if {' '.join(key)}"
        for part in key[:-1]:
            table = table[part]
        table[key[-1]], series[name] = name, values
        document.setdefault("series", {})[name] = {}
    changed_system = build_system(document, system.path)
    series = {name: values for name, values in series.items() if name in changed_system.signals}
    supposed = replace(inputs, outlook=replace(outlook, values=series), pins=(*inputs.pins, *pins))
    return changed_system, supposed


def decide_again(
    system: System,
    inputs: CycleInputs,
    estimate: Estimate | None,
    real: pd.DataFrame | None,
    units: str,
) -> dict[str, Any]:
    """The plan that the controller would make, beside the `real` one."""
    decision = compute_cycle(make_controller(system), inputs, estimate).decision
    if decision.plan is None:
        raise InputError(f"the controller would find no plan: {'; '.join(decision.fallbacks)}")
    table, by_unit = decision.plan.table(), decision.plan.unit_schedule() if system.units else None
    figures = {
        name: draw(system, table, real, [inputs.outlook], name, units, by_unit)
        for name in system.names
    }
    for figure in figures.values():
        for trace in figure["data"]:
            trace["name"] = "real plan" if trace["name"] == "previous plan" else trace["name"]
    return {
        "what_if": decision.plan.summary(),
        "fallbacks": decision.fallbacks,
        **differences(system, table, real),
        "figures": figures,
    }


def decide_in_child(document: dict[str, Any], path: Path, *rest: Any) -> dict[str, Any]:
    return decide_again(build_system(document, path), *rest)


def _machine(system: System, outage: Outage) -> str:
    """The flow of the turbine, pump or unit that is out."""
    flow, equipment = (
        flow_named(system, outage.reservoir, outage.equipment),
        system.reservoirs[outage.reservoir].equipment,
    )
    machines = [name for name, each in equipment.items() if each.key in ("turbine", "pump")]
    if flow not in machines:
        hint = f"; {suggest(flow, machines)}" if machines else ""
        raise InputError(f"{outage.reservoir} has no {flow} that can be out{hint}")
    return flow


def _period(
    system: System, outlook: Outlook, change: OtherInflow | Outage | Hold
) -> tuple[datetime, datetime]:
    check_known("reservoir", change.reservoir, system.nodes)
    start, last = change.start or outlook.start, outlook.end_of(outlook.steps - 1)
    end = change.end_from(start) or last
    if not max(start, outlook.start) < min(end, last):
        raise InputError(
            f"the period at {change.reservoir} covers no step of the plan, which runs from "
            f"{format_time(outlook.start)} to {format_time(last)}"
        )
    return start, end
