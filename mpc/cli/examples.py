"""`demo` and `init`."""

import logging
import shlex
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from mpc.cli import output
from mpc.cli.output import Json, err
from mpc.cli.replay import Out, print_result


def demo(
    http: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Serve the console, and run until Ctrl-C."),
    ] = None,
    out: Out = Path("headrace-demo"),
    json: Json = False,
) -> None:
    """Run the daemon and a simulated plant on an example, and write a report."""
    from mpc.commands.demo import demo as run
    from mpc.service.console.tokens import add_token

    err.print("Starting the daemon on a simulated river. A first run also compiles the solver.")
    if http is None:
        with output.progress("Demo") as report:
            result = run(out, progress=report)
    else:
        log = logging.getLogger("mpc.service.monitoring.web")
        log.setLevel(logging.INFO)
        with TemporaryDirectory() as folder:
            tokens = Path(folder, "tokens")
            log.addFilter(partial(_announce, add_token(tokens, "demo")))
            result = run(out, http=http, tokens=tokens)
    print_result(result.summary, out, json)
    if not json:
        output.out.print("For a system of your own to edit: headrace init my-river")


def _announce(token: str, record: logging.LogRecord) -> bool:
    """Only the daemon knows its address, since port 0 takes any that is free."""
    if url := getattr(record, "url", None):
        err.print(f"Watch it at {url} and stop it with Ctrl-C.")
        err.print(f"To act, sign in with this token, which ends with the demo: {token}")
    return not url


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")],
    example: Annotated[
        str,
        typer.Option(metavar="NAME", help="cascade, seasonal, ensemble, units, flood or paper."),
    ] = "cascade",
) -> None:
    """Write an example system to edit. Nothing is overwritten."""
    from mpc.commands.init import init as write

    system = write(folder, example)
    output.out.print(f"Wrote {system}. Edit it, and try:")
    for command in ("check", "plan", "replay"):
        output.out.print(f"  headrace {command} {shlex.quote(str(system))}")
