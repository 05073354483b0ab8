"""Pin a release: on its commit, run `python -m tests.release.pin v0_3_0`. It needs PostgreSQL.

A new folder starts with the system, series and study files of the release before; add what is new
to them and run it again. Once released, a folder is never written again. Its token opens nothing
but these fixtures.
"""

import gzip
import json
import re
import shutil
import subprocess
import sys
from contextlib import chdir, closing
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import time_machine

import mpc
from mpc import store
from tests.release import interface, use
from tests.release.use import HOUR, START, STORED, at, sql
from tests.store.postgres import Postgres


def write_simulated(db):
    def run(steps, system="system.toml", **options):
        mpc.run(system, db=db, simulate=True, speed="max", steps=steps, **options)

    def approve(done, _):  # only now is the simulated clock within the step
        if done == 4:
            store.approve(database, 4, "day-shift", "looks right")

    run(1, mpc.load_system("system.toml", {"control.horizon": "3h"}))  # an older version
    mpc.import_files("measurements.csv", "forecasts.csv", db=db)
    with store.open_database(db) as database:
        store.add_pin(database, "upper", "spill", 9, "day-shift", "flushing", end=4 * HOUR)
        run(2)
        store.acknowledge(database, 1, "day-shift", "a second gauge")
        store.remove_pin(database, 1, "day-shift", "done")
        store.set_mode(database, "advisory", "day-shift", "training")
        store.set_mode(database, "paused", "day-shift", "divers", START + 3 * HOUR)
        run(4, progress=approve)
        store.set_mode(database, "automatic", "night-shift", "trained")
        # It is below the goal on that flow, so an alarm is open too.
        store.add_pin(database, "upper", "diversion", 2, "night-shift", "dredging", end=4 * HOUR)
        run(STORED["simulated"])


def write_real(db):
    # The clock stands still, so that both databases hold the same times.
    with time_machine.travel(at(0), tick=False) as clock:
        mpc.run("system.toml", db=db, steps=1)  # with no level yet, so it falls back
        clock.move_to(at(1) - timedelta(seconds=50))
        mpc.import_files("measurements.csv", "forecasts.csv", db=db)
        with store.open_database(db) as database:
            store.acknowledge(database, 1, "day-shift", "the historian was down")
            store.add_pin(database, "upper", "diversion", 2, "day-shift", "dredging", end=4 * HOUR)
            store.set_mode(database, "automatic", "day-shift", "commissioned")
            clock.move_to(at(1))
            mpc.run("system.toml", db=db, steps=2)
            store.set_mode(database, "advisory", "night-shift", "training")
            use.send_levels(db, 2)
            clock.move_to(at(2) - timedelta(seconds=20))
            mpc.run("system.toml", db=db, steps=STORED["real"])
            store.approve(database, STORED["real"], "night-shift", "looks right")


def keep(db, target, postgres):
    """Without a trace of where it was written."""
    sql(db, "UPDATE systems SET path = '/etc/headrace/system.toml'")
    sql(db, "UPDATE lease SET host = 'powerhouse', pid = 4242, origin = NULL")
    if db.startswith("postgresql"):
        options = ["--no-owner", "--no-privileges", "--rows-per-insert=1000"]
        dump = subprocess.check_output([postgres.binaries / "pg_dump", *options, db], text=True)
        lines = [line for line in dump.splitlines() if line and not re.match(r"--|\\", line)]
        target.with_suffix(".sql").write_text("\n".join(lines) + "\n", encoding="utf-8")
    else:
        sql(db, "VACUUM")  # free pages still hold the old values
        target.with_suffix(".sqlite.gz").write_bytes(gzip.compress(Path(db).read_bytes(), mtime=0))


def dump(content, path):
    """A line for each entry, three levels down, so that it stays both small and searchable."""

    def text(value, depth):
        if not (isinstance(value, dict) and value and depth < 3):
            return json.dumps(value, separators=(",", ":"), ensure_ascii=False, allow_nan=False)
        pad = " " * depth
        lines = (f"{pad} {json.dumps(k)}: {text(v, depth + 1)}" for k, v in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{pad}}}"

    path.write_text(text(content, 0) + "\n", encoding="utf-8")


def pin(release, scratch, postgres):
    if not release.exists():
        release.mkdir()
        for file in use.RELEASES[-1].iterdir():
            if file.suffix in (".toml", ".csv"):
                shutil.copy(file, release)
    tokens = release / "headrace.tokens"
    tokens.unlink(missing_ok=True)
    (release / "token.txt").write_text(use.command("token", "day-shift", "--tokens", tokens))

    answers = {}
    for plant, write in (("simulated", write_simulated), ("real", write_real)):
        with chdir(shutil.copytree(release, scratch / plant)):  # so that stored paths are relative
            for db in ("new.db", postgres.new_database()):
                write(db)
                keep(db, release / plant, postgres)
        folder = scratch / f"{plant}-again"
        db = use.restore(release, plant, folder)
        answers[plant] = use.read_record(folder, db, plant) | use.resume(folder, db, plant)
        answers[plant]["run"]["db"] = "headrace.db"

    folder = shutil.copytree(release, scratch / "files")
    answers["files"], results = use.run_files(folder)
    described = {
        "calls": interface.calls(),
        "commands": interface.commands(),
        "system keys": interface.system_keys(),
        "tables": interface.tables(use.new_tables(folder, str(folder / "new.db"))),
        "results": interface.results(results),
        **interface.of_daemon(answers["real"]),
    }
    del answers["real"]["served"]
    dump(answers, release / "answers.json")
    dump(described, release / "interface.json")
    for file in release.iterdir():
        content = gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes()
        for place in (scratch, release.parents[2]):
            assert bytes(place) not in content, f"{file.name} names {place}"


if __name__ == "__main__":
    with TemporaryDirectory() as scratch, closing(Postgres()) as server:
        pin(Path(__file__).resolve().parent / sys.argv[1], Path(scratch), server)
