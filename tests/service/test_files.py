"""`import`, and the inbox."""

import pytest

import mpc
from mpc.series import load_inputs
from mpc.service.ingest.importer import read_batch
from mpc.service.ingest.inbox import Inbox
from mpc.system import InputError, load_system
from tests.service.processes import count
from tests.store.rig import sql, write_river

LEVELS = "time,reservoir,quantity,value\n2024-01-01T00:00Z,upper,level,105\n"
MORE = "2024-01-01T00:00Z,lower,level,Bad\n"
FLOWS = "time,flow\n" + "".join(f"2024-01-01 {hour:02}:00,{1000 * hour}\n" for hour in range(1, 9))
CFS = 0.3048**3


@pytest.fixture
def rig(make_rig):
    more = '[series.q]\n[operation]\ninbox = "inbox"\ninbox_quiet = 0'
    return make_rig(more, inflow='"q"')


def put(folder, name, text):
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(text)
    return folder / name


def test_a_series_file_becomes_a_forecast_in_si_and_utc(rig, command, tmp_path):
    file = put(tmp_path, "from the agency.csv", FLOWS)
    options = (
        "--into",
        "q",
        "--unit",
        "cfs",
        "--timezone",
        "Europe/Oslo",
        "--issued",
        "2023-12-31",
    )
    assert command("import", file, *options).endswith(": 8 values\n")
    assert command("import", file, *options).endswith(": imported before\n")
    flows = rig.step(0).inputs.outlook.values["q"][0]
    assert flows == pytest.approx([1000 * CFS * hour for hour in range(1, 7)])


def test_import_takes_every_flag_that_a_message_may_advise(rig, url, command, tmp_path):
    file = tmp_path / "upper.turbine.csv"
    text = "a;b;Průtok;z\n02/01/2024;05/06/2024;1.500;1\n03/01/2024;06/06/2024;brak;1\n"
    file.write_bytes(text.encode("cp1250"))
    flags = "--column Průtok --encoding cp1250 --time-column a --date-order dmy --decimal ,"
    command("import", file, *flags.split(), "--missing", "brak", "--interval", "1h")
    stored = sql(url, "SELECT time, value FROM measurements WHERE value > 0")
    assert stored == [("2024-01-02 01:00:00", 1500)]


def test_one_level_needs_no_interval(rig, url, tmp_path):
    mpc.import_files(put(tmp_path, "upper.level.csv", "time,z\n2024-01-01 03:00,105"), db=url)
    assert sql(url, "SELECT time, value FROM measurements") == [("2024-01-01 03:00:00", 105)]


def test_a_sum_takes_forecasts_under_its_own_name(make_rig, url, tmp_path):
    own = put(tmp_path, "gauges.csv", FLOWS.replace("time,", "at,").replace("01-01 ", "01-01T"))
    gauge = f'{{ file = "{own.as_posix()}", column = "flow", time_column = "at", unit = "l/s" }}'
    terms = 'add = "below", subtract = { series = "below", lag = "1h", scale = 0.5 }'
    rig = make_rig(f"[series]\nbelow = {gauge}\nq = {{ {terms} }}", inflow='"q"')
    assert rig.step(2).inputs.outlook.values["q"][0, :2] == pytest.approx([2 - 0.5, 3 - 1])
    with pytest.raises(InputError, match="'below' is only a term of 'q'"):
        mpc.import_files(put(tmp_path, "below_0600.csv", FLOWS), db=url)
    mpc.import_files(put(tmp_path, "q_0600.csv", FLOWS), db=url, unit="l/s")
    assert rig.step(3).inputs.outlook.values["q"][0, :2] == pytest.approx([3, 4])


def test_a_forecast_need_not_be_laid_out_as_its_series_file_is(tmp_path):
    more = '[series.q]\nfile = "past.xlsx"\nsheet = "a"\ntime_column = "at"\ncolumn = "Dam"'
    system = load_system(write_river(tmp_path, more, inflow='"q"'))
    batch = read_batch(system, put(tmp_path, "q.csv", FLOWS))
    assert batch.forecasts["q", None][0].value == 1000
    assert batch.notes[0] == "has no column 'Dam', so 'flow' was taken"
    with pytest.raises(InputError, match="'x' is not a usable number"):
        read_batch(system, put(tmp_path, "q.csv", "time,Dam,b\n2024-01-01,1,1\n2024-01-02,x,2"))


def test_a_file_is_known_by_its_name_or_its_columns(rig, url, tmp_path):
    members = "series,issued,member,weight,time,value\n" + "".join(
        f"q,2023-12-31T12:00Z,{member},{weight},2024-01-01T0{hour}:00Z,{flow}\n"
        for member, weight, flow in (("dry", 3, 10), ("wet", 1, 90))
        for hour in range(6)
    )
    files = [
        put(tmp_path, "a.csv", LEVELS + MORE),
        put(tmp_path, "b.csv", members),
        put(tmp_path, "upper.turbine-january.csv", FLOWS),
    ]
    assert list(mpc.import_files(*files, db=url).values()) == [2, 12, 8]
    # A mean flow is stamped with the end of its hour.
    first = sql(url, "SELECT min(time), min(value) FROM measurements WHERE quantity = 'turbine'")
    assert first == [("2024-01-01 02:00:00", 1000)]
    assert rig.step(0).summary["branches"] == {"dry": 0.75, "wet": 0.25}


def test_instants_keep_their_times_and_unreliable_values_stay_out(rig, url, tmp_path, caplog):
    events = "".join(
        f'<event date="2024-01-01" time="0{hour}:00:00" value="{value}" flag="{flag}"/>'
        for hour, value, flag in ((1, 50, 0), (2, 9000, 6), (3, 52, 0))
    )
    header = "<type>instantaneous</type><locationId>a</locationId><parameterId>Q</parameterId>"
    text = f"<TimeSeries><series><header>{header}</header>{events}</series></TimeSeries>"
    mpc.import_files(put(tmp_path, "upper.turbine.xml", text), db=url)
    stored = sql(url, "SELECT time, value FROM measurements WHERE value > 0 ORDER BY time")
    assert stored == [("2024-01-01 01:00:00", 50), ("2024-01-01 03:00:00", 52)]
    assert "flagged unreliable" in caplog.text


def test_an_archive_keeps_its_issue_times(rig, url, tmp_path):
    rows = "".join(
        f"2024-01-01T0{issued}:00Z,2024-01-01T0{hour}:00Z,{flow}\n"
        for issued, flow in ((0, 11), (1, 22))
        for hour in range(issued, 9)
    )
    mpc.import_files(put(tmp_path, "q-archive.csv", "issued,time,flow\n" + rows), db=url)
    assert [rig.step(hour).inputs.outlook.values["q"].mean() for hour in (0, 1)] == [11, 22]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("x.csv", LEVELS + "yesterday,upper,level,1\n", "line 3: 'yesterday' is not a time"),
        ("x.csv", LEVELS + "2024-01-01,uper,level,1\n", "did you mean 'upper.level'"),
        ("x.csv", LEVELS + "2024-01-01,upper\n", "line 3: has 2 fields"),
        ("x.csv", "time,reservoir,quantity,value\n", "holds no values"),
        ("x.csv", "time,reservoir,quantity,value,unit\n", "'unit' would not be read"),
        ("x.csv", "series,time,value,ensemble\n", "'ensemble' would not be read"),
        ("x.csv", "series,time,value,value\n", "'value' comes twice"),
        ("x.csv", "time,quantity,value\n", "'reservoir' is missing"),
        ("x.csv", "series,time,value,weight\nq,2024-01-01,1,75%\n", "weight '75%' is no number"),
        ("x.csv", FLOWS, "nothing says what it holds"),
        ("q.csv", "", "is empty"),
    ],
)
def test_one_bad_file_keeps_all_of_them_out(rig, url, tmp_path, name, text, cause):
    with pytest.raises(InputError, match=cause):
        mpc.import_files(put(tmp_path, "good.csv", LEVELS), put(tmp_path, name, text), db=url)
    assert count(url, "measurements") == 0


def test_files_can_go_in_before_the_first_run(url, tmp_path):
    file = put(tmp_path, "a.csv", LEVELS)
    assert mpc.import_files(file, db=url, system=write_river(tmp_path)) == {str(file): 1}
    with pytest.raises(InputError, match="belongs to a real plant"):
        mpc.run_plant(write_river(tmp_path), db=url, speed="max")
    assert count(url, "river") == 0


def test_another_rivers_files_stay_out(rig, url, tmp_path):
    (tmp_path / "other").mkdir()
    other = write_river(tmp_path / "other", name='"Another"')
    with pytest.raises(InputError, match="that of another river, 'Test river'"):
        mpc.import_files(put(tmp_path, "a.csv", LEVELS), db=url, system=other)
    assert count(url, "measurements") == 0


def looks(rig, inbox, times=2):
    for _ in range(times):
        inbox.look()
    folder = rig.path.parent / "inbox"
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())


def test_the_inbox_waits_for_a_writer_to_finish(rig, url, tmp_path):
    rig.step(0)
    inbox, folder = Inbox(rig.daemon), tmp_path / "inbox"
    put(folder, "b.csv.part", LEVELS)
    with put(folder, "a.csv", LEVELS).open("a") as writer:
        assert looks(rig, inbox) == ["a.csv", "b.csv.part"]  # whole as it stands, but still open
        writer.write(MORE)
    assert looks(rig, inbox, 1) == ["a.csv", "b.csv.part"]  # it has just changed
    assert looks(rig, inbox, 1) == ["b.csv.part", "done/a.csv"]
    assert count(url, "measurements WHERE cycle IS NULL") == 2


def test_the_inbox_keeps_a_bad_file_with_its_reason_and_overwrites_nothing(rig, tmp_path):
    rig.step(0)
    inbox, folder = Inbox(rig.daemon), tmp_path / "inbox"
    for text in ("first", "second"):
        put(folder, "q.csv", text)
        files = looks(rig, inbox)
    assert files == [f"failed/q{n}.csv{end}" for n in (".2", "") for end in ("", ".reason.txt")]
    assert (folder / "failed/q.csv").read_text() == "first"
    assert (folder / "failed/q.2.csv.reason.txt").read_text().strip() in rig.alarms()[
        "file refused"
    ]
    put(folder, "q_0600.csv", FLOWS)
    assert "done/q_0600.csv" in looks(rig, inbox)
    assert rig.step(1).inputs.outlook.values["q"][0, 0] == 1000
    assert "file refused" not in rig.alarms()


def test_the_inbox_says_where_a_setting_goes(rig, tmp_path):
    rig.step(0)
    folder, two = tmp_path / "inbox", "time,a,b\n2024-01-01,1,2\n2024-01-02,3,4"
    for name in ("q.csv", "upper.level.csv"):
        put(folder, name, two)
    looks(rig, Inbox(rig.daemon))
    assert "flag to `headrace import`" in (folder / "failed/upper.level.csv.reason.txt").read_text()
    reason = (folder / "failed/q.csv.reason.txt").read_text()
    assert 'column = "a"' in reason and "[series.q]" in reason
    system = load_system(rig.path, {"series.q.column": "a"})
    assert not load_inputs(system).series
    values = read_batch(system, folder / "failed/q.csv").forecasts["q", None]
    assert [one.value for one in values] == [1, 3]


def test_a_file_outlasts_a_failure_before_or_after_its_commit(rig, url, tmp_path):
    rig.step(0)
    inbox, folder = Inbox(rig.daemon), tmp_path / "inbox"
    put(folder, "a.csv", LEVELS)
    sql(url, "ALTER TABLE imports RENAME TO away")
    assert looks(rig, inbox) == ["a.csv"]
    sql(url, "ALTER TABLE away RENAME TO imports")
    (folder / "done").symlink_to("nowhere")  # so that it is imported, but cannot be moved
    assert "a.csv" in looks(rig, inbox)
    assert "the inbox cannot be used" in rig.alarms()["inbox failed"]
    (folder / "done").unlink()
    assert "done/a.csv" in looks(rig, inbox)
    assert "inbox failed" not in rig.alarms()
    assert count(url, "measurements WHERE cycle IS NULL") == 1
