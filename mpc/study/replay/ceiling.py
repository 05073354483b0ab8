"""An adjusted value that no policy can pass, whatever it knows."""

from copy import deepcopy
from typing import Any

from mpc.optimize import Effort, SolverChoice
from mpc.study.replay.accounting import stored_worth
from mpc.study.replay.closed_loop import plan_whole_period
from mpc.study.replay.simulation import Simulation
from mpc.system import InputError, NoResultError


def find_ceiling(simulation: Simulation, solver: SolverChoice) -> dict[str, Any]:
    """Foresight's own plan is a local optimum, and aims at `end_level`, so it is no ceiling."""
    try:
        ceiling, misses = _bound(simulation, solver)
    except (InputError, NoResultError) as error:
        return {"ceiling": None, "ceiling_note": f"There is no proven ceiling: {error}."}
    rules = "misses no more than foresight must" if misses else "keeps the limits and goals"
    note = f"No policy that {rules} can pass an adjusted value of {ceiling:,.0f}."
    return {"ceiling": ceiling, "ceiling_note": note}


def _bound(simulation: Simulation, solver: SolverChoice) -> tuple[float, bool]:
    from mpc.optimize.bound.relaxation import check_size  # SciPy is slow to load

    system, plant = simulation.system, simulation.plant
    check_size(len(system.names) * simulation.steps)
    settings = system.plant
    if (
        settings.inflow_bias
        or plant.system is not system
        or any(f.kind == "flood" for f in settings.faults)
    ):
        raise NoResultError("[plant] makes the simulated river another than the model's")
    # The same river, in which the value is the adjusted one.
    document, worth = deepcopy(system.document), stored_worth(system, simulation.actuals)
    document.pop("water_values", None)
    for reservoir, value in zip(document["reservoirs"].values(), worth.tolist(), strict=False):
        reservoir.pop("end_level", None)
        reservoir["water_value"] = value
    plan = plan_whole_period(simulation, solver, document, Effort(True, 0, bound=True))
    if plan.certificate.bound is None:
        raise NoResultError(next(n for n in plan.certificate.notes if "no bound" in n))
    before = plant.water_left(plant.begin(simulation.start)[0])
    return plan.certificate.bound - float(worth @ before), bool(plan.violations)
