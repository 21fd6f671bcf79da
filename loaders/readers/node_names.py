"""Files of node names: line i names node i, or, as Common Crawl has it, "index<TAB>name<TAB>more"."""

import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from codec import progress
from codec.arrays import Pieces, prefixed
from codec.errors import GraphError
from codec.jit import kernel
from codec.jit.packing import I64, U8
from loaders.dictionary import Names
from loaders.dictionary.strings import encode_name_order, encode_names
from loaders.numbering import check_node_count
from loaders.readers import parts_of
from loaders.readers.base import StoredNames, store_names
from loaders.readers.streams import open_input
from loaders.readers.text import Block, Text, first_unreadable, not_utf8
from loaders.readers.tokens import CR, LF, TAB, Comments, Dialect, Fields
from loaders.workshop import Workshop

_log = logging.getLogger("tightgraph")
_INDEXED = Dialect(TAB, comments=Comments.NONE)


@kernel
def _count_steps(offsets: I64, data: U8) -> tuple[int, int]:
    """How many names come before the one above them in byte order, and how many equal it."""
    falls = repeats = 0
    for i in range(1, len(offsets) - 1):
        above, start, stop = offsets[i - 1], offsets[i], offsets[i + 1]
        while above < offsets[i] and start < stop and data[above] == data[start]:
            above, start = above + 1, start + 1
        if above < offsets[i]:
            falls += start == stop or data[start] < data[above]
        else:
            repeats += start == stop
    return falls, repeats


class _Order:
    """Watches a stream of names for any that are out of order, or repeat the one before."""

    def __init__(self) -> None:
        self.falls = self.repeats = 0
        self._last: bytes | None = None

    def see(self, names: Names) -> None:
        falls, repeats = _count_steps(*names)
        first = names.part(0, 1).data.tobytes()
        self.falls += falls + (self._last is not None and first < self._last)
        self.repeats += repeats + (first == self._last)
        self._last = names.part(names.size - 1, names.size).data.tobytes()


def _whole_lines(block: Block) -> Fields:
    """Untrimmed, since a URL may end in a space."""
    lines = block.text.replace(b"\r\n", b"\n") if CR in block.text else block.text
    lines = lines if LF in lines else lines.replace(b"\r", b"\n")
    text = np.frombuffer(bytearray(lines if lines.endswith(b"\n") else lines + b"\n"), np.uint8)
    stops = np.flatnonzero(text == LF).astype(np.uint32)
    return Fields(text, np.append(np.uint32(0), stops[:-1] + 1), stops)


def _indexed_names(text: Text, block: Block, first: int) -> Fields:
    rows = text.rows(block, _INDEXED)
    indexes, _ = rows.columns(0).integers()
    is_right = np.zeros(rows.size, bool)
    is_right[: len(indexes)] = indexes == np.arange(first, first + len(indexes))
    for row in np.flatnonzero(~is_right | (rows.widths < 2))[:1]:
        raise text.error(
            f"the index {first + row}, a tab and a name should stand here; is a line or a part missing?",
            rows.line_of(row),
        )
    return rows.columns(1)


def _first_index(text: Text) -> int | None:
    rows = text.peek(_INDEXED)
    cells = rows.cells(0) if rows.size else []
    return int(cells[0]) if len(cells) >= 2 and cells[0].isascii() and cells[0][:20].isdigit() else None


def _batches(path: Path, encoding: str | None) -> Iterator[Names]:
    firsts = {}
    if len(parts := parts_of([path])) > 1:
        for part in parts:
            with open_input(part) as source:
                firsts[part] = _first_index(Text(source, encoding))
        parts.sort(key=lambda part: firsts[part] or 0)
    done = 0
    with progress.task("Reading names", sum(part.stat().st_size for part in parts), "B") as advance:
        for part in parts:
            with open_input(part, advance) as source:
                text = Text(source, encoding)
                is_indexed = _first_index(text) is not None
                for block in text.blocks(_INDEXED):
                    fields = _indexed_names(text, block, done) if is_indexed else _whole_lines(block)
                    names = fields.names()
                    if (unreadable := first_unreadable(names)) is not None:
                        raise text.error(not_utf8(fields.bytes_of(unreadable)), block.first_line + unreadable)
                    done += names.size
                    if names.size:
                        yield names


def _tagged(kept: list[StoredNames]) -> Iterator[tuple[Names, np.ndarray]]:
    done = 0
    for stored in kept:
        names = stored.read()
        yield names, np.arange(done, done + names.size)
        done += names.size


def _by_name(kept: list[StoredNames], count: int, order: _Order, workshop: Workshop) -> Iterator[np.ndarray]:
    from loaders.database import sorted_by_name

    with progress.task("Sorting names", count, "names") as advance:
        for names, indexes in sorted_by_name(_tagged(kept), workshop.context, workshop.folder):
            order.see(names)
            yield indexes
            advance(names.size)


def encode_node_names(path: Path, nodes: int | None, encoding: str | None, workshop: Workshop) -> Pieces:
    """The dictionary's arrays under `ids/`, and `count`. Names that are already in order are not sorted."""
    order, kept = _Order(), []
    for names in _batches(path, encoding):
        order.see(names)
        kept.append(store_names(workshop.folder, names))
    count = sum(stored.lengths.size for stored in kept)
    check_node_count(count)
    if nodes not in (None, count):
        raise GraphError(
            f"{path} has {count:,} names and the graph has {nodes:,} nodes. "
            "Use the names that belong to this graph, one to a line, or move the file away"
        )
    yield "count", np.array([count], np.int64)
    yield from prefixed("ids", encode_names((stored.read() for stored in kept), workshop.context))
    if order.falls:
        order = _Order()
        yield from prefixed("ids", encode_name_order(_by_name(kept, count, order, workshop), count))
    for stored in (file for names in kept for file in names):
        stored.delete()
    if order.repeats:
        _log.warning(
            "%s: %d of the names repeat an earlier one. A name finds its first node; by=index reaches the others",
            path,
            order.repeats,
        )
