"""One step of one branch, in symbols. Every problem is this stage, repeated."""

from dataclasses import dataclass
from typing import Literal

import casadi

from mpc.optimize.model import equations as eq
from mpc.optimize.model.equations import Symbol
from mpc.optimize.model.nominal import Nominal, nominal_sizes
from mpc.system import Rule, System, Value, rules_of
from mpc.system.curves import Surface
from mpc.system.rules import PHYSICS

QUANTITIES = ("volume", "turbine", "spill", "diversion", "pump", "overflow")
OUTPUTS = ("level", "head", "power", "evaporation")

# Parameters that are not series. A series' name is text, so these cannot clash with one.
WORTH = 0  # of a nominal plant's power in this step, scaled and weighted by probability
LATER = 1  # 0 in the first step, whose predecessor is known and not planned

Parameter = str | int

_SPREAD = 0.01


@dataclass(frozen=True)
class Row:
    """A constraint on one quantity. The solver sees the quantity divided by `scale`."""

    role: Literal["balance", "overflow", "rule"]
    reservoir: int | None
    scale: float
    rule: Rule | None = None  # a row with a rule may be missed, at a cost
    spread: float = _SPREAD  # see problem.py


@dataclass(frozen=True, eq=False)
class Stage:
    nominal: Nominal
    variables: tuple[tuple[str, int], ...]  # quantity and reservoir
    inputs: tuple[tuple[int, int], ...]  # variable and how many steps back
    parameters: tuple[tuple[Parameter, int], ...]  # likewise
    rows: tuple[Row, ...]
    model: casadi.Function  # inputs, parameters, θ -> cost, rows
    outputs: casadi.Function  # inputs, parameters, θ -> OUTPUTS by reservoir, then rows


def build_stage(system: System) -> Stage:
    step = _Step(system)
    everyone = range(len(system.names))
    rows = [row for r in everyone for row in step.physics(r)]
    rows += [step.rule(rule) for rule in rules_of(system)]
    power = sum(step.power(r) for r in everyone)
    cost = -step.parameter(WORTH) * power / step.nominal.plant_power
    values = [value / row.scale for row, value in rows]
    outputs = [getattr(step, name)(r) for name in OUTPUTS for r in everyone]
    symbols = [_column(step.inputs.values()), _column(step.parameters.values()), step.theta]
    return Stage(
        step.nominal,
        tuple(step.variables),
        tuple(step.inputs),
        tuple(step.parameters),
        tuple(row for row, _ in rows),
        casadi.Function("stage", symbols, [_column([cost]), _column(values)], {"cse": True}),
        casadi.Function("outputs", symbols, [_column(outputs + values)], {"cse": True}),
    )


def _column(entries: Symbol) -> Symbol:
    return casadi.densify(casadi.vertcat(casadi.SX(0, 1), *entries))


class _Step:
    """The river's quantities in SI units, `lag` steps before the stage's own step."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.reservoirs = list(system.reservoirs.values())
        self.nominal = nominal_sizes(system)
        self.theta = casadi.SX.sym("theta")
        self.variables: list[tuple[str, int]] = []
        self.inputs: dict[tuple[int, int], Symbol] = {}
        self.parameters: dict[tuple[Parameter, int], Symbol] = {}
        for r, reservoir in enumerate(self.reservoirs):
            overflows = reservoir.spillway and reservoir.spillway.overflow
            own = ["volume"] * bool(reservoir.pool) + ["overflow"] * bool(overflows)
            self.variables += [(quantity, r) for quantity in (*own, *reservoir.gates)]
        self.numbers = {variable: number for number, variable in enumerate(self.variables)}

    def parameter(self, name: Parameter, lag: int = 0) -> Symbol:
        return self.parameters.setdefault((name, lag), casadi.SX.sym("p"))

    def value(self, value: Value, lag: int = 0) -> Symbol:
        return self.parameter(value, lag) if isinstance(value, str) else value

    def flow(self, quantity: str, r: int, lag: int = 0) -> Symbol:
        if (quantity, r) not in self.numbers:
            return 0.0
        scaled: Symbol = self.inputs.setdefault(
            (self.numbers[quantity, r], lag), casadi.SX.sym("x")
        )
        return scaled * float(self.nominal.flow[r])

    def live_volume(self, r: int, lag: int = 0) -> Symbol:
        """Scaled as the flow that would fill it in one step, so balances have unit terms."""
        return self.flow("volume", r, lag) * self.system.control.seconds

    def volume(self, r: int, lag: int = 0) -> Symbol:
        return self.live_volume(r, lag) + float(self.nominal.floor[r])

    def spill(self, r: int, lag: int = 0) -> Symbol:
        return self.flow("spill", r, lag) + self.flow("overflow", r, lag)

    def outflow(self, r: int, lag: int = 0) -> Symbol:
        spill = self.spill(r, lag) if self.reservoirs[r].spills_into_river else 0.0
        return self.flow("turbine", r, lag) + spill

    def level(self, r: int, lag: int = 0) -> Symbol:
        reservoir = self.reservoirs[r]
        if reservoir.pool is None:
            return self.value(reservoir.level or 0.0, lag)
        return eq.forebay(self.theta, reservoir.pool, self.volume(r, lag))

    def working_level(self, r: int, lag: int = 0) -> Symbol:
        if self.system.control.head_at == "end" or self.reservoirs[r].pool is None:
            return self.level(r, lag)
        return (self.level(r, lag) + self.level(r, lag + 1)) / 2

    def tailwater(self, r: int, lag: int = 0) -> Symbol:
        table, below = self.reservoirs[r].tailwater, self.system.below[r]
        if table is None or table.above or table.downstream_level:
            pool = self.working_level(r if below is None else below, lag)
        if table is None:
            return pool
        if table.curve is None:
            return self.value(table.fixed or 0.0, lag)
        if isinstance(table.curve, Surface):
            return eq.surface(table.curve, self.outflow(r, lag), pool)
        return eq.curve(table.curve, self.outflow(r, lag)) + (pool if table.above else 0.0)

    def true_head(self, r: int, lag: int = 0) -> Symbol:
        turbine = self.reservoirs[r].turbine
        loss = eq.curve(turbine.head_loss.curve, self.flow("turbine", r, lag)) if turbine else 0.0
        return eq.net_head(self.working_level(r, lag), self.tailwater(r, lag), loss)

    def head(self, r: int) -> Symbol:
        return eq.deform(self.theta, float(self.nominal.head[r]), self.true_head(r))

    def generation(self, r: int, lag: int = 0) -> Symbol:
        turbine = self.reservoirs[r].turbine
        if turbine is None:
            return 0.0
        flow, head = self.flow("turbine", r, lag), self.true_head(r, lag)
        linear = eq.generation(float(self.nominal.efficiency[r]), flow, float(self.nominal.head[r]))
        true = eq.generation(eq.efficiency(turbine.efficiency, flow, head), flow, head)
        return eq.deform(self.theta, linear, true)

    def pumping(self, r: int, lag: int = 0) -> Symbol:
        pump = self.reservoirs[r].pump
        if pump is None:
            return 0.0
        flow = self.flow("pump", r, lag)
        loss = eq.curve(pump.head_loss.curve, flow)
        lift = eq.net_head(self.working_level(r, lag), self.tailwater(r, lag), -loss)
        head = eq.deform(self.theta, float(self.nominal.head[r]), lift)
        return eq.generation(1 / pump.efficiency, flow, head)

    def power(self, r: int, lag: int = 0) -> Symbol:
        return self.generation(r, lag) - self.pumping(r, lag)

    def evaporation(self, r: int) -> Symbol:
        pool, rate = self.reservoirs[r].pool, self.reservoirs[r].evaporation
        if pool is None or not rate:
            return 0.0
        area = eq.curve(pool.area, (self.volume(r) + self.volume(r, 1)) / 2)
        return self.value(rate) * eq.deform(self.theta, eq.mean_area(pool), area)

    def released(self, r: int) -> Symbol:
        """All that leaves a reservoir, less all that the plan sends to it."""
        total = self.flow("turbine", r) + self.spill(r) + self.flow("diversion", r)
        total += self.evaporation(r) - self.flow("pump", r)
        total += sum(
            self.flow("pump", up) for up, down in enumerate(self.system.below) if down == r
        )
        for route in self.system.routes:
            for lag, share in route.shares if route.target == r else ():
                if lag < self.system.control.steps:
                    total -= share * self.quantity(route.flow, route.source, lag)
        return total

    def quantity(self, name: str, r: int, lag: int = 0) -> Symbol:
        if name in ("level", "outflow", "spill", "power"):
            return getattr(self, name)(r, lag)
        return self.flow(name, r, lag)

    def physics(self, r: int) -> list[tuple[Row, Symbol]]:
        reservoir, name = self.reservoirs[r], self.system.names[r]
        turbine, spillway, pump = reservoir.turbine, reservoir.spillway, reservoir.pump
        flow, power = float(self.nominal.flow[r]), float(self.nominal.power[r])

        def cap(key: str, quantity: str, limit: Value, scale: float) -> Row:
            return Row("rule", r, scale, Rule(key, name, quantity, "max", limit, PHYSICS))

        # A run-of-river plant cannot always balance, so its row may be missed, like a limit.
        passing = Rule("water balance", name, "outflow", "target", 0.0, PHYSICS)
        volumes = self.live_volume(r), self.live_volume(r, 1)
        inflow = eq.net_inflow(*volumes, self.system.control.seconds, self.released(r))
        rows = [(Row("balance", r, flow, None if reservoir.pool else passing), inflow)]
        if turbine and turbine.max_power is not None:
            row = cap("turbine.max_power", "power", turbine.max_power, power)
            rows.append((row, self.generation(r)))
        if pump and pump.max_power is not None:
            rows.append((cap("pump.max_power", "power", pump.max_power, power), self.pumping(r)))
        if turbine and (rating := turbine.max_flow.curve):
            most = eq.deform(
                self.theta, max(turbine.max_flow.flow), eq.curve(rating, self.true_head(r))
            )
            excess = self.flow("turbine", r) - self.value(turbine.availability) * most
            rows.append((cap("turbine.max_flow", "turbine", 0.0, flow), excess))
        if spillway and spillway.max_flow and (rating := spillway.max_flow.curve):
            true = eq.curve(rating, self.working_level(r))
            excess = self.flow("spill", r) - eq.deform(
                self.theta, max(spillway.max_flow.flow), true
            )
            rows.append((cap("spillway.max_flow", "spill", 0.0, flow), excess))
        if spillway and spillway.overflow:
            weir = eq.deform(self.theta, 0.0, eq.curve(spillway.overflow.curve, self.level(r)))
            rows.append((Row("overflow", r, flow), self.flow("overflow", r) - weir))
        return rows

    def rule(self, rule: Rule) -> tuple[Row, Symbol]:
        r = None if rule.reservoir is None else self.system.names.index(rule.reservoir)
        plants = range(len(self.reservoirs)) if r is None else [r]
        name = rule.quantity.removesuffix("_change")
        if r is None:
            scale = self.nominal.plant_power
        else:
            scale = float((self.nominal.power if name == "power" else self.nominal.flow)[r])
        if r is not None and name == "level" and (pool := self.reservoirs[r].pool):
            scale *= self.system.control.seconds
            if rule.quantity == "level":  # as a volume, which is linear at every θ
                # A vast pool can be thousands of steps off, and the square must not swamp all else.
                spread = min(_SPREAD, scale / (pool.high - pool.low))
                return Row("rule", r, scale, rule, spread), self.live_volume(r)
            return Row("rule", r, scale / eq.mean_area(pool), rule), self.level(r) - self.level(
                r, 1
            )
        value = sum(self.quantity(name, plant) for plant in plants)
        if name != rule.quantity:
            value -= self.parameter(LATER) * sum(self.quantity(name, plant, 1) for plant in plants)
        return Row("rule", r, scale, rule), value
