"""Arrow's files and streams, and Feather, which is the same."""

from collections.abc import Iterator
from importlib.util import find_spec
from typing import IO, Any

import duckdb
import nanoarrow

from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.readers.base import Job, Reading
from tightgraph.loaders.readers.streams import Input
from tightgraph.loaders.readers.table import read_tables
from tightgraph.loaders.tables.arrow_types import readable_stream
from tightgraph.loaders.tables.database import Rescannable, database

_MAGIC = b"ARROW1"
_END_OF_STREAM = b"\xff\xff\xff\xff\0\0\0\0"
_STEP = 1 << 18  # rows, since each relation costs a query


def _by_pyarrow(file: IO[bytes], is_file: bool) -> Iterator[Any]:
    import pyarrow

    try:
        reader = (pyarrow.ipc.open_file if is_file else pyarrow.ipc.open_stream)(file)
        held, rows = [], 0
        for batch in map(reader.get_batch, range(reader.num_record_batches)) if is_file else reader:
            batch.validate(full=True)
            held.append(batch)
            if (rows := rows + batch.num_rows) >= _STEP:
                yield pyarrow.Table.from_batches(held)
                held, rows = [], 0
        yield pyarrow.Table.from_batches(held, reader.schema)
    except (pyarrow.ArrowException, OSError) as error:
        raise RuntimeError(error) from None


def _by_nanoarrow(file: IO[bytes], is_file: bool) -> Iterator[Any]:
    """It reads streams only, and a file is a stream between its magic and its footer."""
    file.seek(8 * is_file)
    try:
        with nanoarrow.ArrayStream.from_readable(file) as stream:
            yield from stream
    except RuntimeError as error:
        raise RuntimeError(
            f"the 'arrow' extra (pip install '.[arrow]') reads more kinds of column; {error}"
        ) from None


def tables(source: Input, workshop: Workshop) -> Iterator[duckdb.DuckDBPyRelation]:
    is_file = source.head.startswith(_MAGIC)
    with source.seekable(workshop.folder) as file, database(workshop.context, workshop.folder) as connection:
        file.seek(max(file.seek(0, 2) - len(_END_OF_STREAM), 0))
        if not file.read().endswith(_MAGIC if is_file else _END_OF_STREAM):
            raise source.error("the Arrow data is cut short. Copy or save it again")
        file.seek(0)
        for table in (_by_pyarrow if find_spec("pyarrow") else _by_nanoarrow)(file, is_file):
            yield connection.from_arrow(Rescannable(table, readable_stream))


def read(source: Input, job: Job) -> Reading:
    return read_tables(source, "Arrow", tables(source, job.workshop), job)
