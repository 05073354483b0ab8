"""The text of a file that a person wrote or saved."""

import codecs
import logging
import re
from pathlib import Path

from mpc.common.errors import InputError
from mpc.common.tabular.cells import setting

log = logging.getLogger(__name__)

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def decode_text(raw: bytes, path: Path) -> str:
    """Of a file that has no setting for its encoding."""
    try:
        text, guessed = decode(raw, None)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if guessed:
        log.warning("%s is not UTF-8; reading it as Windows-1252, so check any accents", path)
    return text


def decode(raw: bytes, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    """The text with plain line ends, and a note if its encoding was a guess."""
    notes: tuple[str, ...] = ()
    name = encoding or _marked_encoding(raw) or _declared_encoding(raw)
    try:
        text = raw.decode(name)
    except LookupError:
        raise InputError(f"unknown encoding {name!r}") from None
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


def _marked_encoding(raw: bytes) -> str | None:
    """From a byte-order mark, or from the zero byte of UTF-16 without one."""
    for mark, name in _MARKS.items():
        if raw.startswith(mark):
            return name
    if raw[:2].count(0) == 1:
        return "utf-16-le" if raw[0] else "utf-16-be"
    return None
