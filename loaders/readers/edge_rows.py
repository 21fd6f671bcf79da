"""Reading a block of an edge list, once its layout is known."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.readers.base import Job, Reading
from tightgraph.loaders.readers.items import items_in
from tightgraph.loaders.readers.keeping import parsed, stored
from tightgraph.loaders.readers.layout import Layout
from tightgraph.loaders.readers.sample import MOST_TITLE_ROWS, delimiter_name
from tightgraph.loaders.readers.text_ids import read_ids
from tightgraph.loaders.readers.text_input import FOOTER, Block, Text, shown
from tightgraph.loaders.readers.tokens import HASH, MINUS, PERCENT, QUOTE, Comments, Fields, Rows
from tightgraph.loaders.readers.values import Kept

_KONECT_WEIGHT = 2


def _check_widths(text: Text, rows: Rows, layout: Layout, has_columns: bool) -> list[str]:
    """Returns a warning if fields are passed over that the first row lacks."""
    widths = rows.widths
    is_short, is_long = widths < layout.fewest, widths > layout.most
    wrong = np.flatnonzero(is_short | is_long if layout.is_strict else is_short)
    odd = wrong if len(wrong) else np.flatnonzero(is_long)
    if not len(odd):
        return []
    width, line = int(widths[odd[0]]), rows.line_of(odd[0])
    row = shown(layout.dialect.written.join(rows.cells(int(odd[0]))))
    found = f"{row} has {width} {delimiter_name(layout.dialect)}-separated field{'s' * (width != 1)}"
    if width <= max(layout.ends.columns):
        is_top = line <= MOST_TITLE_ROWS and not odd[0] and not layout.header
        title = f", or --skip-lines {line} if it is a title" if is_top else ""
        raise text.error(
            f"{found}, so it lacks a source or a target. Mend the row, or give the right --delimiter{title}",
            line,
        )
    found += f", and the first row has {layout.most}"
    if not len(wrong):
        advice = "If each row is a node and its neighbours, give --format adjacency"
        if has_columns:
            advice = "If a cell holds the delimiter, put quotes round it; if not, give --ragged"
        return [f"{text.source.place(line)}: {found}; the others were ignored. {advice}"]
    source, target = (column + 1 for column in layout.ends.columns)
    flags = "--ragged" if has_columns else f"--columns {source},{target} --ragged"
    raise text.error(
        f"{found}. Put quotes round cells that hold the delimiter, give {flags} to ignore the fields at the "
        "end, --format adjacency if they are more neighbours, or --skip-lines to pass over a title",
        line,
    )


def _shift_warnings(text: Text, rows: Rows, layout: Layout) -> list[str]:
    """Find a row that is too long only by empty fields at its end, which `Rows` does not count."""
    fields, delimiter = rows.fields, layout.dialect.delimiter
    ends = fields.stops[rows.firsts[1:] - 1].astype(np.int64)
    ends += fields.text[ends] == QUOTE
    which, widths = np.arange(rows.size), rows.widths
    while len(goes_on := np.flatnonzero(fields.text[ends] == delimiter)):
        which, ends, widths = which[goes_on], ends[goes_on] + 1, widths[goes_on] + 1
        for row in which[widths > layout.most_written][:1]:
            return [
                f"{text.source.place(rows.line_of(row))}: with the empty ones at its end, this row has more "
                "fields than the others, so its values may have shifted. If a cell holds the delimiter, put "
                "quotes round it; if not, give --ragged"
            ]
    return []


def _repeats_header(ids: Fields, layout: Layout, block: Block) -> np.ndarray:
    """For each row, whether it is the header again, as where files were joined."""
    header = layout.header or ()
    if max(layout.ends.columns) >= len(header) or header[layout.ends.columns[0]].isdigit():
        return np.zeros(0, bool)
    if header[layout.ends.columns[0]].encode() not in block.text:
        return np.zeros(0, bool)
    same = np.ones(len(ids.starts) // 2, bool)
    for side, column in enumerate(layout.ends.columns):
        name, starts = header[column].encode(), ids.starts[side::2]
        same &= ids.stops[side::2] - starts == len(name)
        for i, byte in enumerate(name):
            if not same.any():
                return same
            same[same] = ids.text[starts[same] + i] == byte
    return same


def _comment_warnings(text: Text, rows: Rows) -> list[str]:
    starts = rows.fields.starts[rows.firsts[:-1]]
    is_bare = rows.fields.text[starts.astype(np.int64) - 1] != ord('"')
    is_bare &= rows.fields.text[starts + 3] != PERCENT  # A name such as %C3%89lan is plainly no comment.
    return [
        f"{text.source.place(rows.line_of(row))}: {shown(rows.cells(row)[0])} was read as an id; "
        "if such lines are comments, give --comments"
        for row in np.flatnonzero(np.isin(rows.fields.text[starts], (HASH, PERCENT)) & is_bare)[:1]
    ]


def _without_footer(block: Block) -> Block:
    tail = block.text[-200:]
    footer = re.search(rb"(?<=[\r\n])(%s)\Z" % FOOTER, b"\n" * (len(tail) == len(block.text)) + tail)
    return block._replace(text=block.text[: -len(footer[0])]) if footer else block


class EdgeRows(NamedTuple):
    text: Text
    job: Job
    layout: Layout
    kept: tuple[Kept, ...]
    constants: tuple[str, ...]  # the columns after the file's own
    has_removals: bool  # as KONECT's dynamic graphs have

    def _column(self, rows: Rows, column: int) -> Fields:
        if not 0 <= (i := column - self.layout.ends.width) < len(self.constants):
            return rows.column_or_empty(column)
        return Fields.of(Names.of([self.constants[i]])).take(np.zeros(rows.size, np.int64))

    def _check_no_removal(self, rows: Rows) -> None:
        signs = rows.column_or_empty(_KONECT_WEIGHT)
        for row in np.flatnonzero((signs.stops > signs.starts) & (signs.text[signs.starts] == MINUS))[:1]:
            raise self.text.error(
                "this KONECT graph is dynamic, and here it removes an edge. Keep only the edges that "
                "stand at "
                "the time you want, or give --format edges for every edge that ever was",
                rows.line_of(row),
            )

    def _arcs(self, rows: Rows, reading: Reading) -> tuple[Fields, np.ndarray | None]:
        """The ids, and the row of each arc unless there is one arc in each row."""
        ends, source = self.layout.ends, self.text.source
        if not any(ends.separators) and not (self.constants and max(ends.columns) >= ends.width):
            return rows.columns(*ends.columns), None
        sides = [self._column(rows, column) for column in ends.columns]
        for side, separator in enumerate(ends.separators):
            if separator:
                items, counts = items_in(sides[side], separator, lambda row: source.place(rows.line_of(row)))
                owners, alone = np.arange(rows.size).repeat(counts), np.flatnonzero(counts == 0).repeat(2)
                if len(alone) and side:
                    lines = rows.first_line + rows.lines[alone].astype(np.int64)
                    lone = self._read_ids(sides[0].take(alone), lambda i, lines=lines: source.place(lines[i]))
                    reading.lone += lone.batches
                others = sides[1 - side].take(owners)
                return (others.paired(items) if side else items.paired(others)), owners
        return sides[0].paired(sides[1]), None

    def _read_ids(self, ids: Fields, place: Callable[..., str]) -> Reading:
        return read_ids(ids, self.job.options.nodes, self.job.workshop.folder, place)

    def read(self, block: Block) -> Reading:
        text, layout, folder = self.text, self.layout, self.job.workshop.folder
        rows = text.rows(_without_footer(block), layout.dialect)
        found = Reading("", warnings=_check_widths(text, rows, layout, bool(self.job.options.columns)))
        if self.kept and layout.most_written and not found.warnings:
            found.warnings += _shift_warnings(text, rows, layout)
        if self.has_removals:
            self._check_no_removal(rows)
        ids, owners = self._arcs(rows, found)

        def place(arc: int | np.integer) -> str:
            return text.source.place(rows.line_of(arc if owners is None else owners[arc]))

        if (repeats := _repeats_header(ids, layout, block)).any():
            if not layout.is_numeric:
                raise GraphError(
                    f"{place(repeats.argmax())}: the header stands here again. Remove it, or give the "
                    "parts as "
                    "files of their own; if it is an arc, give --no-header, --skip-lines and --columns"
                )
            arcs = np.flatnonzero(~repeats)
            ids, owners = (
                ids.take(np.flatnonzero(~repeats.repeat(2))),
                arcs if owners is None else owners[arcs],
            )
        values = []
        for value in self.kept:
            cells = self._column(rows, value.column)
            cells = cells if owners is None else cells.take(owners)
            values.append(stored(folder, parsed(cells, value, place), place))
        reading = self._read_ids(ids, lambda i: place(i // 2))
        if reading.first_name and layout.dialect.comments == Comments.SPACED:
            found.warnings += _comment_warnings(text, rows)
        reading.batches = [reading.batches[0]._replace(values=tuple(values))]
        reading.warnings[:0], reading.lone, reading.comments = found.warnings, found.lone, rows.comments
        return reading
