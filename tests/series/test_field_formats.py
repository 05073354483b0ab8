"""The formats of FEWS, HEC and older spreadsheets, on small made-up files."""

import gzip
import json
import sys
import zipfile
from datetime import datetime
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mpc.series import read_series, write_pi_xml
from mpc.system import InputError, parse_time
from tests.series.test_formats import pi_file, pi_series

CFS = 0.3048**3
NAN = np.nan


def times(series):
    return series.index.strftime("%m-%d %H:%M").tolist()


@pytest.mark.parametrize(
    ("name", "hour"), [("MST", 13), ("AST", 15), ("NST", 17), ("AET", 19), ("MET", 5)]
)
def test_fews_names_of_zones_in_january(write, name, hour):
    zone = f"<daylightSavingObservingTimeZone>{name}</daylightSavingObservingTimeZone>"
    assert read_series(write(pi_file(pi_series([1, 2]), zone=zone))).index[0].hour == hour


def test_fews_mountain_time_has_a_summer(write):
    zone = "<daylightSavingObservingTimeZone>MST</daylightSavingObservingTimeZone>"
    text = pi_file(pi_series([1, 2]), zone=zone).replace("2024-01", "2024-07")
    assert read_series(write(text)).index[0].hour == 12


def test_pi_json(write):
    def series(member, values):
        header = {"type": "mean", "locationId": "weir", "parameterId": "Q", "units": "l/s"}
        header |= {"ensembleMemberIndex": member, "missVal": "-8.0"}
        events = [
            {"date": "2024-01-01", "time": f"0{hour}:00:00", "value": value, "flag": flag}
            for hour, (value, flag) in enumerate(values, start=1)
        ]
        return {"header": header, "events": events}

    members = [series(0, [("1500", "0"), ("-8", "0")]), series(1, [(0, 0), (9e3, 6)])]
    table = read_series(write(json.dumps({"timeZone": "1.0", "timeSeries": members})))
    assert times(table) == ["01-01 00:00", "01-01 01:00"]
    assert_allclose(table, [[1.5, 0], [NAN, NAN]])
    assert table.attrs["interval"].endswith("marks its end")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"value": {"timeSeries": [{"values": []}]}}', "is JSON, but no Delft-FEWS"),
        ('[{"time": "2024-01-01", "q": 1}]', "is JSON, but no Delft-FEWS"),
        ('{"timeSeries": [', "not valid JSON"),
        ('<Collection xmlns="http://www.opengis.net/waterml/2.0"/>', "is WaterML"),
        (".A ABCC1 20240101 Z DH12/QR 1.5\n", "is SHEF"),
        (b"GRIB\0\0\0\2", "is GRIB"),
        (b"SQLite format 3\0", "SQLite"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged workbook"),
        (b"\x89HDF\r\n\x1a\n" + bytes(600), "damaged NetCDF"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_what_is_not_read_is_named(write, content, message):
    with pytest.raises(InputError, match=message):
        read_series(write(content))


@pytest.mark.parametrize(
    ("package", "content", "extra"), [("netCDF4", b"CDF\1", "netcdf"), ("hecdss", b"ZDSS", "dss")]
)
def test_a_missing_extra_is_named(write, monkeypatch, package, content, extra):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=rf'pip install "headrace\[{extra}\]"'):
        read_series(write(content))


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_netcdf_stations_members_bounds_and_packing(tmp_path, form):
    import netCDF4

    with netCDF4.Dataset(path := tmp_path / "q.nc", "w", format=form) as file:
        for name, size in {"time": 2, "realization": 2, "stations": 2, "text": 4, "two": 2}.items():
            file.createDimension(name, size)
        time = file.createVariable("time", "f8", ["time"])
        time.setncatts({"units": "hours since 2024-01-01 00:00:00 -6:00", "bounds": "spans"})
        time[:] = [0.5, 1.5]
        file.createVariable("spans", "f8", ["time", "two"])[:] = [[0, 1], [1, 2]]
        file.createVariable("realization", "i4", ["realization"])[:] = [7, 9]
        names = file.createVariable("station", "S1", ["stations", "text"])
        names[:] = np.array(["weir", "dam"], "S4").view("S1").reshape(2, 4)
        flow = file.createVariable("Q", "i2", ["time", "realization", "stations"], fill_value=-1)
        flow.setncatts({"units": "ft3 s-1", "scale_factor": 0.5, "cell_methods": "time: mean"})
        flow[:] = np.ma.masked_equal([[[1, 2], [3, 4]], [[5, 6.5], [7, 8]]], 8)
    table = read_series(path, "dam")
    assert (list(table), times(table)) == (["7", "9"], ["01-01 06:00", "01-01 07:00"])
    assert_allclose(table, np.array([[2, 4], [6.5, NAN]]) * CFS)
    with netCDF4.Dataset(path, "a") as file:
        file["time"].calendar = "360_day"
    with pytest.raises(InputError, match="calendar '360_day'"):
        read_series(path, "dam")


def test_hec_dss_7(tmp_path, capfd):
    from hecdss import HecDss, RegularTimeSeries

    HecDss.set_global_debug_level(0)
    with HecDss(str(path := tmp_path / "q.dss")) as file:
        for name, zone in (("WEIR", "Etc/GMT+8"), ("DAM", "")):
            record = RegularTimeSeries.create(
                [100, -901, 300],
                times=[datetime(2023, 12, 31), datetime(2024, 1, 1), datetime(2024, 1, 2)],
                units="CFS",
                data_type="PER-AVER",
                interval="1Day",
                path=f"/RIVER/{name}/FLOW//1Day/OBS/",
                time_zone_name=zone,
            )
            file.put(record)
    before = path.read_bytes()
    capfd.readouterr()
    series = read_series(path, "weir")
    assert times(series) == ["12-31 08:00", "01-01 08:00", "01-02 08:00"]
    assert_allclose(series, [100 * CFS, NAN, 300 * CFS])
    assert series.attrs["interval"].endswith("marks its end")
    assert (path.read_bytes(), capfd.readouterr().out) == (before, "")
    path.write_bytes(before[:-1000])
    with pytest.raises(InputError, match="cut short"):
        read_series(path, "weir")


@pytest.mark.parametrize(
    ("column", "stamps", "values"),
    [
        ("1DAY", ["12-31 00:00", "01-01 00:00", "01-02 00:00"], [CFS, 2 * CFS, NAN]),
        ("/RIVER/WEIR/FLOW/01JAN2020/1MON/OBS/", ["02-01 00:00", "03-01 00:00"], [10, 20]),
        ("elev", ["01-31 23:15", "02-01 00:15"], [100.1 * 0.3048, 100.2 * 0.3048]),
        ("stage", ["03-01 06:07", "05-02 08:09"], [1.5, 2.5]),
    ],
)
def test_hec_dss_6(write, column, stamps, values):
    """HEC's Fortran library wrote these values into the file."""
    raw = gzip.decompress(Path(__file__).with_name("version6.dss.gz").read_bytes())
    series = read_series(write(raw), column)[: len(values)]
    assert times(series) == stamps
    assert_allclose(series, values)
    with pytest.raises(InputError, match="not all its records"):
        read_series(write(raw[:30_000]), column)


def test_old_excel(tmp_path):
    import xlwt

    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD/MM/YYYY hh:mm")
    sheet = book.add_sheet("Weir")
    sheet.write(1, 1, "Time")
    sheet.write(1, 2, "Q (l/s)")
    for row, value in ((2, 1234.5), (3, 2)):
        sheet.write(row, 1, datetime(2024, 2, 1, row), dated)
        sheet.write(row, 2, value)
    book.save(path := tmp_path / "q.xls")
    series = read_series(path, sheet="weir")
    assert times(series) == ["02-01 02:00", "02-01 03:00"]
    assert_allclose(series, [1.2345, 0.002])


def test_open_document(tmp_path):
    def row(*cells):
        return f"<table:table-row>{''.join(cells)}</table:table-row>"

    def cell(kind, key, value):
        attributes = f'office:value-type="{kind}" office:{key}="{value}"'
        return f"<table:table-cell {attributes}><text:p>{value}</text:p></table:table-cell>"

    rows = row(*(cell("string", "string-value", text) for text in ("Date", "Level (ft)")))
    for day in (1, 2):
        rows += row(cell("date", "date-value", f"2024-02-0{day}"), cell("float", "value", 1.125))
    with zipfile.ZipFile(path := tmp_path / "q.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="Lake">{rows}</table:table>')
    series = read_series(path)
    assert series.index[1] == parse_time("2024-02-02")
    assert_allclose(series, [0.3429, 0.3429])


@pytest.mark.parametrize("members", [("wet", "dry"), ("1981", "1995")])
def test_exported_members_are_numbered_from_zero(tmp_path, members):
    rows = [("2024-01-01T01:00Z", dam, member, 1.0) for dam in "ab" for member in members]
    plan = pd.DataFrame(rows, columns=["time", "reservoir", "member", "spill_m3s"])
    write_pi_xml(plan, path := tmp_path / "plan.xml", "1h")
    found = ElementTree.parse(path).findall(".//{*}ensembleMemberIndex")
    assert [element.text for element in found] == ["0", "1", "0", "1"]
    assert tuple(read_series(path, "b/spill_m3s")) == members
