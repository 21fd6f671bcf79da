"""Tables with a column of node ids and columns of numbers, such as Common Crawl's ranks."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.readers import parts_of
from tightgraph.loaders.readers.base import StoredNames, store_names
from tightgraph.loaders.readers.cells import parse_cells
from tightgraph.loaders.readers.detection import binary_format, reader_of
from tightgraph.loaders.readers.evidence.columns import listed
from tightgraph.loaders.readers.keeping import stored
from tightgraph.loaders.readers.resemblance import are_mostly, is_like_number
from tightgraph.loaders.readers.sample import DELIMITERS, MOST_TITLE_ROWS, Row, sample
from tightgraph.loaders.readers.streams import Input, open_input
from tightgraph.loaders.readers.text_input import Block, Text, first_unreadable, not_utf8
from tightgraph.loaders.readers.tokens import Comments, Dialect
from tightgraph.loaders.readers.values import Kept, StoredCells, ValueColumn, in_line

# The names of a column of ids, the surest first.
_IDS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"host_rev|(node|vertex)[_ ]?(id)?|.*:id(\(.*\))?",
        r"id",
        r"name|url|uri|host|domain|page|user|item|account|address|key",
        r".+[_ ](id|name|url)|.*(?-i:[a-z](Id|ID))",
    )
]
_INDEX = re.compile(r"|Unnamed: 0|__index_level_0__")


def looks_numeric(cells: list[str]) -> bool:
    return are_mostly(is_like_number, list(filter(None, cells)))


class ScoreRows(NamedTuple):
    ids: StoredNames  # as text, even where they are integers
    values: tuple[StoredCells, ...]


class Scores(NamedTuple):
    columns: tuple[ValueColumn, ...]  # integers or floats
    batches: list[ScoreRows]
    id_column: str  # its name in the header


_Read = Iterator[tuple[str, tuple[Kept, ...], ScoreRows]]


def _columns(names: Sequence[str], is_numeric: Sequence[bool], place: str) -> tuple[int, tuple[Kept, ...]]:
    """The column of ids and those of scores."""
    named = (i for pattern in _IDS for i, name in enumerate(names) if pattern.fullmatch(name))
    ids = next(named, is_numeric.index(False) if is_numeric.count(False) == 1 else 0)
    kept = tuple(
        Kept(name, i)
        for i, name in enumerate(names)
        if i != ids and is_numeric[i] and not _INDEX.fullmatch(name)
    )
    if not kept or len({name for name, *_ in kept}) < len(kept):
        raise GraphError(
            f"{place}: scores need a column of node ids, and columns of numbers with different names. "
            f"The columns are {listed(names)}"
        )
    return ids, kept


def _header(text: Text) -> tuple[Dialect, Row, list[Row]]:
    """The last row of words above the rows with numbers, at the delimiter that splits them alike."""
    for delimiter in DELIMITERS:
        dialect = Dialect(delimiter, quotes=True, comments=Comments.NONE)
        rows = sample(text, dialect)
        top = next((i for i, row in enumerate(rows[:MOST_TITLE_ROWS]) if row.numbers and row.width > 1), 0)
        while top > 1 and rows[top - 1].width < max(row.width for row in rows[top:]):
            top -= 1  # The first nodes lack their scores.
        if top and rows[top - 1].width >= max(2, *(row.width for row in rows[top:])):
            return dialect, rows[top - 1], rows[top:]
    raise text.error(
        "scores need a header that names the columns, such as 'node,rank', and below it a row for each node "
        "with its id and its numbers",
        text.line,
    )


def _read_block(
    text: Text, dialect: Dialect, width: int, column: int, kept: tuple[Kept, ...], folder: Path, block: Block
) -> ScoreRows:
    rows = text.rows(block, dialect)

    def place(row: int) -> str:
        return text.source.place(rows.line_of(row))

    ids = rows.column_or_empty(column)
    for row in np.flatnonzero((rows.widths > width) | (ids.starts == ids.stops))[:1]:
        raise GraphError(f"{place(row)}: the row lacks an id, or has more fields than the header. Mend it")
    names = ids.names()
    if (wrong := first_unreadable(names)) is not None:
        raise GraphError(f"{place(wrong)}: {not_utf8(ids.bytes_of(wrong))}")
    parse = partial(parse_cells, place=place)
    values = tuple(stored(folder, parse(rows.column_or_empty(one.column), one), place) for one in kept)
    return ScoreRows(store_names(folder, names), values)


def _in_text(text: Text, workshop: Workshop) -> _Read:
    dialect, header, body = _header(text)
    names = [name.lstrip("# ") for name in header.cells]
    is_numeric = [looks_numeric([row.cells[i] for row in body if i < row.width]) for i in range(len(names))]
    column, kept = _columns(names, is_numeric, text.source.place(header.line))
    text.skip_to(header.line + 1)
    step = partial(_read_block, text, dialect, len(names), column, kept, workshop.folder)
    return ((names[column], kept, rows) for rows in workshop.context.map(step, text.blocks(dialect)))


def _in_table(source: Input, kind: str, workshop: Workshop) -> _Read:
    from tightgraph.loaders.readers.table import reporting
    from tightgraph.loaders.readers.table_types import (
        NUMBERS,
        as_id,
        as_value,
        cells_of,
        sampled_rows,
        with_uuids,
    )
    from tightgraph.loaders.tables.database import batches_of

    def place(row: int) -> str:
        return f"{source.name}: row {done + row + 1}"

    done, tables = 0, reader_of(kind).tables(source, workshop)
    with reporting(source, kind, tables):
        for table in tables:
            types = [column.id for column in table.types]
            rows, _, uuids = sampled_rows(table, len(types), is_brief=True)
            if not done:
                is_numeric = [
                    one in NUMBERS or (kind == "jsonl" and looks_numeric([row[i] for row in rows]))
                    for i, one in enumerate(types)
                ]
                column, kept = _columns(table.columns, is_numeric, source.name)
            table = with_uuids(table, uuids)
            selected = [
                as_id(source.name, table, column),
                *(as_value(source.name, table, i) for _, i, _ in kept),
            ]
            for ids, *others in batches_of(table, selected):
                assert isinstance(ids.cells, Names)
                wrong = first_unreadable(ids.cells) if ids.nulls is None else int(ids.nulls.argmax())
                if wrong is not None:
                    raise GraphError(f"{place(wrong)}: the id is missing, or is not UTF-8 text. Mend the row")
                values = tuple(
                    stored(workshop.folder, cells_of(cells, types[one.column], one, place), place)
                    for one, cells in zip(kept, others, strict=True)
                )
                yield table.columns[column], kept, ScoreRows(store_names(workshop.folder, ids.cells), values)
                done += ids.size


def _in_part(source: Input, encoding: str | None, workshop: Workshop) -> _Read:
    if (kind := binary_format(source)) in ("parquet", "arrow"):
        return _in_table(source, kind, workshop)
    if re.match(rb'\s*\{\s*"', source.head):
        return _in_table(source, "jsonl", workshop)
    return _in_text(Text(source, encoding), workshop)


def read_scores(path: Path, encoding: str | None, workshop: Workshop) -> Scores:
    """From a file, or a folder of parts that each have the header."""
    parts, batches = parts_of([path]), []
    names: list[str] = []
    id_columns = []
    with progress.task("Reading scores", sum(part.stat().st_size for part in parts), "B") as advance:
        for part in parts:
            with open_input(part, advance) as source:
                for id_column, kept, rows in _in_part(source, encoding, workshop):
                    names = names or [name for name, *_ in kept]
                    if names != [name for name, *_ in kept]:
                        raise source.error(f"its scores are not those of the other parts, {listed(names)}")
                    batches.append(rows)
                    id_columns.append(id_column)
    if not batches:
        raise GraphError(f"{path} holds no scores")
    columns = [in_line(Kept(name, i), [rows.values[i] for rows in batches]) for i, name in enumerate(names)]
    for column, _ in columns:
        if column.kind not in ("integer", "float"):
            raise GraphError(
                f"{path}: most cells of the score {column.name} are not numbers. Mend the column"
            )
    return Scores(
        tuple(column for column, _ in columns),
        [rows._replace(values=tuple(pieces[i] for _, pieces in columns)) for i, rows in enumerate(batches)],
        id_columns[0],
    )
