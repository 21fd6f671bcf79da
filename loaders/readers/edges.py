"""Edge lists: a row for each arc. SNAP's and KONECT's files are edge lists with comments on top."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.readers.base import Job, Reading, first_outside, not_declared, store_batch
from tightgraph.loaders.readers.columns import described
from tightgraph.loaders.readers.keeping import Kept, kept_columns, parsed, stored
from tightgraph.loaders.readers.layout import Layout
from tightgraph.loaders.readers.sample import DELIMITERS, MOST_TITLE_ROWS, SEMICOLON
from tightgraph.loaders.readers.sniffing import sniff
from tightgraph.loaders.readers.text_input import Block, Text, first_unreadable, not_utf8, shown
from tightgraph.loaders.readers.tokens import CR, HASH, LF, PERCENT, Comments, Fields, Rows, Spelling

_KONECT = re.compile(rb"\s*%[ \t]*(sym|asym|bip)([ \t]+[a-z0-9]+)?[ \t]*(\r|\n|$)")
_KONECT_COLUMNS = ("source", "target", "weight", "time")
_SNAP = re.compile(rb"^# Nodes: *[0-9]+ +Edges: *[0-9]+", re.MULTILINE)


def _delimiter_name(layout: Layout) -> str:
    return DELIMITERS.get(layout.dialect.delimiter, repr(chr(layout.dialect.delimiter)))


def _check_widths(text: Text, rows: Rows, layout: Layout) -> list[str]:
    """Returns a warning if fields are passed over that the first row lacks."""
    widths = rows.widths
    is_short, is_long = widths < layout.fewest, widths > layout.most
    wrong = np.flatnonzero(is_short | is_long if layout.is_strict else is_short)
    odd = wrong if len(wrong) else np.flatnonzero(is_long)
    if not len(odd):
        return []
    width, line = int(widths[odd[0]]), rows.line_of(odd[0])
    row = shown(chr(layout.dialect.delimiter).join(rows.cells(int(odd[0]))))
    found = f"{row} has {width} {_delimiter_name(layout)}-separated field{'s' * (width != 1)}"
    if width <= max(layout.columns):
        is_top = line <= MOST_TITLE_ROWS and not odd[0] and not layout.header
        title = f", or --skip-lines {line} if it is a title" if is_top else ""
        raise text.error(
            f"{found}, so it lacks a source or a target. Mend the row, or give the right --delimiter{title}",
            line,
        )
    found += f", and the first row has {layout.most}"
    if not len(wrong):
        return [f"{text.source.place(line)}: {found}; the others were ignored"]
    source, target = (column + 1 for column in layout.columns)
    raise text.error(
        f"{found}. Put quotes round ids that hold the delimiter, give --columns {source},{target} to ignore "
        "the other fields, or --skip-lines to pass over a title",
        line,
    )


def _repeats_header(ids: Fields, layout: Layout) -> np.ndarray:
    """For each row, whether it is the header again, as where files were joined."""
    header = layout.header or ()
    if max(layout.columns) >= len(header):
        return np.zeros(len(ids.starts) // 2, bool)
    same = np.ones(len(ids.starts) // 2, bool)
    for side, column in enumerate(layout.columns):
        name, starts = header[column].encode(), ids.starts[side::2]
        same &= ids.stops[side::2] - starts == len(name)
        for i, byte in enumerate(name if same.any() else b""):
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


def _read_block(
    text: Text, layout: Layout, kept: tuple[Kept, ...], nodes: int | None, folder: Path, block: Block
) -> Reading:
    rows = text.rows(block, layout.dialect)
    reading = Reading("", comments=rows.comments, warnings=_check_widths(text, rows, layout))
    ids, lines = rows.columns(*layout.columns), rows.lines
    cells = [rows.column_or_empty(value.column) for value in kept]

    def line_of(i: int | np.integer) -> int:
        return rows.first_line + int(lines[i // 2])

    def place(row: int) -> str:
        return text.source.place(line_of(2 * row))

    integers, spelling = ids.integers()
    if spelling == Spelling.TEXT and (repeats := _repeats_header(ids, layout)).any():
        if not layout.is_numeric:
            raise text.error(
                "the header stands here again. Remove it, or give the parts as files of their own; "
                "if it is an arc, give --no-header, --skip-lines and --columns",
                line_of(2 * repeats.argmax()),
            )
        ids, lines = ids.take(np.flatnonzero(~repeats.repeat(2))), lines[~repeats]
        cells = [fields.take(np.flatnonzero(~repeats)) for fields in cells]
        integers, spelling = ids.integers()
    if spelling == Spelling.TEXT and len(empty := np.flatnonzero(ids.starts == ids.stops)):
        side = "target" if empty[0] % 2 else "source"
        raise text.error(
            f"the {side} is empty. Mend the row, or give the right --columns or --delimiter",
            line_of(empty[0]),
        )
    if (outside := first_outside(integers, len(ids.starts), nodes)) is not None:
        raise text.error(not_declared(shown(ids.string(outside)), nodes), line_of(outside))
    names = None if spelling == Spelling.PLAIN else ids.names()
    if names is not None and spelling == Spelling.TEXT:
        if (unreadable := first_unreadable(names)) is not None:
            raise text.error(not_utf8(ids.bytes_of(unreadable)), line_of(unreadable))
        reading.first_name = (
            f"{text.source.place(line_of(len(integers)))}: {shown(ids.string(len(integers)))}"
        )
        reading.warnings += _name_warnings(text, rows, layout, names, lines)
    values = tuple(
        stored(folder, parsed(fields, value.name, place, layout.dialect.delimiter == SEMICOLON), place)
        for value, fields in zip(kept, cells, strict=True)
    )
    batch = store_batch(folder, None if spelling == Spelling.TEXT else integers, names)
    reading.batches.append(batch._replace(values=values))
    return reading


def _kind(text: Text, is_forced: bool) -> Reading:
    if konect := _KONECT.match(text.sample):
        if konect[1] == b"bip" and not is_forced:
            raise text.error(
                "this KONECT graph is bipartite: 1 on the left and 1 on the right are different nodes. "
                "Give --bipartite, or --format edges to take them for the same",
                text.line,
            )
        return Reading("KONECT edge list", undirected=konect[1] == b"sym")
    reading = Reading("SNAP edge list" if _SNAP.search(text.sample, 0, 1000) else "edge list")
    if text.sample.startswith(b"# Undirected graph"):
        reading.details["note"] = "the file calls the graph undirected; --undirected adds the reverse arcs"
    return reading


def _are_sizes(counts: list[int], reading: Reading) -> bool:
    """Whether a first row "n m" fits the rest as the numbers of nodes and arcs."""
    if len(counts) < 2 or counts[-1] != reading.arcs - 1 or reading.arcs < 3 or reading.first_name:
        return False
    return max(batch.high for batch in reading.batches) <= max(counts)


def read(text: Text, job: Job) -> Reading:
    options = job.options
    reading = _kind(text, options.format == "edges" or options.bipartite)
    layout, title, reading.warnings = sniff(text, options, job.first_part)
    header = layout.header or ()
    reading.details |= {"delimiter": _delimiter_name(layout), "header": "yes" if header else "no"}
    reading.details["columns"] = described(layout.columns, header)
    reading.id_columns = tuple(header[i] for i in layout.columns if i < len(header))
    if title and job.first_part:  # The summary speaks of the first part only.
        reading.warnings.append(f"{text.source.name}: {', '.join(title)} was passed over as a title")
    elif title:
        reading.details["title"] = ", ".join(title)
    counts, line = text.counts() if not header and options.header is None else ([], 0)
    names = header or (_KONECT_COLUMNS[: layout.width] if reading.format.startswith("KONECT") else ())
    kept = kept_columns(options, names, layout.width, text.source.name) if layout.width else ()
    step = partial(_read_block, text, layout, kept, options.nodes, job.workshop.folder)
    warnings: list[str] = []
    for part in job.workshop.context.map(step, text.blocks(layout.dialect)):
        reading.batches += part.batches
        reading.comments += part.comments
        reading.first_name = reading.first_name or part.first_name
        warnings = warnings or part.warnings
    reading.warnings += warnings
    if _are_sizes(counts, reading):
        reading.warnings.append(
            f"{text.source.place(line)}: this was read as an arc. If it counts the nodes and arcs, "
            "give --header, or --format metis if adjacency lists follow"
        )
    reading.layout = layout if reading.arcs or header else None
    return reading
