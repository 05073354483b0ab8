"""Parquet files."""

import io
from dataclasses import replace

from mpc.common.tabular.cells import MAX_BYTES, Grid, check_size
from mpc.common.tabular.workbook import cell_text
from mpc.series.io.formats.column import Document
from mpc.series.io.formats.table import read_table
from mpc.system import InputError
from mpc.system.schema.sources import Source


def read_parquet(raw: bytes, source: Source) -> Document:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(raw))
        size = file.metadata
        check_size(size.num_rows, size.num_columns, size.num_rows * size.num_columns)
        if sum(size.row_group(n).total_byte_size for n in range(size.num_row_groups)) > MAX_BYTES:
            raise InputError(f"unpacks to more than the limit of {MAX_BYTES // 10**6} MB")
        fields = [field for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        table = file.read([field.name for field in fields])
        cells = [[cell_text(value) for value in column.to_pylist()] for column in table.columns]
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"is a damaged Parquet file: {error}") from None
    # pandas stores an index that has no name under this one.
    header = ["" if name.startswith("__index_level") else name for name in table.column_names]
    rows = [header, *zip(*cells, strict=True)]
    document = read_table(Grid(rows, range(len(rows)), "Parquet"), source)
    zones = [field.type.tz for field in fields if getattr(field.type, "tz", None)]
    if not zones:
        return document
    return document._replace(columns=[replace(one, zone=zones[0]) for one in document.columns])
