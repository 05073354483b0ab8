"""The solver's arrays. Its vectors follow the layout, with each series filled up to whole lanes.

A complementarity *pair* is something that must stay positive, with its multiplier: a variable's
distance to a bound, or a row's slack. Pairs are listed eight at a time, those of bounds first.
"""

from typing import NamedTuple

import numpy as np

from mpc.optimize.model.scenario_tree import Index
from mpc.optimize.nlp.layout import Layout
from mpc.optimize.solvers.newton.elimination import Structure
from mpc.optimize.solvers.newton.simd import LANES, Vectors, whole
from mpc.optimize.solvers.newton.tape import Derivatives
from mpc.system import Array


class Data(NamedTuple):
    """A `Problem`, as compiled code takes it."""

    parameters: Array  # flat
    linear: Array
    low: Array
    high: Array
    target: Array


class Workspace(NamedTuple):
    """Counts are of whole vectors."""

    unknowns: int
    size: int
    width: int  # of a series
    first_term: int  # among the tape's outputs: where the Jacobian and the Hessian start
    source: Index  # by vector: its first entry in the layout, and how many it has
    gather: Index  # by stage input and node: its entry
    hessian: Index  # by entry: its two inputs, and its place among the tape's outputs
    entry: Index  # by pair: its vector, as are the next two
    sign: Array  # +1 for a lower bound or an `under` slack
    spread: Array
    is_node: Vectors  # 0 where a series is only filled up
    is_own: Vectors  # 0 for a decision that stands in another branch
    spreads: Vectors
    given: Vectors  # to the tape: the stage's inputs, and then its parameters
    out: Vectors  # of the tape
    by_input: Vectors
    v: Vectors  # the variables, and the rows' multipliers
    constant: Vectors  # a variable's linear cost; a row's target
    free: Vectors  # 0 for a fixed variable, or a row that is off
    value: Vectors  # the Lagrangian's gradient; for a row, how far it is from its target
    barrier: Vectors  # what the pairs add to the diagonal
    coupling: Vectors  # the share of an inertia correction that each variable gets
    diagonal: Vectors
    rhs: Vectors
    step: Vectors
    residual: Vectors
    penalty: Vectors  # on each row's residual, in the merit function
    on: Vectors  # by pair, as are all below. Where it is 0, so are s, z and their steps
    weight: Vectors
    s: Vectors
    z: Vectors
    ds: Vectors
    dz: Vectors
    mu_target: Vectors  # what s·z should be after the step
    inverse: Vectors  # of s
    slack_rate: Vectors  # how far a slack moves for a unit of its row's multiplier


class Pairs(NamedTuple):
    bounds: int  # vectors that are of bounds
    vectors: int
    total: float  # of the pairs that are on


def structure_of(layout: Layout, derivatives: Derivatives) -> Structure:
    """The KKT matrix. Its series are the variables, and then the rows' multipliers."""
    stage, count = layout.stage, len(layout.stage.variables)
    (rows, columns), (left, right) = derivatives.jacobian, derivatives.hessian
    inputs = np.array(stage.inputs, np.intp).reshape(-1, 2)
    jacobian = np.column_stack([count + rows, 0 * rows, inputs[columns]])
    terms = np.vstack([jacobian, np.hstack([inputs[left], inputs[right]])])
    owner = np.tile(np.arange(layout.nodes), (count + len(stage.rows), 1))
    owner[:count] = (layout.owner.reshape(count, -1) - layout.past) % layout.nodes
    # An equality has no pivot of its own, so it waits for the variable that it defines.
    after = {
        count + n: stage.numbers[row.defines, row.reservoir]
        for n, row in enumerate(stage.rows)
        if row.defines and row.reservoir is not None
    }
    order = {r: n for n, r in enumerate([*stage.sites[0].system.order, None])}
    position = [order[v.reservoir] for v in stage.variables] + [
        order[r.reservoir] for r in stage.rows
    ]
    return Structure(whole(layout.past), layout.steps, owner, terms, after, position)


def make_workspace(layout: Layout, derivatives: Derivatives, s: Structure) -> Workspace:
    stage, nodes = layout.stage, np.arange(layout.nodes)
    by_series = s.start(np.arange(len(s.owner)))[:, None] + nodes
    places = np.append(np.arange(layout.past), by_series)  # of the layout's entries
    source = np.column_stack(np.unique(places // LANES, return_index=True, return_counts=True)[1:])
    is_own, spreads = np.ones(s.size), np.zeros(s.size)
    is_own[by_series], spreads[places] = s.owner == nodes, layout.spreads
    first_term, size = 1 + len(stage.rows) + len(stage.inputs), s.size // LANES
    (left, right), outputs = derivatives.hessian, first_term + len(s.terms)
    series = (len(stage.inputs) + len(stage.parameters), outputs, len(stage.inputs))
    fields = [
        *(int(s.start(len(stage.variables))) // LANES, size, s.width // LANES, first_term),
        source,
        places[layout.gather].astype(np.uint32),
        np.column_stack([left, right, outputs - len(left) + np.arange(len(left))]),
        np.zeros(2 * size, np.intp),
        *np.zeros((2, 2 * size)),
        *map(Vectors.of, (np.ones(layout.nodes), is_own, spreads)),
        *(Vectors(count * s.width) for count in series),
        *(Vectors(s.size) for _ in range(11)),
        *(Vectors(2 * s.size) for _ in range(9)),
    ]
    return Workspace._make(fields)
