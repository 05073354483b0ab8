"""`token`."""

from pathlib import Path
from typing import Annotated

import typer

from mpc.cli.output import err, out

TokenFile = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        envvar="HEADRACE_TOKENS",
        help="The named tokens for --http; headrace.tokens by default.",
    ),
]


def token(
    name: Annotated[
        str | None, typer.Argument(help="For the record, such as day-shift. None lists them.")
    ] = None,
    tokens: TokenFile = None,
    revoke: Annotated[bool, typer.Option("--revoke", help="Take this name's token away.")] = False,
    rights: Annotated[
        list[str] | None,
        typer.Option(
            metavar="read,send,act",
            help="Limit it to reading, sending data or acting, which includes reading.",
        ),
    ] = None,
) -> None:
    """Make a named token for the console and its API, or revoke one."""
    from mpc.common.errors import InputError
    from mpc.service.console.tokens import DEFAULT, RIGHTS, add_token, read_tokens, revoke_token

    path = tokens or Path(DEFAULT)
    if rights and (revoke or name is None):
        raise InputError("--rights is for a new token: headrace token NAME --rights read")
    if revoke:
        revoke_token(path, name or "")
        out.print(f"The token of {name} is revoked.")
    elif name is None:
        lines = (
            each.name if each.rights == RIGHTS else f"{each.name} ({', '.join(each.rights)})"
            for each in read_tokens(path).values()
        )
        out.print("\n".join(lines) or f"{path} holds no token.")
    else:
        chosen = [right.strip() for right in ",".join(rights or RIGHTS).split(",")]
        print(add_token(path, name, chosen))
        err.print(f"This is the token of {name}. Keep it now: {path} holds only its digest.")
