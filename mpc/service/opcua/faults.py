"""What has gone wrong with the link, in an operator's words."""

from mpc.control import Alarm
from mpc.system.schema.opcua import Point

Faults = dict[Point, str]
"""Why each of these nodes cannot be used, or was not written."""


def alarms_of(faults: Faults) -> list[Alarm]:
    """One for each cause, with all the nodes that it affects."""
    alarms = []
    for cause in dict.fromkeys(faults.values()):
        points = [point for point in faults if faults[point] == cause]
        nodes = ", ".join(f"opcua.{point.key} ({point.node})" for point in points)
        alarms.append(Alarm("opcua", points[0].key, f"{nodes}: {cause}", "critical"))
    return alarms


def describe(error: Exception, timeout: float) -> str:
    # Some versions of asyncua wrap the timeout.
    if isinstance(error.__cause__, TimeoutError) or isinstance(error, TimeoutError):
        return f"no answer within {timeout:g} s"
    return str(error) or type(error).__name__
