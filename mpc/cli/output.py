"""What the commands share: arguments, and ways to print. Users' text is never read as markup."""

import io
import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console, JustifyMethod
from rich.progress import Progress
from rich.table import Table

SystemFile = Annotated[Path, typer.Argument(metavar="SYSTEM", help="The system file (TOML).")]
Start = Annotated[
    str | None, typer.Option(metavar="TIME", help="Start, in ISO 8601; UTC by default.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
Solver = Annotated[str, typer.Option(help="auto (the tuned solver, then IPOPT), newton or ipopt.")]

# Output that Windows sends to a file has a code page with no θ in it.
if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
    sys.stdout.reconfigure(errors="backslashreplace")

_LONGEST_NAME = 30  # anything longer, such as a path, may be folded

out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def print_json(summary: dict[str, Any]) -> None:
    print(json.dumps(summary, indent=2, allow_nan=False))


def decimals(value: float | None) -> str:
    return "-" if value is None else f"{value:z,.2f}"


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[str]], numbers: Sequence[int] = ()
) -> None:
    table = Table(box=None, pad_edge=False, header_style="bold")
    lines = [headers, *rows]
    for column, header in enumerate(headers):
        # A folded name is hard to read or copy, so a narrow terminal gets long lines instead.
        words = (
            word for line in lines for cell in line[column : column + 1] for word in cell.split()
        )
        longest = min(max(map(len, words), default=1), _LONGEST_NAME)
        justify: JustifyMethod = "right" if column in numbers else "left"
        table.add_column(header, justify=justify, overflow="fold", min_width=longest)
    for row in lines[1:]:
        table.add_row(*row)
    out.print(table, soft_wrap=False, crop=False)


def print_totals(summary: dict[str, Any]) -> None:
    from mpc.study.reports.wording import count, figure, value_label

    totals = [f"Energy {summary['energy_mwh']:,.2f} MWh"]
    if "revenue" in summary:
        totals.append(f"revenue {summary['revenue']:,.2f}")
    if "move_costs" in summary:
        totals.append(f"move costs {summary['move_costs']:,.2f}")
    if (starts := summary.get("starts")) is not None:  # an ensemble's are a mean
        started = count(1, "start") if starts == 1 else f"{figure(starts, 3)} starts"
        totals.append(f"{started} costing {summary['start_costs']:,.2f}")
    if label := value_label(summary):
        totals.append(f"value {label} {summary['value']:,.2f}")
    out.print(", ".join(totals))


def print_warnings(summary: dict[str, Any]) -> None:
    """Notes and violations go to standard error, so that they show beside `--json` too."""
    for note in summary.get("notes", ()):
        err.print(f"Note: {note}")
    for violation in summary.get("violations", ()):
        err.print(f"Warning: {violation['message']}", style="yellow")


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal; elsewhere, a line for every tenth of long work."""
    with Progress(console=err, transient=True, disable=not err.is_terminal) as bar:
        task = bar.add_task(label, total=None)

        def report(done: int, total: int) -> None:
            if err.is_terminal:
                bar.update(task, completed=done, total=total)
            elif total >= 100 and 10 * done // total > 10 * (done - 1) // total:
                err.print(f"{label}: {done:,} of {total:,}")

        yield report
