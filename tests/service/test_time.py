"""Late cycles, overruns, jumps of the clock, and daylight saving."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest
import time_machine

from mpc import store
from mpc.service.daemon.run import schedule
from mpc.system import InputError, Reading
from tests.rivers import HOUR, START
from tests.service.processes import count, wait_for
from tests.store.rig import Rig, sql, write_river


def hours(rig, table="cycles"):
    times = sql(rig.url, f"SELECT DISTINCT time FROM {table} ORDER BY 1")
    return [(datetime.fromisoformat(f"{time}Z") - START) / HOUR for (time,) in times]


def test_a_step_is_decided_once_and_only_after_its_readings_have_had_time(rig):
    rig.step(0)
    rig.tick()
    rig.clock.move_to(START + HOUR + timedelta(seconds=29))
    rig.tick()
    assert hours(rig) == [0]
    rig.clock.shift(2)
    rig.tick()
    assert hours(rig) == [0, 1]


def test_a_first_start_in_mid_step_uses_the_readings_it_has(rig):
    rig.clock.move_to(START + 0.7 * HOUR)
    with rig.db.writing() as connection:
        levels = {"upper": 107.0, "lower": 52.0}.items()
        store.add_measurements(
            connection, [Reading(START + 0.6 * HOUR, n, "level", v) for n, v in levels]
        )
    rig.tick()
    cycle = rig.read(store.load_cycle)
    assert (cycle.row["source"], cycle.estimates["upper"]["level_m"]) == (
        "cold",
        pytest.approx(107),
    )


def test_after_a_silence_only_the_current_step_is_decided(rig):
    rig.automatic().step(0)
    assert rig.step(5).row["source"] == "warm"
    assert hours(rig, "setpoints") == [0, 5]
    assert rig.alarms()["late missed"].startswith("no cycle ran for 4 of the steps")


def test_a_cycle_that_overruns_its_step_sends_nothing(rig):
    rig.automatic().step(0)
    rig.daemon.solver.meanwhile = lambda: rig.measure(3)
    rig.measure(1)
    rig.tick()
    assert (hours(rig), hours(rig, "setpoints")) == ([0, 1, 3], [0, 3])
    assert "missed its step" in rig.read(store.load_cycle, 2).row["notes"][0]
    assert "overrun" in [row["subject"] for row in rig.read(store.open_alarms)]


@pytest.mark.parametrize("back_to", [1, -50])
def test_a_clock_set_back_decides_no_step_again(rig, back_to):
    rig.automatic().step(0)
    for hour in (1, 2):
        rig.follow(hour)
    rig.at(back_to)
    rig.tick()
    assert hours(rig) == [0, 1, 2]
    assert "the clock has gone back" in rig.alarms()["clock failed"]
    assert rig.follow(3).row["source"] == "warm"
    assert rig.alarms() == {}


def test_a_clock_that_was_years_ahead_does_not_block_the_present(make_rig):
    rig = make_rig('[operation]\nmax_downtime = "3000d"')
    rig.automatic().step(0)
    rig.step(50_000)
    cycle = rig.step(1)
    assert cycle.setpoints and cycle.row["source"] == "cold"
    assert "clock back" in rig.alarms()
    ahead = rig.read(store.load_cycle, 2).setpoints["upper"]
    assert ahead["expires"] < ahead["time"]  # so it is not acted on when its time does come
    assert rig.step(2).row["source"] == "warm"


def test_the_scheduler_carries_on_through_jumps_both_ways(tmp_path, url):
    with time_machine.travel(START) as clock, ThreadPoolExecutor(1) as pool:
        rig = Rig(write_river(tmp_path), url, clock)
        rig.measure(0)
        running = pool.submit(schedule, rig.daemon)
        try:
            for done, hour in enumerate((0, 90_000, 1), start=1):
                rig.measure(hour) if hour else None
                wait_for(lambda done=done: count(url) >= done)
        finally:
            rig.daemon.stop.set()
        running.result()
    assert hours(rig) == [0, 1, 90_000]


@pytest.mark.parametrize(("day", "length"), [((2024, 3, 31), 23), ((2024, 10, 27), 25)])
def test_daylight_saving_neither_drops_nor_doubles_a_step(make_rig, day, length):
    oslo = ZoneInfo("Europe/Oslo")
    rig = make_rig(horizon='"6h"\ntimezone = "Europe/Oslo"').automatic()
    first = (datetime(*day, tzinfo=oslo).astimezone(UTC) - START) // HOUR
    for hour in range(first, first + 26):
        rig.measure(hour)
        rig.clock.move_to(datetime.now(oslo))  # this also puts the process in that zone
        rig.tick()
    times = [row["time"] for row in rig.read(store.list_cycles)]
    assert {later - earlier for later, earlier in pairwise(times)} == {HOUR}
    assert sum(time.astimezone(oslo).day == day[2] for time in times) == length
    assert count(rig.url, "setpoints") == 2 * 26


@pytest.mark.parametrize("setting", ['delay = "1h"', 'expiry = "59min"'])
def test_times_that_do_not_fit_the_step_are_refused(make_rig, setting):
    with pytest.raises(InputError, match=f"operation.{setting.split()[0]}: must be"):
        make_rig(f"[operation]\n{setting}")
