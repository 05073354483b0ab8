"""The text of a file that a person wrote or saved."""

import logging
import re
from pathlib import Path

from mpc.common.errors import InputError
from mpc.common.files import marked_encoding

log = logging.getLogger(__name__)


def decode_text(raw: bytes, path: Path, encoding: str | None = None) -> str:
    """With plain line ends, and without a byte-order mark or an end-of-file mark."""
    try:
        text = raw.decode(encoding or marked_encoding(raw) or "utf-8")
    except (LookupError, ValueError):
        if encoding:
            raise InputError(f"cannot be read in the encoding {encoding!r}") from None
        log.warning("%s is not UTF-8; reading it as Windows-1252, so check any accents", path)
        text = raw.decode("cp1252", errors="replace")
    return re.sub(r"\r\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")
