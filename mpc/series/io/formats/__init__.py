"""One reader per format. Each turns a file into columns; its content tells the format."""

from pathlib import Path

from mpc.series.io.formats.column import MAX_BYTES, Document
from mpc.series.io.formats.delimited import decode, split_rows
from mpc.series.io.formats.layout import HEAD_ROWS, find_start
from mpc.series.io.formats.parquet import read_parquet
from mpc.series.io.formats.pi_xml import read_pi_xml
from mpc.series.io.formats.rdb import is_rdb, read_rdb
from mpc.series.io.formats.table import read_table
from mpc.series.io.formats.workbook import read_workbook
from mpc.system import InputError
from mpc.system.schema.sources import Source

_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "is an old or encrypted Excel workbook; save it as .xlsx or CSV",
    b"\x1f\x8b": "is compressed; unpack it first",
    b"%PDF": "is a PDF, not a table",
    b"\x89HDF": "is HDF or NetCDF; export it as CSV or PI-XML",
    b"CDF\x01": "is NetCDF; export it as CSV or PI-XML",
}


def read_document(path: Path, source: Source) -> Document:
    raw = read_bytes(path)
    if raw.startswith(b"PK\x03\x04"):
        return read_workbook(raw, source)
    if source.sheet is not None:
        raise InputError("sheet is set, but this is no Excel workbook")
    if raw.startswith(b"PAR1"):
        return read_parquet(raw, source)
    for mark, complaint in _UNREADABLE.items():
        if raw.startswith(mark):
            raise InputError(complaint)
    text, notes = decode(raw, source.encoding)
    if not text or text.isspace():
        raise InputError("is empty")
    if text[:1000].lstrip().startswith("<"):
        document = read_pi_xml(text, source)
    elif is_rdb(text):
        document = read_rdb(text, source)
    else:
        if len(text) > 2_000_000:  # refuse a large file that is no table before splitting it all
            find_start(split_rows(text, HEAD_ROWS).rows, source.time_column)
        document = read_table(split_rows(text), source)
    return document._replace(notes=notes + document.notes)


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size <= MAX_BYTES:
            with path.open("rb") as file:
                if len(raw := file.read(MAX_BYTES + 1)) <= MAX_BYTES:  # a pipe has no size
                    return raw
    except (OSError, ValueError) as error:
        raise InputError(getattr(error, "strerror", None) or str(error)) from None
    raise InputError(f"larger than the limit of {MAX_BYTES // 10**6} MB")
