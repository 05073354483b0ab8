"""From text to rows of cells, at a given separator."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain

from mpc.common.errors import InputError

_BLOCK_CHARS = 300_000
# Spaces part cells, except inside quotes and before a clock time, its AM or PM, or a unit.
_SPACED_CELL = re.compile(r'"[^"]*"|\S+(?: \d\d?:\d\d\S*(?: [AP]M\b)?| [(\[][^)\]]{1,30}[)\]])?')


def _blocks(text: str) -> Iterator[io.StringIO]:
    """Of whole lines. All of them at once would take several times the text's memory."""
    begin = 0
    while begin < len(text):
        end = text.find("\n", begin + _BLOCK_CHARS) + 1 or len(text)
        yield io.StringIO(text[begin:end])
        begin = end


def split_at(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, with its line."""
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
