"""Today's code against the first release: `python -m benchmarks.release`, or name the parts.

The release is taken from git, and runs with the same interpreter and libraries. A time is the
processor time of a whole process.
"""

import compileall
import hashlib
import io
import json
import os
import subprocess
import sys
import tarfile
from collections.abc import Callable
from datetime import datetime, timedelta
from itertools import product
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import IO, Any, NamedTuple

from benchmarks.cases import CASES, find_case

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "176649a"
SAME_VALUE, SAME_MISS = 1e-3, 1e-2  # by which today's may be worse
# The case, and the target for the ratio.
REPLAYS = {
    "year": ("lower_snake", 2),
    "missed_flow": ("lower_snake", 2),
    "missed_flow_and_load": ("lower_snake", 2),
    "fifty_branches": ("iguacu", 3),
}
HOURS = 876_600
# The header, the form of a time, the separator and the decimal mark.
TABLES = {
    "iso_series": ("time,q_cfs", "%Y-%m-%dT%H:%M:%SZ", ",", "."),
    "german_series": ("Datum;Q [m3/s]", "%d.%m.%Y %H:%M", ";", ","),
}


class Run(NamedTuple):
    seconds: float
    megabytes: float
    result: Any


def measure(code: Path, arguments: list[object], read: Callable[[IO[bytes]], Any]) -> Run:
    command, env = [sys.executable, *map(str, arguments)], os.environ | {"PYTHONPATH": str(code)}
    child = subprocess.Popen(
        command, cwd=code, env=env, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )
    result = read(child.stdout)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed in {code}")
    return Run(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000, result)


def both(release: Path, *work: Any) -> tuple[Run, Run]:
    return measure(release, *work), measure(ROOT, *work)


def report(name: str, then: Run, now: Run, target: int) -> None:
    ratio = then.seconds / now.seconds
    verdict = "met" if ratio >= target else "MISSED"
    print(
        f"{name}: {now.seconds:.1f} s and {now.megabytes:.0f} MB, against {then.seconds:.1f} s and "
        f"{then.megabytes:.0f} MB: {ratio:.2f} (target {target}, {verdict})",
        flush=True,
    )


def replay(release: Path, name: str) -> None:
    case, target = REPLAYS[name]
    if (path := find_case(f"{case}/system.toml")) is None:
        print(f"{name}: left out, since {case} has no series; see cases/README.md")
        return
    then, now = both(release, [ROOT / "benchmarks/workloads.py", name, path], json.load)
    old, new = then.result, now.result
    misses_more = (m > old["misses"].get(k, 0) * (1 + SAME_MISS) for k, m in new["misses"].items())
    if new["value"] < old["value"] * (1 - SAME_VALUE) or any(misses_more):
        raise SystemExit(f"{name} is worse than in the release: {new} against {old}")
    report(f"{name} (value {new['value'] / old['value'] - 1:+.4%})", then, now, target)


def series(release: Path, name: str) -> None:
    (header, form, separator, mark), table = TABLES[name], release / "century.csv"
    random, first = Random(0), datetime(1924, 1, 1)
    with table.open("w") as file:
        print(header, file=file)
        for hour in range(HOURS):
            flow = f"{random.lognormvariate(7, 1):.2f}".replace(".", mark)
            print(f"{first + timedelta(hours=hour):{form}}{separator}{flow}", file=file)
    command = ["-m", "mpc.cli", "series", table]
    then, now = both(release, command, lambda out: hashlib.file_digest(out, "sha256").digest())
    if then.result != now.result:
        raise SystemExit(f"{name}: the output differs from the release's")
    report(name, then, now, 3)


def main() -> None:
    archive = subprocess.check_output(["git", "archive", RELEASE, "mpc", "plant_sim"], cwd=ROOT)
    with TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder)
        for code in product((Path(folder), ROOT), ("mpc", "plant_sim")):
            compileall.compile_dir(Path(*code), quiet=1)  # or one side alone might have that to do
        first = [ROOT / "benchmarks/workloads.py", "compile", CASES / "two_optima/system.toml"]
        both(Path(folder), first, json.load)
        for name in sys.argv[1:] or [*REPLAYS, *TABLES]:
            (replay if name in REPLAYS else series)(Path(folder), name)


if __name__ == "__main__":
    main()
