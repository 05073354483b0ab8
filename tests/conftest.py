import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

from benchmarks.cases import find_case

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def case():
    """A reference case's file. A real river's series are other people's, and may be absent."""
    return lambda file: find_case(file) or pytest.skip(f"{file} has no series; see cases/README.md")


@pytest.fixture
def headrace(tmp_path):
    """Run the command in a process of its own, in an empty folder."""

    def run(*arguments):
        command = [sys.executable, "-m", "mpc.cli", *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=240)

    return run
