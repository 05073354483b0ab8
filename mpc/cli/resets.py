"""The commands that correct the estimator. Each takes effect in the next cycle."""

import getpass
from typing import Annotated, Any

import typer

from mpc.cli.daemon import DB, Db
from mpc.cli.holds import show_flow
from mpc.cli.operator_options import Who, Why
from mpc.cli.output import out


def accept_level(reservoir: str, db: Db = DB, who: Who = None, why: Why = "") -> None:
    """Take a gauge's last reading as the level, after it has jumped."""
    _send(db, ("accept_level", reservoir), who, why)
    out.print(f"The next cycle takes the gauge of {reservoir} as it reads.")


def reset_bias(reservoir: str, db: Db = DB, who: Who = None, why: Why = "") -> None:
    """Forget the bias that has been learnt for the inflow of a reservoir or a point."""
    _send(db, ("reset_bias", reservoir), who, why)
    out.print(f"The next cycle learns the bias of {reservoir} anew.")


def clear_fault(
    reservoir: str,
    flow: Annotated[
        str | None, typer.Argument(help="A gate or a unit; by default, all that have failed.")
    ] = None,
    db: Db = DB,
    who: Who = None,
    why: Why = "",
) -> None:
    """Count on a turbine, unit or gate again that has not followed its setpoint."""
    _send(db, ("clear_fault", reservoir, flow), who, why)
    out.print(f"The next cycle counts on the {show_flow(flow or 'gates')} of {reservoir} again.")


def _send(db: str, reset: tuple[Any, ...], who: str | None, why: str) -> None:
    from mpc import store
    from mpc.control.estimation.estimate import Reset

    with store.open_database(db) as database:
        store.add_reset(database, Reset(*reset), who or getpass.getuser(), why)


COMMANDS = (accept_level, reset_bias, clear_fault)
