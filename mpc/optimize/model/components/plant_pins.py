"""Pins and outages on the total flow of a plant's units, which not every commitment can meet."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mpc.optimize.conditions import Conditions
from mpc.optimize.model.component import Component, Row
from mpc.optimize.model.nominal import Site
from mpc.system import Array, Rule
from mpc.system.rules import PHYSICS


def define_plant_pins(site: Site) -> Iterator[Component]:
    """Σ Q = pin, and Σ Q ≤ cap. On any other flow they are bounds, which nlp/build.py sets."""
    for gate in site.reservoir.units_of:
        pinned = Rule(f"pinned {gate}", site.name, gate, "target", 0.0, PHYSICS)
        capped = replace(pinned, name=f"outage or failure of the {gate}", sense="max")
        yield Component(rows=[_row(site, pinned), _row(site, capped)])


def _row(site: Site, rule: Rule) -> Row:
    def target(conditions: Conditions) -> Array:
        held, cap = np.full((2, conditions.outlook.steps), np.nan)
        for pin in conditions.in_force:
            if pin.reservoir == site.name and rule.quantity in pin.holds:
                span = conditions.outlook.steps_within(pin.start, pin.end)
                if not pin.at_most:
                    held[span] = pin.holds[rule.quantity]
                elif pin.flow == rule.quantity:
                    cap[span] = np.fmin(cap[span], pin.value)
        return cap if rule.sense == "max" else np.asarray(np.where(cap < held, cap, held))

    return Row(lambda step: step(rule.quantity, site.r), site.r, site.flow, target, rule)
