"""From bytes to text, and from text to cells, whatever the encoding and the separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

from mpc.common.files import marked_encoding
from mpc.series.io.formats.column import Grid, check_size, setting
from mpc.series.io.formats.dates import is_date
from mpc.series.io.formats.numbers import is_number
from mpc.system import InputError

SAMPLE_CHARS = 300_000
SAMPLE_ROWS = 600

NumberedRow = tuple[int, list[str]]

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
# Spaces part cells, except inside quotes and before a clock time, its AM or PM, or a unit.
_SPACED_CELL = re.compile(r'"[^"]*"|\S+(?: \d\d?:\d\d\S*(?: [AP]M\b)?| [(\[][^)\]]{1,30}[)\]])?')


def decode(raw: bytes, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    """The text with plain line ends, and a note if its encoding was a guess."""
    notes: tuple[str, ...] = ()
    name = encoding or marked_encoding(raw) or _declared_encoding(raw)
    try:
        text = raw.decode(name)
    except LookupError:
        raise InputError(f"declares the unknown encoding {name!r}") from None
    except UnicodeError:
        if encoding or name.startswith(("utf-16", "utf-32")):
            raise InputError(f"is not {name} text, or is cut short") from None
        text = _as_windows(raw)
        notes = (
            f"is not {name.upper()}, so it was read as Windows-1252; if names look wrong, set "
            f"{setting('encoding', 'cp1250')} or whichever it is",
        )
    if text.count("\0", 0, 2000) > 20:
        raise InputError("is neither text nor in a format that is read")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a\0"), notes


def _as_windows(raw: bytes) -> str:
    """Windows-1252: all of it, or only the stray bytes in what is otherwise UTF-8."""
    text = raw.decode("utf-8", errors="surrogateescape")
    strays = len(text) - len(raw.decode("utf-8", errors="ignore"))
    if len(raw) - len(text) <= 2 * strays:
        return raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    upper = bytes(range(128, 256)).decode("cp1252", errors="replace")
    return text.translate(dict(enumerate(upper, start=0xDC80)))


def _declared_encoding(raw: bytes) -> str:
    declared = re.match(rb"""\s*<\?xml[^>]{1,60}encoding=["']([\w.-]+)""", raw[:200])
    name = declared[1].decode().lower() if declared else "utf-8"
    return "utf-8" if name.startswith("utf") else name  # it was legible, so it is not UTF-16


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
    more = _rows(text, separator)
    head = list(islice(more, most))
    check_size(0, max((len(row) for _, row in head), default=0), 0)
    rows, lines = [row for _, row in head], [line for line, _ in head]
    return Grid(rows, lines, f"text, separated by {_SEPARATORS[separator]}", separator, more)


def _blocks(text: str) -> Iterator[io.StringIO]:
    """Of whole lines. All of them at once would take several times the text's memory."""
    begin = 0
    while begin < len(text):
        end = text.find("\n", begin + SAMPLE_CHARS) + 1 or len(text)
        yield io.StringIO(text[begin:end])
        begin = end


def _rows(text: str, separator: str) -> Iterator[NumberedRow]:
    if separator == " ":
        for line, content in enumerate(chain.from_iterable(_blocks(text)), start=1):
            if row := [cell.strip('"') for cell in _SPACED_CELL.findall(content)]:
                yield line, row
        return
    ended = False

    def feed() -> Iterator[io.StringIO]:
        nonlocal ended
        yield from _blocks(text)
        ended = True

    reader = csv.reader(chain.from_iterable(feed()), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for raw in reader:
            if ended:  # the reader ran past the last line, looking for the closing quote
                raise InputError(f"line {line}: a quote is opened and never closed")
            row = [*map(str.strip, raw)]
            if any(row):
                yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"line {line}: a cell is longer than the limit of {csv.field_size_limit():,} "
            "characters; is a quote left open?"
        ) from None


def _fit(sample: str, separator: str) -> tuple[int, int]:
    """How well a separator splits: rows with a date and a number, then rows of equal width."""
    rows = []
    try:
        for _, row in islice(_rows(sample, separator), SAMPLE_ROWS):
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
