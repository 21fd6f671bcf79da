"""A table as Parquet, written by DuckDB."""

import io
import shutil
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import takewhile
from pathlib import Path
from typing import IO, Any

import duckdb
import nanoarrow
import numpy as np
from nanoarrow.ipc import InputStream, StreamWriter

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.values.kinds import is_null
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.disk.workshop import build_folder, check_not_full
from tightgraph.loaders.tables.database import Rescannable, arrow_table, connected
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
        return nanoarrow.c_array(column.astype(np.int64, copy=False), nanoarrow.int64())
    kind, values = column
    is_filled = ~is_null(values)
    validity = np.packbits(is_filled, bitorder="little")
    if kind.kind == "label":
        return _strings(with_gaps(labels_of(kind, values[is_filled]), is_filled), validity)
    values = values.astype(np.int32) if kind.kind == "date" else values
    return nanoarrow.c_array_from_buffers(_TYPES[kind.kind], len(values), [validity, values])


def _batch(names: list[str], piece: list[Column]) -> Any:
    return arrow_table(dict(zip(names, map(_array, piece), strict=True)))


class _Messages(io.RawIOBase):
    """Batches as a file in Arrow's stream format, which is how nanoarrow lets DuckDB pull them one by one.

    An error cannot pass through those two, so it ends the file and is added to `errors`.
    """

    def __init__(self, empty: Any, batches: Iterator[Any], errors: list[BaseException]) -> None:
        self._batches, self._errors, self._message = batches, errors, io.BytesIO()
        self._writer = StreamWriter.from_writable(self._message)
        self._writer.write_stream(empty)
        self._message.seek(0)

    def readinto(self, buffer: Any) -> int:
        try:
            while not (size := self._message.readinto(buffer)):
                if (batch := next(self._batches, None)) is None:
                    break
                self._message.truncate(self._message.seek(0))
                self._writer.write_stream(batch, write_schema=False)
                self._message.seek(0)
        except BaseException as error:
            self._errors.append(error)
            return 0
        return size


def _copy(table: Table, path: Path, errors: list[BaseException]) -> None:
    """Write a row group at a time, until the table ends or `errors` gains an entry."""
    first, pieces = next(table.pieces), takewhile(lambda _: not errors, table.pieces)
    empty, batches = _batch(table.names, first), (_batch(table.names, piece) for piece in pieces)
    rows = Rescannable(batches, lambda _: InputStream.from_readable(_Messages(empty, batches, errors)))
    # Large dictionaries shrink names, but for numbers they take half the time and save nothing.
    limit = "" if any(isinstance(column, Names) for column in first) else ", DICTIONARY_SIZE_LIMIT 1024"
    # With more threads, DuckDB would hold rows back to keep them in order.
    with connected(threads=1, temp_directory=str(path.parent)) as connection:
        connection.register("pieces", connection.from_arrow(rows))
        connection.execute(f"COPY pieces TO ? (COMPRESSION zstd, COMPRESSION_LEVEL 1{limit})", [str(path)])


def write_parquet(table: Table, file: IO[bytes], beside: Path) -> None:
    """Write a table that need not fit in memory. Its pieces are made on another thread."""
    errors: list[BaseException] = []
    with build_folder(beside) as folder:
        # On the main thread, a signal could raise inside nanoarrow's callback, where it would be lost.
        with ThreadPoolExecutor(1) as thread:
            try:
                thread.submit(_copy, table, folder / "table.parquet", errors).result()
            except BaseException as error:
                errors.append(error)
        if errors and isinstance(errors[0], duckdb.Error):
            check_not_full(errors[0])
            raise GraphError(f"writing Parquet in {beside} failed: {str(errors[0]).splitlines()[0]}")
        if errors:
            raise errors[0]
        with (folder / "table.parquet").open("rb") as written:
            shutil.copyfileobj(written, file)
