"""The plant and the period that a replay runs."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from mpc.seasons import valuer
from mpc.series import Inputs, Outlook, actual, load_inputs
from mpc.series.time.clock import show
from mpc.system import InputError, System, parse_time
from plant_sim import Plant

MAX_ROWS = 10_000_000  # steps times reservoirs; about 3 GB of results


@dataclass(frozen=True, eq=False)
class Simulation:
    """A plant and a period, which every policy of a comparison shares."""

    system: System
    inputs: Inputs
    plant: Plant
    start: datetime
    steps: int

    @cached_property
    def actuals(self) -> Outlook:
        actuals = self.plant.actuals(self.start, self.steps)
        if self.plant.system is self.system:
            return actuals
        # A series that `[plant.reservoirs]` replaces is still needed to judge the result.
        own = actual(self.system, self.inputs, self.start, self.steps)
        values = {**own.values, **actuals.values}
        return Outlook(self.start, actuals.step, actuals.steps, values, notes=actuals.notes)

    @cached_property
    def water_values(self) -> Callable[[Outlook], Outlook] | None:
        return valuer(self.inputs)

    @property
    def final(self) -> bool:
        """Whether the series end with the run, so that the last horizon does too."""
        end = self.inputs.end
        return end is not None and self.start + (self.steps + 1) * self.system.control.step > end


def set_up_simulation(
    system: System, start: datetime | str | None, end: datetime | str | None, steps: int | None
) -> Simulation:
    """By default, the period is all that the series cover, or without any, one horizon."""
    plant = Plant(system)
    inputs = plant.inputs if plant.system is system else load_inputs(system)
    begin = inputs.begin(start)
    if end is not None and steps is not None:
        raise InputError("give --end or --steps, not both")
    last = inputs.end if end is None else parse_time(end)
    needed = [name for name, signal in system.signals.items() if signal.required]
    inputs.reach(begin, 1, needed)
    if steps is None:
        steps = system.control.steps if last is None else (last - begin) // system.control.step
    if steps < 1:
        raise InputError("the run must have at least one step, and end after it starts")
    if steps * len(system.names) > MAX_ROWS:
        raise InputError(f"{steps:,} steps are too many; the limit is {MAX_ROWS:,} result rows")
    simulation = Simulation(system, inputs, plant, begin, steps)
    for source in {id(one): one for one in (inputs, plant.inputs)}.values():
        if (covered := source.reach(begin, steps, list(source.required))[0]) < steps:
            name = min(source.required, key=lambda name: source.cover(name)[1])
            raise InputError(
                f"{system.path}: series.{name}: covers only {covered:,} of {steps:,} steps to run, "
                f"since it ends at {show(source.cover(name)[1])}"
            )
    if simulation.actuals.steps < steps:
        raise InputError(f"{system.path}: the actual values end before the run does")
    return simulation
