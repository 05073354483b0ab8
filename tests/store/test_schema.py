import re
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect

from mpc.store import DatabaseError, open_database
from mpc.store.river import claim, keep_system
from mpc.store.schema import REVISION, configuration, migrate
from mpc.store.tables import imports, metadata
from mpc.system import InputError, load_system
from tests.rivers import START
from tests.store.postgres import PASSWORD, free_port
from tests.store.rig import sql, write_river


def test_the_migration_makes_the_tables_as_they_are_defined(url):
    assert ScriptDirectory.from_config(configuration()).get_current_head() == REVISION
    with open_database(url, create=True) as db, db.reading() as connection:
        strict = {"compare_type": True, "compare_server_default": True}
        assert compare_metadata(MigrationContext.configure(connection, opts=strict), metadata) == []
        for name, table in metadata.tables.items():  # Alembic compares neither keys nor order
            key = inspect(connection).get_pk_constraint(name)["constrained_columns"]
            assert key == table.primary_key.columns.keys()
            assert [c["name"] for c in inspect(connection).get_columns(name)] == table.c.keys()


def test_the_manual_names_every_table_and_column():
    manual = (Path(__file__).parents[2] / "docs" / "database.md").read_text()
    named = set(re.findall(r"`(\w+)`", manual))
    for name, table in metadata.tables.items():
        inner = name in ("river", "lease", "memory", "simulation", "notifications")
        assert {name, *(() if inner else table.c.keys())} <= named


def test_many_may_open_and_claim_a_new_database_at_once(url, tmp_path):
    system = load_system(write_river(tmp_path))

    def start(_):
        with open_database(url, create=True) as db:
            return claim(db, system, "simulated", START).plant

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(start, range(4))) == ["simulated"] * 4
    assert sql(url, "SELECT count(*) FROM lease") == [(1,)]


def test_one_that_is_slow_to_set_it_up_is_waited_for(url, tmp_path, monkeypatch):
    monkeypatch.setattr("mpc.store.database.LOCK_WAIT", 0.02)
    system = load_system(write_river(tmp_path))

    def slowly(work):
        def slow(*arguments):
            work(*arguments)
            time.sleep(0.15)

        return slow

    monkeypatch.setattr("mpc.store.database.migrate", slowly(migrate))
    monkeypatch.setattr("mpc.store.river.keep_system", slowly(keep_system))

    def start(_):
        with open_database(url, create=True) as db:
            return claim(db, system, "real").mode

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(start, range(2))) == ["advisory"] * 2


def test_a_newer_schema_is_refused_and_left_alone(url):
    open_database(url, create=True).close()
    sql(url, "UPDATE alembic_version SET version_num = '0999'")
    with pytest.raises(InputError, match="0999, is from a newer Headrace"):
        open_database(url, create=True)
    assert sql(url, "SELECT * FROM alembic_version") == [("0999",)]


def test_another_programs_table_is_not_taken_over(url):
    sql(url, "CREATE TABLE measurements (tag text)")
    with pytest.raises(InputError, match="already has a table named measurements"):
        open_database(url, create=True)
    with pytest.raises(InputError, match="holds no Headrace tables"):
        open_database(url)


def test_a_transaction_that_fails_keeps_nothing(url):
    row = {"digest": "d", "file": "f", "time": START, "count": 1}
    with open_database(url, create=True) as db:
        with pytest.raises(DatabaseError), db.writing() as connection:
            connection.execute(imports.insert(), row)
            connection.execute(imports.insert(), row)
        assert sql(url, "SELECT count(*) FROM imports") == [(0,)]


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ("postgresql://me:{secret}@127.0.0.1:{port}/river", "me:***@127.0.0.1"),
        ("postgresql://me@127.0.0.1:{port}/river?password={secret}", "refused"),
        ("postgresql://me:{secret}@127.0.0.1:port/river", "give a file, or a URL"),
        ("postgresql://me:a@{secret}@127.0.0.1:{port}/river", "%40"),
        ("postgresql:/me:{secret}@127.0.0.1/river", "give a URL"),
        ("mysql://me:{secret}@127.0.0.1/river", "only sqlite and postgresql"),
        ("sqlite://", "must be a file"),
        ("{folder}/absent.db", "no such database"),
        ("{folder}/system.toml", "not a database"),
    ],
)
def test_a_bad_address_is_explained_without_its_password(tmp_path, where, cause):
    text = write_river(tmp_path).read_text()
    with pytest.raises(InputError, match=re.escape(cause)) as refusal:
        open_database(where.format(secret=PASSWORD, port=free_port(), folder=tmp_path))
    assert PASSWORD not in str(refusal.value)
    assert [path.read_text() for path in tmp_path.iterdir()] == [text]


KINDS = {
    "real": ("real", None),
    "inside": ("simulated", START),
    "fast": ("separate", START),
}


@pytest.mark.parametrize("first", KINDS)
def test_a_database_serves_one_kind_of_plant(url, tmp_path, first):
    system = load_system(write_river(tmp_path))
    with open_database(url, create=True) as db:
        river = claim(db, system, *KINDS[first])
        assert river.mode == ("advisory" if first == "real" else "automatic")
        for other in KINDS.keys() - {first}:
            with pytest.raises(InputError, match="give another with --db"):
                claim(db, system, *KINDS[other])
        assert claim(db, system, *KINDS[first]) == river


def test_the_simulated_plant_joins_a_waiting_daemon_but_not_a_measured_river(make_rig):
    rig = make_rig()
    system = rig.daemon.setup.system
    rig.measure(0)
    with pytest.raises(InputError, match="belongs to a real plant"):
        claim(rig.db, system, "separate")
    sql(rig.url, "DELETE FROM measurements")
    assert claim(rig.db, system, "separate").mode == "automatic"


def test_a_database_serves_one_river(url, tmp_path):
    (tmp_path / "other").mkdir()
    with open_database(url, create=True) as db:
        claim(db, load_system(write_river(tmp_path)), "real")
        claim(db, load_system(write_river(tmp_path / "other", inflow=50)), "real")  # moved
        claim(db, load_system(write_river(tmp_path, name='"Renamed"')), "real")
        with pytest.raises(InputError, match="another river, 'Test river'"):
            claim(db, load_system(write_river(tmp_path / "other", name='"Other"')), "real")
