"""From a solution to a commitment: down the river, one dynamic program for each block."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from mpc.optimize.commitment import dynamic_program as dp
from mpc.optimize.commitment.block_program import best_modes, best_over_tree
from mpc.optimize.commitment.blocks import Block, blocks_of, share_out
from mpc.optimize.commitment.loading_table import LoadingTable, tabulate
from mpc.optimize.commitment.machines import OFF, Options
from mpc.optimize.commitment.plant_view import head_factors, plant_limits, plant_prices
from mpc.optimize.linear.affine import Affine
from mpc.optimize.linear.lifted import LinearModel
from mpc.optimize.model.scenario_tree import Index
from mpc.system import Array


@dataclass
class _Draft:
    """The solution as it changes from block to block. Arrays are by node last."""

    x: Array
    powers: Array  # by reservoir
    commitment: Index  # by machine
    decided: list[int]


@dataclass(frozen=True)
class Rounding:
    """All that stays the same from one pass to the next."""

    options: Sequence[Options]
    relaxed: LinearModel
    leader: Index
    money: float  # one unit of the scaled objective
    _water_values: dict[int, Array] = field(default_factory=dict)

    def commit(
        self, model: LinearModel, multipliers: Array, running: Array | None = None
    ) -> Index | None:
        """Around a solution. `running`, by machine and step, fixes how many run early on."""
        system, layout = model.conditions.system, model.layout
        powers = np.array([model.power(r).at(model.x) for r in range(len(system.names))])
        draft = _Draft(model.x.copy(), powers, np.full((len(self.options), layout.nodes), OFF), [])
        for r, block in self._blocks:
            prices, water_value = plant_prices(model, multipliers, r)
            # With its units fixed a plant may have no use for water, so the first value stands.
            water_value = self._water_values.setdefault(r, water_value)
            steps = self._steps(model, draft, r, block, prices, water_value)
            table = tabulate(model, self.options, block, draft.x, draft.commitment, draft.decided)
            if not self._commit_block(model, draft, block, steps, table, running):
                return None
            draft.decided += [m for group in block for m in group]
        return draft.commitment.reshape(-1, layout.branches, layout.steps)

    @cached_property
    def _blocks(self) -> list[tuple[int, Block]]:
        plants = {each.machine.r for each in self.options}
        order = (r for r in self.relaxed.conditions.system.order if r in plants)
        return [(r, block) for r in order for block in blocks_of(self.options, r)]

    @cached_property
    def _limits(self) -> dict[int, tuple[Array, Array]]:
        return {r: plant_limits(self.relaxed, r) for r in dict(self._blocks)}

    def _steps(
        self,
        model: LinearModel,
        draft: _Draft,
        r: int,
        block: Block,
        prices: Array,
        water_value: Array,
    ) -> dp.Steps:
        """By node."""
        x, conditions = draft.x, model.conditions
        reservoir, seconds = conditions.system.by_index[r], conditions.system.control.seconds
        own = {name: np.zeros(model.layout.nodes) for name in ("turbine", "pump")}
        for machine in (self.options[m].machine for group in block for m in group):
            own[machine.table.key] += model(machine.flow, r).at(x)
        turbine, pump = (model.total(name, r).at(x) - own[name] for name in own)
        spill = model("spill", r).at(x)
        overflow = model("overflow", r).at(x) * ("spill" in reservoir.river_flows)
        limits, spills = self._limits[r]
        limits, elsewhere = limits.copy(), Affine(draft.powers.sum(axis=0) - draft.powers[r])
        limits[:, 0, dp.CASCADE] -= elsewhere.constant[:, None]
        limits[:, 1, dp.CASCADE] -= (elsewhere - model.before(elsewhere)).constant[:, None]
        if reservoir.pump and (below := conditions.system.below[r]) is not None:
            self._leave_water_below(model, r, below, limits)
        usual = np.minimum(spill, self.relaxed("spill", r).at(self.relaxed.x))
        return dp.Steps(
            model.net_inflow(r).at(x) + own["turbine"] - own["pump"] + spill,
            model("live_volume", r).at(x) / seconds,
            water_value,
            np.column_stack([turbine, turbine + overflow, pump]),
            np.column_stack([spills[:, 0], usual.clip(*spills.T), spills[:, 1]]),
            prices,
            head_factors(model, r),
            limits,
            np.tile(conditions.trust, model.layout.branches),
        )

    def _leave_water_below(self, model: LinearModel, r: int, below: int, limits: Array) -> None:
        """A price does not say how much the pumps' own pool can give."""
        if model.has("live_volume", r) and model.has("live_volume", below):
            both = (model("live_volume", r) + model("live_volume", below)).at(model.x)
            released = sum(model.total(flow, below).at(model.x) for flow in ("turbine", "spill"))
            least = plant_limits(self.relaxed, below)[0][:, 0, dp.VOLUME, 0]
            most = both / model.conditions.system.control.seconds + released - least
            limits[:, 0, dp.VOLUME, 1] = np.minimum(limits[:, 0, dp.VOLUME, 1], most)

    def _commit_block(
        self,
        model: LinearModel,
        draft: _Draft,
        block: Block,
        steps: dp.Steps,
        table: LoadingTable,
        running: Array | None,
    ) -> bool:
        layout, weights = model.layout, model.conditions.outlook.weights or (1.0,)
        if running is not None:
            wanted = np.array([running[group].sum(axis=0) for group in block]).T
            unlike = (table.running != wanted[:, None]).any(axis=2)
            by_branch = table.penalties.reshape(layout.branches, layout.steps, -1)
            by_branch[:, : len(wanted)][:, unlike] = np.inf
        groups = [[self.options[m] for m in group] for group in block]
        solve = partial(best_modes, model, groups, steps, self.money, block is self._blocks[-1][1])
        paths = best_over_tree(solve, table, self.leader, weights)
        for branch, path in enumerate(paths):
            nodes = slice(branch * layout.steps, (branch + 1) * layout.steps)
            self._record(model, draft, block, table, nodes, path.modes, path.taken)
        return bool(paths)

    def _record(
        self,
        model: LinearModel,
        draft: _Draft,
        block: Block,
        table: LoadingTable,
        nodes: slice,
        modes: Index,
        taken: Array,
    ) -> None:
        r, seconds = self.options[block[0][0]].machine.r, model.conditions.system.control.seconds
        flows = table.class_flows(nodes, modes, taken[:, 0])
        counts, first = table.modes[modes], 0
        for group in block:
            own = [self.options[m] for m in group]
            classes = slice(first, first + len(own[0].machine.ranges))
            draft.commitment[group, nodes] = chosen = share_out(own, counts[:, classes])
            in_range = flows[first + chosen, np.arange(len(modes))]
            for each, flow in zip(own, in_range * (chosen != OFF), strict=True):
                _assign(draft.x, model(each.machine.flow, r)[nodes], flow)
            first = classes.stop
        _assign(draft.x, model("spill", r)[nodes], taken[:, 1])
        _assign(draft.x, model("live_volume", r)[nodes], taken[:, 2] * seconds)
        draft.powers[r, nodes] = taken[:, 3]


def _assign(x: Array, variable: Affine, values: Array) -> None:
    for entries, scale in variable.terms:
        x[entries] = values / scale
