"""The check that every solution passes before it becomes a plan.

The water balance is worked out here in SI units from the river's routes, not from the stage.
"""

from dataclasses import dataclass

import numpy as np

from mpc.optimize.model.stage import OUTPUTS, QUANTITIES, Stage
from mpc.optimize.nlp.build import Posed
from mpc.optimize.nlp.problem import SolveError
from mpc.optimize.nlp.solution import MISS, Solution
from mpc.optimize.situation import Situation
from mpc.system import Array, System

MAX_RESIDUAL = 1e-6


@dataclass(frozen=True, eq=False)
class Accounts:
    """Linear maps from the stage's variables, in SI units, to each reservoir's accounts."""

    slots: Array  # of each variable among all quantities of all reservoirs
    unit: Array  # of each variable
    arrivals: dict[int, Array]  # by lag: reservoir × variable
    departures: Array  # reservoir × variable
    tolerance: Array  # m³/s by reservoir


def open_accounts(system: System, stage: Stage) -> Accounts:
    count, flow = len(system.names), stage.nominal.flow
    departures = np.zeros((count, len(stage.variables)))
    arrivals = {0: np.zeros_like(departures)}
    for number, (quantity, r) in enumerate(stage.variables):
        if quantity != "volume":
            departures[r, number] = -1.0 if quantity == "pump" else 1.0
        if quantity == "pump" and system.below[r] is not None:
            departures[system.below[r], number] = 1.0
        for route in system.routes:
            if route.carries(quantity, r):
                for lag, share in route.shares:
                    arrivals.setdefault(lag, np.zeros_like(departures))[route.target, number] += (
                        share
                    )
    slots = np.array([QUANTITIES.index(quantity) * count + r for quantity, r in stage.variables])
    unit = np.array(
        [flow[r] * (system.control.seconds if q == "volume" else 1) for q, r in stage.variables]
    )
    terms = (np.abs(departures) + sum(arrivals.values())) @ unit
    stores = np.array([r.pool is not None for r in system.reservoirs.values()])
    tolerance = np.where(stores, MISS * (terms + flow), np.inf)  # the rest is a rule, and reported
    return Accounts(slots, unit[:, None], arrivals, departures, tolerance[:, None, None])


@dataclass(frozen=True, eq=False)
class Flows:
    """A checked solution in SI units. The last axes are reservoir, branch and step."""

    quantities: Array  # by QUANTITIES
    outputs: Array  # by OUTPUTS
    arrived: Array  # from the planned releases of other reservoirs

    def __getitem__(self, name: str) -> Array:
        if name in QUANTITIES:
            return self.quantities[QUANTITIES.index(name)]
        return self.outputs[OUTPUTS.index(name)]


def check(
    accounts: Accounts, now: Situation, posed: Posed, solution: Solution, theta: float
) -> Flows:
    problem, certificate = posed.problem, solution.path.certificate
    layout, count, steps = problem.layout, len(now.system.names), now.steps
    x, n = solution.x, layout.unknowns
    if certificate.thetas[-1] != theta:
        raise SolveError(f"the continuation stopped at θ = {certificate.thetas[-1]:g}")
    if not certificate.kkt_residual <= MAX_RESIDUAL:
        raise SolveError(f"the KKT residual is {certificate.kkt_residual:.2g}")
    if not ((problem.low[:n] <= x) & (x <= problem.high[:n])).all():
        raise SolveError("a flow is outside its bounds, or not a number")

    shape = (count, layout.branches, steps)
    values = x[layout.owner[..., :steps]].reshape(len(accounts.unit), -1) * accounts.unit
    quantities = np.zeros((len(QUANTITIES) * count, values.shape[1]))
    quantities[accounts.slots] = values
    outputs = solution.outputs[: len(OUTPUTS) * count, :, :steps].reshape(-1, *shape)
    arrived = np.zeros(shape)
    for lag, matrix in accounts.arrivals.items():
        arrived[..., lag:] += (matrix @ values).reshape(shape)[..., : max(steps - lag, 0)]
    flows = Flows(quantities.reshape(-1, *shape), outputs, arrived)

    volume = flows["volume"]
    volume += layout.stage.nominal.floor[:, None, None]
    stored = volume.copy()
    stored[..., 1:] -= volume[..., :-1]
    stored[..., 0] -= now.state.volume[:, None]
    gained = (
        posed.supply
        + arrived
        - flows["evaporation"]
        - (accounts.departures @ values).reshape(shape)
    )
    if not (np.abs(stored / now.system.control.seconds - gained) <= accounts.tolerance).all():
        raise SolveError("the water balance does not close")
    if not np.isfinite(outputs.sum()):
        raise SolveError("a level or a power is not a number")
    return flows
