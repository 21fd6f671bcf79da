"""Parquet tables, read by DuckDB: a row for each arc."""

import duckdb
import numpy as np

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
from tightgraph.loaders.readers.streams import Input
from tightgraph.loaders.readers.text_input import first_unreadable, shown
from tightgraph.loaders.readers.tokens import Fields, Spelling
from tightgraph.loaders.tables.database import batches_of, database

_INTEGERS = {"tinyint", "smallint", "integer", "bigint", "utinyint", "usmallint", "uinteger"}
_EXACT_UP_TO = {"float": 2**24, "double": 2**53, "decimal": 10**37}
_TEXTS = {"varchar", "blob", "uuid", "enum", "ubigint", "hugeint", "uhugeint"}
_STEP = 1 << 17  # rows of text in a batch
_MOST_BYTES = 1 << 31


def _as_text(source: Input, table: duckdb.DuckDBPyRelation, column: int) -> str:
    """SQL for the ids in a column, as bytes. It gives null for a number that cannot be an id."""
    kind, value = table.types[column].id, f"#{column + 1}"
    if kind in _EXACT_UP_TO:
        is_exact = f"{value} = trunc({value}) AND abs({value}::DOUBLE) < {_EXACT_UP_TO[kind]}"
        return f"CASE WHEN {is_exact} THEN encode(TRY_CAST({value} AS HUGEINT)::VARCHAR) END"
    if kind not in _INTEGERS | _TEXTS:
        raise source.error(
            f"the column {shown(table.columns[column])} holds values of type {kind}, and ids are integers or "
            "strings. Save one arc to a row, or give the right --columns"
        )
    return value if kind == "blob" else f"encode({value}::VARCHAR)"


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

    def __init__(self, source: Input, job: Job) -> None:
        self._source, self._nodes, self._folder = source, job.options.nodes, job.workshop.folder
        self._done = 0

    def _refuse(self, row: int, problem: str) -> Exception:
        return self._source.error(f"row {self._done + row + 1}: {problem}")

    def check_filled(self, *first_nulls: int | None) -> None:
        for side, row in zip(("source", "target"), first_nulls, strict=True):
            if row is not None:
                raise self._refuse(
                    row,
                    f"the {side} is missing, or is a float that is not exactly an integer. "
                    "Mend the row, or give the right --columns",
                )

    def integers(self, ids: np.ndarray) -> Batch:
        if (outside := first_outside(ids, len(ids), self._nodes)) is not None:
            raise self._refuse(outside // 2, not_declared(str(ids[outside]), self._nodes))
        self._done += len(ids) // 2
        return store_batch(self._folder, ids)

    def texts(self, sources: Names, targets: Names) -> Batch:
        if len(sources.data) + len(targets.data) > _MOST_BYTES:
            raise self._refuse(0, "these values are too long to be ids; give the right --columns")
        ids = _paired(sources, targets)
        integers, spelling = ids.integers()
        if spelling == Spelling.PLAIN:
            return self.integers(integers)
        if self._nodes is not None:
            outside = len(integers) if spelling == Spelling.TEXT else 0
            raise self._refuse(outside // 2, not_declared(shown(ids.string(outside)), self._nodes))
        names = ids.names()
        for wrong in (*np.flatnonzero(ids.starts == ids.stops)[:1], first_unreadable(names)):
            if wrong is not None:
                raise self._refuse(int(wrong) // 2, "an id is empty, or is not UTF-8 text. Mend the row")
        self._done += sources.size
        return store_batch(self._folder, None, names)


def _read_table(source: Input, table: duckdb.DuckDBPyRelation, job: Job) -> Reading:
    columns = choose_columns(table.columns, job.options.columns, source.name)
    if max(columns) >= len(table.columns):
        raise source.error(f"it has only {len(table.columns)} columns; give the right --columns")
    reading = Reading("Parquet", details={"columns": described(columns, table.columns)})
    if all(table.types[column].id in _INTEGERS for column in columns):
        selected = [f"#{column + 1}::BIGINT" for column in columns]
    else:
        selected = [_as_text(source, table, column) for column in columns]
    rows = _Rows(source, job)
    for (sources, no_source), (targets, no_target) in batches_of(
        table.project("{} AS source, {} AS target".format(*selected))
    ):
        rows.check_filled(no_source, no_target)
        if isinstance(sources, Names) and isinstance(targets, Names):
            for start in range(0, sources.size, _STEP):
                stop = min(start + _STEP, sources.size)
                reading.batches.append(rows.texts(sources.part(start, stop), targets.part(start, stop)))
        else:
            reading.batches.append(rows.integers(interleaved(np.asarray(sources), np.asarray(targets))))
    return reading


def read(source: Input, job: Job) -> Reading:
    folder = job.workshop.folder
    with source.seekable(folder) as file, database(job.workshop.context, folder) as connection:
        # By descriptor, because DuckDB would take * ? [ in a name for a pattern.
        path = f"/dev/fd/{file.fileno()}"
        try:
            return _read_table(source, connection.read_parquet(path), job)
        except (duckdb.Error, RuntimeError, UnicodeError) as error:  # The bindings raise the last two.
            if "interrupt" in str(error).lower():
                raise KeyboardInterrupt from None
            reason = shown(str(error).partition("\n")[0].replace(path, source.path.name), 200)
            raise source.error(f"it cannot be read as Parquet: {reason}. Copy or save it again") from None
