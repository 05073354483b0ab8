"""What a file declares about itself is used or asked about, and advice works when followed."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mpc.series import read_series
from mpc.system import InputError, parse_time

CFS = 0.3048**3
NAN = np.nan
ROWS = "2024-03-01 00:00,100\n2024-03-01 01:00,200\n"
ZRXP = "#LAYOUT(timestamp,value)|*|\n20240301{:02}0000 1500\n20240301{:02}0000 -777\n"


def hourly(head, day, hours):
    return head + "\n" + "".join(f"{day} {hour:02}:00,{n}\n" for n, hour in enumerate(hours))


def numbered(head, *days):
    rows = [f"{day};{number}" for day, numbers in days for number in numbers]
    return f"{head};Precio (EUR/MWh)\n" + "".join(f"{row};{n},5\n" for n, row in enumerate(rows))


# The text, the first time, and the values.
READ = {
    "units with a colon": ("date,q (units:cfs)\n" + ROWS, "03-01T00", [100 * CFS, 200 * CFS]),
    "unit inside a heading": ("date,q_m3s_mean\n" + ROWS, "03-01T00", [100, 200]),
    "MWHr": ('"Time","LBMP ($/MWHr)"\n' + ROWS, "03-01T00", [100, 200]),
    "cents": ("time,price_ct_kwh\n" + ROWS, "03-01T00", [1000, 2000]),
    "USGS code": (
        "datetime,site_no,00060_Mean,00060_Mean_cd\n2024-03-01,012,100,A\n2024-03-02,012,200,A",
        "03-01T00",
        [100 * CFS, 200 * CFS],
    ),
    "USGS code in a column": (
        "time,parameter_cd,value\n2024-03-01,00065,10\n2024-03-02,00065,20",
        "03-01T00",
        [3.048, 6.096],
    ),
    "Hawaii": (
        "agency_cd\tsite_no\tdatetime\ttz_cd\t1_00060\n5s\t15s\t20d\t6s\t14n\n"
        "USGS\t5\t2024-07-01 12:00\tHST\t100\nUSGS\t5\t2024-07-01 12:15\tHST\t100",
        "07-01T22",
        [100 * CFS] * 2,
    ),
    "old CDEC": (
        "Title: \"XYZ.csv\"\n1234,PST,'RESERVOIR INFLOW (cfs)'\n"
        "20240301,0000,100\n20240301,0100,m\n20240301,0200,400",
        "03-01T08",
        [100 * CFS, NAN, 400 * CFS],
    ),
    "old CDEC, all missing": (
        "1234,PST,'ELEVATION (feet)'\n20240301,0000,m\n20240302,0000,m",
        "03-01T08",
        [NAN, NAN],
    ),
    "clock without a heading": ("20240301,0600,1\n20240301,0700,2", "03-01T06", [1, 2]),
    "comments": (
        "# Unit of measure: l/s\n# missing values are indicated by -77.000\n# Time zone: UTC+1\n"
        "time,q\n2024-03-01 01:00,100\n2024-03-01 02:00,-77",
        "03-01T00",
        [0.1, NAN],
    ),
    "one comment": (
        "# station=7; units=cfs; nodata=9999; tz=-05:00\ntime,q\n" + ROWS.replace("200", "9999"),
        "03-01T05",
        [100 * CFS, NAN],
    ),
    "pairs of cells": (
        "Einheit;l/s\nFehlwert;-1\nZeitzone;MEZ\nDatum;Q\n13.03.2024 01:00;5\n13.03.2024 02:00;-1",
        "03-13T00",
        [0.005, NAN],
    ),
    "running text": (
        "Inflow in cubic feet per second at a gauge 312 m up\ntime,q\n" + ROWS,
        "03-01T00",
        [100 * CFS, 200 * CFS],
    ),
    "a count is no code": ("Missing values: 100\ntime,q\n" + ROWS, "03-01T00", [100, 200]),
    "a positive code": ("Missing value: 100\ntime,q\n" + ROWS, "03-01T00", [NAN, 200]),
    "code in a heading": ("time,q (l/s; missing=200)\n" + ROWS, "03-01T00", [0.1, NAN]),
    "columns about a column": (
        "time,q,q_unit,missing_value\n" + ROWS.replace("\n", ",l/s,200\n"),
        "03-01T00",
        [0.1, NAN],
    ),
    "joined words": (
        "HourDK,HourUTC,FlowCFS\n2024-03-01 01:00,2024-03-01 00:00,1\n"
        "2024-03-01 02:00,2024-03-01 01:00,2",
        "03-01T00",
        [CFS, 2 * CFS],
    ),
    "offset in a heading": ("time (-02:00),stage_ft_mean\n" + ROWS, "03-01T02", [30.48, 60.96]),
    "a fort is no foot": (
        "time,Unit Name,inflow Ft Peck\n" + ROWS.replace(",", ",G1,"),
        "03-01T00",
        [100, 200],
    ),
    "footer": ("time,q\n" + ROWS + "Units: l/s", "03-01T00", [0.1, 0.2]),
    "a turbine is no unit": ("Unit 3\ntime,q\n" + ROWS, "03-01T00", [100, 200]),
    "zone's name in a column": (
        "time,timezone,q\n2024-07-01 02:00,Europe/Oslo,1\n2024-07-01 03:00,Europe/Oslo,2",
        "07-01T00",
        [1, 2],
    ),
    "production date": (
        "code_station;date_obs_elab;resultat;date_prod;code_statut\n"
        "K1;2024-03-01;12;2024-04-01T10:00:00Z;16\nK1;2024-03-02;22;2024-04-02T10:00:00Z;16",
        "03-01T00",
        [12, 22],
    ),
    "ZRXP": (
        "#ZRXPVERSION3014.03|*|TZUTC+1|*|\n#SANR77|*|CUNITl/s|*|RINVAL-777|*|\n"
        + ZRXP.format(1, 2),
        "03-01T00",
        [1.5, NAN],
    ),
    "a market's CET": (hourly("Start (CET),Price (EUR)", "2024-07-15", [2, 3]), "07-15T00", [0, 1]),
    "CET in winter": (hourly("time (CET),q", "2024-01-15", [1, 2]), "01-15T00", [0, 1]),
    "CET that skips": (hourly("time CET,q", "2024-03-31", [0, 1, 3, 4]), "03-30T23", [0, 1, 2, 3]),
    "CET that does not": (
        hourly("time (CET),price", "2024-03-31", [1, 2, 3, 4]),
        "03-31T00",
        [0, 1, 2, 3],
    ),
    "PST that repeats": (
        hourly("time PST,q", "2024-11-03", [0, 1, 1, 2]),
        "11-03T07",
        [0, 1, 2, 3],
    ),
    "a gauge's CET": (hourly("time (CET),q", "2024-07-15", [1, 2]), "07-15T00", [0, 1]),
    "MST all year": (hourly("time (MST),q", "2024-07-15", [0, 1]), "07-15T07", [0, 1]),
    "prevailing time": (hourly("time (EPT),q", "2024-07-15", [0, 1]), "07-15T04", [0, 1]),
}


@pytest.mark.parametrize(("text", "first", "values"), READ.values(), ids=READ)
def test_what_a_file_declares_is_used(write, text, first, values):
    series = read_series(write(text))
    assert series.index[0] == parse_time(f"2024-{first}:00")
    assert_allclose(series, values)
    assert len(set(np.diff(series.index))) == 1


STATIONS = "2024-03-01,7,1\n2024-03-02,7,2\n2024-03-03,8,3\n2024-03-04,8,4"
CAISO = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,POS,LMP_TYPE,MW\n" + "".join(
    f"2024-03-01T0{hour}:00:00-00:00,2024-03-01T0{hour + 1}:00:00-00:00,0,{kind},{base + hour}.5\n"
    for kind, base in (("LMP", 33), ("MCC", 0))
    for hour in (8, 7)
)
# The text, what it measures, the flags that it is advised to add, the first time and value.
ASKED = {
    "price headed MW": (CAISO, "price", "column unit", "03-01T07", 40.5),
    "bare currency": ("time,Price (EUR)\n" + ROWS, "price", "unit", "03-01T00", 100),
    "station": ("date,EstacaoCodigo,q\n" + STATIONS, "flow", "column", "03-01T00", 1),
    "Pegel": ("date,Pegelnummer,q\n" + STATIONS, "flow", "column", "03-01T00", 1),
    "version": (
        "date,nivel,q\n2024-03-01,1,5.5\n2024-03-02,1,6\n2024-03-01,2,7\n2024-03-02,2,8",
        "flow",
        "column",
        "03-01T00",
        5.5,
    ),
    "ZRXP stations": (
        f"#SANR77|*|CUNITl/s|*|\n{ZRXP.format(0, 1)}#SANR78|*|\n{ZRXP.format(2, 3)}",
        "flow",
        "column",
        "03-01T00",
        1.5,
    ),
    "two dates": (
        "a,b,q\n2024-03-01,2024-04-01,1\n2024-03-02,2024-04-02,2",
        "flow",
        "time-column",
        "03-01T00",
        1,
    ),
    "CET in summer": (
        hourly("time (CET),NO2", "2024-07-15", [1, 2]),
        None,
        "timezone",
        "07-15T00",
        0,
    ),
    "local time": (hourly("Local time,q", "2024-01-15", [1, 2]), "flow", "timezone", "01-15T00", 0),
    "unknown zone": ("Time zone: IST\ntime,q\n" + ROWS, "flow", "timezone", "02-29T23", 100),
    "two units": ("Flow in l/s (cfs)\ntime,q\n" + ROWS, "flow", "unit", "03-01T00", 0.1),
    "a unit of some column": (
        "Flows in l/s\ntime,q,h\n" + ROWS.replace("\n", ",1\n"),
        "flow",
        "column unit",
        "03-01T00",
        0.1,
    ),
    "a unit of another column": (
        "Unit: cfs\ntime,h,q\n" + ROWS.replace("\n", ",1\n"),
        "level",
        "column unit",
        "03-01T00",
        100,
    ),
    "a multiple apart": ("time,Flow in thousands (cfs)\n" + ROWS, "flow", "unit", "03-01T00", 100),
    "id": ("date,ID,q\n" + STATIONS, "flow", "column", "03-01T00", 1),
    "zone in brackets": ("time (IST),q\n" + ROWS, "flow", "timezone", "02-29T23", 100),
    "hours or members": (
        f"date,{','.join(map(str, range(1, 25)))}\n2024-03-01{',7' * 24}",
        "flow",
        "column",
        "03-01T01",
        7,
    ),
    "hour 25": (
        numbered("Fecha;Hora", ("27/10/2024", range(1, 26))),
        "price",
        "timezone",
        "10-26T23",
        0.5,
    ),
    "few periods": (
        numbered("Date;Period", ("2024-03-01", range(1, 6))),
        "price",
        "interval",
        "03-01T00:15",
        0.5,
    ),
    "dollar in a heading": (
        "time,a ($/MWh),b\n2024-03-01,1,2\n2024-03-02,3,4",
        "price",
        "column",
        "03-01T00",
        1,
    ),
    "month ends": ("date,q\n2024-01-31,1\n2024-02-29,2", "flow", "stamp", "02-01T00", 1),
}


@pytest.mark.parametrize(("text", "kind", "flags", "first", "value"), ASKED.values(), ids=ASKED)
def test_advice_works_when_followed(write, text, kind, flags, first, value):
    path, settings = write(text), {}
    for flag in flags.split():
        with pytest.raises(InputError) as refusal:
            read_series(path, kind=kind, **settings)
        advice = re.search(r"""\((--[\w-]+ (?:"[^"]*"|'[^']*'|[^ )]+))\)""", str(refusal.value))
        advised, word = shlex.split(advice[1])
        assert advised == f"--{flag}"
        settings[flag.replace("-", "_")] = word
    series = read_series(path, kind=kind, **settings)
    assert (series.index[0], series.iloc[0]) == (parse_time(f"2024-{first}"), pytest.approx(value))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,level (ft)\n" + ROWS, "not a unit of flow.*choose another column"),
        (
            "# Station: A\ntime,q\n" + ROWS + "# Station: B\n2024-03-01 02:00,1",
            "line 5: the station changes from 'A' to 'B'",
        ),
    ],
)
def test_what_no_setting_settles_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_series(write(text), kind="flow")


@pytest.mark.parametrize(
    ("title", "kind", "first", "value"),
    [
        ("Water level, feet above NGVD29", "level", "03-01T00", 30.48),
        ("Wasserstand cm", "level", "03-01T00", 1),
        ("Stage and discharge (l/s)", "flow", "03-01T00", 0.1),
        ("Storage report in l/s", "flow", "03-01T00", 0.1),
        ("Rain in mm", "level", "03-01T00", 100),
        ("Storage in hm3 was differenced", "flow", "03-01T00", 100),
        ("Converted from cfs", "flow", "03-01T00", 100),
        ("Fill 100 m", "level", "03-01T00", 100),
        ("All times PST", "flow", "03-01T08", 100),
        ("Zeitangaben in MEZ", "flow", "02-29T23", 100),
        ("Hourly flow (PST)", "flow", "03-01T08", 100),
        ("Station 7, UTC+01:00", "flow", "02-29T23", 100),
        ("Exported 2024-08-01 10:00 (CEST)", "flow", "03-01T00", 100),
        ("Time series of flow in Libby MT", "flow", "03-01T00", 100),
        ("Time series is local inflow", "flow", "03-01T00", 100),
    ],
)
def test_a_title_counts_only_for_what_it_speaks_of(write, title, kind, first, value):
    series = read_series(write(f"# {title}\ntime,x\n{ROWS}"), kind=kind)
    assert (series.index[0], series.iloc[0]) == (parse_time(f"2024-{first}"), pytest.approx(value))


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("time,00060\n" + ROWS, {"unit": "m3/s"}),
        ("time,site\n" + ROWS, {}),
        ("date,approved,q\n2024-03-01,2024-05-01,100\n2024-03-02,2024-05-01,200", {}),
        ("from,till,q\n2024-03-01,2024-03-31,100\n2024-04-01,2024-04-30,200", {}),
    ],
)
def test_what_the_first_release_read_rightly_raises_no_question(write, text, settings):
    series = read_series(write(text), kind="flow", **settings)
    assert (series.index[0], list(series)) == (parse_time("2024-03-01"), [100, 200])


def test_a_row_of_units_above_the_header(write):
    path = write("Unit,cfs,ft\nSite,A,B\ntime,q,h\n2024-03-01,1,10\n2024-03-02,2,20")
    assert_allclose(read_series(path, "h"), [3.048, 6.096])


@pytest.mark.parametrize(
    ("spans", "first"),
    [
        (
            [
                "29/03/2026 01:30:00 - 29/03/2026 01:45:00 (CET)",
                "29/03/2026 01:45:00 (CET) - 29/03/2026 03:00:00 (CEST)",
                "29/03/2026 03:00:00 (CEST) - 29/03/2026 03:15:00",
                "29/03/2026 03:15:00 - 29/03/2026 03:30:00",
            ],
            "2026-03-29T00:30Z",
        ),
        (
            [
                "25/10/2026 02:30:00 (CEST) - 25/10/2026 02:45:00 (CEST)",
                "25/10/2026 02:45:00 (CEST) - 25/10/2026 02:00:00 (CET)",
                "25/10/2026 02:00:00 (CET) - 25/10/2026 02:15:00 (CET)",
            ],
            "2026-10-25T00:30Z",
        ),
    ],
)
def test_labelled_clock_changes(write, spans, first):
    rows = "".join(f'"{span}","{n}",""\n' for n, span in enumerate(spans))
    series = read_series(write('"MTU (CET/CEST)","Price (EUR/MWh)","Intraday Price"\n' + rows))
    assert list(series.index) == list(pd.date_range(first, periods=len(spans), freq="15min"))


@pytest.mark.parametrize(
    ("head", "day", "numbers", "first", "minutes"),
    [
        ("Hora", "27/10/2024", range(1, 26), "2024-10-26T23:00Z", 60),
        ("Hora", "31/03/2024", range(1, 24), "2024-03-31T00:00Z", 60),
        ("HE", "31/03/2024", [1, 2, *range(4, 25)], "2024-03-31T00:00Z", 60),
        ("Stunde", "27/10/2024", [1, 2, "3A", "3B", *range(4, 25)], "2024-10-26T23:00Z", 60),
        ("Periodo", "15/01/2026", range(1, 97), "2026-01-14T23:15Z", 15),
        ("Hora", "25/10/2026", range(1, 101), "2026-10-24T22:15Z", 15),
        ("Settlement Period", "29/03/2026", range(1, 47), "2026-03-28T23:30Z", 30),
        ("Quarter", "15/01/2026", range(96), "2026-01-14T23:00Z", 15),
        (
            "Delivery Hour;Delivery Interval",
            "15/01/2026",
            [f"{hour};{quarter}" for hour in range(1, 25) for quarter in range(1, 5)],
            "2026-01-14T23:15Z",
            15,
        ),
    ],
    ids=lambda value: str(value)[:12],
)
def test_periods_count_from_local_midnight(write, head, day, numbers, first, minutes):
    path = write(numbered(f"Fecha;{head}", (day, numbers)))
    series = read_series(path, timezone="Europe/Madrid")
    expected = pd.date_range(first, periods=len(numbers), freq=f"{minutes}min")
    assert list(series.index) == list(expected)
    assert_array_equal(series, np.arange(len(numbers)) + 0.5)


def test_a_market_that_goes_from_hours_to_quarters(write):
    days = ("29/09/2025", range(1, 25)), ("30/09/2025", range(1, 97)), ("01/10/2025", range(1, 25))
    series = read_series(write(numbered("Fecha;Periodo", *days)))
    assert series.index[[23, 24, -1]].strftime("%d %H:%M").tolist() == [
        "30 00:00",
        "30 00:15",
        "01 06:00",
    ]


def test_a_row_per_month_and_a_column_per_day(write):
    head = "Codigo;Data;Hora;Media;" + ";".join(f"Vazao{day:02}" for day in range(1, 32))
    rows = [
        f"11;01/0{month}/2023;;{month};"
        + ";".join(f"{month}{day:02},5" if day <= days else "" for day in range(1, 32))
        for month, days in ((3, 31), (2, 28), (1, 31))
    ]
    path = write("\n".join([head, *rows]))
    series = read_series(path)
    assert list(series.index) == list(pd.date_range("2023-01-01", "2023-03-31", tz="UTC"))
    assert_array_equal(series, 100 * series.index.month + series.index.day + 0.5)
    assert read_series(path, "Media").tolist() == [1, 2, 3]


def test_thirty_one_members_are_no_days(write):
    head = "date," + ",".join(f"m{n}" for n in range(1, 32))
    with pytest.raises(InputError, match="several series"):
        read_series(write(f"{head}\n2023-01-01{',1' * 31}\n2023-02-01{',1' * 31}"))


def test_a_row_per_day_and_a_column_per_hour(write):
    head = "date," + ",".join(f"H{hour}" for hour in range(1, 26))
    days = f"2024-10-26,{','.join(map(str, range(24)))},\n2024-10-27,"
    path = write(f"{head}\n{days}{','.join(map(str, range(24, 49)))}")
    series = read_series(path, timezone="Europe/Madrid")
    assert list(series.index) == list(pd.date_range("2024-10-25T23:00Z", periods=49, freq="h"))
    assert series.tolist() == list(range(49))


def test_members_under_one_heading(write):
    path = write(
        "GMT,ABCC1,ABCC1,ABCC1,DEFC1,DEFC1,DEFC1\n,QINE,QINE,QINE,QINE,QINE,QINE\n"
        "2024-03-01 12:00:00,1,2,3,5,5,5\n2024-03-01 13:00:00,4,5,6,6,7,8"
    )
    assert_array_equal(read_series(path, "ABCC1"), [[1, 2, 3], [4, 5, 6]])
    assert read_series(path, "DEFC1/2").tolist() == [5, 7]
    assert read_series(path, "ABCC1 QINE #2").tolist() == [1, 4]  # the file's second column


@pytest.mark.parametrize(
    ("heading", "settings", "noted"),
    [("q", {}, True), ("inflow_m3s", {}, False), ("q", {"unit": "m3/s"}, False)],
)
def test_an_inflow_whose_unit_was_assumed_gets_a_note(river, write, heading, settings, noted):
    write(f"time,{heading}\n{ROWS}")
    notes = river({"inflow": {"file": "data.csv", **settings}}).notes
    assert ["m3/s was assumed" in note for note in notes] == [True] * noted
