"""Parquet files."""

from collections.abc import Iterator

import duckdb

from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.readers.base import Job, Reading
from tightgraph.loaders.readers.streams import Input
from tightgraph.loaders.readers.table import read_tables
from tightgraph.loaders.tables.database import database


def tables(source: Input, workshop: Workshop) -> Iterator[duckdb.DuckDBPyRelation]:
    with source.seekable(workshop.folder) as file, database(workshop.context, workshop.folder) as connection:
        # By descriptor, because DuckDB would take * ? [ in a name for a pattern.
        yield connection.read_parquet(f"/dev/fd/{file.fileno()}")


def read(source: Input, job: Job) -> Reading:
    return read_tables(source, "Parquet", tables(source, job.workshop), job)
