"""Files of node names: line i names node i, or, as Common Crawl has it, "index<TAB>name<TAB>more"."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.readers import parts_of, uncompressed
from tightgraph.loaders.readers.sample import COMMA, MOST_TITLE_ROWS, SEMICOLON, mostly_integers, sample
from tightgraph.loaders.readers.streams import open_input
from tightgraph.loaders.readers.text_input import Block, Text, first_unreadable, not_utf8, shown
from tightgraph.loaders.readers.tokens import CR, LF, NO_DELIMITER, SPACE, TAB, Comments, Dialect, Fields

_log = logging.getLogger("tightgraph")
_VERBATIM = (".urls", ".ids")  # Programs write these, and a URL may end in a space.
_HEADERS = ("name", "label", "url", "host", "domain", "title", "names", "node", "id")
Located = Iterator[tuple[Fields, np.ndarray]]  # names, and their lines


class _Table(NamedTuple):
    dialect: Dialect
    index_column: int
    name_column: int
    first_line: int
    first_index: int


def _find_table(text: Text) -> _Table | None:
    """The layout, if the rows have an index beside the name."""
    if uncompressed(text.source.path).suffix in _VERBATIM:
        return None
    for column, delimiter in [(i, key) for i in (0, 1) for key in (TAB, COMMA, SEMICOLON)] + [(0, SPACE)]:
        dialect = Dialect(delimiter, quotes=True)
        rows = sample(text, dialect)
        top = next(
            (
                i
                for i, row in enumerate(rows[:MOST_TITLE_ROWS])
                if row.width >= 2 and row.has_integers([column])
            ),
            None,
        )
        if top is None or not mostly_integers(rows[top:], [column]):
            continue
        indexes, _ = Fields.of(Names.of([rows[top].cells[column]])).integers()
        first_index = int(indexes[0]) if len(indexes) else 0
        if delimiter == SPACE and first_index:  # "10 Downing Street"
            continue
        header = [cell.casefold() for cell in rows[top - 1].cells] if top else []
        named = (header.index(word) for word in _HEADERS[:-1] if word in header)
        name_column = next((i for i in named if i != column), 1 - column)
        return _Table(dialect, column, name_column, rows[top].line, first_index)
    return None


def _in_table(text: Text, table: _Table, done: int) -> Located:
    text.skip_to(table.first_line)
    fewest = max(table.index_column, table.name_column) + 1
    for block in text.blocks(table.dialect):
        rows = text.rows(block, table.dialect)
        is_right = rows.widths == fewest if table.dialect.delimiter == SPACE else rows.widths >= fewest
        if is_right.all():
            indexes, _ = rows.columns(table.index_column).integers()
            is_right[len(indexes) :] = False
            is_right[: len(indexes)] = indexes == np.arange(done, done + len(indexes))
        for row in np.flatnonzero(~is_right)[:1]:
            raise text.error(
                f"the index {done + row} and a name should stand here. Indexes count up from 0; "
                "is a line or a part missing?",
                rows.line_of(row),
            )
        done += rows.size
        yield rows.columns(table.name_column), rows.first_line + rows.lines.astype(np.int64)


def _in_list(text: Text) -> Located:
    """As people type them: spaces round a name and empty lines at the end do not count."""
    is_csv = uncompressed(text.source.path).suffix.lower() == ".csv"
    dialect, done = Dialect(NO_DELIMITER, is_csv, Comments.NONE), 0
    for block in text.blocks(dialect):
        rows = text.rows(block, dialect)
        lines = rows.first_line + rows.lines.astype(np.int64)
        for row in np.flatnonzero(lines != np.arange(done + 1, done + 1 + rows.size))[:1]:
            raise text.error("the line is empty; remove it, or write its node's name there", done + row + 1)
        if not done and rows.size and (first := rows.fields.string(0)).casefold() in _HEADERS:
            _log.warning(
                "%s: %s was read as a name; if it is a header, remove it", text.source.place(1), shown(first)
            )
        done += rows.size
        yield rows.fields, lines


def _whole_lines(block: Block) -> tuple[Fields, np.ndarray]:
    lines = block.text.replace(b"\r\n", b"\n") if CR in block.text else block.text
    lines = lines if LF in lines else lines.replace(b"\r", b"\n")
    text = np.frombuffer(bytearray(lines if lines.endswith(b"\n") else lines + b"\n"), np.uint8)
    stops = np.flatnonzero(text == LF).astype(np.uint32)
    fields = Fields(text, np.append(np.uint32(0), stops[:-1] + 1), stops)
    return fields, block.first_line + np.arange(len(stops))


def _located(text: Text, done: int) -> Located:
    if table := _find_table(text):
        return _in_table(text, table, done)
    if uncompressed(text.source.path).suffix in _VERBATIM:
        return map(_whole_lines, text.blocks(Dialect()))
    return _in_list(text)


def names_in(path: Path, encoding: str | None) -> Iterator[Names]:
    """The names in a file or a folder of parts, in the order of their nodes."""

    def first_index(part: Path) -> int:
        with open_input(part) as source:
            table = _find_table(Text(source, encoding))
        return table.first_index if table else 0

    parts, done = parts_of([path]), 0
    with progress.task("Reading names", sum(part.stat().st_size for part in parts), "B") as advance:
        for part in sorted(parts, key=first_index) if len(parts) > 1 else parts:
            with open_input(part, advance) as source:
                for fields, lines in _located(Text(source, encoding), done):
                    names = fields.names()
                    if (wrong := first_unreadable(names)) is not None:
                        raise source.error(not_utf8(fields.bytes_of(wrong)), int(lines[wrong]))
                    done += names.size
                    if names.size:
                        yield names
