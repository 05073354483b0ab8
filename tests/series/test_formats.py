"""Agencies' formats, on small look-alikes."""

import zipfile
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
import typer
from numpy.testing import assert_allclose, assert_array_equal
from typer.testing import CliRunner

from mpc.cli.series import series as series_command
from mpc.series import read_series, read_source, resample, write_pi_xml
from mpc.system import InputError, parse_time
from mpc.system.schema.sources import Source

CFS = 0.3048**3
HOUR = timedelta(hours=1)

RDB = """\
# Data provided for site 00000001
#    TS_ID  Parameter  Description
#    11     00060      Discharge, cubic feet per second
#    12     00065      Gage height, feet
agency_cd|site_no|datetime|tz_cd|11_00060|11_00060_cd|12_00065|12_00065_cd
5s|15s|20d|6s|14n|10s|14n|10s
USGS|00000001|2023-11-05 01:00|EDT|1000|P|10.0|P
USGS|00000001|2023-11-05 01:00|EST|Ice|P|20.0|P
USGS|00000001|2023-11-05 02:00|EST|3000|P:e||
# Data provided for site 00000002
#    TS_ID  Parameter  Statistic  Description
#    21     00060      00003      Discharge, cubic feet per second (Mean)
agency_cd|site_no|datetime|21_00060_00003|21_00060_00003_cd
5s|15s|20d|14n|10s
USGS|00000002|2023-11-05|50|A
USGS|00000002|2023-11-06|60|A
""".replace("|", "\t")

CDEC = """\
STATION_ID,DURATION,SENSOR_NUMBER,SENSOR_TYPE,DATE TIME,OBS DATE,VALUE,DATA_FLAG,UNITS
AAA,D,76,INFLOW,20230101 0000,20230101 0000,100, ,CFS
AAA,D,76,INFLOW,20230102 0000,20230102 0000,---, ,CFS
AAA,D,15,STORAGE,20230101 0000,20230101 0000,1000, ,AF
AAA,D,15,STORAGE,20230102 0000,20230102 0000,2000,e,AF
"""


def pi_series(values, location="weir", extra="", kind="instantaneous", unit="m3/s"):
    events = "".join(
        f'<event date="2024-01-0{day}" time="06:00:00" value="{value}"/>'
        for day, value in enumerate(values, start=1)
    )
    return (
        f"<series><header><type>{kind}</type><locationId>{location}</locationId>"
        f'<parameterId>Q.sim</parameterId>{extra}<timeStep unit="second" multiplier="86400"/>'
        f"<missVal>-8</missVal><units>{unit}</units></header>{events}</series>"
    )


def pi_file(*series, zone="<timeZone>0.0</timeZone>"):
    return f'<TimeSeries xmlns="http://www.wldelft.nl/fews/PI">{zone}{"".join(series)}</TimeSeries>'


def member(number):
    return f"<ensembleMemberIndex>{number}</ensembleMemberIndex>"


def test_usgs_units_zones_and_codes(write):
    path = write(RDB)
    flow = read_series(path, "00000001/00060")
    assert_allclose(flow, [1000 * CFS, np.nan, 3000 * CFS])
    assert flow.index.hour.tolist() == [5, 6, 7]
    for name in ("00065", "gage height", "12_00065"):
        assert_allclose(read_series(path, name), [3.048, 6.096, np.nan])
    assert_allclose(read_series(path, "00000002"), [50 * CFS, 60 * CFS])
    with pytest.raises(InputError, match=r"fits several series: '00000001/.*'00000002/"):
        read_series(path, "00060")


@pytest.mark.parametrize("separator", [",", ";", "   "])
def test_usgs_with_other_separators(write, separator):
    path = write(RDB.replace("\t\t", "\t-\t-").replace("\t", separator))
    assert_allclose(read_series(path, "gage height"), [3.048, 6.096, np.nan])


def test_a_table_with_a_row_per_value(write):
    head = "x,monitoring_location_id,parameter_code,time,value,unit_of_measure,last_modified"
    rows = [
        f"-80.1,USGS-1,{code},2024-01-0{day},{day},{unit},2025-03-0{day} 10:00:00+00"
        for day in (1, 2)
        for code, unit in (("00060", "ft^3/s"), ("00065", "ft"))
    ]
    flow = read_series(write("\n".join([head, *rows])), "00060")
    assert_allclose(flow, [CFS, 2 * CFS])
    assert flow.index[0] == parse_time("2024-01-01")


def test_cdec_sensors_have_their_own_units(write):
    path = write(CDEC)
    assert_allclose(read_series(path, "inflow"), [100 * CFS, np.nan])
    assert_allclose(read_series(path, "15"), [1233481.84, 2466963.68])
    with pytest.raises(InputError, match="several series"):
        read_series(path)


def test_pi_xml_zone_missing_value_and_choice(write):
    path = write(
        pi_file(pi_series([1, -8.0]), pi_series([3, 4], "dam"), zone="<timeZone>5.5</timeZone>")
    )
    weir = read_series(path, "weir/Q.sim")
    assert_array_equal(weir, [1, np.nan])
    assert weir.index[0] == parse_time("2024-01-01T00:30Z")
    with pytest.raises(InputError, match="several series"):
        read_series(path, "q.sim")


def test_pi_xml_with_a_missing_value_code_that_it_does_not_declare(write):
    path = write(pi_file(pi_series([1, -999, -77])))
    assert_array_equal(read_series(path), [1, np.nan, -77])
    assert_array_equal(read_series(path, missing=-77), [1, -999, np.nan])


def test_pi_xml_in_a_zone_with_summer_time(write):
    zone = "<daylightSavingObservingTimeZone>Europe/Amsterdam</daylightSavingObservingTimeZone>"
    assert read_series(write(pi_file(pi_series([1, 2]), zone=zone))).index[0].hour == 5


def test_pi_xml_members_of_unequal_length(write):
    path = write(pi_file(pi_series([1, 2, 3], extra=member(7)), pi_series([4], extra=member(9))))
    table = read_series(path)
    assert list(table) == ["7", "9"]
    assert_array_equal(table, [[1, 4], [2, np.nan], [3, np.nan]])
    assert read_series(path, "9").tolist() == [4]


def test_an_accumulated_volume_is_the_mean_flow_before_its_stamp(write):
    path = write(pi_file(pi_series([100, 200], kind="accumulative", unit="CFSD")))
    series = read_source(Source(), path, "flow")
    values = resample(series, parse_time("2024-01-01T05:00Z"), HOUR, 2).values
    assert_allclose(values, [[100 * CFS, 200 * CFS]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE x [<!ENTITY a "1">]>' + pi_file(pi_series(["&a;", 2])), "entities"),
        (pi_file("<a>" * 30 + "</a>" * 30), "limit of 20 levels"),
        (pi_file(pi_series([1, 2]))[:-20], "not valid XML"),
        (pi_file(pi_series([1, "1,5"])), "'1,5' at 2024-01-02"),
        (pi_file(pi_series([1, 2]), pi_series([3, 4])), "twice"),
        (pi_file(pi_series([1, 2]), zone="<timeZone>noon</timeZone>"), "timeZone 'noon'"),
        (pi_file(), "no series"),
        ("<svg/>", "no PI time series"),
    ],
    ids=lambda value: value[-20:],
)
def test_bad_xml_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_series(write(text))


def test_a_plan_goes_to_pi_xml_and_back(tmp_path):
    plan = pd.DataFrame(
        [
            (f"2024-01-01T0{hour}:00:00Z", name, branch, 100 + hour, hour / 3 + shift, np.nan)
            for hour in (1, 2)
            for name in ("A & <B>", "lower")
            for branch, shift in (("wet", 10), ("dry", 0))
        ],
        columns=["time", "reservoir", "member", "level_m", "turbine_m3s", "power_mw"],
    )
    path, start = tmp_path / "plan.xml", parse_time("2024-01-01")
    write_pi_xml(plan, path, HOUR)
    flow = read_source(Source(file=path.name, column="A & <B>/turbine_m3s"), path, "flow")
    assert flow.members == ("wet", "dry")
    assert_array_equal(resample(flow, start, HOUR, 2).values, np.add([[10], [0]], [1 / 3, 2 / 3]))
    level = read_source(Source(file=path.name, column="lower/level_m/dry"), path, "level")
    assert_array_equal(resample(level, start, HOUR, 2, instant=True).values, [[101, 102]])
    with pytest.raises(InputError, match="repeat"):
        write_pi_xml(plan.drop(columns="member"), path, HOUR)


def test_excel_with_a_cover_sheet_typed_cells_and_percentages(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Prepared for the board"])
    for title, flow in (("Upper", 1.234), ("Lower", 5.678)):
        sheet = book.create_sheet(title)
        for row in [["Gauge"], [], ["Date", "Time", "Flow (cfs)", "In service"]]:
            sheet.append(row)
        sheet.append([datetime(2024, 2, 1), time(6), flow, 0.5])
        sheet.append([datetime(2024, 2, 1), time(7), "2,5", 1])
        sheet["D4"].number_format = sheet["D5"].number_format = "0%"
    book.save(path := tmp_path / "book.xlsx")
    flow = read_series(path, "flow", sheet="lower")
    assert_allclose(flow, [5.678 * CFS, 2.5 * CFS])
    assert flow.index[1] == parse_time("2024-02-01T07:00Z")
    assert_allclose(read_series(path, "upper/in service", kind="fraction"), [0.5, 1])
    with pytest.raises(InputError, match=r"'Upper/Flow.*'Lower/Flow"):
        read_series(path, "flow")
    with pytest.raises(InputError, match="did you mean 'Lower'"):
        read_series(path, sheet="Lowr")


def test_a_damaged_workbook_is_refused(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "book.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "<")
    with pytest.raises(InputError, match="damaged workbook"):
        read_series(path)


def test_parquet_keeps_its_zone(tmp_path):
    days = pd.date_range("2024-03-29", periods=3, tz="Europe/Oslo")
    pd.DataFrame({"q_cfs": [1.234, None, 3]}, index=days).to_parquet(path := tmp_path / "q.parquet")
    series = read_series(path)
    assert list(series.index) == list(days)
    assert_allclose(series, [1.234 * CFS, np.nan, 3 * CFS])
    assert series.attrs["interval"].startswith("23h to 1d")
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(InputError, match="damaged Parquet"):
        read_series(path)


def run(*arguments):
    app = typer.Typer()
    app.command()(series_command)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_the_command_prints_only_csv_and_explains_on_standard_error(write):
    path = write("date,pool\n2024-01-01,1000\n2024-01-02,\n2024-01-03,3.14159265358")
    plain = run(path)
    assert plain.stdout.splitlines() == [
        "time,value",
        "2024-01-01T00:00:00Z,1000",
        "2024-01-02T00:00:00Z,",
        "2024-01-03T00:00:00Z,3.14159265358",
    ]
    assert "unchanged" in plain.stderr and "--unit" in plain.stderr
    assert "a gap of 1d from 2024-01-02" in plain.stderr
    told = run(path, "--unit", "ft", "--timezone", "-07:00")
    assert told.stdout.splitlines()[1] == "2024-01-01T07:00:00Z,304.8"


def test_the_command_prints_a_column_per_member(write):
    path = write("date,a,=b\n2024-01-01,1,2\n2024-01-02,3,4")
    lines = run(path, "--column", "a", "--column", "=b").stdout.splitlines()
    assert lines[:2] == ["time,a,'=b", "2024-01-01T00:00:00Z,1,2"]
