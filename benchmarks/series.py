"""Time `headrace series` on a century of hours: `python -m benchmarks.series`.

The first release is taken from git, and runs with the same interpreter and libraries.
"""

import hashlib
import io
import os
import subprocess
import sys
import tarfile
from datetime import datetime, timedelta
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "176649a"
HOURS = 876_600
RUNS = 3
# The header, the form of a time, the separator and the decimal mark.
TABLES = {
    "ISO times": ("time,q_cfs", "%Y-%m-%dT%H:%M:%SZ", ",", "."),
    "German": ("Datum;Q [m3/s]", "%d.%m.%Y %H:%M", ";", ","),
}


def write_century(path, header, form, separator, mark):
    random, first = Random(0), datetime(1924, 1, 1)
    with path.open("w") as file:
        print(header, file=file)
        for hour in range(HOURS):
            flow = f"{random.lognormvariate(7, 1):.2f}".replace(".", mark)
            print(f"{first + timedelta(hours=hour):{form}}{separator}{flow}", file=file)


def measure(code, table):
    """Seconds of CPU, the peak of memory in MB, and a digest of the output."""
    command = [sys.executable, "-m", "mpc.cli", "series", str(table)]
    child = subprocess.Popen(command, cwd=code, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    digest = hashlib.file_digest(child.stdout, "sha256").hexdigest()
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed in {code}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000, digest


def main():
    archive = subprocess.check_output(["git", "archive", RELEASE, "mpc", "plant_sim"], cwd=ROOT)
    with TemporaryDirectory() as folder:
        release, table = Path(folder) / "release", Path(folder) / "century.csv"
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(release)
        for name, form in TABLES.items():
            write_century(table, *form)
            runs = [(measure(release, table), measure(ROOT, table)) for _ in range(RUNS)]
            then, now = map(min, zip(*runs, strict=True))
            if then[2] != now[2]:
                raise SystemExit(f"{name}: the output differs from the release's")
            print(
                f"{name:10} release {then[0]:.1f} s, {then[1]:.0f} MB; now {now[0]:.1f} s, "
                f"{now[1]:.0f} MB: {then[0] / now[0]:.1f} times as fast, in "
                f"{now[1] / then[1]:.0%} of the memory"
            )


if __name__ == "__main__":
    main()
