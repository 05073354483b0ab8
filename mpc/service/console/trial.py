"""The process of one what-if. It is handed no database, and gives way to the daemon."""

import os
import pickle
import sys
from contextlib import suppress

import psutil

from mpc.service.worker import die_with

_LOW = getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 10)


def main(parent: int) -> None:
    with suppress(psutil.AccessDenied):  # it is lower already
        psutil.Process().nice(_LOW)
    die_with(parent)
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # whatever a solver prints must not pass for an answer

        from mpc.service.console.what_if import decide_again
        from mpc.system import InputError, NoResultError, build_system

        document, path, *rest = pickle.load(sys.stdin.buffer)
        try:
            pickle.dump(decide_again(build_system(document, path), *rest), answers)
        except (InputError, NoResultError) as error:
            pickle.dump(str(error), answers)
    os._exit(0)  # the answer waits for the end, and tidying up takes a while


if __name__ == "__main__":
    main(int(sys.argv[1]))
