"""The forms in which people write a number."""

import re
import unicodedata
from collections.abc import Iterable

from mpc.common.tabular.cells import Exact

MISSING_NUMBERS = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0)
EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a thousand, or one and a bit
_CURRENCY = re.compile(r"^[$€£] ?|(?<=^-)[$€£]| ?[$€£]$")
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {mark: str.maketrans(dict.fromkeys("., '’", "") | {mark: "."}) for mark in ".,"}


def to_number(text: str, mark: str) -> float | None:
    """Of a tidy cell, if it is a number with this decimal mark."""
    return float(text.translate(_PLAIN[mark])) if _FORMS[mark].fullmatch(text) else None


def decimal_evidence(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read only one way."""
    for cell in cells:
        if ("." in cell or "," in cell) and not isinstance(cell, Exact):
            fits = [mark for mark, form in _FORMS.items() if form.fullmatch(cell)]
            if len(fits) == 1:
                return fits[0]
    return None


def tidy_number(cell: str) -> str:
    """With plain digits, the sign in front and no currency."""
    if not cell.isascii() and not re.search("[²³¹⁰-⁹]$", cell):  # 12¹ is a footnote, not 121
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    if cell[-1] == "-":
        return "-" + cell[:-1]
    return cell if cell[0].isdigit() and cell[-1].isdigit() else _CURRENCY.sub("", cell)
