"""The `headrace` command. Commands import what they need when they run, so `--help` is quick."""

import logging
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from mpc.cli import (
    actions,
    daemon,
    examples,
    holds,
    notify,
    plan,
    replay,
    resets,
    series,
    status,
    study,
    tokens,
    water_values,
)

app = typer.Typer(
    help="Model predictive control of hydropower cascades.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(examples.demo)
app.command()(examples.init)
for command in (plan.check, plan.plan, replay.replay, series.series):
    app.command()(command)
app.command()(study.study)
app.command("water-values")(water_values.water_values)
for module in (daemon, status, actions, holds, resets):
    for each in module.COMMANDS:
        app.command(each.__name__.removesuffix("_files").replace("_", "-"))(each)
app.command()(tokens.token)
app.command("test-notify")(notify.test_notify)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"headrace {version('headrace')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Exit status: 0 done, 1 no usable result, 2 bad input."""
    logging.basicConfig(format="%(message)s")
    try:
        app()
    except Exception as error:
        from mpc.common.errors import InputError, NoResultError

        if not isinstance(error, InputError | NoResultError | OSError):
            raise
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1 if isinstance(error, NoResultError) else 2)
