"""Starts and least times as linear rows, for the mixed-integer program and for the bound."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from mpc.optimize.commitment.machines import Options
from mpc.optimize.linear.affine import Affine
from mpc.optimize.linear.lifted import LinearModel
from mpc.optimize.linear.program import Program


def require_least_times(
    model: LinearModel, program: Program, options: Options, on: Affine
) -> Affine:
    """Rajan and Takriti's inequalities. Returns the starts."""
    machine, layout = options.machine, model.layout
    steps, none = np.arange(layout.nodes) % layout.steps, np.zeros(layout.nodes)
    change = on - model.before(on) - (steps == 0) * float(options.was_on)
    starts = program.variable(none, none + 1, change.at(program.reference).clip(0))
    stops = starts - change
    program.require(stops, low=0.0)
    for running, span, switches, state in (
        (True, machine.up, starts, on),
        (False, machine.down, stops, 1.0 - on),
    ):
        earlier = (steps < options.locked) * float(options.was_on == running)
        recent = sum(
            (model.before(switches, lag) for lag in range(min(span, layout.steps))), Affine(earlier)
        )
        program.require((state - recent)[~options.waived(running).ravel()], low=0.0)
    return starts


def require_one_mode(program: Program, options: Sequence[Options], on: Sequence[Affine]) -> None:
    for (pump, pumps), (turbine, generates) in permutations(zip(options, on, strict=True), 2):
        same_plant = pump.machine.r == turbine.machine.r
        if same_plant and pump.machine.table.lifts and not turbine.machine.table.lifts:
            program.require(pumps + generates, high=1.0)
