"""All that the daemon makes of a system file, checked before any of it is used."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime

from mpc.seasons import valuer
from mpc.series import Forecaster, Inputs, Outlook, load_inputs
from mpc.service.daemon.timing import Timing, make_timing
from mpc.service.notify.receivers import Receiver, read_receivers
from mpc.service.simulation.series_window import SeriesWindow, first_step, forecast_window
from mpc.service.simulation.simulator import Simulator
from mpc.store.river import PlantKind, River
from mpc.system import System

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Options:
    simulate: bool = False  # the plant runs inside the daemon
    speed: float | None = None  # of a simulated clock; None on the wall clock
    steps: int | None = None  # stop when the database holds this many cycles

    @property
    def plant(self) -> PlantKind:
        return "simulated" if self.simulate else "real" if self.speed is None else "separate"


@dataclass(frozen=True, eq=False)
class Setup:
    system: System
    inputs: Inputs
    timing: Timing
    receivers: tuple[Receiver, ...] = ()
    start: datetime | None = None  # of a simulated clock
    forecasts: SeriesWindow[Forecaster] | None = None
    simulator: Simulator | None = None
    water_values: Callable[[Outlook], Outlook] | None = None  # adds them to an outlook

    def simulated_forecast(self, time: datetime) -> Outlook | None:
        """A simulation's forecast for the step from `time`."""
        found = self.forecasts and time >= (self.start or time) and self.forecasts.at(time)
        return found[0](found[1]) if found else None

    def has_ended(self, time: datetime) -> bool:
        """Whether a simulation's series end before the step from `time` does."""
        if self.simulator and not self.simulator.has_actuals(time):
            return True
        return self.forecasts is not None and self.forecasts.at(time) is None


def make_setup(system: System, options: Options, river: River | None = None) -> Setup:
    """`river` says where a simulation stands, if it has begun."""
    inputs, receivers = load_inputs(system), read_receivers(system)
    if system.opcua and not options.simulate:
        from mpc.service.opcua import check_security

        check_security(system)
        for note in system.opcua.unwritten(system.reservoirs):
            log.warning(note)
    if options.speed is None:
        timing = make_timing(system, inputs.start, None)
        return Setup(system, inputs, timing, receivers, water_values=_in_background(inputs))
    start = (river and river.start) or first_step(inputs)
    now = (river and river.clock) or start
    simulator = Simulator(system, start, options.steps) if options.simulate else None
    forecasts = forecast_window(inputs, start, options.steps if options.simulate else None)
    timing = make_timing(system, now, options.speed)
    setup = Setup(system, inputs, timing, receivers, start, forecasts, simulator, valuer(inputs))
    # This prepares the forecasts and the actuals, and so finds any hole in the series now.
    setup.has_ended(now)
    if setup.water_values:  # a simulation can wait for them, and so does what a replay does
        setup.water_values(Outlook(now, system.control.step, 1, {}))
    return setup


def _in_background(inputs: Inputs) -> Callable[[Outlook], Outlook] | None:
    if inputs.system.water_values is None:
        return None
    from mpc.service.daemon.water_values import BackgroundRenewal  # Numba is slow to load

    return BackgroundRenewal(inputs, datetime.now(UTC))
