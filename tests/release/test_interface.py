"""A program written against a release keeps working: the interface may only grow."""

import pytest

from tests.release import interface, use
from tests.release.interface import broken


def test_python_calls(release):
    assert broken(release.interface["calls"], interface.calls()) == []


def test_commands_flags_and_environment_variables(release):
    assert broken(release.interface["commands"], interface.commands()) == []


def test_system_file_keys(release):
    """The key `level_gain` works as it did. Without it, the Kalman filter sets the gain."""
    corrected = {"v0_1_0": ["system.operation no longer offers level_gain = 1.0"]}
    found = broken(release.interface["system keys"], interface.system_keys())
    assert found == corrected.get(release.folder.name, [])


def test_tables_of_a_new_database(release, server):
    folder, _ = release.restore("real", None)
    db = server.new_database() if server else str(folder / "new.db")
    assert broken(release.interface["tables"], interface.tables(use.new_tables(folder, db))) == []


def test_attributes_columns_and_summaries_of_results(release):
    _, results = release.files
    assert broken(release.interface["results"], interface.results(results)) == []


@pytest.mark.parametrize("part", ["routes", "metrics", "daemon"])
def test_what_a_daemon_serves(release, part):
    answers = release.recorded("real", None) | release.resumed("real", None)[1]
    assert broken(release.interface[part], interface.of_daemon(answers)[part]) == []
