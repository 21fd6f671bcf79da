"""DuckDB, which reads typed tables and writes Parquet. It may neither download nor load an extension."""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import duckdb
import nanoarrow
import numpy as np

from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.csr.lists import offsets_of
from tightgraph.loaders.dictionary import Names

_LEAST_MEMORY = 192 << 20  # for each thread; with less, a query fails where it should spill


@contextmanager
def connected(**settings: Any) -> Iterator[duckdb.DuckDBPyConnection]:
    settings |= {
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
        "python_enable_replacements": False,
        "arrow_large_buffer_size": True,
    }
    with duckdb.connect(config=settings) as connection:
        connection.execute("SET enable_progress_bar = false")
        yield connection


@contextmanager
def database(context: BuildContext, folder: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    """Connect within the build's memory and threads, with `folder` for what does not fit."""
    memory = max(context.memory // 2, _LEAST_MEMORY)
    threads = min(context.threads, memory // _LEAST_MEMORY)
    with (
        tempfile.TemporaryDirectory(dir=folder) as spill,
        connected(temp_directory=spill, memory_limit=f"{memory}B", threads=threads) as connection,
    ):
        yield connection


class Column(NamedTuple):
    cells: np.ndarray | Names
    nulls: np.ndarray | None  # bool, and None if there is none

    @property
    def size(self) -> int:
        return self.cells.size

    def part(self, start: int, stop: int) -> "Column":
        cells = self.cells.part(start, stop) if isinstance(self.cells, Names) else self.cells[start:stop]
        nulls = self.nulls[start:stop] if self.nulls is not None else None
        return Column(cells, nulls if nulls is not None and nulls.any() else None)


def batches_of(table: duckdb.DuckDBPyRelation, selected: list[str]) -> Iterator[list[Column]]:
    """Copies of these expressions, each a BIGINT, DOUBLE, VARCHAR or BLOB, a batch of rows at a time."""
    relation = table.project(", ".join(f"{sql} AS c{i}" for i, sql in enumerate(selected)))
    dtypes = [np.float64 if kind.id == "double" else np.int64 for kind in relation.types]
    for batch in nanoarrow.c_array_stream(relation):
        columns = []
        for column, dtype in zip(batch.view().children, dtypes, strict=True):
            valid, numbers, *data = (np.frombuffer(buffer, np.uint8) for buffer in column.buffers)
            start, stop = column.offset, column.offset + len(column)
            nulls = np.unpackbits(valid, bitorder="little")[start:stop] == 0
            cells: np.ndarray | Names = numbers.view(dtype)[start:stop].copy()
            if data:
                offsets, text = Names(numbers.view(np.int64), data[0]).part(start, stop)
                cells = Names(offsets, text.copy())
            columns.append(Column(cells, nulls if nulls.any() else None))
        yield columns


def quoted(name: str) -> str:
    """As an SQL identifier."""
    return '"' + name.replace('"', '""') + '"'


def projected(table: duckdb.DuckDBPyRelation, replaced: dict[int, str]) -> duckdb.DuckDBPyRelation:
    """With these expressions in place of some columns."""
    cells = (
        f"{replaced.get(i, f'#{i + 1}')} AS {quoted(name or f'C{i}')}" for i, name in enumerate(table.columns)
    )
    return table.project(", ".join(cells)) if replaced else table


class Rescannable:
    """Arrow data that gives DuckDB a new stream for each scan, and no reason to import pyarrow."""

    def __init__(self, data: Any, stream_of: Callable[[Any], Any] = nanoarrow.c_array_stream) -> None:
        self._data, self._stream_of = data, stream_of

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._stream_of(self._data).__arrow_c_stream__()


def _arrow_array(cells: np.ndarray) -> Any:
    if cells.dtype.kind not in "SU":
        wide = {"b": np.uint8, "f": np.float32 if cells.itemsize <= 4 else np.float64}.get(cells.dtype.kind)
        return nanoarrow.c_array(np.ascontiguousarray(cells, wide or cells.dtype.newbyteorder("=")))
    encoded = np.ascontiguousarray(np.strings.encode(cells) if cells.dtype.kind == "U" else cells)
    lengths = np.strings.str_len(encoded)
    data = encoded.view(np.uint8).reshape(len(cells), -1)[np.arange(encoded.itemsize) < lengths[:, None]]
    return nanoarrow.c_array_from_buffers(
        nanoarrow.large_binary(), len(cells), [None, offsets_of(lengths), data]
    )


def arrow_table(columns: dict[str, Any]) -> Any:
    """Join nanoarrow's arrays as the columns of a table."""
    schema = nanoarrow.struct({name: array.schema for name, array in columns.items()})
    rows = len(next(iter(columns.values())))
    return nanoarrow.Array(nanoarrow.c_array_from_buffers(schema, rows, [None], children=columns.values()))


def arrow_texts(texts: Names) -> Any:
    return nanoarrow.c_array_from_buffers(nanoarrow.large_string(), texts.size, [None, *texts])


def relation_of(
    connection: duckdb.DuckDBPyConnection, columns: Mapping[str, np.ndarray | Names]
) -> duckdb.DuckDBPyRelation:
    arrays = {
        name: arrow_texts(one) if isinstance(one, Names) else _arrow_array(one)
        for name, one in columns.items()
    }
    return connection.from_arrow(Rescannable(arrow_table(arrays)))
