import gc
import weakref

import numpy as np

from mpc.system import build_system, per_system
from tests.rivers import document, pool


@per_system
def counted(system):
    return np.array([len(system.goals)])


def test_it_is_derived_once_and_anew_for_a_copy():
    goal = {"name": "flow", "priority": 1, "reservoir": "a", "quantity": "outflow", "min": 1}
    system = build_system(document({"a": pool()}, goals=[goal]))
    assert counted(system) is counted(system)
    assert counted(system.model_copy(update={"goals": ()})) == 0
    assert counted(system) == 1


def test_it_is_freed_with_its_system():
    system = build_system(document({"a": pool()}))
    derived = weakref.ref(counted(system))
    del system
    gc.collect()
    assert derived() is None
