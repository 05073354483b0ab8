"""How a plan was found, and what has been shown of it."""

from dataclasses import dataclass, replace
from typing import Any

from mpc.system.stored import Float

FINE_STEPS = 16  # in θ; a path that was examined more coarsely is not called stable


@dataclass(frozen=True)
class Certificate:
    solver: str
    thetas: tuple[float, ...]  # that the plan's own solve went through
    kkt_residual: Float  # worked out again, outside the solver
    strict_optimum: bool  # every other plan near it is worse
    critical_points: tuple[float, ...]  # the θ of each stage that met one
    iterations: int
    warm: bool
    solves: int = 1  # more than one where goals conflict or units are committed
    notes: tuple[str, ...] = ()  # every retry and change of solver
    flat_optimum: bool = False  # no plan near it is better, but some may be as good
    theta_step: float | None = None  # the longest step of the path as examined; None if it has none
    bound: float | None = None  # on the value of any plan with the same misses, if asked for
    gap: float | None = None  # from the value up to the bound, as a share of the value

    @property
    def path_stable(self) -> bool:
        fine = self.theta_step is not None and self.theta_step <= 1 / FINE_STEPS + 1e-9
        return fine and not self.critical_points

    def with_bound(self, bound: float, value: float) -> "Certificate":
        bound = max(bound, value)  # where the plan is the best, they differ by rounding
        return replace(self, bound=bound, gap=(bound - value) / abs(value) if value else None)

    def as_dict(self) -> dict[str, Any]:
        lists = {key: list(value) for key, value in vars(self).items() if isinstance(value, tuple)}
        return {**vars(self), **lists, "path_stable": self.path_stable}
