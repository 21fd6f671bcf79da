"""A table as Parquet, written by DuckDB."""

import shutil
from pathlib import Path
from typing import IO, Any

import duckdb
import nanoarrow
import numpy as np

from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.values.kinds import is_null
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.disk.workshop import build_folder, check_not_full
from tightgraph.loaders.tables.database import database
from tightgraph.loaders.writers.tables import Cells, Column, Table, labels_of, with_gaps

_TYPES = {
    "integer": nanoarrow.int64(),
    "float": nanoarrow.float64(),
    "date": nanoarrow.date32(),
    "time": nanoarrow.timestamp("us", "UTC"),
}


def _strings(names: Names, validity: np.ndarray | None = None) -> Any:
    return nanoarrow.c_array_from_buffers(nanoarrow.large_string(), names.size, [validity, *names])


def _array(column: Column) -> Any:
    if isinstance(column, Names):
        return _strings(column)
    if not isinstance(column, Cells):
        return nanoarrow.c_array(column.astype(np.int64), nanoarrow.int64())
    kind, values = column
    is_filled = ~is_null(values)
    validity = np.packbits(is_filled, bitorder="little")
    if kind.kind == "label":
        return _strings(with_gaps(labels_of(kind, values[is_filled]), is_filled), validity)
    values = values.astype(np.int32) if kind.kind == "date" else values
    return nanoarrow.c_array_from_buffers(_TYPES[kind.kind], len(values), [validity, values])


def write_parquet(table: Table, file: IO[bytes], beside: Path) -> None:
    with build_folder(beside) as folder, database(BuildContext(), folder) as connection:
        try:
            for number, piece in enumerate(table.pieces):
                arrays = list(map(_array, piece))
                schema = nanoarrow.struct(
                    {name: one.schema for name, one in zip(table.names, arrays, strict=True)}
                )
                rows = nanoarrow.c_array_from_buffers(schema, len(arrays[0]), [None], children=arrays)
                relation = connection.from_arrow(nanoarrow.Array(rows))
                (relation.insert_into if number else relation.create)("arcs")
            connection.table("arcs").write_parquet(str(folder / "arcs.parquet"), compression="zstd")
        except duckdb.Error as error:
            check_not_full(error)
            raise GraphError(f"writing Parquet in {beside} failed: {str(error).splitlines()[0]}") from None
        with (folder / "arcs.parquet").open("rb") as written:
            shutil.copyfileobj(written, file)
