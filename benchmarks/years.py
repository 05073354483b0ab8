"""Time the console's API on years of cycles: `python -m benchmarks.years`."""

import statistics
import time
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from fastapi.testclient import TestClient

from mpc.commands.init import example_folder
from mpc.system import load_system
from tests.console.site import Site, lengthen, reads


def main():
    system = load_system(example_folder("cascade") / "system.toml")
    with TemporaryDirectory() as folder, closing(Site(Path(folder), system).advance(2)) as site:
        lengthen(site, 49_998)
        with TestClient(site.app, "http://localhost/api/v1") as api:
            for path in (*reads(site), "/cycles?fell_back=true", "/trajectory.csv"):
                times = []
                for _ in range(1 if path == "/trajectory.csv" else 9):
                    began = time.perf_counter()
                    size = len(api.get(path).raise_for_status().content)
                    times.append(time.perf_counter() - began)
                print(f"{1e3 * statistics.median(times):8.0f} ms {size:>12,} bytes  {path}")


if __name__ == "__main__":
    main()
