"""What the operator's commands share: who, why and when."""

from datetime import datetime, timedelta
from typing import Annotated

import typer

Who = Annotated[str | None, typer.Option(help="For the record; by default, your login name.")]
Why = Annotated[str, typer.Option(help="The reason, for the record.")]
Start = Annotated[str | None, typer.Option(metavar="TIME", help="Start, with Z or an offset.")]
Until = Annotated[str | None, typer.Option(metavar="TIME", help="End, with Z or an offset.")]
For = Annotated[str | None, typer.Option("--for", metavar="DURATION", help="Length, such as 3h.")]


def end_of(until: str | None, length: str | None, zone: str) -> datetime | timedelta | None:
    from mpc.common.units import parse_duration
    from mpc.system import InputError

    if until and length:
        raise InputError("give --until or --for, not both")
    if not length:
        return moment_of("--until", until, zone) if until else None
    span = parse_duration(length)
    if not length.strip()[-1].isalpha():  # whoever pauses for 3 does not mean seconds
        raise InputError(f"--for: {length!r} needs a unit, such as {length.strip()}h")
    return span


def moment_of(option: str, text: str, zone: str) -> datetime:
    """The console shows the plant's zone and the commands UTC, so neither is guessed."""
    from mpc.common.units import parse_zone
    from mpc.system import InputError, parse_time

    moment = parse_time(text)
    local = moment.replace(tzinfo=parse_zone(zone))
    if datetime.fromisoformat(text.strip()).tzinfo is None and local.utcoffset():
        raise InputError(
            f"{option}: {text!r} needs an offset: write {local.isoformat()} for the plant's "
            f"clocks ({zone}), or {show_time(moment)} for UTC"
        )
    return moment


def show_time(moment: datetime) -> str:
    from mpc.system import format_time

    return format_time(moment)
