"""Goals that can never be met, whatever the river brings.

A goal that yields to a higher one is not among them: that is what priorities are for.
"""

import math
from collections.abc import Callable
from itertools import permutations

import numpy as np

from mpc.physics.hydraulics import nameplate
from mpc.system.river import System
from mpc.system.rules import Rule, rules_of
from mpc.system.schema.fields import Array, Value

Values = Callable[[Value], Array]
"""A constant or a series, by step."""


def contradictions(system: System, values: Values) -> list[tuple[str, int]]:
    """Each contradiction in words, with the first step in which it holds."""
    rules, found = rules_of(system), []
    peers: dict[tuple[str | None, str], list[Rule]] = {}
    for rule in (rule for rule in rules if not rule.or_inflow):
        peers.setdefault((rule.reservoir, rule.subject), []).append(rule)
    for floor, ceiling in (pair for group in peers.values() for pair in permutations(group, 2)):
        if floor.sense == "max" or ceiling.sense == "min" or floor.window != ceiling.window:
            continue
        least, most = (values(rule.value) * rule.per_step for rule in (floor, ceiling))
        clash = least > most + 1e-9
        # A seasonal limit or rule curve may cross a goal for a while; the goal then yields.
        with_limit = not (floor.is_goal and ceiling.is_goal) and not floor.at_end
        if clash.any() if floor.priority == ceiling.priority else with_limit and clash.all():
            step = int(clash.argmax())
            text = (
                f"{floor.label} asks for {_a(system, floor)} of at least {least[step]:g} "
                f"{floor.unit}, but {ceiling.label} for at most {most[step]:g}"
            )
            same = floor.is_goal and floor.name != ceiling.name and not with_limit
            found.append((text + ("; give them different priorities" if same else ""), step))
    for rule in (rule for rule in rules if rule.is_goal and not isinstance(rule.value, str)):
        low, high = _range(system, rule)
        asked = 0.0 if rule.or_inflow else float(rule.value)
        if (rule.sense != "max" and asked > high) or (rule.sense != "min" and asked < low):
            reach = f"at most {high:g}" if asked > high else f"no less than {low:g}"
            owner = rule.reservoir or "the cascade"
            text = f"{rule.label} asks for {_a(system, rule)} of {asked:g} {rule.unit}"
            found.append((f"{text}, but the equipment of {owner} gives {reach}", 0))
    return found


def _a(system: System, rule: Rule) -> str:
    quantity = rule.subject
    if rule.reservoir in system.points:
        quantity = quantity.replace("outflow", "flow").replace("level", "stage")
    return f"{'an' if quantity.startswith('o') else 'a'} {quantity}"


def _range(system: System, rule: Rule) -> tuple[float, float]:
    """The range that the equipment's constant ratings allow a quantity."""
    plants = [r for name, r in system.reservoirs.items() if rule.reservoir in (name, None)]
    if rule.subject == "power":
        caps = [r.turbine.max_power for r in plants if r.turbine]
        most = sum(cap if isinstance(cap, float) else math.inf for cap in caps)
        return -math.inf if any(r.pump for r in plants) else 0.0, most
    if rule.quantity == "level" or rule.is_ramp or rule.reservoir in system.points:
        return -math.inf, math.inf
    (plant,) = plants
    flows = nameplate(plant) | ({"spill": math.inf} if plant.weir else {})
    most = plant.outflow(flows) if rule.quantity == "outflow" else flows[rule.quantity]
    return 0.0, float(np.nan_to_num(most, posinf=math.inf))
