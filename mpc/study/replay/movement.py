"""How much the setpoints moved, and how much each plan differed from the one before."""

from typing import Any

import numpy as np

from mpc.system import Array, System
from mpc.system.results import move_costs

_A_MOVE = 0.01  # of the nominal flow


class Movement:
    def __init__(self, system: System) -> None:
        self.system = system
        self.setpoints: list[Array] = []  # by step, reservoir and gate
        self._changes: list[Array] = []
        self._last: Array | None = None

    def add_plan(self, releases: Array | None) -> None:
        """Turbine and spill together, by step and reservoir. None for a cycle without a plan."""
        last, self._last = self._last, releases
        if last is not None and releases is not None and (shared := len(last) - 1):
            self._changes.append(np.abs(releases[:shared] - last[1:]).sum(axis=0) / shared)

    @property
    def costs(self) -> float:
        return move_costs(self.system, np.array(self.setpoints)) if self.setpoints else 0.0

    def summary(self) -> dict[str, Any]:
        """Means over the steps, in m³/s; for the cascade, their sum over the reservoirs."""
        count = len(self.system.names)
        moves = np.zeros((1, count))
        if len(self.setpoints) > 1:
            moves = np.abs(np.diff(self.setpoints, axis=0)).sum(axis=2)
        changes = np.mean(self._changes, axis=0).tolist() if self._changes else [None] * count
        return {
            "setpoint_move_m3s": float(moves.mean(axis=0).sum()),
            "plan_change_m3s": sum(changes) if self._changes else None,
            "movement": {
                name: {
                    "setpoint_move_m3s": float(moves[:, r].mean()),
                    "steps_moved": int(
                        (moves[:, r] > _A_MOVE * self.system.nominal_flows[r]).sum()
                    ),
                    "plan_change_m3s": changes[r],
                }
                for r, name in enumerate(self.system.reservoirs)
            },
        }
