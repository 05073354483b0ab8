"""Carry the simulated river over to a changed system file."""

from collections.abc import Mapping

from mpc.system import NO_FLOW, GateFlows, System
from mpc.system.schema.fields import ValueOf
from mpc.system.schema.routing import Route
from plant_sim import Plant, PlantState
from plant_sim.reach import Reach, carry, steady


def migrate_plant(
    old: System, plant: Plant, state: PlantState, gates: Mapping[str, GateFlows], value_of: ValueOf
) -> PlantState:
    """It keeps its levels; a new reservoir starts as the file says. `old` is as it truly was."""
    new, fresh = plant.system, plant.begin(state.time)[0]
    levels = {name: state.level[r] for r, name in enumerate(old.reservoirs)}
    level = [
        levels.get(name, first) if name in new.reservoirs else first
        for name, first in zip(new.names, fresh.level, strict=True)
    ]
    pools = (node.pool for node in new.by_index)
    volume = [pool.volume(at) if pool else 0.0 for pool, at in zip(pools, level, strict=True)]
    reaches = _reaches(old, new, state, gates, value_of)
    return PlantState(state.time, tuple(volume), tuple(level), reaches)


def _reaches(
    old: System, new: System, state: PlantState, gates: Mapping[str, GateFlows], value_of: ValueOf
) -> tuple[Reach, ...]:
    """One that is as it was keeps its water. Any other is steady at the flow that enters it."""
    kept = {_named(old, way): reach for way, reach in zip(old.routes, state.reaches, strict=True)}
    passed = {key[0]: reach[0] for key, reach in kept.items() if key[1] == "flow" and reach}
    arriving, reaches = [0.0] * len(new.names), {}
    for way in sorted(new.routes, key=lambda way: new.order.index(way.source)):
        name = new.names[way.source]
        if point := new.point_nodes.get(way.source):
            entering = passed.get(name, arriving[way.source] + value_of(point.inflow))
        else:
            entering = gates.get(name, NO_FLOW)[way.flow]
        reaches[way] = kept.get(_named(new, way), steady(way, entering))
        arriving[way.target] += carry(way, reaches[way], entering)[0]
    return tuple(reaches[way] for way in new.routes)


def _named(system: System, way: Route) -> tuple[object, ...]:
    source, target = system.names[way.source], system.names[way.target]
    return source, way.flow, target, way.delay, way.k, way.x, system.control.step
