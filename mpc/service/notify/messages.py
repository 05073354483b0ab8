"""What a receiver is told."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from mpc.store.river import PlantKind
from mpc.system import System, format_time

_MOST_ALARMS = 50  # in one message; a receiver that refused it for its size would get nothing


class Message(NamedTuple):
    title: str
    body: str
    severity: str | None = None


def about_alarms(system: System, plant: PlantKind, alarms: Sequence[dict[str, Any]]) -> Message:
    critical = sum(alarm["worst_severity"] == "critical" for alarm in alarms)
    counts = ((critical, "critical alarm"), (len(alarms) - critical, "warning"))
    what = " and ".join(f"{n} {noun}{'s' * (n > 1)}" for n, noun in counts if n)
    if all(alarm["reminder"] for alarm in alarms):
        what += ", still not acknowledged"
    lines = [_describe(alarm) for alarm in alarms[:_MOST_ALARMS]]
    if more := len(alarms[_MOST_ALARMS:]):
        lines.append(f"And {more} more, which `headrace status` lists.")
    title = _title(system, plant, what)
    return Message(title, "\n".join(lines), "critical" if critical else "warning")


def about_outage(system: System, plant: PlantKind, seconds: float, cause: str) -> Message:
    body = (
        f"The database has been out for {seconds:.0f} s: {cause}\n"
        "No step is decided and no alarm is recorded until it is back, "
        "and the setpoints will expire."
    )
    return Message(_title(system, plant, "the database is out"), body, "critical")


def as_a_test(system: System) -> Message:
    body = "This is a test. Headrace can send this river's alarms here."
    return Message(_title(system, "real", "test message"), body)


def _title(system: System, plant: PlantKind, what: str) -> str:
    name = " ".join(system.name.split())  # it becomes a mail's header
    return f"{name}{'' if plant == 'real' else ' (simulated)'}: {what}"


def _describe(alarm: dict[str, Any]) -> str:
    marks = [alarm["severity"], *(key for key in ("cleared", "reminder") if alarm[key])]
    raised = format_time(alarm["raised"])
    text = f"Alarm {alarm['id']} ({', '.join(marks)}), raised {raised}: {alarm['message']}"
    if alarm["worst_message"] != alarm["message"]:
        text += f"\nAt its worst ({alarm['worst_severity']}): {alarm['worst_message']}"
    return text
