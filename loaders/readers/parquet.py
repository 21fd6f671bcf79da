"""Parquet files."""

import base64
import io
from collections.abc import Iterator
from importlib.util import find_spec
from typing import IO, Any

import duckdb
import nanoarrow

from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.readers.base import Job, Reading
from tightgraph.loaders.readers.streams import Input
from tightgraph.loaders.readers.table import read_tables
from tightgraph.loaders.tables.arrow_types import MOST_DECIMAL_DIGITS, readable_stream
from tightgraph.loaders.tables.database import Rescannable, database, projected

_TICKS_A_SECOND = {"tDs": 1, "tDm": 10**3, "tDu": 10**6, "tDn": 10**9}  # by the format of an Arrow duration
_STEP = 1 << 18  # rows


def _arrow_schema(message: bytes) -> Any:
    """Return the schema in an IPC message, or None. Some types are known only to pyarrow."""
    try:
        with nanoarrow.ArrayStream.from_readable(io.BytesIO(message)) as stream:
            return nanoarrow.c_schema(stream.schema)
    except RuntimeError:
        if not find_spec("pyarrow"):
            return None
    import pyarrow

    try:
        return nanoarrow.c_schema(pyarrow.ipc.read_schema(pyarrow.py_buffer(message)))
    except (pyarrow.ArrowException, OSError):
        return None


def _with_durations(connection: duckdb.DuckDBPyConnection, path: str) -> duckdb.DuckDBPyRelation:
    """Parquet stores Arrow's durations as bare integers, and their unit only in the Arrow schema."""
    table = connection.read_parquet(path)
    found = connection.sql(
        f"SELECT value FROM parquet_kv_metadata('{path}') WHERE key = 'ARROW:schema'"
    ).fetchall()
    try:
        schema = _arrow_schema(base64.b64decode(found[0][0])) if found else None
    except ValueError:
        return table
    formats = {} if schema is None else {field.name: field.format for field in schema.children}
    ticks = (_TICKS_A_SECOND.get(formats.get(name, "")) for name in table.columns)
    return projected(table, {i: f"#{i + 1} / {unit}" for i, unit in enumerate(ticks) if unit})


def _has_wide_decimals(connection: duckdb.DuckDBPyConnection, path: str) -> bool:
    return bool(
        connection.sql(f"FROM parquet_schema('{path}') WHERE precision > {MOST_DECIMAL_DIGITS}").fetchall()
    )


def _by_pyarrow(file: IO[bytes]) -> Iterator[Any]:
    import pyarrow.parquet

    try:
        yield from pyarrow.parquet.ParquetFile(file).iter_batches(_STEP)
    except (pyarrow.ArrowException, OSError) as error:
        raise RuntimeError(error) from None


def tables(source: Input, workshop: Workshop) -> Iterator[duckdb.DuckDBPyRelation]:
    with source.seekable(workshop.folder) as file, database(workshop.context, workshop.folder) as connection:
        # By descriptor, because DuckDB would take * ? [ in a name for a pattern.
        path = f"/dev/fd/{file.fileno()}"
        table = _with_durations(connection, path)
        if (
            any(kind.id == "double" for kind in table.types)
            and _has_wide_decimals(connection, path)
            and find_spec("pyarrow")
        ):
            # DuckDB would round those to floats.
            yield from (connection.from_arrow(Rescannable(one, readable_stream)) for one in _by_pyarrow(file))
        else:
            yield table


def read(source: Input, job: Job) -> Reading:
    return read_tables(source, "Parquet", tables(source, job.workshop), job)
