"""A list of nodes: an id on each line, or one column of a table.

The wrong column could erase the wrong nodes, so where several could be meant the reader asks.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.readers import ReadOptions, parts_of, uncompressed
from tightgraph.loaders.readers.detection import reader_of, table_format
from tightgraph.loaders.readers.evidence.columns import is_column_word, listed
from tightgraph.loaders.readers.evidence.contents import kind_of
from tightgraph.loaders.readers.foreign import refuse_foreign_bytes
from tightgraph.loaders.readers.sample import DELIMITERS, Row, sample
from tightgraph.loaders.readers.score_ids import KnownIds, column_called
from tightgraph.loaders.readers.streams import Input, open_input
from tightgraph.loaders.readers.text_input import Text, first_unreadable, not_utf8, shown
from tightgraph.loaders.readers.tokens import NO_DELIMITER, SPACE, TAB, Comments, Dialect


def _column(names: Sequence[str], rows: Sequence[Sequence[str]], known: KnownIds, place: str) -> int:
    """Choose the column of ids. `names` is the first row, which need not be a header."""
    for wanted in known.asked:
        if (column := column_called(wanted, names)) is not None:
            return column
    if len(names) == 1:
        return 0
    fitting = [i for i, name in enumerate(names) if known.is_name(name)]
    if not fitting:
        columns = [sorted({row[i] for row in rows if i < len(row)} - {""}) for i in range(len(names))]
        # Any integer may be a node by chance, and a later column of names may be who asked for the erasure.
        if known.are_integers:
            fitting = [i for i, cells in enumerate(columns) if "integer" in map(kind_of, cells)]
        elif [i for i, cells in enumerate(columns) if known.count_nodes(cells)] == [0]:
            fitting = [0]
    if known.asked or len(fitting) != 1:
        raise GraphError(
            f"{place}: which of the columns {listed(names)} has the nodes? Give {known.flag} with its "
            "name or its number from 1, or write one id on each line"
        )
    return fitting[0]


def _dialect(text: Text, known: KnownIds, quotes: bool) -> Dialect:
    """A name may hold a comma, so lines of names are split only if the file shows that it is a table."""
    lines = Dialect(NO_DELIMITER, quotes, Comments.NONE)
    if known.count_nodes(sorted({row.cells[0] for row in sample(text, lines._replace(quotes=False))})):
        return lines
    is_table = known.are_integers or known.asked or uncompressed(text.source.path).suffix.lower() == ".csv"
    for delimiter in (one for one in DELIMITERS if one != SPACE or known.are_integers):
        rows = sample(text, dialect := lines._replace(delimiter=delimiter))
        is_split = any(row.width > 1 for row in rows[delimiter == SPACE :])
        if is_split and (is_table or delimiter == TAB or any(map(known.is_name, rows[0].cells))):
            return dialect
    # A spreadsheet ends each row with delimiters if it has empty columns.
    ends = {line[-1:] for line in text.sample.splitlines() if line}
    return next((lines._replace(delimiter=one) for one in b",;" if ends == {bytes([one])}), lines)


def _is_header(rows: Sequence[Row], column: int, known: KnownIds, place: str) -> bool:
    cell = rows[0].cells[column] if column < rows[0].width else ""
    if cell.casefold() in (name.casefold() for name in known.asked if not name.isdecimal()):
        return True
    is_name = known.is_name(cell) or is_column_word(cell)
    if known.are_integers:  # A word with nothing below it is more likely an id of the wrong kind.
        return is_name or (len(rows) > 1 and cell[:1].isalpha())
    if not is_name or not known.count_nodes([cell]):
        return is_name
    if not known.asked:
        raise GraphError(
            f"{place}: {shown(cell)} could be a header or a node. Give {known.flag} {cell} if it is a "
            f"header, or {known.flag} {column + 1} if it is a node"
        )
    return False


def _in_text(text: Text, known: KnownIds, quotes: bool) -> Iterator[Names]:
    dialect = _dialect(text, known, quotes)
    text.first_rows(dialect)
    if not (first := sample(text, dialect)):
        return
    place, width = text.source.place(first[0].line), max(row.width for row in first)
    names = first[0].cells + [""] * (width - first[0].width)
    column = _column(names, [row.cells for row in first], known, place)
    if _is_header(first, column, known, place):
        text.skip_to(first[0].line + 1)
    for block in text.blocks(dialect):
        rows = text.rows(block, dialect)
        ids = rows.column_or_empty(column)
        for row in np.flatnonzero((rows.widths > width) | (ids.starts == ids.stops))[:1]:
            raise text.error(
                "the row lacks an id, or has more fields than the first. Mend it", rows.line_of(row)
            )
        if (wrong := first_unreadable(texts := ids.names())) is not None:
            raise text.error(not_utf8(ids.bytes_of(wrong)), rows.line_of(wrong))
        yield texts


def _in_table(source: Input, kind: str, known: KnownIds, workshop: Workshop) -> Iterator[Names]:
    from tightgraph.loaders.readers.table import reporting
    from tightgraph.loaders.readers.table_types import as_id, sampled_rows, with_uuids
    from tightgraph.loaders.tables.database import batches_of

    tables = reader_of(kind).tables(source, workshop)
    with reporting(source, kind, tables):
        for table in tables:
            rows, _, uuids = sampled_rows(table, len(table.columns), is_brief=True)
            if not rows:
                continue
            table = with_uuids(table, uuids)
            column = _column(table.columns, rows, known, source.name)
            for (ids,) in batches_of(table, [as_id(source.name, table, column)]):
                assert isinstance(ids.cells, Names)
                if ids.nulls is not None or first_unreadable(ids.cells) is not None:
                    raise GraphError(f"{source.name}: an id is missing, or is not UTF-8 text. Mend the row")
                yield ids.cells


def listed_nodes(path: Path, known: KnownIds, options: ReadOptions, workshop: Workshop) -> Iterator[Names]:
    """Read the ids in a file or a folder of parts, as text."""
    for part in parts_of([path]):
        with open_input(part) as source:
            if kind := table_format(source):
                yield from _in_table(source, kind, known, workshop)
                continue
            if not options.encoding:
                refuse_foreign_bytes(source)
            yield from _in_text(Text(source, options.encoding), known, options.quotes)
