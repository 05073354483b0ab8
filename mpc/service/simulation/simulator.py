"""The simulated plant, with its state in the database: setpoints in, measurements out."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection

from mpc.series import Outlook
from mpc.service.daemon.migrate_state import migrate_plant_state
from mpc.service.daemon.timing import is_undecided
from mpc.service.simulation.series_window import SeriesWindow
from mpc.store import add_measurements, read_river, read_system
from mpc.store.cycles import newest_setpoints
from mpc.store.river import keep_system
from mpc.store.simulation import add_plant_step, last_plant_state
from mpc.system import Reading, Release, System, parse_time
from plant_sim import Plant, PlantState

_RECORDED = {
    "level": "level_m",
    "turbine": "turbine_m3s",
    "spill": "spill_m3s",
    "power": "power_mw",
}


class PlantSnapshot(NamedTuple):
    """The plant between two steps."""

    state: PlantState
    gates: dict[str, Release]  # as they were last set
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
        flows = {n: Release(r.initial_outflow or 0.0) for n, r in self.system.reservoirs.items()}
        return self._keep(connection, PlantSnapshot(state, flows, readings), None)

    def snapshot(self, connection: Connection) -> PlantSnapshot | None:
        if (stored := last_plant_state(connection)) is None:
            return None
        version, content = stored
        state = PlantState.from_dict(content)
        gates = {name: Release(*flows) for name, flows in content["gates"].items()}
        if version != self.system.version:
            state = migrate_plant_state(read_system(connection, version), self.plant, state, gates)
        readings = tuple(Reading(parse_time(time), *rest) for time, *rest in content["readings"])
        return PlantSnapshot(state, gates, readings)

    def advance(
        self, connection: Connection, time: datetime, moved: Mapping[str, Release] | None = None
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
        gates = {n: moved.get(n) or snapshot.gates.get(n, Release()) for n in self.system.names}
        outcome = self.plant.advance(snapshot.state, list(gates.values()), found[0])
        truth = dict(zip(self.plant.columns, outcome.truth.T, strict=True))
        columns = {"reservoir": self.system.names, **truth, **self._beside(*found)}
        return self._keep(
            connection, PlantSnapshot(outcome.state, gates, outcome.readings), columns
        )

    def _keep(
        self, connection: Connection, snapshot: PlantSnapshot, truth: Mapping[str, Any] | None
    ) -> PlantSnapshot:
        readings = [reading[:4] for reading in snapshot.readings]
        content = {**snapshot.state.as_dict(), "gates": snapshot.gates, "readings": readings}
        add_plant_step(connection, snapshot.state.time, self.system.version, content, truth)
        if self._publish:
            add_measurements(connection, snapshot.readings)
        return snapshot

    def _beside(self, actuals: Outlook, step: int) -> dict[str, list[float | None]]:
        """The price and the record, which a replay's trajectory shows too."""
        reservoirs, price = self.system.reservoirs.values(), self.system.objective.price
        wanted = {"price": [price] * len(reservoirs)}
        for quantity, column in _RECORDED.items():
            wanted[f"recorded_{column}"] = [getattr(r.recorded, quantity) for r in reservoirs]
        return {
            column: [actuals.values[v].item(0, step) if isinstance(v, str) else v for v in values]
            for column, values in wanted.items()
            if any(value is not None for value in values)
        }
