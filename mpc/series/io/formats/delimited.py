"""From text to cells, at the separator that gives dates and numbers."""

import re
from collections import Counter
from itertools import islice

from mpc.common.tabular.cells import Grid, check_size
from mpc.common.tabular.rows import split_at
from mpc.series.io.formats.dates import is_date
from mpc.series.io.formats.numbers import is_number
from mpc.system import InputError

SAMPLE_CHARS = 300_000
SAMPLE_ROWS = 600

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


def split_rows(text: str, most: int | None = None) -> Grid:
    """Rows after the first `most` are split only as they are asked for."""
    check_size(text.count("\n"), 0, 0)
    told = re.match(r'"?sep=([\t;|, ])"?[\t;|,]*\n', text, re.IGNORECASE)
    if told:
        separator, text = told[1], text[told.end() - 1 :]
    else:
        sample = text[:SAMPLE_CHARS]
        fits = {candidate: _fit(sample, candidate) for candidate in _SEPARATORS}
        separator = max(fits, key=fits.__getitem__)
        if not any(fits[separator]):  # then the likeliest one gives the best complaint
            separator = max("\t;|,", key=sample.count)
    if separator != " ":
        check_size(0, text.partition("\n")[0].count(separator), text.count(separator))
    more = split_at(text, separator)
    head = list(islice(more, most))
    check_size(0, max((len(row) for _, row in head), default=0), 0)
    rows, lines = [row for _, row in head], [line for line, _ in head]
    return Grid(rows, lines, f"text, separated by {_SEPARATORS[separator]}", separator, more)


def _fit(sample: str, separator: str) -> tuple[int, int]:
    """How well a separator splits: rows with a date and a number, then rows of equal width."""
    rows = []
    try:
        for _, row in islice(split_at(sample, separator), SAMPLE_ROWS):
            rows.append(row)
    except InputError:
        pass  # the sample may end inside a quote
    # A cell that still holds a tab or semicolon between digits was split at the wrong mark.
    rows = [row[:50] for row in rows if len(row) > 1]
    rows = [row for row in rows if not any(re.search(r"\d[;\t|]-?\d", cell) for cell in row)]
    dated = sum(any(map(is_date, row)) for row in rows)
    widths = Counter(len(row) for row in rows if any(map(is_number, row)))
    even = max(widths.values(), default=0)
    # Spaces occur inside dates and titles, so they win only where nothing else splits.
    return (min(dated, 1), 0) if separator == " " else (dated if 2 * dated > even else 0, even)
