"""Which of the paper's assumptions a system meets. Meeting all is no guarantee of one optimum."""

from dataclasses import dataclass

from mpc.system import Reservoir, System


@dataclass(frozen=True)
class Assumption:
    name: str
    says: str
    broken_by: tuple[str, ...]  # keys of the system file

    @property
    def met(self) -> bool:
        return not self.broken_by


_SAYS = {
    "BND": "every flow, level and power has a bound",
    "OBJ": "the objective is linear in power and in the water left",
    "LIN": "all constraints but generation and level-volume are linear",
    "IND": "the equality constraints are independent",
    "C2": "every relation is twice differentiable",
}


def assumptions(system: System) -> list[Assumption]:
    broken: dict[str, list[str]] = {name: [] for name in _SAYS}
    for name, reservoir in system.reservoirs.items():
        for assumption, keys in _departures(reservoir).items():
            broken[assumption] += [
                f"reservoirs.{name}.{key}" for key, it_is in keys.items() if it_is
            ]
    staged = {goal.point for goal in system.goals if goal.measured == "level"}
    for name, point in system.points.items():
        if name in staged and point.rating and len(point.rating.flow) > 2:
            for assumption in ("LIN", "C2"):
                broken[assumption].append(f"points.{name}.rating")
    targets: set[tuple[str | None, str]] = set()
    for goal in (goal for goal in system.goals if goal.target is not None):
        if (goal.place, goal.quantity) in targets:
            broken["IND"].append(f'goal "{goal.name}"')
        targets.add((goal.place, goal.quantity))
    return [Assumption(name, says, tuple(broken[name])) for name, says in _SAYS.items()]


def _departures(r: Reservoir) -> dict[str, dict[str, object]]:
    """No system file can break BND or OBJ."""
    turbine, spillway, tail = r.turbine, r.spillway, r.tailwater
    ratings = {
        "turbine.max_flow": turbine and turbine.max_flow.flow,
        "spillway.max_flow": spillway and spillway.max_flow and spillway.max_flow.flow,
        "spillway.overflow": spillway and spillway.overflow,
    }
    return {
        "LIN": {
            "tailwater": tail and (tail.flow or any(tail.polynomial[2:])),
            "evaporation": r.evaporation and r.storage and not r.storage.area,
            "pump": r.pump,
            **ratings,
        },
        "IND": {"min_level": r.pool and r.min_level == r.max_level},
        "C2": {
            "storage": r.storage and len(r.storage.level) > 2,
            "tailwater": tail and tail.flow,
            "turbine.efficiency": turbine and turbine.efficiency.flow,
            **ratings,
        },
    }
