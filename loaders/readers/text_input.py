"""A text input as blocks of whole rows, each of which can be read on its own."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.readers.streams import Input, encoding_of, utf8_pieces
from tightgraph.loaders.readers.tokens import Dialect, Rows, count_lines, split

SAMPLE_BYTES = 1 << 18
BLOCK_BYTES = 1 << 22
_LONGEST_LINE = 1 << 28
_BEFORE_A_FIELD = b'\t\n\r "\xa0\xbf'  # with the last bytes of a no-break space and a byte-order mark
LINE_END = re.compile(rb"\r\r\n|\r\n|\r|\n")
# What database shells print below a table: the bottom of a box, and the number of rows.
FOOTER = rb"(?:\+[-+]+\+\s*|\s*\(\d+ rows?(?: affected)?\)\s*|\d+ rows? in set.*\s*)+"


class NotUtf8(GraphError):
    """An id or a label is not UTF-8, and may be in a code page."""


class Block(NamedTuple):
    text: bytes
    first_line: int


def shown(text: str, most: int = 60) -> str:
    """Users' text for a message: short, and with nothing in it that a terminal would act on."""
    return repr(text if len(text) <= most else text[: most - 3] + "...")


def _may_end_in_quotes(lines: bytes, dialect: Dialect) -> bool:
    """Whether a field that holds line ends may still be open. It is not if the last quote follows text."""
    last = lines.rfind(b'"')
    return last == 0 or (
        last > 0 and lines[last - 1] in (dialect.delimiter, *dialect.separator[-1:], *_BEFORE_A_FIELD)
    )


class Text:
    """`sample` is the next lines, not yet consumed, and `line` is the number of the first of them."""

    def __init__(self, source: Input, encoding: str | None = None) -> None:
        self.source, self.error = source, source.error
        self.encoding, mark = encoding_of(source, encoding)
        self.is_encoding_known = bool(encoding or mark or self.encoding != "utf-8")
        source.read(mark)
        sizes = itertools.chain([SAMPLE_BYTES], itertools.repeat(BLOCK_BYTES))
        self._pieces = utf8_pieces(source, self.encoding, sizes)
        self._unfinished, self.sample, self.line = b"", b"", 1
        self.is_all_sampled = False
        self._extend()
        self._extend()  # A short file is known to be whole only once its end has been read.

    def _extend(self) -> None:
        """Add whole lines to the sample: one at least, or all that is left."""
        held = [self._unfinished]
        for piece in self._pieces:
            # A CR at the very end may have its LF in the next piece.
            if cut := piece.rfind(b"\n") + 1 or piece.rstrip(b"\r").rfind(b"\r") + 1:
                self.sample = b"".join([self.sample, *held, memoryview(piece)[:cut]])
                self._unfinished = piece[cut:]
                return
            held.append(piece)
            if sum(map(len, held)) > _LONGEST_LINE:
                line = self.line + count_lines(self.sample)
                raise self.error("the line is over 256 MiB long; is this a text file of a graph?", line)
        self.sample, self._unfinished, self.is_all_sampled = b"".join([self.sample, *held]), b"", True

    def skip_to(self, line: int) -> None:
        while self.line < line and (self.sample or not self.is_all_sampled):
            position = len(self.sample)
            for end in LINE_END.finditer(self.sample):
                self.line += 1
                if self.line == line:
                    position = end.end()
                    break
            self.sample = self.sample[position:]
            if len(self.sample) < SAMPLE_BYTES:
                self._extend()

    def peek(self, dialect: Dialect) -> Rows:
        """The first rows, left unread."""
        ends = [found for byte in b"\n\r" if (found := self.sample.find(byte, SAMPLE_BYTES)) >= 0]
        cut = LINE_END.match(self.sample, min(ends)) if ends else None  # A search is slow on a hub's line.
        return split(self.sample[: cut.end()] if cut else self.sample, dialect, self.line)

    @property
    def peeks_at_all(self) -> bool:
        return self.is_all_sampled and len(self.sample) <= SAMPLE_BYTES

    def first_rows(self, dialect: Dialect) -> Rows:
        """Like `peek`, but past any length of comments."""
        while not (rows := self.peek(dialect)).size and not self.peeks_at_all and rows.end_line > self.line:
            self.skip_to(rows.end_line)
        return rows

    def counts(self) -> tuple[list[int], int]:
        """The first row, if it is all counts, and its line."""
        rows = self.first_rows(Dialect())
        cells = rows.cells(0) if rows.size else []
        are_counts = all(re.fullmatch("[0-9]{1,19}", cell) for cell in cells)
        return list(map(int, cells)) if are_counts else [], rows.line_of(0) if rows.size else self.line

    def blocks(self, dialect: Dialect) -> Iterator[Block]:
        while True:
            cut = len(self.sample)
            if dialect.quotes and not self.is_all_sampled and _may_end_in_quotes(self.sample, dialect):
                cut = split(self.sample, dialect, more_follows=True).end
            block, self.sample = Block(self.sample[:cut], self.line), self.sample[cut:]
            self.line += count_lines(block.text)
            if block.text:
                yield block
            if self.is_all_sampled:
                return
            self._extend()

    def rows(self, block: Block, dialect: Dialect) -> Rows:
        rows = split(block.text, dialect, block.first_line)
        if rows.end < len(block.text):
            raise self.error(
                "a field opens with a quote and does not end with one. Mend the row, or give --no-quotes "
                "if quotes are part of the ids",
                rows.end_line,
            )
        return rows

    def integers(self, rows: Rows, which: np.ndarray, low: int, high: int) -> np.ndarray:
        """These fields, which must be node ids from `low` to `high`."""
        values, _ = rows.fields.take(which).integers()
        wrong = np.flatnonzero((values < low) | (values > high))
        if len(wrong) or len(values) < len(which):
            field = which[wrong[0] if len(wrong) else len(values)]
            raise self.error(
                f"{shown(rows.fields.string(field))} is not a node: the header allows {low} to {high}. "
                "Mend the file, or give the right --format",
                rows.line_of_field(field),
            )
        return values


def first_unreadable(names: Names) -> int | None:
    """The first name that is not UTF-8 or holds a zero byte."""
    data = names.data.tobytes()
    if data.isascii() and b"\0" not in data:
        return None
    # With a line end after each name, none can complete the character that another began.
    apart = np.insert(names.data, names.offsets[1:], ord("\n")).tobytes()
    try:
        apart.decode()
        position = apart.find(0)
    except UnicodeDecodeError as error:
        position = error.start
    ends = names.offsets[1:] + np.arange(names.size)
    return None if position < 0 else int(ends.searchsorted(position))


def not_utf8(name: bytes) -> str:
    if b"\0" in name:
        return "an id holds a zero byte, so the file is damaged or needs --encoding"
    return (
        "the text is not UTF-8. Give 'tightgraph build' its code page: with --encoding cp1252, as Windows "
        f"saves Western text, this id reads {shown(name.decode('cp1252', 'replace'))}"
    )
