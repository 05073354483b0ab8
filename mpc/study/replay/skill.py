"""How far a replay's inflow forecast erred, by lead time, beside persistence and climatology."""

from typing import Any

import numpy as np

from mpc.series import Forecaster, Inputs
from mpc.series.actuals import actual_series
from mpc.series.forecast.history import History, make_history
from mpc.series.time.clock import Seconds
from mpc.system import Array

SIDES = ("forecast", "persistence", "climatology")

_MOST_FORECASTS = 4000  # a longer replay is judged by an even sample of its steps


def forecast_skill(inputs: Inputs, forecaster: Forecaster) -> dict[str, Any]:
    """The part of a summary on the forecast; empty if no inflow was forecast."""
    system, steps = inputs.system, forecaster.steps
    histories = {
        name: make_history(
            actual_series(system, inputs, name),
            forecaster.given.start,
            system.control.step,
            steps,
            system.series[name].max_gap,
            is_price=False,
        )
        for name in system.planned_on
        if "inflow" in system.signals[name].uses and name not in forecaster.given.values
    }
    sample = np.linspace(0, steps - 1, min(steps, _MOST_FORECASTS)).round().astype(int).tolist()
    # Without a past, persistence is given the very value that it would be judged by.
    issued = [step for step in sample if all(one.has_past(step) for one in histories.values())]
    if not histories or not issued:
        return {}
    horizon = min(forecaster.horizon, steps - issued[0])
    leads = np.unique(np.clip([1, 2, horizon // 4, horizon // 2, horizon], 1, horizon)) - 1
    errors = np.array([_errors(forecaster, histories, step, leads) for step in issued])
    rows = []
    for n, lead in enumerate(leads.tolist()):
        judged = errors[np.array(issued) + lead < steps, :, :, n]
        rows.append(
            {
                "lead_hours": (lead + 1) * system.control.seconds / 3600,
                "forecasts": len(judged),
                "rmse_m3s": _rmse(judged.sum(axis=1)),
                "series": {name: _rmse(judged[:, s]) for s, name in enumerate(histories)},
            }
        )
    return {"forecast_skill": rows}


def _errors(
    forecaster: Forecaster, histories: dict[str, History], step: int, leads: Seconds
) -> Array:
    """By series, side and lead. Leads past the replay's end repeat its last step."""
    outlook, leads = forecaster(step), np.minimum(leads, forecaster.steps - 1 - step)
    errors = []
    for name, history in histories.items():
        years = history.past_years_at(step, leads, history.years)
        counts = np.sum(~np.isnan(years), axis=0)
        usual = np.nansum(years, axis=0) / np.where(counts, counts, np.nan)
        sides = [outlook.mean(name)[leads], history.persistence(step, len(leads)), usual]
        errors.append(np.array(sides) - history.values[history.origin + step + leads])
    return np.array(errors)


def _rmse(errors: Array) -> dict[str, float | None]:
    """None for a side that lacks some forecasts: on the others alone it would not compare."""
    roots = np.sqrt((errors**2).mean(axis=0)).tolist()
    return {side: None if np.isnan(root) else root for side, root in zip(SIDES, roots, strict=True)}
