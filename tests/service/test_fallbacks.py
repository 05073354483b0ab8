"""The solver's process hangs and crashes, and each fallback raises its alarm."""

from threading import Event

import psutil
import pytest

import mpc
from mpc import store
from mpc.optimize import SolveError
from mpc.service.child_process import ChildProcess
from mpc.service.daemon import maintenance
from mpc.service.daemon.solver_process import SolverProcess
from tests.service.processes import is_gone
from tests.store.rig import sql

SUBMIT = ChildProcess.submit


@pytest.fixture
def real(make_rig):
    rig = make_rig('[operation]\ndeadline = "60s"', lambda system: SolverProcess(system, Event()))
    yield rig.automatic()
    rig.daemon.solver.close()


def sabotage(monkeypatch, fault, attempts):
    """Do this to the process as each of the next attempts begins. Returns the victims."""
    victims = []

    def submit(child, function, *arguments):
        if function.__name__ == "_plan" and len(victims) < attempts:
            victims.append(psutil.Process(child.process.pid))
            fault(victims[-1])
        return SUBMIT(child, function, *arguments)

    monkeypatch.setattr(ChildProcess, "submit", submit)
    return victims


def test_a_crash_costs_one_attempt_and_a_hang_its_share_of_the_deadline(real, monkeypatch):
    assert real.step(1).row["fallbacks"] == []

    sabotage(monkeypatch, psutil.Process.kill, attempts=1)
    crashed = real.follow(2)
    assert crashed.row["source"] == "cold"
    assert set(real.alarms()) == {"fallback cold"}
    assert "warm solve failed: the solver's process crashed" in real.alarms()["fallback cold"]

    victims = sabotage(monkeypatch, psutil.Process.suspend, attempts=2)
    with monkeypatch.context() as short:
        short.setitem(vars(real.daemon.setup.timing), "deadline", 0.2)
        hung = real.follow(3)
    assert hung.row["source"] == "last_plan"
    assert [line.count("no answer in 0.1 s") for line in hung.row["fallbacks"]] == [1, 1]
    assert hung.setpoints["upper"]["turbine_m3s"] == crashed.plan["turbine_m3s"][1, 0]
    assert all(map(is_gone, victims))

    assert real.follow(4).row["source"] == "warm"  # the wait for a new process is no failure
    assert real.alarms() == {}
    for number in (2, 3):
        again = mpc.rerun(real.url, number)
        assert again["rerun"] == again["stored"]


def test_without_any_level_nothing_is_sent_and_a_critical_alarm_says_why(rig):
    rig.automatic().at(0)
    rig.tick()
    assert rig.read(store.load_cycle).setpoints == {}
    first = rig.read(store.open_alarms)[0]
    assert first["severity"] == "critical"
    assert "the level of upper, lower is not known" in rig.alarms()["fallback safe_rule"]


def test_a_flood_that_cannot_be_held_raises_an_alarm_beforehand(make_rig):
    rig = make_rig(inflow=500, spillway="{ max_flow = 100 }")
    rig.step(0)
    (alarm,) = (row for row in rig.read(store.open_alarms) if row["subject"] == "upper max_level")
    assert (alarm["kind"], alarm["severity"], alarm["reservoir"]) == (
        "violation",
        "critical",
        "upper",
    )


def test_ipopt_taking_over_raises_an_alarm(rig, monkeypatch):
    def broken(layout):
        raise SolveError("newton cannot be loaded")

    monkeypatch.setattr("mpc.optimize.formulation._newton", broken)
    assert rig.step(0).row["certificate"]["solver"] == "ipopt"
    assert "ipopt took over" in rig.alarms()["solver takeover"]


def test_a_damaged_memory_costs_the_warm_start_and_no_more(rig):
    rig.step(0)
    sql(rig.url, """UPDATE memory SET content = '{"expectation": 7}'""")
    assert rig.step(1).row["source"] == "cold"
    assert "started afresh" in rig.alarms()["cycle memory"]
    assert rig.step(2).row["source"] == "warm"


def test_a_loop_that_hangs_lets_its_lease_lapse(rig):
    def renewed():
        before = sql(rig.url, "SELECT beat FROM lease")
        maintenance.keep_lease(rig.daemon)
        return sql(rig.url, "SELECT beat FROM lease") != before

    rig.step(0)
    assert renewed()
    rig.daemon.liveness.last_tick -= 3600
    assert not renewed()


def test_a_level_beyond_its_limit_keeps_its_alarm_when_there_is_no_plan(rig, monkeypatch):
    def broken(*_):
        raise SolveError("out of order")

    top = rig.daemon.setup.system.reservoirs["upper"].max_level
    monkeypatch.setattr(rig.daemon.solver, "propose", broken)
    rig.step(0, upper=top + 0.5)
    assert "missed by 0.5 m, as measured" in rig.alarms()["violation upper max_level"]
