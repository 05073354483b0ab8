"""The commands `status` and `actions`."""

from datetime import datetime
from typing import Annotated, Any

import typer

from mpc.cli.daemon import DB, Db
from mpc.cli.holds import describe_outage, describe_pin
from mpc.cli.operator_options import show_time
from mpc.cli.output import Json, decimals, out, print_table


def status(db: Db = DB, json: Json = False) -> None:
    """Show the mode, the alarms, the levels and the setpoints."""
    from mpc.service import records

    state = records.status(db)
    if json:
        return _print_json(state)
    cycle, change = state["cycle"], state["mode_set"]
    plant = "" if state["plant"] == "real" else " (simulated)"
    until = f" until {show_time(state['paused_until'])}" if state["paused_until"] else ""
    reason = f", set by {change['who']}: {change['why']}" if change else ""
    daemon = "running" if state["daemon"]["running"] else "NOT RUNNING"
    out.print(f"{state['name']}{plant} at {show_time(state['now'])}")
    out.print(f"Mode: {state['mode']}{until}{reason}")
    out.print(f"Daemon: {daemon}")
    if cycle:
        span = f"{show_time(cycle['time'])} to {show_time(cycle['until'])}"
        out.print(f"Cycle {cycle['number']}: {span}, source {cycle['source']}")
    for alarm in state["alarms"]:
        marks = [alarm["severity"], *(key for key in ("cleared", "acknowledged") if alarm[key])]
        style = None if alarm["cleared"] else "red" if marks[0] == "critical" else "yellow"
        out.print(f"Alarm {alarm['id']} ({', '.join(marks)}): {alarm['message']}", style=style)
    for row in state["pins"]:
        out.print(f"{describe_pin(row)}, by {row['who']}: {row['why']}")
    for row in state["outages"]:
        out.print(f"{describe_outage(row)}, by {row['who']}: {row['why']}")
    for reset in state["resets"]:
        out.print(f"For the next cycle: {reset['kind'].replace('_', '-')} {reset['reservoir']}")
    if cycle:
        headers = [
            "reservoir",
            "level, m",
            "limits, m",
            "bias, m3/s",
            "MW",
            "decided, m3/s",
            "sent",
        ]
        rows = [_reservoir(name, row, state["now"]) for name, row in state["reservoirs"].items()]
        print_table(headers, rows, numbers=(1, 3, 4))
        _print_units(state["reservoirs"])
        _print_points(state["points"])
    return None


def actions(
    db: Db = DB,
    limit: Annotated[int, typer.Option(min=1, max=10**6, help="How many of the newest.")] = 20,
    json: Json = False,
) -> None:
    """Show who did what, and why."""
    from mpc import store

    with store.open_database(db) as database, database.reading() as connection:
        rows = store.list_actions(connection, limit=limit)[::-1]
    if json:
        return _print_json({"actions": rows})
    for row in rows:
        details = ", ".join(
            f"{key} {value}" for key, value in row["details"].items() if value is not None
        )
        reason = f": {row['why']}" if row["why"] else ""
        out.print(f"{show_time(row['time'])} {row['who']}, {row['action']} ({details}){reason}")
    return None


def _reservoir(name: str, row: dict[str, Any], now: datetime) -> list[str]:
    def number(key: str) -> str:
        return "-" if row[key] is None else f"{row[key]:z.2f}"

    flows = {key[:-4]: flow for key, flow in (row["advice"] or {}).items() if key.endswith("_m3s")}
    decided = ", ".join(f"{gate} {q:.1f}" for gate, q in flows.items() if q or gate == "turbine")
    sent = "no" if not row["setpoint"] else "yes" if now < row["setpoint"]["expires"] else "expired"
    unlimited = row["min_level"] is None and row["max_level"] is None
    limits = "-" if unlimited else f"{number('min_level')} to {number('max_level')}"
    return [name, number("level_m"), limits, number("bias_m3s"), number("power_mw"), decided, sent]


def _print_units(reservoirs: dict[str, dict[str, Any]]) -> None:
    def flow(value: float | None) -> str:
        return "-" if value is None else f"{value:.1f}" if value else "off"

    rows = [
        (
            name,
            unit["name"],
            flow(unit["flow_m3s"]),
            show_time(unit["since"]) if unit["since"] else "-",
            flow(unit["advice_m3s"]),
        )
        for name, row in reservoirs.items()
        for unit in row["units"]
    ]
    if rows:
        out.print()
        headers = ["reservoir", "unit", "last step, m3/s", "on or off since", "decided, m3/s"]
        print_table(headers, rows, numbers=(2, 4))


def _print_points(points: dict[str, dict[str, Any]]) -> None:
    keys = ("flow_m3s", "stage_m", "bias_m3s", "planned_flow_m3s")
    rows = [
        (name, *(decimals(row[key]) for key in keys), "yes" if row["reading"] else "no")
        for name, row in points.items()
    ]
    if rows:
        out.print()
        headers = ["point", "last step, m3/s", "stage, m", "bias, m3/s", "planned, m3/s", "gauged"]
        print_table(headers, rows, numbers=range(1, 5))


def _print_json(content: dict[str, Any]) -> None:
    from pydantic_core import to_json

    print(to_json(content, indent=2, inf_nan_mode="null").decode())


COMMANDS = (status, actions)
