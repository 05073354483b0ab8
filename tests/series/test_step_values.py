"""Goals that cover a part of a step, held limits, dates that mark ends, and local days."""

from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mpc.control.forecasts.assembly import assemble_outlook
from mpc.control.forecasts.plausibility import Usual
from mpc.series import read_series
from mpc.series.forecast.issued import ForecastValue, IssuedForecast
from mpc.system import parse_time

NAN = np.nan
T0 = datetime(2024, 1, 1, tzinfo=UTC)
HOUR, DAY = timedelta(hours=1), timedelta(days=1)
DAILY = {"step": "1d", "horizon": "3d"}
DAYTIME = ([None] * 8 + [6] * 12 + [None] * 4) * 3


def goals(quantity, *senses):
    base = {"priority": 1, "reservoir": "lake", "quantity": quantity}
    return [{"name": sense, **base, sense: "b"} for sense in senses]


def issue(first, values, step=HOUR):
    rows = [ForecastValue(first + n * step, NAN if v is None else v) for n, v in enumerate(values)]
    return IssuedForecast(T0, lambda: rows)


def in_daemon(inputs, *issues):
    return assemble_outlook({"b": issues}, inputs, None, T0, Usual({}), [])[0]


@pytest.mark.parametrize(
    ("quantity", "senses", "expected"),
    [
        ("outflow", ["min"], [NAN, 10, 14, 6]),  # 5, 7 and 3 days of 7
        ("power", ["min"], [NAN, 10, 14, 6]),
        ("outflow", ["max"], [NAN, 14, 14, 14]),
        ("outflow", ["target"], [NAN, 14, 14, 14]),
        ("outflow", ["min", "max"], [NAN, 14, 14, 14]),
        ("outflow_change", ["min"], [NAN, 14, 14, 14]),
        ("level", ["min"], [NAN, 14, 14, 14]),
    ],
)
def test_a_rule_curve_that_is_on_in_a_part_of_a_week(river, quantity, senses, expected):
    curve = {"date": ["04-03", "04-18"], "value": [14, NAN], "between": "hold"}
    control = {"step": "7d", "horizon": "28d"}
    inputs = river({"b": curve}, control=control, goals=goals(quantity, *senses))
    outlook = inputs.outlook(parse_time("2024-03-25"), 4)
    assert_allclose(outlook.values["b"], [expected])
    assert "covers only a part of" in outlook.notes[0]


@pytest.mark.parametrize(
    ("quantity", "sense", "value"),
    [("outflow", "min", 3), ("outflow", "max", 6), ("level", "max", 6)],
)
def test_a_daytime_goal_from_a_file_or_the_database(river, write_columns, quantity, sense, value):
    write_columns(b=DAYTIME)
    tables = {"control": DAILY, "goals": goals(quantity, sense)}
    filed = river({"b": "b"}, **tables)
    stored = in_daemon(river({"b": {}}, **tables), issue(T0, DAYTIME))
    for outlook in (filed.outlook(T0, 3), in_daemon(filed), stored):
        assert_allclose(outlook.values["b"], [[value] * 3])
        assert "covers only a part of 3 steps" in outlook.notes[0]


def test_a_level_goal_at_one_step_end_does_not_spread_to_the_next(river, write_columns):
    write_columns(b=[None, 20, None, None])
    outlook = river({"b": "b"}, goals=goals("level", "target")).outlook(T0, 3)
    assert_array_equal(outlook.values["b"], [[20, NAN, NAN]])


def test_an_older_issue_holds_in_the_part_of_a_step_that_the_newest_leaves_open(river):
    inputs = river({"b": {}}, control=DAILY, goals=goals("outflow", "min"))
    newest, older = issue(T0 + 18 * HOUR, [8] * 12), issue(T0, [20, None, 2], DAY)
    assert_allclose(in_daemon(inputs, newest).values["b"], [[2, 2, NAN]])
    assert_allclose(in_daemon(inputs, newest, older).values["b"], [[15 + 2, 2, 2]])


def test_an_uneven_level_limit_holds_until_the_next(river, write):
    write("time,b\n2024-01-01T00:00Z,25\n2024-01-02T00:00Z,30\n2024-01-04T00:00Z,28")
    uneven, control = {"interval": "uneven"}, {"step": "6h", "horizon": "36h"}
    source = {"file": "data.csv", **uneven}
    filed = river({"b": source}, {"max_level": "b"}, control)
    rows = [ForecastValue(T0 + n * DAY, level) for n, level in ((0, 25), (1, 30), (3, 28))]
    stored = in_daemon(
        river({"b": uneven}, {"max_level": "b"}, control), IssuedForecast(T0, lambda: rows)
    )
    for outlook in (filed.outlook(T0, 6), in_daemon(filed), stored):
        assert_array_equal(outlook.values["b"], [[25, 25, 25, 30, 30, 30]])
    record = river({"b": source}, {"recorded": {"level": "b"}}, control)
    assert_allclose(record.outlook(T0, 2).values["b"], [[26.25, 27.5]])


@pytest.mark.parametrize(
    "dates",
    [
        ("2024-01-31", "2024-02-29", "2024-03-31"),
        ("2024-01-31 00:00", "2024-02-29 00:00", "2024-03-31 00:00"),
        ("2024-02-01", "2024-03-01", "2024-04-01"),
        ("2024-01", "2024-02", "2024-03"),
        ("2024-02-22", "2024-02-29", "2024-03-07"),
    ],
)
def test_a_mean_that_is_dated_on_its_last_day_includes_that_day(river, write, dates):
    write("date,q\n" + "".join(f"{day},{10 * n}\n" for n, day in enumerate(dates, start=1)))
    inputs = river({"inflow": {"file": "data.csv", "stamp": "end"}}, control=DAILY)
    flows = inputs.outlook(parse_time("2024-02-27"), 4).values["inflow"]
    assert_array_equal(flows, [[20, 20, 20, 30]])


def test_daily_levels_at_the_end_of_their_day(write, tmp_path):
    text = write("date,level,q\n2021-01-01,110.864,1\n2021-01-02,111.728,2")
    book = openpyxl.Workbook()
    for row in (["date", "level"], [datetime(2021, 1, 1), 110.864], [datetime(2021, 1, 2), 111]):
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    for path in (text, tmp_path / "book.xlsx"):
        assert read_series(path, "level", stamp="end")[parse_time("2021-01-02")] == 110.864
    flows = read_series(text, "q", stamp="end", kind="flow")
    assert flows.index[0] == parse_time("2021-01-01")
    assert "the day before's" in flows.attrs["notes"][0]


@pytest.mark.parametrize(
    ("zone", "note"),
    [("Europe/Oslo", "began at 00:00 local time begins at 23:00"), ("UTC", "keeps local days")],
)
def test_daily_steps_across_a_clock_change_get_a_note(river, write, zone, note):
    write("date,q\n" + "".join(f"2024-10-{day},10\n" for day in range(25, 31)))
    source = {"file": "data.csv", "timezone": "Europe/Oslo"}
    inputs = river({"inflow": source}, control={**DAILY, "timezone": zone})
    assert inputs.outlook(inputs.start, 2).notes == ()
    (said,) = inputs.outlook(inputs.start, 5).notes
    assert note in said
