"""What really happened: as a baseline, and as a test of the plant's power model."""

from datetime import timedelta
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mpc.physics import hydraulics
from mpc.series import Outlook, actual, resample
from mpc.study.replay.accounting import Run
from mpc.study.replay.simulation import Simulation
from mpc.study.replay.violations import Columns, Reason
from mpc.system import NO_FLOW, Array, NoResultError, Reservoir, System
from mpc.system.schema.gates import FLOW_COLUMNS
from mpc.system.schema.reservoir import RECORDED

CAVEAT = (
    "The gap to the record is no achievable gain: the real operators followed demand, kept duties "
    "that this model may lack, and did not know the future."
)

_CAPACITY_ROUNDS = 20  # under a power cap, the capacity depends on the flow
_MOST_MISSING = 0.1  # of a recorded flow's steps; more cannot be filled in with a clear conscience


def recorded_columns(system: System, actuals: Outlook) -> dict[str, Array]:
    """The columns of which any reservoir has a record; NaN where it has none."""
    records = [_record(reservoir, actuals) for reservoir in system.by_index]
    levels = np.column_stack(
        [
            _filled(record.get("level", actuals.mean(r.level or np.nan)), r.initial_level or 0.0)
            for r, record in zip(system.by_index, records, strict=True)
        ]
    )
    for r, (reservoir, record) in enumerate(zip(system.by_index, records, strict=True)):
        if reservoir.recorded.outflow:
            record |= _split_outflow(system, r, actuals, record, levels)
    blank = actuals.mean(np.nan)
    return {
        column: np.column_stack([record.get(quantity, blank) for record in records])
        for quantity, column in RECORDED.items()
        if any(quantity in record for record in records)
    }


def _record(reservoir: Reservoir, actuals: Outlook) -> dict[str, Array]:
    record = {key: actuals.mean(name) for key, name in reservoir.recorded if name in actuals.values}
    if reservoir.pool and "storage" in record:
        record["level"] = reservoir.pool.level.over(record["storage"])
    return record


def _split_outflow(
    system: System, r: int, actuals: Outlook, record: dict[str, Array], levels: Array
) -> dict[str, Array]:
    """Turbine flow and spill, from the total and either of them, or from the total alone."""
    reservoir, total = system.by_index[r], record["outflow"]
    if "spill" not in reservoir.river_flows:
        return {"turbine": record.get("turbine", total)}
    if "spill" in record:
        return {"turbine": (total - record["spill"]).clip(0)}
    if "turbine" in record:
        return {"spill": (total - record["turbine"]).clip(0)}
    if system.control.head_at == "mean":
        levels = (levels + np.vstack([levels[:1], levels[:-1]])) / 2
    turbine = total.clip(0)
    for step in np.flatnonzero(total > 0).tolist():
        at, value_of = levels[step].tolist(), partial(actuals.at, step)
        gross = hydraulics.gross_head(system, r, at, total[step], value_of)
        for _ in range(_CAPACITY_ROUNDS):
            flows = NO_FLOW | {"turbine": turbine.item(step)}
            most = hydraulics.capacity(reservoir, at[r], gross, flows, value_of)["turbine"]
            turbine[step] = min(total[step], most)
            if abs(turbine[step] - flows["turbine"]) < 1e-6:
                break
    return {"turbine": turbine, "spill": (total - turbine).clip(0)}


def derivations(system: System) -> list[str]:
    """What is assumed of a record that gives only the total outflow."""
    return [
        f"only the outflow of {name} is recorded, so its turbine is taken to have passed all that "
        "it could, and the rest counts as spill"
        for name, r in system.reservoirs.items()
        if r.turbine and r.recorded.outflow and not (r.recorded.turbine or r.recorded.spill)
    ]


def power_model(simulation: Simulation) -> list[dict[str, Any]]:
    """The model's power from the recorded flows, against the recorded power."""
    record = recorded_columns(simulation.system, simulation.actuals)
    if "power_mw" not in record or "turbine_m3s" not in record:
        return []
    errors = _model(simulation, record).power - record["power_mw"]
    rows = []
    for r, (name, reservoir) in enumerate(simulation.system.reservoirs.items()):
        given = reservoir.recorded
        flows = [given.turbine] if given.turbine else [given.outflow, given.spill or given.outflow]
        known = np.all([_measured(simulation, each) for each in (*flows, given.power)], axis=0)
        if known.any():
            rows.append(
                {
                    "reservoir": name,
                    "steps": int(known.sum()),
                    "recorded_mean_mw": float(record["power_mw"][known, r].mean()),
                    "bias_mw": float(errors[known, r].mean()),
                    "rms_error_mw": float(np.sqrt(np.mean(errors[known, r] ** 2))),
                    "level_recorded": not reservoir.pool or bool(given.level or given.storage),
                }
            )
    return rows


def _measured(simulation: Simulation, name: str | None) -> np.ndarray:
    """The steps that a series has a value for. One that fills a gap says nothing of the model."""
    if name is None or name not in simulation.inputs.series:
        return np.full(simulation.steps, name is not None)
    series, step = simulation.inputs.series[name], simulation.system.control.step
    values = resample(
        series, simulation.start, step, simulation.steps, instant=False, max_gap=timedelta(0)
    )
    return ~np.isnan(values[0][0])


def _lacking(system: System, record: Columns) -> str | None:
    """Why the record cannot be compared with, if it cannot."""
    for r, (name, reservoir) in enumerate(system.reservoirs.items()):
        key, given = f"reservoirs.{name}.recorded", reservoir.recorded
        if reservoir.pump:
            return f"{name} has a pump, and a record holds no pumping"
        if reservoir.turbine and not (given.turbine or given.outflow):
            return f"{key}.turbine is missing, and no outflow stands in for it"
        share = np.isnan(record["turbine_m3s"][:, r]).mean() if reservoir.turbine else 0.0
        if share > _MOST_MISSING:
            flow = "turbine" if given.turbine else "outflow"
            return f"{key}.{flow} has no value in {share:.0%} of the steps"
    return None


def run_record(simulation: Simulation) -> tuple[Run, list[str]]:
    """The recorded releases and levels under the plant's physics, and what had to be assumed."""
    system, record = simulation.system, recorded_columns(simulation.system, simulation.actuals)
    if cause := _lacking(system, record):
        raise NoResultError(f"the record cannot be compared with: {cause}")
    model, notes = _model(simulation, record), []
    unknown = np.full(model.power.shape, np.nan)
    columns = dict.fromkeys(("level_m", "inflow_m3s", *FLOW_COLUMNS.values()), unknown)
    inflows = [simulation.actuals.mean(r.inflow) for r in simulation.plant.system.by_index]
    columns["local_inflow_m3s"] = np.column_stack(inflows)
    columns |= record | {"turbine_m3s": model.turbine, "power_mw": model.power}
    water = np.zeros((2, len(system.names)))
    for r, (name, reservoir) in enumerate(simulation.plant.system.reservoirs.items()):
        if reservoir.turbine and (holes := np.isnan(record["turbine_m3s"][:, r]).sum()):
            notes.append(f"the recorded turbine flow of {name} is interpolated in {holes} steps")
        if reservoir.pool:
            water[:, r] = reservoir.pool.volumes(model.levels[[0, -1], r])
    for quantity, fate in (("level", "it is held at initial_level"), ("spill", "none is counted")):
        names = [
            name
            for r, (name, reservoir) in enumerate(system.reservoirs.items())
            if (reservoir.pool if quantity == "level" else reservoir.spillway)
            and np.isnan(columns[RECORDED[quantity]][:, r]).all()
        ]
        notes += [f"no {quantity} of {', '.join(names)} is recorded, so {fate}"] if names else []
    return Run(columns, water[0], water[1], lambda *_: Reason(cause="so the record has it")), notes


class _Model(NamedTuple):
    levels: Array  # from the start of the first step
    turbine: Array
    power: Array


def _model(simulation: Simulation, record: Columns) -> _Model:
    system, actuals = simulation.plant.system, simulation.actuals
    blank = np.full((simulation.steps, len(system.names)), np.nan)
    turbine, spill = (
        np.column_stack([_filled(flow, 0.0) for flow in record.get(name, blank).T]).clip(0)
        for name in ("turbine_m3s", "spill_m3s")
    )
    levels = _levels(simulation)
    working = (levels[1:] + levels[:-1]) / 2 if system.control.head_at == "mean" else levels[1:]
    power = np.zeros_like(blank)
    for step, at in enumerate(working.tolist()):
        for r, plant in enumerate(system.by_index):
            flows = NO_FLOW | {"turbine": turbine.item(step, r), "spill": spill.item(step, r)}
            gross = hydraulics.gross_head(
                system, r, at, plant.outflow(flows), partial(actuals.at, step)
            )
            power[step, r] = hydraulics.generated(plant, gross, flows["turbine"])
    return _Model(levels, turbine, power)


def _levels(simulation: Simulation) -> Array:
    system, columns = simulation.system, []
    for reservoir in system.by_index:
        if name := reservoir.recorded.level or reservoir.recorded.storage:
            before = simulation.start - system.control.step
            outlook = actual(system, simulation.inputs, before, simulation.steps + 1, [name])
            levels = _record(reservoir, outlook)["level"]
        else:
            levels = simulation.actuals.mean(np.nan if reservoir.level is None else reservoir.level)
            levels = np.concatenate([levels[:1], levels])
        fixed = (
            reservoir.initial_level
            if reservoir.pool
            else simulation.actuals.mean(reservoir.level or 0.0)[0]
        )
        columns.append(_filled(levels, fixed or 0.0))
    return np.column_stack(columns)


def _filled(values: Array, otherwise: float) -> Array:
    known, at = ~np.isnan(values), np.arange(len(values))
    return np.interp(at, at[known], values[known]) if known.any() else np.full(len(at), otherwise)
