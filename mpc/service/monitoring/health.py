"""How the daemon is doing, for `/healthz` and `/metrics`. Reading it needs no database."""

import math
from collections import Counter as Tally
from time import monotonic
from typing import Any, get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from mpc.control import Cycle, Mode, prediction

_SECONDS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300)


class Health:
    def __init__(self) -> None:
        self.role = "standby"
        self.trouble: str | None = None  # why the last attempt failed
        self.next_cycle: float | None = None  # on the clock of `time.monotonic`
        self._good_until: float | None = None

        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        named: dict[str, Any] = {"namespace": "headrace", "registry": registry}
        self._cycles = Counter("cycles", "Cycles recorded", ["source"], **named)
        self._fallbacks = Counter("fallbacks", "Cycles that fell back", **named)
        self._flags = Counter("measurement_flags", "Readings distrusted", ["kind"], **named)
        self.failures = Counter("failures", "Failed attempts at any job", ["kind"], **named)
        self.restarts = Counter("solver_restarts", "Solver processes replaced", **named)
        self._solve = Histogram("solve_seconds", "State to decision", buckets=_SECONDS, **named)
        self._cycle = Histogram("cycle_seconds", "Read to commit", buckets=_SECONDS, **named)
        self._last = Gauge("last_cycle_timestamp_seconds", "When a cycle last ended", **named)
        self._mode = Gauge("mode", "1 for the last cycle's mode", ["mode"], **named)
        self._alarms = Gauge("alarms", "Active alarms", ["severity"], **named)
        self._level = Gauge("level_meters", "Estimated level", ["reservoir"], **named)
        self._flow = Gauge("release_m3s", "Decided flow", ["reservoir", "gate"], **named)
        self._passing = Gauge("point_flow_m3s", "Estimated flow", ["point"], **named)
        self._stage = Gauge("point_stage_meters", "Estimated stage", ["point"], **named)
        Gauge("healthy", "1 while cycles run", **named).set_function(lambda: self.healthy)
        Gauge("leader", "1 on the leader", **named).set_function(lambda: self.role == "leader")

    @property
    def healthy(self) -> bool:
        return self._good_until is not None and monotonic() < self._good_until

    def good_for(self, seconds: float) -> None:
        """The current step is decided, by this daemon or by the leader."""
        self._good_until = monotonic() + seconds

    def report(self) -> dict[str, Any]:
        failing = "starting" if self._good_until is None else "stalled"
        status = "ok" if self.healthy else failing
        return {"status": status, "role": self.role, "trouble": self.trouble}

    def count(self, cycle: Cycle, seconds: float) -> None:
        self._cycles.labels(cycle.decision.source).inc()
        self._fallbacks.inc(bool(cycle.decision.fallbacks))
        for flag in cycle.estimate.flags:
            self._flags.labels(flag.kind).inc()
        self._solve.observe(cycle.solve_ms / 1e3)
        self._cycle.observe(seconds)
        self._last.set_to_current_time()
        for mode in get_args(Mode):
            self._mode.labels(mode).set(mode == cycle.inputs.mode)
        system, levels = cycle.conditions.system, prediction.levels(cycle.conditions)
        for r, (name, reservoir) in enumerate(system.reservoirs.items()):
            self._level.labels(name).set(levels[r])
            for gate in reservoir.gates:
                self._flow.labels(name, gate).set(cycle.decision.releases[r][gate])
        for r, point in system.point_nodes.items():
            if not math.isnan(flow := cycle.estimate.state.outflow.item(r)):
                self._passing.labels(system.names[r]).set(flow)
                if point.rating:
                    self._stage.labels(system.names[r]).set(point.rating.curve(flow))

    def count_alarms(self, alarms: list[dict[str, Any]]) -> None:
        active = Tally(alarm["severity"] for alarm in alarms if alarm["cleared"] is None)
        for severity in ("warning", "critical"):
            self._alarms.labels(severity).set(active[severity])

    def forget_reservoirs(self) -> None:
        for gauge in (self._level, self._flow, self._passing, self._stage):
            gauge.clear()
