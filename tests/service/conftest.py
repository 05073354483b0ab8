import pytest
from typer.testing import CliRunner

from mpc import cli
from mpc.service.daemon import run as running
from tests.service.processes import Command
from tests.store.rig import InlineSolver, clock, either, make_rig, rig  # noqa: F401


@pytest.fixture
def url(tmp_path):
    return str(tmp_path / "river.db")


@pytest.fixture
def inline(monkeypatch):
    class Solver(InlineSolver):
        def __init__(self, system, stop):
            super().__init__(system)

        def close(self):
            pass

    monkeypatch.setattr(running, "SolverProcess", Solver)


@pytest.fixture
def start(tmp_path):
    """Start a command as a process of its own, which does not outlive the test."""
    started = []

    def launch(*arguments, **options):
        started.append(Command(tmp_path / f"process-{len(started)}.log", *arguments, **options))
        return started[-1]

    yield launch
    for process in started:
        process.end()


@pytest.fixture
def command(url):
    """Run a short command in this process, and return what it prints."""

    def invoke(*arguments):
        result = CliRunner().invoke(
            cli.app, [*map(str, arguments), "--db", url], catch_exceptions=False
        )
        assert result.exit_code == 0, result.output
        return result.stdout

    return invoke
