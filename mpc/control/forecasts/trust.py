"""How far ahead the forecast deserves to be planned on, judged by how it gets revised.

A forecast's error is the sum of the revisions still to come. Where that error, as a volume, grows
to a notable share of the storage, the learnt value of water is the better guide.
"""

from datetime import timedelta
from typing import NamedTuple

import numpy as np

from mpc.optimize import Conditions
from mpc.optimize.plan import expectation
from mpc.physics.future_value import storages
from mpc.system import Array, System

_NOTABLE = 0.015  # of the live volume
_LEAST = 0.01  # so that the far end of a plan still makes sense
_MEMORY = timedelta(days=30)
_SURE = timedelta(days=1)  # the long-term model knows nothing of the hours within a day


class Revisions(NamedTuple):
    inflow: tuple[float, ...] = ()  # m³/s in all, by step, as last planned on
    squares: tuple[float, ...] = ()  # the mean square revision of the m³ up to each step
    cycles: int = 0


def revised(last: Revisions, conditions: Conditions, steps: int) -> Revisions:
    """With this cycle's forecast, which comes `steps` after the last."""
    system, outlook = conditions.system, conditions.outlook
    inflow = expectation(outlook.weights or (1.0,), conditions.inflow.sum(axis=2))
    shared = min(len(last.inflow) - steps, len(inflow))
    if shared < 1:
        return last._replace(inflow=_rounded(inflow))
    change = inflow[:shared] - last.inflow[steps : steps + shared]
    # The step that has passed was off by about as much as the next one has been revised.
    squares = (np.append(change[0], change).cumsum() * system.control.seconds) ** 2 / steps
    weight = min(max(1 / (last.cycles + 1), system.control.step / _MEMORY), 1.0)
    before = np.take(last.squares or [0.0], np.arange(len(squares)), mode="clip")
    return Revisions(
        _rounded(inflow), _rounded(before + weight * (squares - before)), last.cycles + 1
    )


def trust(system: System, revisions: Revisions) -> Array:
    """By step, from 1 down. It stays at 1 for a forecast that is never revised.

    One that has had no chance to be revised has earned no trust yet.
    """
    sure = max(_SURE // system.control.step, 1)
    variance = np.append(0.0, np.cumsum(revisions.squares or [np.inf] * sure))
    variance[:sure] = 0.0
    return np.maximum(np.exp(-variance / (_NOTABLE * storages(system).live.sum()) ** 2), _LEAST)


def _rounded(values: Array) -> tuple[float, ...]:
    """They are stored with every cycle."""
    return tuple(values.round(3).tolist())
