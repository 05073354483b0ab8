"""The simulated plant, with its state in the database: setpoints in, measurements out."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

from sqlalchemy import Connection

from mpc.physics.state import initial_flows
from mpc.series import Outlook
from mpc.service.daemon.timing import is_undecided
from mpc.service.simulation.migrate_plant import migrate_plant
from mpc.service.simulation.series_window import SeriesWindow
from mpc.store import add_measurements, read_river, read_system
from mpc.store.cycles import newest_setpoints
from mpc.store.river import keep_system
from mpc.store.serialization import dump, load
from mpc.store.simulation import add_plant_step, last_plant_state
from mpc.system import NO_FLOW, GateFlows, Reading, System, Value, true_system
from mpc.system.schema.reservoir import RECORDED
from mpc.system.stored import Flows
from plant_sim import Plant, PlantState


class PlantSnapshot(NamedTuple):
    """The plant between two steps."""

    state: PlantState
    gates: dict[str, GateFlows]  # as they were last set
    readings: tuple[Reading, ...]


class Simulator:
    """With `publish` off, its readings reach the database by another way."""

    def __init__(
        self, system: System, start: datetime, steps: int | None, publish: bool = True
    ) -> None:
        self.system, self.plant, self._publish = system, Plant(system), publish
        self._start = start
        self._actuals = SeriesWindow(self.plant.inputs, self.plant.actuals, start, steps)

    def has_actuals(self, time: datetime) -> bool:
        return self._actuals.at(time) is not None

    def begin(self, connection: Connection) -> PlantSnapshot:
        """Where the plant was left; in a new database, as the system file says."""
        read_river(connection, lock=True)
        keep_system(connection, self.system)
        if snapshot := self.snapshot(connection):
            # A reservoir that the system file has just gained shows its level at once.
            time, read = snapshot.state.time, {reading.reservoir for reading in snapshot.readings}
            if self._publish and is_undecided(connection, time, self.system.control.step):
                levels = self.plant.begin(time)[1]
                add_measurements(connection, [r for r in levels if r.reservoir not in read])
            return snapshot
        state, readings = self.plant.begin(self._start)
        flows = dict(zip(self.system.names, initial_flows(self.system), strict=True))
        return self._keep(connection, PlantSnapshot(state, flows, readings), None)

    def snapshot(self, connection: Connection) -> PlantSnapshot | None:
        if (stored := last_plant_state(connection)) is None:
            return None
        version, content = stored
        state = load(PlantState, content)
        gates = load(dict[str, Flows], content["gates"])
        if version != self.system.version:
            old = true_system(read_system(connection, version))
            state = migrate_plant(old, self.plant, state, gates, partial(self._value, state.time))
        readings = load(tuple[Reading, ...], content["readings"])
        return PlantSnapshot(state, gates, readings)

    def advance(
        self, connection: Connection, time: datetime, moved: Mapping[str, GateFlows] | None = None
    ) -> PlantSnapshot:
        """The step from `time`, unless it is done. Gates that get no setpoint stay as they are."""
        read_river(connection, lock=True)
        snapshot, found = self.snapshot(connection), self._actuals.at(time)
        assert snapshot is not None and found is not None
        if snapshot.state.time != time:
            return snapshot
        if moved is None:
            sent = newest_setpoints(connection, time)
            moved = sent.releases if sent and sent.expires >= time else {}
        gates = {n: moved.get(n) or snapshot.gates.get(n, NO_FLOW) for n in self.system.names}
        gates |= dict.fromkeys(self.system.points, NO_FLOW)  # one may have been a dam until now
        outcome = self.plant.advance(snapshot.state, list(gates.values()), found[0])
        truth = dict(zip(self.plant.columns, outcome.truth.T, strict=True))
        columns = {"reservoir": self.system.names, **truth, **self._beside(*found)}
        units = [
            (*key, *own) for key, own in zip(self.system.unit_names, outcome.units, strict=True)
        ]
        after = PlantSnapshot(outcome.state, gates, outcome.readings)
        return self._keep(connection, after, columns, units)

    def _value(self, time: datetime, value: Value) -> float:
        """In the step from `time`. Past the series' end the plant takes no step, so any will do."""
        found = self._actuals.at(time)
        return found[0].at(found[1], value) if found else 0.0

    def _keep(
        self,
        connection: Connection,
        snapshot: PlantSnapshot,
        truth: Mapping[str, Any] | None,
        units: Sequence[tuple[str, str, float, float]] = (),
    ) -> PlantSnapshot:
        readings = [reading[:4] for reading in snapshot.readings]
        gates = dump(dict[str, Flows], snapshot.gates)
        content = {**dump(PlantState, snapshot.state), "gates": gates, "readings": readings}
        add_plant_step(connection, snapshot.state.time, self.system.version, content, truth, units)
        if self._publish:
            add_measurements(connection, snapshot.readings)
        return snapshot

    def _beside(self, actuals: Outlook, step: int) -> dict[str, list[float | None]]:
        """The price and the record, which a replay's trajectory shows too."""
        reservoirs, price = self.system.by_index, self.system.objective.price
        wanted = {"price": [price] * len(reservoirs)}
        for quantity, column in RECORDED.items():
            wanted[f"recorded_{column}"] = [getattr(r.recorded, quantity) for r in reservoirs]
        return {
            column: [None if v is None else actuals.at(step, v) for v in values]
            for column, values in wanted.items()
            if any(value is not None for value in values)
        }
