"""Edge lists: a row for each arc. SNAP's and KONECT's files are edge lists with comments on top."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from loaders.dictionary import Names
from loaders.readers.base import Job, Reading, first_outside, not_declared, store_batch
from loaders.readers.layout import DELIMITERS, Layout, sniff
from loaders.readers.text import Block, Text, first_unreadable, not_utf8, shown
from loaders.readers.tokens import CR, HASH, LF, PERCENT, Comments, Fields, Rows, Spelling

_KONECT = re.compile(rb"%[ \t]*(sym|asym|bip)[ \t]+[a-z]*(weighted|signed|positive|dynamic|ratings?)\b")
_SNAP = re.compile(rb"^# Nodes: *[0-9]+ +Edges: *[0-9]+", re.MULTILINE)


def _delimiter_name(layout: Layout) -> str:
    return DELIMITERS.get(layout.dialect.delimiter, repr(chr(layout.dialect.delimiter)))


def _check_widths(text: Text, rows: Rows, layout: Layout) -> None:
    widths = rows.widths
    wrong = np.flatnonzero((widths < layout.fewest) | (widths > layout.most))
    if not len(wrong):
        return
    width, line = int(widths[wrong[0]]), rows.line_of(wrong[0])
    row = shown(chr(layout.dialect.delimiter).join(rows.cells(int(wrong[0]))))
    found = f"{row} has {width} {_delimiter_name(layout)}-separated field{'s' * (width != 1)}"
    if width <= max(layout.columns):
        title = f", or --skip-lines {line} if it is a title" if line <= 20 and not wrong[0] else ""
        problem = (
            f"{found}, so it lacks a source or a target. Mend the row, or give the right --delimiter{title}"
        )
    else:
        source, target = (column + 1 for column in layout.columns)
        problem = (
            f"{found}, and the first row has {layout.most}. Put quotes round ids that hold the delimiter, "
            f"give --columns {source},{target} to ignore the other fields, or --skip-lines to pass over a title"
        )
    raise text.error(problem, line)


def _repeats_header(ids: Fields, layout: Layout) -> np.ndarray:
    """For each row, whether it is the header again, as where files were joined."""
    same = np.full(
        len(ids.starts) // 2, layout.header is not None and max(layout.columns) < len(layout.header)
    )
    for side, column in enumerate(layout.columns if layout.header and same.any() else ()):
        name = (layout.header or ())[column].encode()
        starts = ids.starts[side::2]
        same &= ids.stops[side::2] - starts == len(name)
        for i, byte in enumerate(name):
            same[same] = ids.text[starts[same] + i] == byte
    return same


def _name_warnings(text: Text, rows: Rows, layout: Layout, names: Names, lines: np.ndarray) -> list[str]:
    warnings = []
    if layout.dialect.comments == Comments.SPACED:
        starts = rows.fields.starts[rows.firsts[:-1]]
        is_bare = rows.fields.text[starts.astype(np.int64) - 1] != ord('"')
        for row in np.flatnonzero(np.isin(rows.fields.text[starts], (HASH, PERCENT)) & is_bare)[:1]:
            warnings.append(
                f"{text.source.place(rows.line_of(row))}: {shown(rows.cells(row)[0])} was read as an id; "
                "if such lines are comments, give --comments"
            )
    for position in np.flatnonzero((names.data == LF) | (names.data == CR))[:1]:
        line = rows.first_line + int(lines[(names.offsets.searchsorted(position, "right") - 1) // 2])
        warnings.append(
            f"{text.source.place(line)}: a quoted id goes on over a line end; "
            "if quotes are part of the ids, give --no-quotes"
        )
    return warnings


def _read_block(text: Text, layout: Layout, nodes: int | None, folder: Path, block: Block) -> Reading:
    rows = text.rows(block, layout.dialect)
    _check_widths(text, rows, layout)
    reading = Reading("", comments=rows.comments)
    ids, lines = rows.columns(*layout.columns), rows.lines

    def line_of(i: int | np.integer) -> int:
        return rows.first_line + int(lines[i // 2])

    integers, spelling = ids.integers()
    if spelling == Spelling.TEXT and (repeats := _repeats_header(ids, layout)).any():
        if not layout.is_numeric:
            raise text.error(
                "the header stands here again. Remove it, or give the parts as files of their own; "
                "if it is an arc, give --no-header, --skip-lines and --columns",
                line_of(2 * repeats.argmax()),
            )
        ids, lines = ids.take(np.flatnonzero(~repeats.repeat(2))), lines[~repeats]
        integers, spelling = ids.integers()
    if spelling == Spelling.TEXT and len(empty := np.flatnonzero(ids.starts == ids.stops)):
        side = "target" if empty[0] % 2 else "source"
        raise text.error(f"the {side} is empty. Mend the row, or give the right --columns", line_of(empty[0]))
    if (outside := first_outside(integers, len(ids.starts), nodes)) is not None:
        raise text.error(not_declared(shown(ids.string(outside)), nodes), line_of(outside))
    names = None if spelling == Spelling.PLAIN else ids.names()
    if names is not None and spelling == Spelling.TEXT:
        if (unreadable := first_unreadable(names)) is not None:
            raise text.error(not_utf8(ids.bytes_of(unreadable)), line_of(unreadable))
        reading.first_name = (
            f"{text.source.place(line_of(len(integers)))}: {shown(ids.string(len(integers)))}"
        )
        reading.warnings = _name_warnings(text, rows, layout, names, lines)
    reading.batches.append(store_batch(folder, None if spelling == Spelling.TEXT else integers, names))
    return reading


def _kind(text: Text, is_forced: bool) -> Reading:
    if konect := _KONECT.match(text.sample):
        if konect[1] == b"bip" and not is_forced:
            raise text.error(
                "this KONECT graph is bipartite: 1 on the left and 1 on the right are different nodes. "
                "Give one side other ids, or give --format edges to take them for the same",
                text.line,
            )
        return Reading("KONECT edge list", undirected=konect[1] == b"sym")
    reading = Reading("SNAP edge list" if _SNAP.search(text.sample, 0, 1000) else "edge list")
    if text.sample.startswith(b"# Undirected graph"):
        reading.details["note"] = "the file calls the graph undirected; --undirected adds the reverse arcs"
    return reading


def read(text: Text, job: Job) -> Reading:
    options = job.options
    reading = _kind(text, options.format == "edges")
    layout, title, reading.warnings = sniff(text, options, job.first_part)
    header = layout.header or ()
    labels = [f"{i + 1} ({shown(header[i])})" if i < len(header) else str(i + 1) for i in layout.columns]
    reading.details |= {"delimiter": _delimiter_name(layout), "header": "yes" if header else "no"}
    reading.details["columns"] = " to ".join(labels)
    if title:
        reading.details["title"] = ", ".join(title)
    step = partial(_read_block, text, layout, options.nodes, job.workshop.folder)
    warnings: list[str] = []
    for part in job.workshop.context.map(step, text.blocks(layout.dialect)):
        reading.batches += part.batches
        reading.comments += part.comments
        reading.first_name = reading.first_name or part.first_name
        warnings = warnings or part.warnings
    reading.warnings += warnings
    reading.layout = layout if reading.arcs or header else None
    return reading
