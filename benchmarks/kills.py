"""Kill a simulating daemon at random moments, and compare what it did with an unbroken replay.

    python -m benchmarks.kills [--kills 100] [--db sqlite|postgresql]

It starts a PostgreSQL server of its own, as the tests do.
"""

import argparse
import random
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import mpc
from mpc.common.files import to_csv
from tests.service.processes import Command, assert_every_step_once, count, is_gone, wait_for
from tests.store.postgres import Postgres
from tests.store.rig import noisy_river

STEPS = 20_000  # of series; more than any number of kills here gets through


def torment(url: str, folder: Path, kills: int, seed: int) -> str:
    path, chance, log = noisy_river(folder, STEPS), random.Random(seed), folder / "log"
    command = ("run", path, "--db", url, "--simulate", "--speed", "max")
    startup, early = 2.0, 0
    for number in range(kills):
        daemon, began = Command(log, *command), time.monotonic()
        if number % 5 == 0:  # while it migrates, takes the lease or starts its solver
            time.sleep(chance.uniform(0, startup))
        else:
            daemon.logs("cycle")
            startup = time.monotonic() - began
            time.sleep(chance.uniform(0, 0.2))
        children = daemon.children()
        assert daemon.poll() is None, log.read_text()
        daemon.end()
        early += not daemon.events("cycle")
        wait_for(lambda children=children: all(map(is_gone, children)), "the solver to end")
    steps = count(url) + 5
    Command(log, *command, "--steps", steps).finish()
    assert_every_step_once(url, steps)
    assert to_csv(mpc.export(url)) == to_csv(mpc.replay(path, steps=steps).trajectory)
    return (
        f"{kills} kills ({early} before a first cycle), {steps:,} steps: none lost, none doubled, "
        "no cold restart, no orphan, and the replay's trajectory to the last digit"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--db", choices=("sqlite", "postgresql"), action="append")
    options = parser.parse_args()
    for kind in options.db or ("sqlite", "postgresql"):
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            url = str(folder / "river.db")
            if kind == "postgresql":
                url = stack.enter_context(closing(Postgres(durable=True))).new_database()
            print(f"{kind}: {torment(url, folder, options.kills, options.seed)}", flush=True)


if __name__ == "__main__":
    main()
