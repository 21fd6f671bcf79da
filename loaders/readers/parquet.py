"""Parquet files."""

from collections.abc import Iterator
from contextlib import contextmanager

import duckdb

from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.readers.base import Job, Reading
from tightgraph.loaders.readers.streams import Input
from tightgraph.loaders.readers.table import read_table, reporting
from tightgraph.loaders.tables.database import database


@contextmanager
def opened(source: Input, workshop: Workshop) -> Iterator[duckdb.DuckDBPyRelation]:
    with source.seekable(workshop.folder) as file, database(workshop.context, workshop.folder) as connection:
        # By descriptor, because DuckDB would take * ? [ in a name for a pattern.
        path = f"/dev/fd/{file.fileno()}"
        with reporting(source, "Parquet", path):
            yield connection.read_parquet(path)


def read(source: Input, job: Job) -> Reading:
    with opened(source, job.workshop) as table:
        return read_table(source.name, "Parquet", table, job)
