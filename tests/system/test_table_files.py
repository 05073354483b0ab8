"""A table from a file is the table that could have been typed, or is refused."""

from datetime import date

import numpy as np
import openpyxl
import pytest
import xlwt

from mpc.system import InputError, build_system
from tests.rivers import document, pool

STORAGE = {"level": "level", "volume": "volume"}
CURVE = {"date": "day", "value": "top"}
ACRE_FOOT = 43560 * 0.3048**3


@pytest.fixture
def load(tmp_path):
    def load(text, key="storage", **table):
        if text is not None:
            (tmp_path / "t.csv").write_bytes(text.encode() if isinstance(text, str) else text)
        where = key if key.startswith("series") else f"reservoirs.a.{key}"
        content = document({"a": pool(spillway={})})
        return build_system(content, tmp_path / "s.toml", {where: {"file": "t.csv", **table}})

    return load


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("level,volume\n90,0\n100.5,1500000\n120,4e6\n", {}),
        ("\ufeffLevel (m);Volume (hm³)\r\n120;4\r\n100,5;1,5\r\n90;0\r\n", {}),
        ("Lake, 2019\n\nlevel\tvolume\nm\t1000 m3\n90\t0\n100.5\t1,500\n120\t4,000\nBy us\n", {}),
        ("Level (m)\tVolume (hm3)\n90\t0\n100.5\t1.5\n120\t4", {}),
        ("level;volume\n90;0\n100,5;1.500.000\n120;4 000 000".encode("utf-16"), {}),
        ("# level volume_Mm3\n90  0\n100.5  1.5\n120  4\n", {}),
        ("area,volume,level\n1,0,90\n2,1.5,100.5\n3,4,120\n4,,130", {"volume_unit": "hm3"}),
        ("level in cm,volume [10⁶ m³]\n9000,0\n10050,1.5\n10050,1.5\n12000,4", {}),
    ],
)
def test_storage_as_people_save_it(load, text, options):
    storage = load(text, **STORAGE, **options).reservoirs["a"].storage
    assert storage.level == pytest.approx([90, 100.5, 120])
    assert storage.volume_m3 == pytest.approx([0, 1.5e6, 4e6])


@pytest.mark.parametrize(
    "headings",
    [
        ("Elevation (ft NGVD 29)", "Storage (thousand acre-feet)"),
        ("Level [ft IGLD85]", "Storage (kaf)"),
        ("elev_ft", "storage_1000_acre_ft"),
        ("Elevation, feet", "Storage in TAF"),
    ],
)
def test_units_in_headings(load, headings):
    text = "{};{}\n300;0\n400;2".format(*headings)
    storage = load(text, level=headings[0], volume=headings[1]).reservoirs["a"].storage
    assert (*storage.level, storage.volume_m3[1]) == pytest.approx((91.44, 121.92, 2e3 * ACRE_FOOT))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (None, {}, "No such file"),
        ("level,volumen\n90,0\n120,4", {}, "no column is headed 'volume'; did you mean 'volumen'"),
        ("level,volume\n90,0\n100,x\n120,4", {}, "line 3: 'x' is not a number"),
        ("level,volume\n90,0\n100,\n120,4", {}, "line 3: 'volume' is empty"),
        ("level,volume\n90,0\n100,5,2\n120,4", {}, "line 3 has 3 cells under 2 headings"),
        ("level,volume\n90,-999\n120,4", {}, "marks a missing value"),
        ("level;volume\n90;0\n120;4.000", {}, 'set decimal = "."'),
        ("level,volume (Mft3)\n90,0\n120,4", {}, "set volume_unit"),
        ('level,volume,note\n90,0\n110,3,"a\n120,4', {}, "line 3: a quote is opened"),
        ("level,volume (m3) x1000\n90,0\n120,4", {"volume": "volume x1000"}, "set volume_unit"),
        ("Levels are in feet\nlevel,volume\n90,0\n120,4", {}, "the file has 'feet'"),
        ("level (ft),volume\n90,0\n120,4", {"level_unit": "m"}, "is in ft, but its unit is 'm'"),
        ("level,volume\n90,0\n120,4", {"unit": "m"}, "give level_unit or volume_unit"),
        ("level,volume,volume\n90,0,0\n120,4,5", {}, "2 columns are headed 'volume'"),
        ("level,volume\n90,0\n120,4\nlevel,volume\n130,5", {}, "several tables"),
    ],
)
def test_a_doubtful_table_is_refused(load, text, options, message):
    with pytest.raises(InputError, match=r"s\.toml: reservoirs\.a\.storage: t\.csv: ") as error:
        load(text, **STORAGE | options)
    assert message in str(error.value)


def test_the_document_holds_the_numbers(load, tmp_path):
    first, edited = (load(f"level,volume\n90,0\n120,{top}", **STORAGE) for top in (4e6, 5e6))
    (tmp_path / "t.csv").unlink()
    again = build_system(first.document, first.path)
    assert again.reservoirs["a"].storage.volume == (0, 4e6)
    assert again.version == first.version != edited.version


def test_a_hill_chart_by_points_or_by_columns(load):
    points = "H,Q,eta %\n60,10,72\n60,90,91\n40,90,88\n40,10,70"
    columns = "Q,40 m,60 m\n90,0.88,0.91\n10,0.70,0.72"
    for text, table in (
        (points, {"head": "H", "efficiency": "eta"}),
        (columns, {"head": ["40 m", "60 m"], "efficiency": ["40 m", "60 m"]}),
    ):
        chart = load(text, "turbine.efficiency", flow="Q", **table).by_index[0].turbine.efficiency
        assert (chart.flow, chart.head) == ((10, 90), (40, 60))
        assert chart.efficiency == pytest.approx(np.array([[0.7, 0.88], [0.72, 0.91]]))
    with pytest.raises(InputError, match=r"no efficiency at head 40\.0 and flow 10"):
        load(points[:-9], "turbine.efficiency", flow="Q", head="H", efficiency="eta")


def test_a_falling_rating_with_a_step(load):
    text = "z,q (l/s)\n120,4000\n105,3000\n105,600\n100,500"
    rating = load(text, "spillway.max_flow", level="z", flow="q").by_index[0].spillway.max_flow
    assert (rating.level, rating.flow) == ((100, 105, 105, 120), pytest.approx((0.5, 0.6, 3, 4)))


@pytest.mark.parametrize(
    ("days", "options"),
    [
        (["01-01", "03-01", "06-01"], {}),
        (["1", "60", "152"], {}),
        (["2023-01-01", "2023-03-01", "2023-06-01 00:00:00"], {}),
        (["1.1.", "1.3.", "01.06.2023"], {}),
        (["44927", "44986", "45078"], {}),
        (["1. Jänner", "1. März", "1 juin"], {}),
        (["Jan 1", "1-Mar", "June"], {}),
        (["1/1", "1/3", "1/6"], {"date_order": "dmy"}),
    ],
)
def test_a_rule_curves_dates(load, days, options):
    rows = [f"{day};{top}" for day, top in zip(days, (107, 108, 109), strict=True)]
    for key, order in (("series.top", 1), ("max_level", -1)):
        system = load("\n".join(["day;top", *rows[::order]]), key, **CURVE, **options)
        (curve,) = system.series.values()
        assert (curve.date, curve.value) == (("01-01", "03-01", "06-01"), (107, 108, 109))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1/1,107\n1/3,108", "set date_order"),
        ("01-01,107\n01-02,108\n01-03,109", "set date_order"),
        ("1,107\n400,108", "line 3: 400 is no day of the year"),
        ("01-01,107\n02-30,108", "line 3: '02-30' is not a date"),
        ("01-01,107\n06-15,", "nan switches a goal off"),
    ],
)
def test_a_doubtful_rule_curve_is_refused(load, rows, message):
    with pytest.raises(InputError, match=message):
        load(f"day,top\n{rows}", "max_level", **CURVE)


def test_a_workbook(load, tmp_path):
    book = openpyxl.Workbook()
    for title, top in (("Dry", 1.234), ("Wet", 5.678)):
        sheet = book.create_sheet(title)
        for row in (
            ["Fish"],
            [],
            ["day", "top"],
            [date(2020, 4, 3), top],
            [date(2020, 9, 1), "NaN"],
        ):
            sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    table = {"file": "t.xlsx", "unit": "kcfs", "between": "hold", **CURVE}
    curve = load(None, "series.fish", sheet="wet", **table).series["fish"]
    assert (curve.date, curve.value) == (("04-03", "09-01"), ("5.678 kcfs", "nan"))
    assert curve.between == "hold"
    with pytest.raises(InputError, match="set sheet"):
        load(None, "series.fish", **table)


def test_an_old_workbook(load, tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Lake")
    rows = [("Level", "Volume (hm3)", "Q", "eta (%)"), (90, 0, 10, 0.8), (120, 1.234, 90, 0.9)]
    for line, row in enumerate(rows, start=2):
        for place, cell in enumerate(row):
            sheet.write(line, place, cell)
    book.save(tmp_path / "t.xls")
    storage = load(None, file="t.xls", **STORAGE).reservoirs["a"].storage
    assert storage.volume_m3 == pytest.approx([0, 1.234e6])
    with pytest.raises(InputError, match="is in %, but never above 1"):
        load(None, "turbine.efficiency", file="t.xls", flow="Q", efficiency="eta")
