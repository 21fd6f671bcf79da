"""Tables with a column of node ids and columns of scores, such as Common Crawl's ranks."""

import logging
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.values.conversion import BOOLEANS
from tightgraph.codec.values.kinds import ValueType
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.readers import ReadOptions, parts_of
from tightgraph.loaders.readers.base import StoredNames, store_names
from tightgraph.loaders.readers.cells import Place, parse_cells
from tightgraph.loaders.readers.column_types import ColumnType, label_type, type_flag
from tightgraph.loaders.readers.detection import reader_of, table_format
from tightgraph.loaders.readers.evidence.columns import listed
from tightgraph.loaders.readers.keeping import kept_as, stored
from tightgraph.loaders.readers.resemblance import are_mostly, is_like_number, is_like_time, misread_numbers
from tightgraph.loaders.readers.sample import SEMICOLON, spread_rows
from tightgraph.loaders.readers.score_header import score_header
from tightgraph.loaders.readers.score_ids import INDEX_NAME, KnownIds, choose_ids, column_called, score_name
from tightgraph.loaders.readers.settling import NumberStyle, number_style, settled
from tightgraph.loaders.readers.streams import Input, open_input
from tightgraph.loaders.readers.text_input import Block, Text, first_unreadable, not_utf8
from tightgraph.loaders.readers.tokens import Dialect
from tightgraph.loaders.readers.values import (
    MOST_LABELS,
    Cells,
    Kept,
    StoredCells,
    ValueColumn,
    is_null_word,
    too_many_labels,
)

_log = logging.getLogger("tightgraph")
_NUMBERS = ("integer", "float")
_FEW_LABELS = 100  # which are kept even if none of them repeats
_LABEL_CHARACTERS = 1 << 21  # in all the labels of a column that no flag names


class ScoreRequest(NamedTuple):
    """What the graph and the flags say of a table. The flags may name columns of other tables too."""

    ids: KnownIds = KnownIds()
    keep: tuple[str, ...] = ()  # as --scores-keep gives them
    types: tuple[tuple[str, str], ...] = ()
    stored: Mapping[str, ValueType] | None = None  # for --set-scores: the graph's scores, by folded name


class ScoreRows(NamedTuple):
    ids: StoredNames  # as text, even where they are integers
    values: tuple[StoredCells, ...]


class ScoreLayout(NamedTuple):
    names: tuple[str, ...]  # of all the columns
    id_column: str
    left: tuple[str, ...]  # the columns that are not meant as scores
    unread: Mapping[str, str]  # those that seem to be, and what is wrong with each
    free_text: Mapping[str, str]  # those whose texts are too many for labels, and what can be done
    optional: frozenset[str]  # the scores that hold no numbers, and that no flag names


class Scores(NamedTuple):
    columns: tuple[ValueColumn, ...]
    batches: list[ScoreRows]
    layout: ScoreLayout


def _named(wanted: Sequence[str], names: Sequence[str]) -> dict[int, str]:
    return {column: one for one in wanted if (column := column_called(one, names)) is not None}


def _holds_booleans(cells: Sequence[str]) -> bool:
    """Tools write true, True or TRUE, and a query should not need to know which."""
    filled = {cell.casefold() for cell in cells if not is_null_word(cell)}
    return bool(filled) and filled <= {*BOOLEANS}


def _misread_numbers(name: str, cells: Sequence[str], is_text: bool) -> str | None:
    """Say how to read a column that seems to hold numbers, and would become labels."""
    filled = [cell[:100] for cell in cells if not is_null_word(cell)]
    if are_mostly(is_like_time, filled) or (is_text and are_mostly(is_like_number, filled)):
        return None
    return misread_numbers(name, cells)


class _Labels:
    """The different texts of a column so far, which are counted so that free text cannot fill the memory."""

    def __init__(self, most_characters: int) -> None:
        self.texts: set[str] = set()
        self._room = most_characters

    def add(self, labels: Sequence[str]) -> None:
        new = set(labels) - self.texts
        self.texts |= new
        self._room -= sum(map(len, new))

    @property
    def are_too_long(self) -> bool:
        return self._room < 0


def _filled(pieces: Sequence[StoredCells]) -> int:
    return sum(one.numbers.size - (int(one.nulls.read().sum()) if one.nulls else 0) for one in pieces)


def _free_text(name: str, reason: str) -> str:
    return f"{reason}. To keep them as labels, give {type_flag(name, 'label')}"


class _Reader:
    """Reads the parts of one table. The first part decides which columns hold the ids and the scores."""

    def __init__(self, request: ScoreRequest, encoding: str | None, workshop: Workshop) -> None:
        self._request, self._encoding, self._workshop = request, encoding, workshop
        self._names: tuple[str, ...] = ()
        self._ids, self._style = 0, NumberStyle()
        self._kept: list[Kept] = []
        self._required: set[int] = (
            set()
        )  # the columns that a flag or the graph names, whose faults are errors
        self._untyped: set[int] = set()  # those whose types only their cells show
        self._unread: dict[str, str] = {}
        self._free_text: dict[str, str] = {}
        self._labels: dict[str, _Labels] = {}
        self._pieces: dict[str, list[StoredCells | str]] = {}  # of each column that is still being read
        self._batches: list[StoredNames] = []

    def _choose(self, names: Sequence[str], rows: list[list[str]], types: Sequence[str], place: str) -> None:
        """`types` has for each column "text" if it is untyped, or else "string", "nested" or "other"."""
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
            old = (request.stored or {}).get(score_name(name).casefold())
            is_required = i in picked or i in typed or old is not None
            if old and not declared and (old.kind == "label" or all(map(is_null_word, cells))):
                declared = ColumnType(label_type(old.labels) if old.kind == "label" else old.kind)
            if types[i] == "nested" and not is_required:
                continue
            if not declared and types[i] == "text" and _holds_booleans(cells):
                declared = ColumnType("boolean")
            is_open = not declared and types[i] != "other"
            if names.count(name) > 1:
                self._unread[name] = f"{place}: several columns are called {name!r}; rename them"
            elif is_open and (doubt := _misread_numbers(name, cells, types[i] == "text")):
                self._unread[name] = f"{place}: {doubt}, or {type_flag(name, 'label')}"
                if is_required:
                    raise GraphError(self._unread[name])
            else:
                self._kept.append(Kept(name, i, declared))
                self._required |= {i} if is_required else set()
                self._untyped |= {i} if types[i] in ("text", "string") else set()
                room = self._workshop.context.memory // 32 if is_required else _LABEL_CHARACTERS
                self._pieces[name], self._labels[name] = [], _Labels(room)

    def _columns_in(self, names: Sequence[str], place: str) -> tuple[int, list[Kept]]:
        """Find the columns of the first part in this one, which may have them in another order."""
        if tuple(names) == self._names:
            return self._ids, self._kept
        if sorted(names) != sorted(self._names):
            raise GraphError(f"{place}: its scores are not those of the other parts, {listed(self._names)}")
        kept = [value._replace(column=names.index(value.name)) for value in self._kept]
        return names.index(self._names[self._ids]), kept

    def _piece(self, name: str, read: Callable[[], Cells], place: Place) -> StoredCells | str:
        """Return the cells, or what is wrong with them, since one odd column does not refuse the table."""
        try:
            return stored(self._workshop.folder, read(), place) if name in self._pieces else ""
        except GraphError as error:
            return str(error)

    def _take(self, ids: StoredNames, pieces: Sequence[StoredCells | str]) -> None:
        """Add a batch, and stop reading any column that has too many labels."""
        self._batches.append(ids)
        for (name, column, _), piece in zip(self._kept, pieces, strict=True):
            if name not in self._pieces:
                continue
            self._pieces[name].append(piece)
            labels = self._labels[name]
            labels.add(() if isinstance(piece, str) else piece.labels)
            if len(labels.texts) > MOST_LABELS or (isinstance(piece, str) and too_many_labels(name) in piece):
                fault = reason = f"it has over {MOST_LABELS:,} different texts, which is too many for labels"
            elif labels.are_too_long:
                fault, reason = "its texts need more --memory", _free_text(name, "its texts are long")
            else:
                continue
            if column in self._required:
                raise GraphError(f"the score {name} cannot be kept: {fault}")
            self._free_text[name] = reason
            del self._pieces[name], self._labels[name]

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
        pieces = [
            self._piece(one.name, partial(parse_cells, rows.column_or_empty(one.column), one, place), place)
            for one in kept
        ]
        return store_names(self._workshop.folder, names), pieces

    def _add_text(self, text: Text) -> None:
        dialect, header, body = score_header(text, self._request.ids)
        names, place = [name.lstrip("# ") for name in header.cells], text.source.place(header.line)
        if not self._names:
            rows = [row.cells for row in body] + spread_rows(text, dialect, body)
            self._choose(names, rows, ["text"] * len(names), place)
            self._style = number_style(rows, dialect.delimiter == SEMICOLON)
        step = partial(self._block, text, dialect, *self._columns_in(names, place))
        text.skip_to(header.line + 1)
        for batch in self._workshop.context.map(step, text.blocks(dialect)):
            self._take(*batch)

    def _add_table(self, source: Input, kind: str) -> None:
        from tightgraph.loaders.readers.table import reporting
        from tightgraph.loaders.readers.table_types import NESTED, as_id, sampled_rows, with_uuids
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
                    forms = dict.fromkeys(NESTED, "nested") | {"varchar": "text" if is_text else "string"}
                    types = [forms.get(one.id, "other") for one in table.types]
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
                    pieces = [
                        self._piece(value.name, partial(one.read, cells, place), place)
                        for value, one, cells in zip(kept, typed, others, strict=True)
                    ]
                    self._take(store_names(self._workshop.folder, ids.cells), pieces)
                    done += ids.size

    def add(self, source: Input) -> None:
        if kind := table_format(source):
            self._add_table(source, kind)
        else:
            self._add_text(Text(source, self._encoding))

    def _whole(
        self, value: Kept, pieces: Sequence[StoredCells | str]
    ) -> tuple[ValueColumn, list[StoredCells]]:
        for fault in (piece for piece in pieces if isinstance(piece, str)):
            raise GraphError(fault)
        return settled(value, [piece for piece in pieces if not isinstance(piece, str)], self._style)

    def scores(self, path: Path) -> Scores:
        if not self._batches:
            raise GraphError(f"{path} holds no scores")
        columns = []
        for value in self._kept:
            if (pieces := self._pieces.get(value.name)) is None:
                continue
            if value.column in self._untyped - self._required and all(
                isinstance(one, StoredCells) and not one.place for one in pieces
            ):
                continue  # It is empty.
            try:
                column, cells = self._whole(value, pieces)
            except GraphError as error:
                if value.column in self._required:
                    raise
                self._unread[value.name] = str(error)
                continue
            if value.column not in self._required and len(column.labels) > max(
                _FEW_LABELS, _filled(cells) / 2
            ):
                self._free_text[value.name] = _free_text(value.name, "most of its texts differ")
            else:
                columns.append((column, cells))
        if not columns:
            raise GraphError(
                next(iter(self._unread.values()), None)
                or next((f"{path}: {name} is no score: {why}" for name, why in self._free_text.items()), None)
                or f"{path}: scores need a column of node ids, and other columns"
                f"{' that --scores-keep names' * bool(self._request.keep)}. "
                f"The columns are {listed(self._names)}"
            )
        for warning in filter(None, (column.warning for column, _ in columns)):
            _log.warning("%s", warning)
        used = {
            self._names[self._ids],
            *self._unread,
            *self._free_text,
            *(column.name for column, _ in columns),
        }
        left = tuple(name for name in self._names if name not in used)
        required = {self._names[i] for i in self._required}
        optional = frozenset(column.name for column, _ in columns if column.kind not in _NUMBERS) - required
        return Scores(
            tuple(column for column, _ in columns),
            [ScoreRows(ids, tuple(cells[i] for _, cells in columns)) for i, ids in enumerate(self._batches)],
            ScoreLayout(self._names, self._names[self._ids], left, self._unread, self._free_text, optional),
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
