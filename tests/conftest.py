import gc
import logging
import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from benchmarks.cases import find_case
from mpc import cli
from tests.store.postgres import Postgres, find_binaries

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Idle BLAS threads spin, in every process that a test starts, on the other worker's core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# With every library loaded, a full garbage collection takes half a second.
gc.set_threshold(50_000)
# The solver's process is given `sys.path`, and any other inherits the variable.
sys.path.append(startup := str(Path(__file__).with_name("startup")))
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, (os.getenv("PYTHONPATH"), startup)))


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session")
def case():
    """A reference case's file. A real river's series are other people's, and may be absent."""
    return lambda file: find_case(file) or pytest.skip(f"{file} has no series; see cases/README.md")


@pytest.fixture(scope="session")
def postgres():
    if find_binaries() is None:
        pytest.skip("PostgreSQL is not installed")
    with closing(Postgres()) as server:
        yield server


@pytest.fixture
def headrace(tmp_path):
    """Run the command in a process of its own, in an empty folder."""

    def run(*arguments):
        command = [sys.executable, "-m", "mpc.cli", *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=240)

    return run


@pytest.fixture
def headrace_inline(tmp_path, monkeypatch, capfd):
    """Likewise in this process, which saves a second or two."""

    def run(*arguments):
        capfd.readouterr()
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as ended:
            patch.chdir(tmp_path)
            patch.setattr(sys, "argv", ["headrace", *map(str, arguments)])
            patch.setattr(logging.root, "handlers", [])  # or pytest's would keep logs off stderr
            cli.main()
        return subprocess.CompletedProcess(arguments, ended.value.code, *capfd.readouterr())

    return run
