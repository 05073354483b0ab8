"""Use a release's files as a user's program would, and return what comes back as plain data.

`pin.py` keeps what the release itself answers; the tests ask the same of today's product. So this
folder may import only the documented interface.
"""

import gzip
import io
import json
import math
import shutil
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from threading import Event
from xml.etree import ElementTree

import httpx
import pandas as pd
import psycopg
import time_machine
from typer.testing import CliRunner

import mpc
import mpc.cli
import mpc.system
from mpc import store
from mpc.series import actual, load_inputs, make_forecaster, write_pi_xml
from tests.store.postgres import free_port

RELEASES = sorted(Path(__file__).parent.glob("v*_*_*"))
START, HOUR = datetime(2025, 4, 1, tzinfo=UTC), timedelta(hours=1)
STORED = {"simulated": 6, "real": 3}  # cycles in each database
RESUMED = {"simulated": 10, "real": 4}  # and once it has gone on

# These differ from one run to the next, so only their presence counts.
INCIDENTAL = ("db", "host", "pid", "recorded", "received", "renewed", "solve_ms", "solve_ms_median")

# The documented tables, each with the columns that order its rows.
TABLES = {
    **dict.fromkeys(("measurements", "forecasts", "alarms", "pins", "actions"), "id"),
    **dict.fromkeys(("setpoints", "advice", "estimates"), "time, reservoir"),
    "cycles": "number",
    "plans": "cycle",
    "systems": "version",
    "imports": "digest",
}


def plain(value):
    """As JSON would carry it. A table becomes its columns."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("list")
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if pd.isna(value):
        return None
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat()
    return float(f"{value:.10g}") if isinstance(value, float) else value


def sql(db, statement):
    if str(db).startswith("postgresql"):
        connection = psycopg.connect(db, autocommit=True)
    else:
        connection = sqlite3.connect(db, isolation_level=None, timeout=30)
    with closing(connection):
        cursor = connection.execute(statement)
        names = [column[0] for column in cursor.description or ()]
        return pd.DataFrame(cursor.fetchall() if names else [], columns=names, dtype=object)


def restore(release, plant, folder, postgres=None):
    """Copy the release's files into a folder, and return the address of one of its databases."""
    shutil.copytree(release, folder, dirs_exist_ok=True)
    if postgres is None:
        file = folder / f"{plant}.sqlite"
        file.write_bytes(gzip.decompress((release / f"{plant}.sqlite.gz").read_bytes()))
        return str(file)
    url = postgres.new_database()
    sql(url, (release / f"{plant}.sql").read_text(encoding="utf-8"))
    return url


def command(*arguments, **environment):
    result = CliRunner().invoke(mpc.cli.app, list(map(str, arguments)), env=environment)
    assert result.exit_code == 0, (result.output, result.exception)
    return result.stdout


def at(hour):
    """A minute into that hour's step, which is after its cycle's delay."""
    return START + hour * HOUR + timedelta(minutes=1)


def send_levels(db, hour):
    stamp = f"2025-04-01T{hour:02}:00:00Z"
    sql(
        db,
        "INSERT INTO measurements (time, reservoir, quantity, value, received) VALUES "
        f"('{stamp}', 'upper', 'level', {108.2 + 0.1 * hour:.1f}, '{stamp}'), "
        f"('{stamp}', 'lower', 'level', {55.3 - 0.2 * hour:.1f}, '{stamp}')",
    )


def read_record(folder, db, plant):
    """All that can be asked without a daemon."""
    imported = (folder / "measurements.csv", folder / "forecasts.csv")
    with time_machine.travel(at(STORED[plant] - 1), tick=False):
        with store.open_database(db) as database, database.reading() as connection:
            actions = store.list_actions(connection)
        return plain(
            {
                "export": mpc.export(db),
                "export --start": _csv(command("export", "--db", db, "--start", START + HOUR)),
                "status": mpc.status(db),
                "status --json": json.loads(command("status", "--json", HEADRACE_DB=db)),
                "list_actions": actions,
                "actions --json": json.loads(command("actions", "--db", db, "--json")),
                "rerun": [mpc.rerun(db, n + 1) for n in range(STORED[plant])],
                "rerun --json": json.loads(command("rerun", START + HOUR, "--db", db, "--json")),
                "imported again": list(mpc.import_files(*imported, db=db).values()),
            }
        )


def resume(folder, db, plant):
    """Start the daemon on the stored database, look at its console, and let it go on."""
    port, stop, found = free_port(), Event(), {}
    token = (folder / "token.txt").read_text().strip()
    options = {"db": db, "http": f"127.0.0.1:{port}", "tokens": folder / "headrace.tokens"}
    with httpx.Client(
        base_url=f"http://127.0.0.1:{port}",
        headers={"Authorization": f"Bearer {token}"},
        timeout=120,
        trust_env=False,
    ) as http:
        if plant == "simulated":
            # It would be over at once, so the console is read while the last step is reported.
            def visit(done, _):
                if done == RESUMED[plant]:
                    found.update(_read_console(http, STORED[plant]))

            options |= {"simulate": True, "speed": "max", "steps": RESUMED[plant]}
            found["run"] = mpc.run(folder / "system.toml", **options, progress=visit)
        else:
            # Within the last stored step nothing is due, so a what-if is of the release's cycle.
            with (
                time_machine.travel(at(STORED[plant] - 1)) as clock,
                _running(folder / "system.toml", options, stop) as daemon,
            ):
                _wait(daemon, lambda: http.get("/healthz").status_code == 200)
                found |= _read_console(http, STORED[plant])
                found["what-if"] = _what_if(http)
                send_levels(db, STORED[plant])
                clock.move_to(at(STORED[plant]))
                _wait(daemon, lambda: "headrace_release_m3s{" in http.get("/metrics").text)
                found["served"] = {
                    "openapi": http.get("/openapi.json").json(),
                    "metrics": http.get("/metrics").text,
                    "healthz": http.get("/healthz").json(),
                }
                found["writes"] = _write(http, RESUMED[plant])
            found["run"] = daemon.result()
    found["continued"] = mpc.export(db)
    found["advice"] = sql(
        db,
        "SELECT cycle, reservoir, turbine_m3s, spill_m3s, diversion_m3s, pump_m3s FROM advice "
        "ORDER BY cycle, reservoir",
    )
    return plain(found)


@contextmanager
def _running(system, options, stop):
    with ThreadPoolExecutor(1) as pool:
        try:
            yield pool.submit(mpc.run, system, **options, stop=stop)
        finally:
            stop.set()


def _wait(daemon, condition):
    deadline = time.monotonic() + 120  # a first run compiles the solver
    while True:
        assert not daemon.done(), daemon.result()
        assert time.monotonic() < deadline, "the daemon never got there"
        with suppress(httpx.TransportError):
            if condition():
                return
        time.sleep(0.05)


def _csv(text):
    return pd.read_csv(io.StringIO(text))


def _read_console(http, last):
    def get(route, **options):
        answer = http.get(f"/api/v1{route}", **options)
        if answer.status_code != 200:
            return answer.status_code
        return _csv(answer.text) if ".csv" in route else answer.json()

    parts = ("", "/inputs", "/plan", "/plan.csv")
    codes = {
        route: http.get(f"/api/v1{route}").status_code
        for route in (f"/cycles/{n + 1}{part}" for n in range(last) for part in parts)
    }
    routes = (
        *(f"/cycles/{last}{part}" for part in parts),
        "/cycles/1",
        "/cycles/1/inputs",
        f"/cycles?before={last + 1}&limit=2",
        "/cycles?fell_back=true",
        f"/trajectory.csv?end=2025-04-01T{last - 1:02}:00:00Z",
        "/alarms?before=3",
        "/actions?before=4",
        "/system",
        "/local-time?time=2025-10-26T02:30",
    )
    figure = get(f"/cycles/{last}/figure?reservoir=upper&units=us")
    wrong = {"Authorization": "Bearer hr_wrong"}
    return {
        "console": {"codes": codes, **{route: get(route) for route in routes}},
        "drawn": isinstance(figure, dict) and bool(figure["data"]),
        "identity": get("/identity"),
        "page": http.get("/").status_code,
        "stranger": http.post("/api/v1/pins/1/remove", headers=wrong).status_code,
    }


def _what_if(http):
    question = {
        "inflows": [{"reservoir": "lower", "factor": 1.5, "extra_m3s": 2}],
        "outages": [{"reservoir": "lower", "available": 0.5, "duration_s": 7200}],
        "pins": [{"reservoir": "upper", "flow": "spill", "value_m3s": 12}],
    }
    response = http.post("/api/v1/what-if", json=question)
    assert response.status_code == 200, response.text
    answer = response.json()
    kept = ("value", "energy_mwh", "revenue")
    sides = {side: {key: answer[side][key] for key in kept} for side in ("real", "what_if")}
    return {"cycle": answer["cycle"], **sides}


def _write(http, newest):
    stamp, why = "2025-04-01T09:00:00Z", {"why": "drill"}
    reading = {"time": stamp, "reservoir": "upper", "quantity": "level", "value": 108}
    pin = {"reservoir": "upper", "flow": "spill", "value_m3s": 5, "duration_s": 3600}
    bodies = {
        f"/cycles/{newest}/approve": why,
        "/pins/1/remove": why,
        "/pins": pin | why,
        "/alarms/acknowledge": {"alarms": [a["id"] for a in http.get("/api/v1/alarms").json()]},
        "/measurements": {"readings": [reading]},
        "/forecasts": {"series": "brook", "values": [{"time": stamp, "value": 6}]},
        "/mode": {"mode": "paused", "duration_s": 3600} | why,
    }
    codes = {r: http.post(f"/api/v1{r}", json=body).status_code for r, body in bodies.items()}
    actions = http.get("/api/v1/actions?limit=5").json()
    return {"codes": codes, "actions": [[each["action"], each["who"]] for each in actions]}


def run_files(folder):
    """Returns the numbers that the system and study files give, and all results whole."""
    numbers, results = {}, {}
    for name in ("system", "forms"):
        file, out = folder / f"{name}.toml", folder / f"{name}-replay"
        review, plan = mpc.check(file), mpc.plan(mpc.load_system(file))
        replay = mpc.replay(file, steps=3, baselines=True)
        replay.write(out)
        assert all(map(isinstance, (review, plan, replay), (mpc.Review, mpc.Plan, mpc.Replay)))
        numbers[f"{name}.toml"] = {
            "live_volume_m3": list(review.reservoirs.live_volume_m3),
            "plan": plan.table(),
            "value": plan.summary()["value"],
            "trajectory": replay.trajectory,
            "baselines": [each.get("adjusted_value") for each in replay.summary["baselines"]],
        }
        results[name] = {
            "check": {
                "summary": review.summary(),
                **{key: getattr(review, key) for key in ("reservoirs", "fits", "assumptions")},
                "notes": review.notes,
            },
            "plan": {
                "table": plan.table(),
                "summary": plan.summary(),
            },
            "replay": {
                **{key: getattr(replay, key) for key in ("trajectory", "cycles", "summary")},
                **_written(out),
            },
        }
    for name in ("study", "years"):
        out = folder / f"{name}-results"
        study = mpc.run_study(folder / f"{name}.toml", out=out, workers=1)
        assert isinstance(study, mpc.Study)
        numbers[f"{name}.toml"] = study.results[["run", "start", "end", "adjusted_value", "error"]]
        results[name] = {
            **{key: getattr(study, key) for key in ("results", "misses", "summary")},
            **_written(out),
            "sheets": pd.read_excel(out / "results.xlsx", sheet_name=None),
        }
    return plain(numbers), plain(results | _other_results(folder))


def _written(out):
    """A folder's files by name: tables and JSON whole, and of the rest that they exist."""
    readers = {".csv": pd.read_csv, ".json": lambda path: json.loads(path.read_bytes())}
    return {path.name: readers.get(path.suffix, Path.exists)(path) for path in out.iterdir()}


def _other_results(folder):
    file, out = folder / "system.toml", folder / "plans"
    out.mkdir()
    system = mpc.system.load_system(file, {"goals.Fish.min": 400})  # so that it has violations
    plan, inputs = mpc.plan(system), load_inputs(system)
    mpc.write_plan(plan, out / "plan.csv")
    write_pi_xml(plan.table(), out / "plan.xml", step="1h")
    xml = ElementTree.parse(out / "plan.xml")
    forecaster = make_forecaster(system, inputs, "persistence", inputs.start, steps=3)
    outlooks = {
        "inputs.outlook": inputs.outlook(inputs.start, 2),
        "forecaster": forecaster(1),
        "actual": actual(system, inputs, inputs.start, 3),
    }
    settings = {"stamp": "start", "interval": "1h", "time_column": "time", "decimal": "."}
    settings |= {"date_order": "ymd", "missing": [-1], "encoding": "utf-8", "max_gap": "2h"}
    flow = mpc.read_series(folder / "series.csv", "brook", "m3/s", "UTC", **settings)
    branches = ("--branches", "--out", out / "branches.csv", "--report", out / "plan.html")
    printed = {
        "check": command("check", file, "--json"),
        "plan": command("plan", file, "--json", *branches),
        "replay": command("replay", file, "--steps", 1, "--out", folder / "one", "--json"),
        "study": command(
            "study", folder / "study.toml", "--out", folder / "study-results", "--json"
        ),
    }
    examples = ("cascade", "seasonal", "ensemble", "paper")
    return {
        "missed goal": {"plan": plan.summary(), "replay": mpc.replay(system, steps=2).summary},
        "plan": {
            "branches": plan.branches(),
            "deformation": mpc.deformation(file, stages=2),
            "parameterId": {each.text: True for each in xml.iterfind(".//{*}parameterId")},
            **_written(out),
        },
        "series": {
            "attrs": flow.attrs,
            "values": flow.tolist(),
            "ensemble": mpc.read_series(folder / "series.csv", ["dry", "wet"]),
            "printed": _csv(command("series", folder / "series.csv", "--column", "brook")),
            "inputs.start": inputs.start,
            "forecaster.knows": forecaster.knows,
            **{
                key: {name: values.tolist() for name, values in outlook.values.items()}
                for key, outlook in outlooks.items()
            },
        },
        "--json": {name: json.loads(text) for name, text in printed.items()},
        "init": {name: mpc.init(folder / name, name).name for name in examples},
    }


def new_tables(folder, db):
    """The columns of the documented tables and the view, in a database that is made today."""
    mpc.import_files(folder / "measurements.csv", db=db, system=folder / "system.toml")
    return columns(db)


def columns(db):
    names = (*TABLES, "current_setpoints")
    return {name: list(sql(db, f"SELECT * FROM {name} LIMIT 0").columns) for name in names}


def differences(released, today, tolerance=1e-9, ignored=(), path=""):
    """Where `today` lacks or changes what was `released`. It may have more keys."""
    if isinstance(released, dict) and isinstance(today, dict):
        for key in released:
            if key not in today:
                yield f"{path}/{key} is gone"
            elif key not in ignored:
                place = f"{path}/{key}"
                yield from differences(released[key], today[key], tolerance, ignored, place)
    elif isinstance(released, list) and isinstance(today, list) and len(released) == len(today):
        for number, pair in enumerate(zip(released, today, strict=True)):
            yield from differences(*pair, tolerance, ignored, f"{path}/{number}")
    elif {type(released), type(today)} <= {int, float}:
        if not math.isclose(released, today, rel_tol=tolerance, abs_tol=100 * tolerance):
            yield f"{path} was {released}, but is {today}"
    elif released != today:
        yield f"{path} was {released!r:.300}, but is {today!r:.300}"
