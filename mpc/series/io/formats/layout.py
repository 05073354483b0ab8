"""Where a table's titles, header, units, data and footer are."""

import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, MutableSequence, Sequence
from itertools import chain, islice, pairwise, zip_longest
from typing import NamedTuple

from mpc.common.tabular.cells import Grid, check_size, fold, quote, setting
from mpc.common.tabular.heading_units import bare_unit, is_plain_unit, split_unit
from mpc.common.tabular.months import month_number
from mpc.series.io.formats.column import NoTableError
from mpc.series.io.formats.dates import is_date
from mpc.series.io.formats.headings import names_time
from mpc.series.io.formats.numbers import is_blank, is_number
from mpc.series.io.formats.packed import BLOCK, Packed
from mpc.series.io.formats.titles import UNIT_WORDS, statements
from mpc.system import InputError

HEAD_ROWS = 600  # the data must begin within these
MAX_HEADING = 1000
YEAR_WORDS = ("year", "yr", "yyyy", "jahr", "jaar", "ano", "annee", "ar")

Row = Sequence[str]


class _Body(NamedTuple):
    """The rows of data, by column, which takes far less memory than by row."""

    columns: list[Packed]
    widths: MutableSequence[int]  # how many cells each row had
    lines: MutableSequence[int]
    typed: bool  # as a workbook's cells are

    def extend(self, rows: list[Row]) -> None:
        width, done = max(map(len, rows), default=0), len(self.widths)
        check_size(0, width, max(width, len(self.columns)) * (done + len(rows)))
        self.columns.extend(Packed(done) for _ in range(width - len(self.columns)))
        self.widths.extend(map(len, rows))
        by_column = zip_longest(*rows, fillvalue="")
        for column in self.columns:
            column.add(next(by_column, ("",) * len(rows)), typed=self.typed)

    def rows(self) -> Iterator[tuple[int, Row]]:
        for line, width, *cells in zip(self.lines, self.widths, *self.columns, strict=True):
            yield line, cells[:width]


class Layout(NamedTuple):
    titles: Sequence[Row]
    names: list[str]  # empty strings where a column has no heading
    units: list[str | None]  # from a row of units
    cells: list[Sequence[str]]  # by column
    lines: Sequence[int]
    anchor: int  # a column of dates, or of numbers that its heading calls times
    notes: tuple[str, ...]
    headings: Mapping[int, tuple[str, str]]  # the two rows that a name was joined from


def find_layout(grid: Grid, time_column: str | None) -> Layout:
    head = grid.rows[:HEAD_ROWS]
    first, anchor, is_time = find_start(head, time_column)
    above = [(line, row) for line, row in zip(grid.lines, head[:first], strict=False)]
    above = [(line, row) for line, row in above if re.search(r"[^\W_]|%", "".join(row))]
    titles, header, below = _split_heading(above, anchor, len(head[first]))
    if any(len(cell) > MAX_HEADING for cell in (*header, *below)):
        raise InputError(f"a heading is longer than the limit of {MAX_HEADING:,} characters")
    body, notes, footer = _body(grid, first, anchor, is_time, [header, below], titles)
    if not header:
        notes.append("has no header, so its columns go by number")
    width = _check_widths(body, header, grid.separator, notes)
    names = [re.sub(r"^'(.*)'$", r"\1", name) for name in [*header, *[""] * width][:width]]
    names[0] = names[0].lstrip("# ")
    units: list[str | None] = [None] * width
    headings = {}
    for index, cell in enumerate(below[:width]):
        bare = cell.strip("[]() ")
        if index != anchor and (bare != cell or is_plain_unit(bare) or re.search("[/°]", bare)):
            units[index] = bare_unit(bare) or (bare if bare not in ("", "-") else None)
        elif not is_blank(cell):
            headings[index] = (names[index], cell)
            names[index] = f"{names[index]} {cell}".strip()
    for row in [row for row in titles if _is_row_of_units(row, anchor, width)]:
        titles.remove(row)
        stated = [None if is_blank(cell) else bare_unit(cell) or cell for cell in row]
        units = [own or other for own, other in zip(units, [None, *stated[1:]], strict=True)]
    if titles and len(set(filter(None, names))) < len(list(filter(None, names))):
        names = _with_groups(names, titles[-1], anchor)
    cells: list[Sequence[str]] = [*body.columns[:width]]
    cells += [[""] * len(body.lines)] * (width - len(cells))
    said = [*titles, *footer]
    return _by_month(Layout(said, names, units, cells, body.lines, anchor, tuple(notes), headings))


def _is_row_of_units(row: Row, anchor: int, width: int) -> bool:
    """Such as "Unit,cfs,ft", anywhere above the header."""
    named = re.fullmatch(UNIT_WORDS, fold(row[0])) is not None
    return named and len(row) == width and sum(map(bool, row[anchor + 1 :])) > 1


def _by_month(layout: Layout) -> Layout:
    """A yearbook's table, with a row per year and a column per month, as one series."""
    years = layout.cells[layout.anchor]
    headings = {n: split_unit(name) for n, name in enumerate(layout.names)}
    months = {n: month_number(bare) for n, (bare, _) in headings.items() if len(fold(bare)) > 2}
    months = {n: month for n, month in months.items() if month}
    if len(months) != 12 or not all(re.fullmatch(r"\d{4}", year) for year in years):
        return layout
    if list(months.values()) != list(range(1, 13)):
        raise InputError(
            f"its months begin with {layout.names[min(months)]!r}, so a row spans two calendar "
            "years; save it with a row per month, or from January to December"
        )
    units = {layout.units[n] or headings[n][1] for n in months}
    if len(units) > 1:
        raise InputError("the columns of its months do not all have the same unit")
    note = "read its row per year and column per month as one monthly series"
    return layout._replace(
        names=[layout.names[layout.anchor] + " and month", "monthly"],
        units=[None, *units],
        cells=[
            [f"{year}-{month:02}" for year in years for month in months.values()],
            [layout.cells[n][row] for row in range(len(years)) for n in months],
        ],
        lines=[line for line in layout.lines for _ in months],
        anchor=0,
        headings={},
        notes=(*layout.notes, note),
    )


def find_start(
    head: Sequence[Row], time_column: str | None
) -> tuple[int, int, Callable[[str], bool]]:
    """The first row of data, its column of times, and how to know a time."""
    return _numbered_start(head, time_column) or _dated_start(head)


def _cell(row: Row, index: int) -> str:
    return row[index] if index < len(row) else ""


def _is_count(cell: str) -> bool:
    return re.fullmatch(r"\d{4,19}([.,]\d*)?", cell) is not None


def _numbered_start(
    head: Sequence[Row], time_column: str | None
) -> tuple[int, int, Callable[[str], bool]] | None:
    """The first row and the time column of a table whose times are plain numbers."""
    for number, row in enumerate(head):
        numbered = any(map(is_number, row[:3])) and fold(row[0]) not in YEAR_WORDS
        if numbered or any(map(is_date, row[:3])):
            continue
        words = [fold(cell) for cell in row]
        named = [n for n, word in enumerate(words) if time_column and word == fold(time_column)]
        named += [n for n, word in enumerate(words) if word in YEAR_WORDS]
        named += [n for n, word in enumerate(words) if names_time(word)]
        for index in named:
            for first in range(number + 1, min(number + 3, len(head))):
                dated = any(is_date(cell) and not cell.isdigit() for cell in head[first])
                if _is_count(_cell(head[first], index)) and not dated and len(row) > 1:
                    return first, index, _is_count
    return None


def _dated_start(head: Sequence[Row]) -> tuple[int, int, Callable[[str], bool]]:
    counts = Counter(n for row in head for n, cell in enumerate(row[:50]) if is_date(cell))
    counts = counts or Counter(len(row) - 1 for row in head if is_date(row[-1]))
    if not counts:
        if len(head) == 1:
            raise NoTableError(f"has no rows of data, only {quote(', '.join(head[0]))}")
        raise NoTableError(
            "has no rows with a date such as 2024-01-31 06:00 and a value; if its times are plain "
            f"numbers, name their column with {setting('time_column', 'NAME')}"
        )
    anchor = max(sorted(counts), key=counts.__getitem__)
    first = None
    for number, row in enumerate(head):
        if not is_date(_cell(row, anchor)):
            if sum(map(bool, row)) > 1:
                first = None  # a date without numbers above a header is part of the title
            continue
        first = number if first is None else first
        if any(is_number(cell) for index, cell in enumerate(row) if index != anchor):
            break
    if first is None:
        first = next(n for n, row in enumerate(head) if is_date(_cell(row, anchor)))
    return first, anchor, is_date


def _split_heading(
    above: list[tuple[int, Row]], anchor: int, width: int
) -> tuple[list[Row], Row, Row]:
    """The titles, the header, and the row of units or second names below it."""
    for line, row in above[-2:]:
        if _is_broken(row, anchor):
            raise _no_time(line, row, anchor)
    rows = [row for _, row in above]
    # Comments may stand between the header and the data, but a header may be a comment too.
    plain = [n for n, row in enumerate(rows) if not row[0].startswith("#")]
    if plain and names_time(_cell(rows[plain[-1]], anchor)) and len(rows[plain[-1]]) > 1:
        rows = rows[: plain[-1] + 1]
    if not rows or (len(rows[-1]) < 2 <= width):
        return rows, (), ()
    last = rows[-1]
    if len(rows) > 1 and len(rows[-2]) >= len(last) - (last[-1] == ""):
        stamp, others = _cell(last, anchor), [c for n, c in enumerate(last) if n != anchor]
        has_units = any(is_plain_unit(cell.strip("[]() ")) for cell in others)
        timed = names_time(_cell(rows[-2], anchor)) and "zone" not in fold(_cell(rows[-2], anchor))
        if timed and any(map(is_number, others)) and not names_time(stamp):
            raise _no_time(above[len(rows) - 1][0], last, anchor)
        if timed and (has_units or not fold(stamp) or fold(stamp).startswith(("unit", "yy", "dd"))):
            return rows[:-2], rows[-2], last
        if has_units and not names_time(stamp) and all(rows[-2][1 : len(last)]):
            return rows[:-2], rows[-2], last
    return rows[:-1], last, ()


def _is_broken(row: Row, anchor: int) -> bool:
    """A row of data with a mistyped time, which must not pass for a title or a footer."""
    numbers = any(is_number(cell) for index, cell in enumerate(row) if index != anchor)
    return numbers and re.match(r"\W?\d{1,4}[-/.]?\d", _cell(row, anchor)) is not None


def _no_time(line: int, row: Row, anchor: int) -> InputError:
    if not _cell(row, anchor):
        return InputError(f"line {line}: {quote(', '.join(row))} has no time")
    return InputError(f"line {line}: {quote(row[anchor])} is not a date and time")


def _body(
    grid: Grid,
    first: int,
    anchor: int,
    is_time: Callable[[str], bool],
    headers: list[Row],
    titles: list[Row],
) -> tuple[_Body, list[str], list[Row]]:
    """The rows of data, notes, and the comments and footers."""
    rows: list[Row] = []
    lines = array("q")
    body = _Body([], array("I"), lines, not grid.separator)
    strays: list[tuple[int, Row]] = []
    comments: list[tuple[int, Row]] = []
    size, lead = -1, ""
    for line, row in chain(islice(zip(grid.lines, grid.rows, strict=True), first, None), grid.more):
        stamp = row[anchor] if anchor < len(row) else ""
        # Full parsing comes later, and a time shaped like the last one is a time.
        if len(stamp) != size or stamp[:8] != lead or row[0][:1] == "#":
            if not is_time(stamp):
                if row[0].startswith("#") and stamp[:1] in ("#", ""):
                    comments.append((line, row))
                elif row not in headers:
                    strays.append((line, row))
                continue
            size, lead = len(stamp), stamp[:8]
        if strays:
            raise _no_time(*strays[0], anchor)
        rows.append(row)
        lines.append(line)
        if len(rows) == BLOCK:
            body.extend(rows)
            rows.clear()
    body.extend(rows)
    _check_one_block([(line, row) for line, row in comments if line < lines[-1]], titles)
    for line, row in strays:
        if _is_broken(row, anchor) or re.fullmatch(r"\d[-\d/.:T ]{3,}", _cell(row, anchor)):
            raise _no_time(line, row, anchor)
    notes = [
        f"passed over the footer from line {line}, {quote(' '.join(row).strip())}"
        for line, row in strays[:1]
    ]
    return body, notes, [row for _, row in (*comments, *strays)[:HEAD_ROWS]]


def _check_one_block(comments: list[tuple[int, Row]], titles: list[Row]) -> None:
    """Rows below a comment that names another station or unit are another series."""
    before = {topic: said for row in titles for topic, said in statements(row).items()}
    for line, row in comments[:HEAD_ROWS]:
        for topic, said in statements(row).items():
            if before.get(topic, said) != said:
                raise InputError(
                    f"line {line}: the {topic} changes from {before[topic]!r} to {said!r}; save "
                    "each part as a file of its own"
                )


def _check_widths(body: _Body, header: Row, separator: str, notes: list[str]) -> int:
    """The table's width. Cells beyond it mean that a separator has split a value."""
    widths = Counter(body.widths)
    width = len(header) or widths.most_common(1)[0][0]
    if not separator:  # a workbook's cells cannot slip into the next column
        return max(width, *widths)
    named = max((n + 1 for n, name in enumerate(header) if name), default=width)
    if widths.keys() == {width} == {named}:
        return width
    for line, row in body.rows():
        if separator == "," and _cell(row, named).isdigit() and is_number(row[named - 1]):
            raise InputError(
                f"line {line} has {len(row)} cells, but the header names {named}; a comma in a "
                "number needs quotes around it"
            )
        extra = len(row) > width and any(row[width:])
        if len(row) > width and separator == "," and len(widths) > 1:
            # A decimal comma may have pushed an empty cell out of the table.
            extra = extra or any(is_number(a) and b.isdigit() for a, b in pairwise(row))
        if extra or (len(row) < width and separator == " "):
            hint = "; a comma in a number needs quotes around it" if separator == "," else ""
            raise InputError(f"line {line} has {len(row)} cells, but the table has {width}{hint}")
    if short := [line for line, size in zip(body.lines, body.widths, strict=True) if size < named]:
        notes.append(
            f"has rows with fewer cells than its header ({len(short)}, first on line {short[0]}); "
            "their last columns were read as missing"
        )
    return width


def _with_groups(names: list[str], groups: Row, anchor: int) -> list[str]:
    """Tell equal headings apart by the row above, whose merged cells span several columns."""
    group, joined = "", []
    for index, name in enumerate(names):
        group = "" if index == anchor else _cell(groups, index) or group
        repeated = name and names.count(name) > 1 and split_unit(group)[0]
        joined.append(f"{group} {name}" if repeated else name)
    return joined
