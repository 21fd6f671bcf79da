"""Tables with a column of node ids and columns of numbers, such as Common Crawl's ranks."""

import logging
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.readers import ReadOptions, parts_of
from tightgraph.loaders.readers.base import StoredNames, store_names
from tightgraph.loaders.readers.cells import Place, parse_cells
from tightgraph.loaders.readers.column_types import type_flag
from tightgraph.loaders.readers.detection import binary_format, reader_of
from tightgraph.loaders.readers.evidence.columns import listed
from tightgraph.loaders.readers.keeping import kept_as, stored
from tightgraph.loaders.readers.resemblance import are_mostly, is_like_number, misread_numbers
from tightgraph.loaders.readers.sample import SEMICOLON, spread_rows
from tightgraph.loaders.readers.score_header import score_header
from tightgraph.loaders.readers.score_ids import INDEX_NAME, KnownIds, choose_ids, column_called
from tightgraph.loaders.readers.settling import NumberStyle, number_style, settled
from tightgraph.loaders.readers.streams import Input, open_input
from tightgraph.loaders.readers.text_input import Block, Text, first_unreadable, not_utf8
from tightgraph.loaders.readers.tokens import Dialect
from tightgraph.loaders.readers.values import Cells, Kept, StoredCells, ValueColumn, is_null_word

_log = logging.getLogger("tightgraph")
_NUMBERS = ("integer", "float")


class ScoreRequest(NamedTuple):
    """What the graph and the flags say of a table. The flags may name columns of other tables too."""

    ids: KnownIds = KnownIds()
    keep: tuple[str, ...] = ()  # as --scores-keep gives them
    types: tuple[tuple[str, str], ...] = ()


class ScoreRows(NamedTuple):
    ids: StoredNames  # as text, even where they are integers
    values: tuple[StoredCells, ...]


class ScoreLayout(NamedTuple):
    names: tuple[str, ...]  # of all the columns
    id_column: str
    left: tuple[str, ...]  # the columns that are not meant as scores
    unread: Mapping[str, str]  # those that seem to be, and what is wrong with each


class Scores(NamedTuple):
    columns: tuple[ValueColumn, ...]  # integers or floats
    batches: list[ScoreRows]
    layout: ScoreLayout


def _named(wanted: Sequence[str], names: Sequence[str]) -> dict[int, str]:
    return {column: one for one in wanted if (column := column_called(one, names)) is not None}


def _holds_numbers(cells: Sequence[str]) -> bool:
    """A column that is empty so far may have numbers further down."""
    filled = [cell[:100] for cell in cells if not is_null_word(cell)]
    return not filled or are_mostly(is_like_number, filled)


class _Reader:
    """Reads the parts of one table. The first part decides which columns hold the ids and the scores."""

    def __init__(self, request: ScoreRequest, encoding: str | None, workshop: Workshop) -> None:
        self._request, self._encoding, self._workshop = request, encoding, workshop
        self._names: tuple[str, ...] = ()
        self._ids, self._style = 0, NumberStyle()
        self._kept: list[Kept] = []
        self._required: set[int] = set()  # the columns that a flag names, whose faults are errors
        self._untyped: set[int] = set()  # those that only their cells show to be numbers
        self._unread: dict[str, str] = {}
        self._batches: list[tuple[StoredNames, list[StoredCells | str]]] = []

    def _choose(
        self, names: Sequence[str], rows: list[list[str]], types: Sequence[bool | None], place: str
    ) -> None:
        """`types` says of each column whether its type is a number, and has None where it is untyped text."""
        request, self._names = self._request, tuple(names)
        self._ids, doubt = choose_ids(names, rows, request.ids, place)
        if doubt:
            _log.warning("%s", doubt)
        picked, typed = _named(request.keep, names), _named([name for name, _ in request.types], names)
        for i, name in enumerate(names):
            if i == self._ids or (i not in picked and (request.keep or INDEX_NAME.fullmatch(name))):
                continue
            declared = kept_as(ReadOptions(types=request.types), typed[i]).type if i in typed else None
            cells = [row[i] for row in rows if i < len(row)]
            is_numeric = (
                declared.kind in _NUMBERS
                if declared
                else _holds_numbers(cells)
                if types[i] is None
                else types[i]
            )
            if is_numeric and names.count(name) > 1:
                self._unread[name] = f"{place}: several columns are called {name!r}; rename them"
            elif is_numeric:
                self._kept.append(Kept(name, i, declared))
                self._required |= {i} & {*picked, *typed}
                self._untyped |= {i} if types[i] is None else set()
            elif i in picked:
                raise GraphError(
                    f"{place}: a score is a number, and --scores-keep names {name!r}, which is not. If it "
                    f"holds numbers, give their type, such as {type_flag(name, 'float')}"
                )
            elif declared and declared.kind != "label":
                self._unread[name] = f"{place}: a score is a number, and {name} is a {declared.kind}"
            elif not declared and (doubt := misread_numbers(name, cells)):
                self._unread[name] = f"{place}: {doubt}"

    def _columns_in(self, names: Sequence[str], place: str) -> tuple[int, list[Kept]]:
        """Find the columns of the first part in this one, which may have them in another order."""
        if tuple(names) == self._names:
            return self._ids, self._kept
        if sorted(names) != sorted(self._names):
            raise GraphError(f"{place}: its scores are not those of the other parts, {listed(self._names)}")
        kept = [value._replace(column=names.index(value.name)) for value in self._kept]
        return names.index(self._names[self._ids]), kept

    def _piece(self, read: Callable[[], Cells], place: Place) -> StoredCells | str:
        """Return the cells, or what is wrong with them, since one odd column does not refuse the table."""
        try:
            return stored(self._workshop.folder, read(), place)
        except GraphError as error:
            return str(error)

    def _block(
        self, text: Text, dialect: Dialect, column: int, kept: list[Kept], block: Block
    ) -> tuple[StoredNames, list[StoredCells | str]]:
        rows = text.rows(block, dialect)

        def place(row: int) -> str:
            return text.source.place(rows.line_of(row))

        ids = rows.column_or_empty(column)
        for row in np.flatnonzero((rows.widths > len(self._names)) | (ids.starts == ids.stops))[:1]:
            raise GraphError(
                f"{place(row)}: the row lacks an id, or has more fields than the header. Mend it"
            )
        names = ids.names()
        if (wrong := first_unreadable(names)) is not None:
            raise GraphError(f"{place(wrong)}: {not_utf8(ids.bytes_of(wrong))}")
        readers = (partial(parse_cells, rows.column_or_empty(value.column), value, place) for value in kept)
        return store_names(self._workshop.folder, names), [self._piece(read, place) for read in readers]

    def _add_text(self, text: Text) -> None:
        dialect, header, body = score_header(text, self._request.ids)
        names, place = [name.lstrip("# ") for name in header.cells], text.source.place(header.line)
        if not self._names:
            rows = [row.cells for row in body] + spread_rows(text, dialect, body)
            self._choose(names, rows, [None] * len(names), place)
            self._style = number_style(rows, dialect.delimiter == SEMICOLON)
        step = partial(self._block, text, dialect, *self._columns_in(names, place))
        text.skip_to(header.line + 1)
        self._batches += self._workshop.context.map(step, text.blocks(dialect))

    def _add_table(self, source: Input, kind: str) -> None:
        from tightgraph.loaders.readers.table import reporting
        from tightgraph.loaders.readers.table_types import NUMBERS, as_id, sampled_rows, with_uuids
        from tightgraph.loaders.readers.typed_values import typed_value
        from tightgraph.loaders.tables.database import batches_of

        def place(row: int) -> str:
            return f"{source.name}: row {done + row + 1}"

        done, tables, is_text = 0, reader_of(kind).tables(source, self._workshop), kind == "jsonl"
        with reporting(source, kind, tables):
            for table in tables:
                rows, _, uuids = sampled_rows(table, len(table.columns), is_brief=bool(self._names))
                if not rows:
                    continue
                table = with_uuids(table, uuids)
                if not self._names:
                    rows = sampled_rows(table, len(table.columns), is_brief=False)[0] if uuids else rows
                    types = [
                        None if is_text and one.id == "varchar" else one.id in NUMBERS for one in table.types
                    ]
                    self._choose(table.columns, rows, types, source.name)
                column, kept = self._columns_in(table.columns, source.name)
                typed = [typed_value(source.name, table, value, is_text) for value in kept]
                for ids, *others in batches_of(
                    table, [as_id(source.name, table, column), *(one.sql for one in typed)]
                ):
                    assert isinstance(ids.cells, Names)
                    wrong = first_unreadable(ids.cells) if ids.nulls is None else int(ids.nulls.argmax())
                    if wrong is not None:
                        raise GraphError(
                            f"{place(wrong)}: the id is missing, or is not UTF-8 text. Mend the row"
                        )
                    readers = (
                        partial(one.read, cells, place) for one, cells in zip(typed, others, strict=True)
                    )
                    pieces = [self._piece(read, place) for read in readers]
                    self._batches.append((store_names(self._workshop.folder, ids.cells), pieces))
                    done += ids.size

    def add(self, source: Input) -> None:
        if (kind := binary_format(source)) in ("parquet", "arrow"):
            self._add_table(source, kind)
        elif re.match(rb'\s*\{\s*"', source.head):
            self._add_table(source, "jsonl")
        else:
            self._add_text(Text(source, self._encoding))

    def _whole(
        self, value: Kept, pieces: Sequence[StoredCells | str]
    ) -> tuple[ValueColumn, list[StoredCells]]:
        for fault in (piece for piece in pieces if isinstance(piece, str)):
            raise GraphError(fault)
        column, cells = settled(value, [piece for piece in pieces if not isinstance(piece, str)], self._style)
        if column.kind not in _NUMBERS:
            place = next(piece.place for piece in cells if piece.place)
            raise GraphError(
                f"{place}: the score {value.name} holds no numbers. If it should, give "
                f"{type_flag(value.name, 'float')}"
            )
        return column, cells

    def scores(self, path: Path) -> Scores:
        if not self._batches:
            raise GraphError(f"{path} holds no scores")
        columns = []
        for i, value in enumerate(self._kept):
            pieces = [pieces[i] for _, pieces in self._batches]
            if value.column in self._untyped - self._required and all(
                isinstance(one, StoredCells) and not one.place for one in pieces
            ):
                continue  # It is empty.
            try:
                columns.append(self._whole(value, pieces))
            except GraphError as error:
                if value.column in self._required:
                    raise
                self._unread[value.name] = str(error)
        if not columns:
            raise GraphError(
                next(iter(self._unread.values()), None)
                or f"{path}: scores need a column of node ids, and columns of numbers"
                f"{' that --scores-keep names' * bool(self._request.keep)}. "
                f"The columns are {listed(self._names)}"
            )
        for warning in filter(None, (column.warning for column, _ in columns)):
            _log.warning("%s", warning)
        used = {self._names[self._ids], *self._unread, *(column.name for column, _ in columns)}
        left = tuple(name for name in self._names if name not in used)
        return Scores(
            tuple(column for column, _ in columns),
            [
                ScoreRows(ids, tuple(cells[i] for _, cells in columns))
                for i, (ids, _) in enumerate(self._batches)
            ],
            ScoreLayout(self._names, self._names[self._ids], left, self._unread),
        )


def read_scores(
    path: Path, encoding: str | None, workshop: Workshop, request: ScoreRequest | None = None
) -> Scores:
    """Read a file, or a folder of parts that each have the header."""
    parts, reader = parts_of([path]), _Reader(request or ScoreRequest(), encoding, workshop)
    with progress.task("Reading scores", sum(part.stat().st_size for part in parts), "B") as advance:
        for part in parts:
            with open_input(part, advance) as source:
                reader.add(source)
    return reader.scores(path)
