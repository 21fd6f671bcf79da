"""Tables whose columns have types, by way of DuckDB: a row for each arc, or for each list."""

import re
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from typing import cast

import duckdb
import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.disk.workshop import check_not_full
from tightgraph.loaders.readers.base import (
    Batch,
    Job,
    Reading,
    first_outside,
    interleaved,
    not_declared,
    store_batch,
)
from tightgraph.loaders.readers.change_table import ChangeTable
from tightgraph.loaders.readers.evidence.columns import described, named_pair
from tightgraph.loaders.readers.evidence.contents import IN_ORDER
from tightgraph.loaders.readers.evidence.ends import Ends, choose_ends
from tightgraph.loaders.readers.evidence.pairs import Sampled
from tightgraph.loaders.readers.evidence.shapes import check_not_array
from tightgraph.loaders.readers.items import items_in
from tightgraph.loaders.readers.keeping import kept_columns, stored
from tightgraph.loaders.readers.streams import Input
from tightgraph.loaders.readers.table_types import (
    INTEGERS,
    LISTS,
    as_id,
    flattened,
    sampled_rows,
    with_uuids,
)
from tightgraph.loaders.readers.text_ids import no_break_space
from tightgraph.loaders.readers.text_input import first_unreadable, shown
from tightgraph.loaders.readers.tokens import Fields, Spelling
from tightgraph.loaders.readers.typed_values import typed_value
from tightgraph.loaders.tables.database import Column, batches_of, projected

_STEP = 1 << 17  # rows of text in a batch
_MOST_BYTES = 1 << 31


class _Table:
    """Turns the rows of one input, which may come as several relations, into a reading."""

    def __init__(self, source: Input, kind: str, job: Job, has_names: bool, is_text: bool) -> None:
        self._name, self._job, self._has_names, self._is_text = source.name, job, has_names, is_text
        self._constants = job.constants_of(source.path)
        self._nodes, self._folder = job.options.nodes, job.workshop.folder
        self._done, self._unit, self._uuids = 0, "row", cast(list[int], [])
        self.reading = Reading(kind)

    def _place(self, row: int) -> str:
        return f"{self._name}: {self._unit} {self._done + row + 1}"

    def _refuse(self, row: int, problem: str) -> Exception:
        return GraphError(f"{self._place(row)}: {problem}")

    def _integers(self, ids: np.ndarray) -> Batch:
        if (outside := first_outside(ids, len(ids), self._nodes)) is not None:
            raise self._refuse(outside // 2, not_declared(str(ids[outside]), self._nodes))
        return store_batch(self._folder, ids)

    def _texts(self, ids: Fields) -> Batch:
        integers, spelling = ids.integers()
        if spelling == Spelling.PLAIN:
            return self._integers(integers)
        is_whole = spelling == Spelling.WHOLE_FLOAT and self._is_text
        if self._nodes is not None:
            if is_whole:
                return self._integers(integers)
            outside = len(integers) if spelling == Spelling.TEXT else 0
            raise self._refuse(outside // 2, not_declared(shown(ids.string(outside)), self._nodes))
        names = ids.names()
        for wrong in (*np.flatnonzero(ids.starts == ids.stops)[:1], first_unreadable(names)):
            if wrong is not None:
                raise self._refuse(int(wrong) // 2, "an id is empty, or is not UTF-8 text. Mend the row")
        if not any("no-break" in warning for warning in self.reading.warnings):
            self.reading.warnings += no_break_space(names, lambda i: self._place(i // 2))
        return store_batch(self._folder, integers if is_whole else None, names)

    def _batch(
        self, sides: list[Column], separators: tuple[str | None, ...]
    ) -> tuple[Batch, np.ndarray | None]:
        """And the row of each arc, unless there is one arc in each row."""
        for end, column, separator in zip(("source", "target"), sides, separators, strict=True):
            if column.nulls is not None and not separator:
                raise self._refuse(
                    int(column.nulls.argmax()),
                    f"the {end} is missing, or is a float that is not exactly an integer. "
                    "Mend the row, or give the right --columns",
                )
        texts = [column.cells for column in sides if isinstance(column.cells, Names)]
        if not texts:
            return self._integers(interleaved(*(np.asarray(column.cells) for column in sides))), None
        if sum(len(names.data) for names in texts) > _MOST_BYTES:
            raise self._refuse(0, "these values are too long to be ids; give the right --columns")
        fields, owners = list(map(Fields.of, texts)), None
        for side, separator in enumerate(separators):
            if separator:
                fields[side], counts = items_in(fields[side], separator, self._place)
                owners = np.arange(len(counts)).repeat(counts)
                fields[1 - side] = fields[1 - side].take(owners)
        return self._texts(fields[0].paired(fields[1])), owners

    def _choose(self, table: duckdb.DuckDBPyRelation, width: int) -> Ends:
        job, names = self._job, tuple(table.columns[:width]) if self._has_names else None
        rows, is_whole, self._uuids = sampled_rows(table, width, is_brief=job.first_ends is not None)
        sampled = Sampled(self._name, names, rows, is_whole, job.folders)
        ends: Ends | None
        if job.changes:
            changes = ChangeTable(job.changes, sampled, job.options)
            ends, self.reading.warnings = changes.ends(), changes.warnings
        elif not (ends := job.first_ends and job.first_ends.in_another_part(sampled)):
            if not job.options.columns and not (names and named_pair(names)):
                own = [
                    i for i, name in enumerate(table.columns[:width]) if not name.startswith("__index_level")
                ]
                cells = [[row[i] for i in own] for row in (table.columns, *rows[:IN_ORDER])]
                check_not_array(cells[not names :], is_whole, self._name)
            ends, self.reading.warnings = choose_ends(sampled.with_rows(job.other_rows), job.options)
        if max(ends.columns) >= len(table.columns):
            raise GraphError(
                f"{self._name}: it has only {len(table.columns)} columns; give the right --columns"
            )
        shown_names = table.columns if self._has_names else ()
        self.reading.details["columns"] = described(ends.columns, shown_names, ends.separators)
        self.reading.set_ends(ends, shown_names)
        return ends

    def _unnested(self, table: duckdb.DuckDBPyRelation, ends: Ends) -> duckdb.DuckDBPyRelation:
        """With a row for each item, if one end is a column of lists."""
        lists = [column for column in ends.columns if table.types[column].id in LISTS]
        if len(lists) != 1:
            return table
        if lists[0] == ends.columns[1]:
            alone = table.filter(f"coalesce(len(#{lists[0] + 1}), 0) = 0")
            for sides in batches_of(alone, [as_id(self._name, table, ends.columns[0])] * 2):
                self.reading.lone.append(self._batch(sides, (None, None))[0])
        self._unit = "arc"
        return projected(table, {lists[0]: f"unnest(#{lists[0] + 1})"})

    def add(self, table: duckdb.DuckDBPyRelation) -> None:
        table = flattened(table, self._constants)
        ends = self.reading.ends or self._choose(table, len(table.columns) - len(self._constants))
        separators = tuple(
            None if table.types[column].id in LISTS else separator
            for column, separator in zip(ends.columns, ends.separators, strict=True)
        )
        table = with_uuids(self._unnested(table, ends), self._uuids)
        if all(table.types[column].id in INTEGERS for column in ends.columns):
            selected = [f"#{column + 1}::BIGINT" for column in ends.columns]
        else:
            selected = [as_id(self._name, table, column) for column in ends.columns]
        kept = kept_columns(
            ends.with_values(self._job.options),
            table.columns * self._has_names,
            len(table.columns),
            self._name,
        )
        # Hive's folders have no types, and an array without names has only one for all its columns.
        own = len(table.columns) - len(self._constants) if self._has_names else 0
        typed = [typed_value(self._name, table, one, self._is_text or one.column >= own) for one in kept]
        selected += [value.sql for value in typed]
        for columns in self._job.limited(_steps(table, selected)):
            batch, owners = self._batch(columns[:2], separators)
            cells = [
                value.read(column, self._place) for value, column in zip(typed, columns[2:], strict=True)
            ]
            values = tuple(
                stored(self._folder, one if owners is None else one.take(owners), self._place)
                for one in cells
            )
            self.reading.batches.append(batch._replace(values=values))
            self._done += columns[0].size


def _steps(table: duckdb.DuckDBPyRelation, selected: list[str]) -> Iterator[list[Column]]:
    for columns in batches_of(table, selected):
        size = columns[0].size
        step = _STEP if isinstance(columns[0].cells, Names) else max(size, 1)
        for start in range(0, size, step):
            yield [column.part(start, min(start + step, size)) for column in columns]


@contextmanager
def reporting(source: Input, kind: str, tables: Iterator[duckdb.DuckDBPyRelation]) -> Iterator[None]:
    """Closes the reader's generator of tables, and turns DuckDB's errors into ours."""
    try:
        with closing(cast(Generator[duckdb.DuckDBPyRelation, None, None], tables)):
            yield
    except (duckdb.Error, RuntimeError, UnicodeError) as error:  # The bindings raise the last two.
        if "interrupt" in str(error).lower():
            raise KeyboardInterrupt from None
        check_not_full(error)
        reason = shown(re.sub(r"/dev/fd/\d+", lambda _: source.path.name, str(error).partition("\n")[0]), 200)
        raise source.error(f"it cannot be read as {kind}: {reason}. Copy or save it again") from None


def read_tables(
    source: Input,
    kind: str,
    tables: Iterator[duckdb.DuckDBPyRelation],
    job: Job,
    has_names: bool = True,
    is_text: bool = False,
) -> Reading:
    """The tables have the same columns, and can be scanned more than once. In text, 7.0 is the integer 7."""
    whole = _Table(source, kind, job, has_names, is_text)
    with reporting(source, kind, tables):
        for table in job.limited(tables):
            whole.add(table)
    return whole.reading
