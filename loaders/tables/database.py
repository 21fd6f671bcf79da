"""DuckDB, which reads and writes Parquet. It may neither download nor load an extension."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb
import nanoarrow
import numpy as np

from tightgraph.codec.common.context import BuildContext
from tightgraph.loaders.dictionary import Names

_LEAST_MEMORY = 192 << 20  # for each thread; with less, a query fails where it should spill


@contextmanager
def database(context: BuildContext, folder: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    memory = max(context.memory // 2, _LEAST_MEMORY)
    with tempfile.TemporaryDirectory(dir=folder) as spill:
        settings: dict[str, Any] = {
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "python_enable_replacements": False,
            "arrow_large_buffer_size": True,
            "temp_directory": spill,
            "memory_limit": f"{memory}B",
            "threads": min(context.threads, memory // _LEAST_MEMORY),
        }
        with duckdb.connect(config=settings) as connection:
            connection.execute("SET enable_progress_bar = false")
            yield connection


def batches_of(relation: duckdb.DuckDBPyRelation) -> Iterator[list[tuple[np.ndarray | Names, int | None]]]:
    """For each BIGINT, VARCHAR or BLOB column of each batch: a copy, and the row of its first null."""
    for batch in nanoarrow.c_array_stream(relation):
        columns: list[tuple[np.ndarray | Names, int | None]] = []
        for column in batch.view().children:
            valid, numbers, *data = (np.frombuffer(buffer, np.uint8) for buffer in column.buffers)
            start, stop = column.offset, column.offset + len(column)
            nulls = np.flatnonzero(np.unpackbits(valid, bitorder="little")[start:stop] == 0)
            values: np.ndarray | Names = numbers.view(np.int64)[start:stop].copy()
            if data:
                offsets, text = Names(numbers.view(np.int64), data[0]).part(start, stop)
                values = Names(offsets, text.copy())
            columns.append((values, int(nulls[0]) if len(nulls) else None))
        yield columns
