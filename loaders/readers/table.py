"""Tables whose columns have names and types, by way of DuckDB: a row for each arc, or for each list."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import duckdb
import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.readers.base import (
    Batch,
    Job,
    Reading,
    first_outside,
    interleaved,
    not_declared,
    store_batch,
)
from tightgraph.loaders.readers.columns import choose_columns, described
from tightgraph.loaders.readers.keeping import kept_columns, stored
from tightgraph.loaders.readers.streams import Input
from tightgraph.loaders.readers.table_types import INTEGERS, as_id, as_value, cells_of
from tightgraph.loaders.readers.text_input import first_unreadable, shown
from tightgraph.loaders.readers.tokens import Fields, Spelling
from tightgraph.loaders.tables.database import Column, batches_of

_STEP = 1 << 17  # rows of text in a batch
_MOST_BYTES = 1 << 31


def _paired(sources: Names, targets: Names) -> Fields:
    both = Fields.of(
        Names(
            np.append(sources.offsets, sources.offsets[-1] + targets.offsets[1:]),
            np.append(sources.data, targets.data),
        )
    )
    return both.take(np.arange(2 * sources.size).reshape(2, -1).T.ravel())


class _Rows:
    """Turns a table's rows into batches, and counts them for the sake of messages."""

    def __init__(self, name: str, job: Job) -> None:
        self._name, self._nodes, self._folder = name, job.options.nodes, job.workshop.folder
        self.done = 0

    def place(self, row: int) -> str:
        return f"{self._name}: row {self.done + row + 1}"

    def _refuse(self, row: int, problem: str) -> Exception:
        return GraphError(f"{self.place(row)}: {problem}")

    def _integers(self, ids: np.ndarray) -> Batch:
        if (outside := first_outside(ids, len(ids), self._nodes)) is not None:
            raise self._refuse(outside // 2, not_declared(str(ids[outside]), self._nodes))
        return store_batch(self._folder, ids)

    def _texts(self, sources: Names, targets: Names) -> Batch:
        if len(sources.data) + len(targets.data) > _MOST_BYTES:
            raise self._refuse(0, "these values are too long to be ids; give the right --columns")
        ids = _paired(sources, targets)
        integers, spelling = ids.integers()
        if spelling == Spelling.PLAIN:
            return self._integers(integers)
        if self._nodes is not None:
            outside = len(integers) if spelling == Spelling.TEXT else 0
            raise self._refuse(outside // 2, not_declared(shown(ids.string(outside)), self._nodes))
        names = ids.names()
        for wrong in (*np.flatnonzero(ids.starts == ids.stops)[:1], first_unreadable(names)):
            if wrong is not None:
                raise self._refuse(int(wrong) // 2, "an id is empty, or is not UTF-8 text. Mend the row")
        return store_batch(self._folder, None, names)

    def batch(self, sources: Column, targets: Column) -> Batch:
        for side, column in (("source", sources), ("target", targets)):
            if column.nulls is not None:
                raise self._refuse(
                    int(column.nulls.argmax()),
                    f"the {side} is missing, or is a float that is not exactly an integer. "
                    "Mend the row, or give the right --columns",
                )
        if isinstance(sources.cells, Names) and isinstance(targets.cells, Names):
            return self._texts(sources.cells, targets.cells)
        return self._integers(interleaved(np.asarray(sources.cells), np.asarray(targets.cells)))


def _steps(table: duckdb.DuckDBPyRelation, selected: list[str]) -> Iterator[list[Column]]:
    for columns in batches_of(table, selected):
        size = columns[0].size
        step = _STEP if isinstance(columns[0].cells, Names) else max(size, 1)
        for start in range(0, size, step):
            yield [column.part(start, min(start + step, size)) for column in columns]


def read_table(name: str, kind: str, table: duckdb.DuckDBPyRelation, job: Job) -> Reading:
    """`name` stands for the table in messages, and `kind` is its format. It is scanned more than once."""
    columns = choose_columns(table.columns, job.options.columns, name)
    if max(columns) >= len(table.columns):
        raise GraphError(f"{name}: it has only {len(table.columns)} columns; give the right --columns")
    reading = Reading(kind, details={"columns": described(columns, table.columns)})
    reading.id_columns = tuple(table.columns[i] for i in columns)
    if all(table.types[column].id in INTEGERS for column in columns):
        selected = [f"#{column + 1}::BIGINT" for column in columns]
    else:
        selected = [as_id(name, table, column) for column in columns]
    kept = kept_columns(job.options, table.columns, len(table.columns), name)
    selected += [as_value(name, table, value.column) for value in kept]
    rows, keep = _Rows(name, job), partial(stored, job.workshop.folder)
    for sources, targets, *others in _steps(table, selected):
        values = tuple(
            keep(cells_of(column, table.types[value.column].id, value.name, rows.place), rows.place)
            for value, column in zip(kept, others, strict=True)
        )
        reading.batches.append(rows.batch(sources, targets)._replace(values=values))
        rows.done += sources.size
    return reading


@contextmanager
def reporting(source: Input, kind: str, path: str) -> Iterator[None]:
    """Turns DuckDB's errors about the file that it knows as `path` into ours."""
    try:
        yield
    except (duckdb.Error, RuntimeError, UnicodeError) as error:  # The bindings raise the last two.
        if "interrupt" in str(error).lower():
            raise KeyboardInterrupt from None
        reason = shown(str(error).partition("\n")[0].replace(path, source.path.name), 200)
        raise source.error(f"it cannot be read as {kind}: {reason}. Copy or save it again") from None
