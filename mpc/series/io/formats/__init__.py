"""One reader per format. Each turns a file into columns; its content tells the format."""

import re
from pathlib import Path

from mpc.common.errors import AbsentError
from mpc.common.tabular.cells import read_bytes
from mpc.common.tabular.workbook import WORKBOOK_MARKS
from mpc.common.text import decode
from mpc.series.io.formats.column import Document
from mpc.series.io.formats.delimited import split_rows
from mpc.series.io.formats.dss import read_dss
from mpc.series.io.formats.layout import HEAD_ROWS
from mpc.series.io.formats.netcdf import read_netcdf
from mpc.series.io.formats.parquet import read_parquet
from mpc.series.io.formats.pi_json import read_pi_json
from mpc.series.io.formats.pi_xml import read_pi_xml
from mpc.series.io.formats.rdb import is_rdb, read_rdb
from mpc.series.io.formats.table import read_table
from mpc.series.io.formats.workbook import read_workbook
from mpc.series.io.formats.zrxp import is_zrxp, read_zrxp
from mpc.system import InputError
from mpc.system.schema.sources import Source

_BINARY = {
    (b"PAR1",): read_parquet,
    (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"): read_netcdf,
    (b"ZDSS",): read_dss,
}
_COMPRESSED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!", b"\x28\xb5\x2f\xfd")
_NOT_READ = {
    b"%PDF": "a PDF",
    b"GRIB": "GRIB",
    b"\x0e\x03\x13\x01": "HDF4",
    b"SQLite format": "an SQLite database",
    b"\x00\x01\x00\x00Standard": "an Access database",
    b"ARROW1": "Arrow (Feather)",
    b"MATLAB ": "a MATLAB file",
    b"\x93NUMPY": "a NumPy array",
    b"DHI_": "a MIKE file",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
}
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*([\[{"\]]|-?[\d.]+\s*[,\]]))')
_SHEF = re.compile(r"(?m)^\.[ABE]R? +\w+ +\d{4,8} ")


def read_document(path: Path, source: Source) -> Document:
    raw = read_bytes(path)
    if raw.startswith(WORKBOOK_MARKS):
        return read_workbook(raw, source)
    if source.sheet is not None:
        raise AbsentError("sheet is set, but this is no workbook")
    for marks, reader in _BINARY.items():
        if raw.startswith(marks):
            return reader(raw, source)
    if raw.startswith(_COMPRESSED):
        raise InputError("is compressed; unpack it first")
    for mark, name in _NOT_READ.items():
        if raw.startswith(mark):
            raise InputError(f"is {name}, which is not read; export its series as CSV")
    text, notes = decode(raw, source.encoding)
    del raw
    document = _read_text(text, source)
    return document._replace(notes=notes + document.notes)


def _read_text(text: str, source: Source) -> Document:
    if not text or text.isspace():
        raise InputError("is empty")
    if text[:1000].lstrip().startswith("<"):
        return read_pi_xml(text, source)
    if _JSON.match(text) or '"timeSeries":' in text[:1000]:
        return read_pi_json(text, source)
    if is_zrxp(text):
        return read_zrxp(text, source)
    if is_rdb(text):
        return read_rdb(text, source)
    if _SHEF.search(text[:5000]):
        raise InputError("is SHEF, which is not read; export its series as CSV")
    return read_table(split_rows(text, HEAD_ROWS), source)
