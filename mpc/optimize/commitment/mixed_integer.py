"""The way out where rounding misses a rule: a mixed-integer program over the whole river.

It is linear around a solution, with each machine's power piecewise linear at that solution's head.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from mpc.optimize.commitment.machines import OFF, START_TIE_BREAK, Options
from mpc.optimize.commitment.operating_ranges import operating_ranges
from mpc.optimize.commitment.switching import require_least_times, require_one_mode
from mpc.optimize.linear.affine import Affine, columns
from mpc.optimize.linear.lifted import LinearModel
from mpc.optimize.linear.machine_power import head_at, power_over
from mpc.optimize.linear.program import Program
from mpc.optimize.linear.value import chances
from mpc.optimize.model.scenario_tree import Index
from mpc.optimize.nlp.problem import SolveError
from mpc.system import Array
from mpc.system.rules import PHYSICS
from mpc.system.schema.gates import Turbine

_LIMITS = {"mip_rel_gap": 2e-3, "node_limit": 50}  # a count, so that a result can be repeated
_HOLD = 1e-5  # by which a priority's misses may grow once it is held
_EDGE = 0.01  # of a machine's power: kept clear of a range's ends, since the head is not exact


def commit_by_milp(
    model: LinearModel,
    options: Sequence[Options],
    leader: Index,
    money: float,
    least: Mapping[float, float],
    seconds: float | None,
) -> Index:
    """`least` has the misses below which no commitment is likely to get. Raises `SolveError`."""
    build = partial(_build, model, options, leader, money)
    program, misses, gains, pieces = build()
    limits = _LIMITS | ({} if seconds is None else {"time_limit": seconds / (len(misses) + 2)})
    x = None
    for rank, miss in misses.items():
        program.require_sum(miss, least.get(rank, 0.0) * (1 + 1e-3) + _HOLD)
    with suppress(SolveError):
        x = program.maximize_integer(gains, limits)
    if x is None:
        program, misses, gains, pieces = build()
        for miss in misses.values():
            x = program.maximize_integer([-miss], limits)
            program.require_sum(miss, float(miss.at(x).sum()) * (1 + 1e-4) + _HOLD)
        with suppress(SolveError):
            x = program.maximize_integer(gains, limits)
    assert x is not None
    chosen = [sum((k + 1) * z.at(x).round() for k, z in own) + OFF for own in pieces]
    return np.array(chosen, dtype=np.intp).reshape(len(options), *leader.shape)


def _build(
    model: LinearModel, options: Sequence[Options], leader: Index, money: float
) -> tuple[Program, dict[float, Affine], list[Affine], list[list[tuple[int, Affine]]]]:
    """The program, each priority's misses, the objective's terms, and each machine's binaries."""
    layout, (low, high) = model.layout, model.limits()
    own = {(f"{each.machine.flow}_power", each.machine.r) for each in options}
    plants = {r for _, r in own}
    replaced = [
        (row.defines, row.reservoir) in own
        or (
            row.is_equipment
            and row.reservoir in plants
            and row.rule is not None
            and row.rule.quantity != "spill"
        )
        for row in layout.stage.rows
    ]
    ranks = np.where(np.repeat(replaced, layout.nodes), np.nan, layout.ranks[layout.unknowns :])

    def only(rank: float) -> tuple[Array, Array]:
        return np.where(ranks == rank, low, -np.inf), np.where(ranks == rank, high, np.inf)

    program = model.program(*only(-np.inf))
    present = ranks[np.isfinite(ranks) & (np.isfinite(low) | np.isfinite(high))]
    misses = {
        rank: program.require_softly(model.rows(*only(rank)))
        for rank in np.unique(present).tolist()
    }
    gains = [-columns(np.arange(layout.unknowns), model.gradient) + model.gradient * model.x]
    weights = chances(model) * np.tile(model.conditions.trust, layout.branches)
    pieces, running, misfits = [], [], []
    for each in options:
        binaries, misfit = _define_machine(model, program, each, leader)
        on = sum((z for _, z in binaries), model.constant(0.0))
        program.require(on, each.must_run.ravel() * 1.0, 1.0)
        if each.machine.unit is not None:
            cost = each.machine.start_cost / money + START_TIE_BREAK
            gains.append(-cost * weights * require_least_times(model, program, each, on))
        pieces.append(binaries)
        running.append(on)
        misfits.append(misfit)
    require_one_mode(program, options, running)
    if any(c.any() for misfit in misfits for _, c in misfit.terms):
        misses = {PHYSICS - 0.5: sum(misfits, model.constant(0.0))} | misses
    return program, misses, gains, pieces


def _define_machine(
    model: LinearModel, program: Program, options: Options, leader: Index
) -> tuple[list[tuple[int, Affine]], Affine]:
    """A binary for each piece, with its range's number; and the miss of its own limits."""
    machine, layout = options.machine, model.layout
    reservoir, none = layout.stage.sites[machine.r].reservoir, np.zeros(layout.nodes)
    flow, power = model(machine.flow, machine.r), model(f"{machine.flow}_power", machine.r)
    others = (model.total(machine.table.key, machine.r) - flow).at(model.x)
    leading = (leader * layout.steps + np.arange(layout.steps)).ravel()
    count = (
        2 if isinstance(machine.table, Turbine) and machine.table.efficiency.fixed is None else 1
    )
    binaries, misfit = [], model.constant(0.0)
    for k, (low, high, miss) in enumerate(zip(*operating_ranges(model, options), strict=True)):
        flows = np.linspace(low, high, count + 1)
        head = head_at(reservoir, machine.table, model.gross[machine.r], flows + others)
        powers = power_over(machine.table, head, flows)
        powers[[0, -1]] += np.array([[1], [-1]]) * np.minimum(
            _EDGE * powers[[0, -1]], (powers[-1] - powers[0]) / 8
        )
        in_range = model.constant(0.0)
        for j in range(count):
            z = program.variable(none, np.isfinite(miss) * 1.0, none, integer=True)
            share = program.variable(none, none + 1, none)
            program.require(z - share, low=0.0)
            flow -= flows[j] * z + (flows[j + 1] - flows[j]) * share
            power -= powers[j] * z + (powers[j + 1] - powers[j]) * share
            binaries.append((k, z))
            in_range += z
        program.require(
            (in_range - in_range[leading])[leading != np.arange(layout.nodes)], 0.0, 0.0
        )
        misfit += np.where(np.isfinite(miss), miss, 0.0) * in_range
    program.require(flow, 0.0, 0.0)
    program.require(power, 0.0, 0.0)
    return binaries, misfit
