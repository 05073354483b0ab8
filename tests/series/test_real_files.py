"""Real files, checked against their raw text."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.cases import OUTSIDE_DATA
from mpc.series import load_inputs, read_series
from mpc.system import load_system

CFS = 0.3048**3


@pytest.fixture
def formats():
    if not (folder := OUTSIDE_DATA / "formats").is_dir():
        pytest.skip("the agencies' files are not at hand; see cases/README.md")
    return folder


def number(text):
    return float(text.replace(",", ".")) if re.search(r"\d", text) else np.nan


@pytest.mark.parametrize(
    ("name", "column", "prefix", "separator", "date", "value", "factor"),
    [
        ("usgs_dv_03290500.rdb", None, "USGS", "\t", 2, 3, CFS),
        ("usgs_dv_ice_13010065.rdb", "00060", "USGS", "\t", 2, 3, CFS),
        ("usgs_dv_two_sites.rdb", "09070500", "USGS\t09070500", "\t", 2, 3, CFS),
        ("usgs_dv_two_sites.rdb", "00095/mean", "USGS\t09071750", "\t", 2, 11, 1),
        ("cdec_daily_DTO.csv", None, "DTO", ",", 4, 6, CFS),
        ("usbr_hydrodata_powell_elevation.csv", None, ("1", "2"), ",", 0, 1, 1),
        (
            "rtctools_cascading_channels_timeseries_import.csv",
            "LowerChannel_min",
            "2",
            ",",
            0,
            8,
            1,
        ),
        ("rtctools_pumped_hydro_timeseries_import.csv", "Target_Power", "2", ",", 0, 2, 1),
    ],
)
def test_tables(formats, name, column, prefix, separator, date, value, factor):
    path = formats / name
    rows = [row.split(separator) for row in path.read_text().splitlines() if row.startswith(prefix)]
    series = read_series(path, column)
    assert_allclose(series, [number(row[value]) * factor for row in rows])
    assert (series.index == pd.to_datetime([row[date] for row in rows], utc=True)).all()


def test_usgs_across_the_spring_change(formats):
    path = formats / "usgs_iv_03287500.rdb"
    rows = [row.split("\t") for row in path.read_text().splitlines() if row.startswith("USGS")]
    series = read_series(path, "gage height")
    assert_allclose(series, [number(row[8]) * 0.3048 for row in rows])
    local = pd.to_datetime([row[2] for row in rows]).tz_localize("America/New_York")
    assert (series.index == local).all()


def test_smard_is_every_hour_of_two_years(formats):
    path = formats / "smard_day_ahead_2023_2024.csv"
    rows = [row.split(";") for row in path.read_text("utf-8").splitlines()[1:]]
    series = read_series(path, "Deutschland", timezone="Europe/Berlin")
    assert_allclose(series, [number(row[2].replace(".", "")) for row in rows])
    assert (series.index == pd.date_range("2022-12-31T23:00Z", periods=731 * 24, freq="h")).all()


@pytest.mark.parametrize(
    ("name", "column", "block", "factor", "ahead"),
    [
        ("fews_15min_sample.xml", "CMB_6100-04", 2, 1, 0),
        ("fews_ensemble_6h_DKKC2.xml", "1950", 2, CFS, 0),
        ("fews_ensemble_missval_DIRC2.xml", "1981", 1, CFS, 0),
        ("fews_timezone2_missval.xml", None, 1, 1, 2),
    ],
)
def test_pi_xml(formats, name, column, block, factor, ahead):
    path = formats / name
    text = path.read_text().split("<series>")[block]
    events = re.findall(r'<event date="(.*?)" time="(.*?)" value="(.*?)"', text)
    series = read_series(path, column)
    assert_allclose(series, [np.nan if v == "-999.0" else float(v) * factor for *_, v in events])
    written = pd.to_datetime([f"{day} {time}" for day, time, _ in events], utc=True)
    assert (series.index == written - pd.Timedelta(hours=ahead)).all()


def test_entsoe_is_every_hour_of_a_year(formats):
    path = formats / "entsoe_day_ahead_2024.csv"
    series = read_series(path)
    assert_allclose(series, [float(row.split('"')[7]) for row in path.read_text().splitlines()[1:]])
    assert (series.index == pd.date_range("2023-12-31T23:00Z", periods=366 * 24, freq="h")).all()


@pytest.mark.parametrize(
    ("name", "column", "first", "values"),
    [
        ("wiski_05BJ004.zrx", None, "1999-12-04T06:00Z", [0.1, 0.3]),
        ("fews_pi.json", "NL34.HL.KGM156.HWZ1", "2022-04-30T23:00Z", [-0.95, -0.94]),
        ("fews_sample.nc", "CMB_6100-04", "2025-04-15T03:15Z", [10, 10]),
        # As HEC's own library reads it.
        ("hec_sample.dss", "riverside/flow", "1990-03-01T01:00Z", [33880 * CFS, 34120 * CFS]),
    ],
)
def test_the_formats_of_forecasting_systems(formats, name, column, first, values):
    series = read_series(formats / name, column)
    assert series.index[0] == pd.Timestamp(first)
    assert_allclose(series[:2], values)


@pytest.mark.parametrize(
    ("name", "first", "steps"),
    [
        ("francis", "2024-01-01T00:00", 720),
        ("iguacu", "2000-01-02T00:00", 366),
        ("lower_snake", "2015-10-01T08:00", 8784),
        ("two_optima", "2024-01-01T00:00", 2),
    ],
)
def test_cases_cover_their_period(case, name, first, steps):
    inputs = load_inputs(load_system(case(f"{name}/system.toml")))
    assert inputs.start == pd.Timestamp(first, tz="UTC")
    assert inputs.outlook(inputs.start, 10_000).steps == steps
