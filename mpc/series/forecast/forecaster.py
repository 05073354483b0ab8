"""What the controller may see at each step of a replay."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from typing import get_args

from mpc.common.errors import suggest
from mpc.series.actuals import collapse
from mpc.series.forecast.methods import METHODS, Forecast, ForecastRequest, listed
from mpc.series.inputs import Inputs
from mpc.series.outlook import Outlook
from mpc.system import InputError, System, parse_time
from mpc.system.schema.sources import Mode

MODES: tuple[Mode, ...] = get_args(Mode)


@dataclass(frozen=True, eq=False)
class Forecaster:
    """Call it with a step of the replay for the outlook that the controller has then."""

    mode: Mode
    knows: str  # one sentence, for reports
    steps: int  # fewer than asked for where the series end
    horizon: int
    given: Outlook  # all that is known ahead, over the whole replay
    forecast: Callable[[int, int], Forecast] | None
    on_mean: bool

    @property
    def notes(self) -> tuple[str, ...]:
        """Those that hold for the whole replay. Every outlook carries them too."""
        return self.given.notes

    def __call__(self, step: int) -> Outlook:
        if not 0 <= step < self.steps:
            raise IndexError(f"step {step} is outside the replay's {self.steps} steps")
        outlook = self.given.window(step, self.horizon)
        if self.forecast is None:
            return outlook
        forecast = self.forecast(step, outlook.steps)
        if forecast.members:
            outlook = replace(collapse(outlook), members=forecast.members, weights=forecast.weights)
        values, notes = {**outlook.values, **forecast.values}, outlook.notes + forecast.notes
        outlook = replace(outlook, values=values, notes=notes)
        return collapse(outlook) if self.on_mean else outlook


def make_forecaster(
    system: System, inputs: Inputs, mode: str | None, start: datetime, steps: int
) -> Forecaster:
    """For a replay of `steps` steps from `start`. Without `mode`, `[forecast]` gives it."""
    settings, horizon, start = system.forecast, system.control.steps, parse_time(start)
    chosen = next((one for one in MODES if one == (mode or settings.mode)), None)
    if chosen is None:
        raise InputError(f"unknown forecast {mode!r}; {suggest(str(mode), MODES)}")
    planned = list(system.planned_on)
    # A rule curve is the same every year, so there is nothing in it to forecast.
    open_names = [n for n in planned if system.signals[n].uncertain and n in inputs.series]
    names = [] if chosen == "perfect" else [n for n in open_names if n not in settings.known]
    reach, notes = inputs.reach(start, steps + horizon - 1, planned)
    given = inputs.outlook(start, reach, [name for name in planned if name not in names])
    steps = min(steps, reach)
    ahead = [name for name in open_names if name not in names]
    forecast, knows = None, _knows_ahead(inputs, ahead)
    if names:
        method = METHODS[chosen](ForecastRequest(system, inputs, names, start, steps, reach))
        forecast, knows = method.forecast, method.knows
        knows += f", and {_knows_ahead(inputs, ahead)}" if ahead else ""
        notes += method.notes
        # Find a hole in the past or a clash of members now, not hours into the replay.
        probes = [forecast(n, min(horizon, reach - n)) for n in range(0, steps, horizon)]
        if given.members and any(probe.members for probe in probes):
            notes.append("ensembles that are known ahead enter as their mean")
    elif chosen != "perfect":
        notes.append(f"no inflow or price is left to forecast, so {chosen} is the same as perfect")
    on_mean = settings.use == "mean"
    if on_mean and (given.members or (forecast and forecast(0, min(horizon, reach)).members)):
        knows += ", and planned on the members' mean"
    given = replace(given, notes=tuple(dict.fromkeys([*given.notes, *notes])))
    given = collapse(given) if on_mean else given
    sentence = f"The controller knew {knows}."
    return Forecaster(chosen, sentence, steps, horizon, given, forecast, on_mean)


def _knows_ahead(inputs: Inputs, names: list[str]) -> str:
    guessed = [n for n in names if inputs.series[n].members or n in inputs.actuals]
    exact = [name for name in names if name not in guessed]
    if not guessed:
        return f"{listed(exact) or 'all inflows and prices'} exactly over its whole horizon"
    told = f"the forecasts of {listed(guessed)} in their files, not which would come true"
    return f"{told}, and {listed(exact)} exactly" if exact else told
