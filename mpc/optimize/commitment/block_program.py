"""Size and run the dynamic program of one block, and trace its best path back."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mpc.optimize.commitment import dynamic_program as dp
from mpc.optimize.commitment.blocks import automaton, group_states, timers_of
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
    kinds = [group[0].machine for group in groups]
    site, control = model.layout.stage.sites[kinds[0].r], model.conditions.system.control
    shapes = tuple((len(group), m.up, m.down) for group, m in zip(groups, kinds, strict=True))
    after, starts, broken, running = automaton(shapes)
    costs = [
        m.start_cost / (money * model.layout.branches) + START_TIE_BREAK * (m.unit is not None)
        for m in kinds
    ]
    size = site.power / model.layout.stage.plant_power  # about what it earns in a step
    forced = np.any([(g[0].must_run | g[0].cannot_run).ravel() for g in groups], axis=0)
    modes = dp.Modes(
        np.ravel_multi_index(tuple(table.running.T), [count + 1 for count, _, _ in shapes]),
        table.flows[nodes],
        table.powers[nodes],
        table.penalties[nodes],
        np.where(forced[nodes], 100 * _MISS_WEIGHT, np.inf),
        after,
        np.tensordot(costs, starts, 1),
        broken,
        np.tensordot(costs, (running[:, None] - running[..., None]).clip(0), 1)
        + _LOCKED * size * (1 - np.eye(len(after))),
    )
    own = dp.Steps(*(np.ascontiguousarray(each[nodes]) for each in steps))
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
    state = [
        group_states(*shape)[tuple(sorted(timers_of(group)))]
        for shape, group in zip(shapes, groups, strict=True)
    ]
    first = np.ravel_multi_index(state, [len(group_states(*shape)) for shape in shapes])
    volume = model("live_volume", site.r, 1).at(model.x)[0] / control.seconds
    return _best_path(own, modes, settings, bands, int(first), volume)


def _miss_weights(site: Site, is_last: bool) -> Array:
    weights = np.full(dp.QUANTITIES, _MISS_WEIGHT / site.flow)
    weights[dp.POWER] = _MISS_WEIGHT / site.power
    weights[dp.CASCADE] = (_MISS_WEIGHT if is_last else _SHARE_WEIGHT) / site.power
    weights[dp.VOLUME] *= 10  # level limits outrank the goals
    return weights


def _best_path(
    steps: dp.Steps, modes: dp.Modes, settings: dp.Settings, bands: int, state: int, volume: float
) -> BestPath | None:
    count, shape = len(steps.gain), (len(modes.after), bands)
    labels = dp.Labels(
        np.zeros((2, *shape)),
        np.full((2, *shape), -np.inf),
        np.zeros((2, *shape, dp.QUANTITIES)),
        np.empty((count, *shape, 3), np.int32),
        np.empty((count, *shape, 4), np.float32),
        np.zeros(len(modes.after)),
        np.zeros((3, dp.AIMS)),
    )
    labels.score[0, state, 0], labels.last[0, state, 0, dp.VOLUME] = 0.0, volume
    dp.run_forward(steps, modes, settings, labels)
    final = labels.score[count % 2]
    if not np.isfinite(final.max()):
        return None
    (state, band), chosen, taken = divmod(int(final.argmax()), bands), [], []
    for step in range(count - 1, -1, -1):
        taken.append(labels.taken[step, state, band])
        state, band, mode = labels.source[step, state, band].tolist()
        chosen.append(mode)
    return BestPath(np.array(chosen[::-1]), np.array(taken[::-1], dtype=float), final.max())
