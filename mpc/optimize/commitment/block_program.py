"""Size and run the dynamic program of one block, and trace its best path back."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mpc.optimize.commitment import dynamic_program as dp
from mpc.optimize.commitment.blocks import automaton
from mpc.optimize.commitment.loading_table import LoadingTable
from mpc.optimize.commitment.machines import START_TIE_BREAK, Options
from mpc.optimize.linear.lifted import LinearModel
from mpc.optimize.model.nominal import Site
from mpc.optimize.model.scenario_tree import Index
from mpc.system import Array

_MISS_WEIGHT = 100.0  # in the scaled objective; the solve that follows ranks the misses exactly
_SHARE_WEIGHT = 1.0  # of a miss of the cascade's power that a plant below may still make up
_FIRST_MODES = 3  # that are compared for an ensemble: those that most of its branches want
_MOST_BANDS = 400
_LABELS = 150_000  # of one program, over all steps
# As shares of what the plant earns in a step: how far a label may lag before it is dropped, for
# each label that a state has room for; and what another state may be worth besides its starts.
_MARGIN, _LOCKED = 1e-4, 0.02
_ANY_MARGIN = 10.0  # where all labels have room, only those that miss a limit are dropped


class BestPath(NamedTuple):
    modes: Index  # by step
    taken: Array  # as in `Labels`
    value: float


def best_over_tree(
    solve: Callable[[LoadingTable, slice], BestPath | None],
    table: LoadingTable,
    leader: Index,
    weights: Sequence[float],
) -> list[BestPath]:
    """By branch, with the first mode that is best in expectation. Empty if there is none.

    In later steps that branches share, they follow their leader.
    """
    steps = np.arange(leader.shape[1])
    spans = [slice(b * len(steps), (b + 1) * len(steps)) for b in range(len(leader))]
    free = [path for span in spans if (path := solve(table, span))]
    if len(free) < len(spans):
        return []

    def starting_in(mode: int) -> list[BestPath]:
        paths: list[BestPath] = []
        for branch, (span, own) in enumerate(zip(spans, free, strict=True)):
            led = [paths[b].modes[t] if b != branch else -1 for t, b in enumerate(leader[branch])]
            settled = np.array([mode, *led[1:]])[:, None]
            other = (settled >= 0) & (settled != np.arange(table.penalties.shape[1]))
            penalties = table.penalties.copy()
            penalties[span][other] = np.inf
            fits = not other[steps, own.modes].any()
            if not (path := own if fits else solve(table._replace(penalties=penalties), span)):
                return []
            paths.append(path)
        return paths

    votes = np.bincount([path.modes[0] for path in free], weights)
    tried = (starting_in(mode) for mode in np.argsort(-votes)[:_FIRST_MODES] if votes[mode])
    found = [paths for paths in tried if paths]
    return max(found, key=lambda paths: np.dot(weights, [p.value for p in paths]), default=[])


def best_modes(
    model: LinearModel,
    groups: Sequence[Sequence[Options]],
    steps: dp.Steps,
    money: float,
    is_last: bool,
    table: LoadingTable,
    nodes: slice,
) -> BestPath | None:
    """For the nodes of one branch."""

    def contiguous(by_node: Array) -> Array:
        """Any other layout would be compiled anew."""
        return np.ascontiguousarray(by_node[nodes])

    kinds = [group[0].machine for group in groups]
    site, control = model.layout.stage.sites[kinds[0].r], model.conditions.system.control
    states = automaton(tuple((group[0].machine, len(group)) for group in groups))
    _, after, starts, broken, running = states
    costs = [
        m.start_cost / (money * model.layout.branches) + START_TIE_BREAK * (m.unit is not None)
        for m in kinds
    ]
    size = site.power / model.layout.stage.plant_power  # about what it earns in a step
    forced = np.any([(g[0].must_run | g[0].cannot_run).ravel() for g in groups], axis=0)
    modes = dp.Modes(
        np.ravel_multi_index(tuple(table.running.T), [len(group) + 1 for group in groups]),
        contiguous(table.flows),
        contiguous(table.powers),
        contiguous(table.penalties),
        np.where(forced[nodes], 100 * _MISS_WEIGHT, np.inf),
        after,
        np.tensordot(costs, starts, 1),
        broken,
        np.tensordot(costs, (running[:, None] - running[..., None]).clip(0), 1)
        + _LOCKED * size * (1 - np.eye(len(after))),
    )
    own = dp.Steps._make(map(contiguous, steps))
    room, pool = max(_LABELS / len(after) / len(own.gain), 100), site.reservoir.pool
    bands = int(np.clip(_LABELS / len(after) / len(own.gain), 16, _MOST_BANDS)) if pool else 1
    reach = np.ptp(own.limits[:, 0, dp.VOLUME]) if pool else np.inf
    settings = dp.Settings(
        max(min(2 * reach, max(6, bands / 10) * np.abs(modes.flows).max()), 1e-6) / bands,
        (_MARGIN * room if room < _MOST_BANDS else _ANY_MARGIN) * size,
        0.5 * (control.head_at == "mean"),
        float("spill" in site.reservoir.river_flows),
        float(pool is not None),
        0.005 * site.power,
        _miss_weights(site, is_last),
    )
    volume = model("live_volume", site.r, 1).at(model.x)[0] / control.seconds
    return _best_path(own, modes, settings, bands, states.state_of(groups), volume)


def _miss_weights(site: Site, is_last: bool) -> Array:
    weights = np.full(dp.QUANTITIES, _MISS_WEIGHT / site.flow)
    weights[dp.POWER] = _MISS_WEIGHT / site.power
    weights[dp.CASCADE] = (_MISS_WEIGHT if is_last else _SHARE_WEIGHT) / site.power
    weights[dp.VOLUME] *= 10  # level limits outrank the goals
    return weights


def _best_path(
    steps: dp.Steps, modes: dp.Modes, settings: dp.Settings, bands: int, state: int, volume: float
) -> BestPath | None:
    now, then = (_no_labels(len(modes.after), bands) for _ in range(2))
    now.score[state, 0], now.last[state, 0, dp.VOLUME] = 0.0, volume
    most = len(modes.counts) * (modes.flows.shape[2] + dp.AIMS)
    moves = dp.Moves._make(
        [*np.zeros((3, most), np.uint32), *np.zeros((4, most)), np.zeros((3, dp.AIMS))]
    )
    room = len(steps.gain) * now.score.size + 1
    trail = dp.Trail(np.empty((room, 2), np.uint32), np.empty((room, 4), np.float32))
    place, value = dp.run_forward(steps, modes, settings, now, then, moves, trail)
    if not np.isfinite(value):
        return None
    places = [place]
    for _ in steps.gain[1:]:
        places.append(trail.source.item(places[-1], 0))
    source, taken = (each[places[::-1]] for each in trail)
    return BestPath(source[:, 1].astype(np.intp), taken.astype(float), value)


def _no_labels(*shape: int) -> dp.Labels:
    return dp.Labels(
        np.full(shape, -np.inf),
        np.zeros(shape),
        np.zeros((*shape, dp.QUANTITIES)),
        np.zeros((*shape, 2), np.uint32),
        np.zeros((*shape, 4), np.float32),
        np.full(shape[0], -np.inf),
    )
