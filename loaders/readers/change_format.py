"""What an update knows of a file of changes before it opens it, from its flags and the graph's layout."""

import codecs
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from tightgraph.loaders.readers import ReadOptions
from tightgraph.loaders.readers.evidence.columns import (
    find_column,
    is_plain_pair,
    named_pair,
)
from tightgraph.loaders.readers.evidence.contents import NUMBER
from tightgraph.loaders.readers.input_layout import InputColumn, InputLayout
from tightgraph.loaders.readers.operations import OPERATIONS

Pair = tuple[int, int]


def by_name(column: InputColumn, names: Sequence[str]) -> int | None:
    """Find a column by its name, in any case. Of several with that name, only its old position will do."""
    for key in (str, str.casefold) if column.name else ():
        if found := [i for i, name in enumerate(names) if key(name) == key(column.name)]:
            return found[0] if len(found) == 1 else column.number if column.number in found else None
    return None


def plain_pair(names: Sequence[str]) -> Pair | None:
    pair = named_pair(names)
    return pair if pair and is_plain_pair([names[i] for i in pair]) else None


def _is_utf8(head: bytes) -> bool:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return False
    return True


class ChangeFormat(NamedTuple):
    """What is known of the files of one --add or --remove before they are opened."""

    layout: InputLayout | None  # None if the graph does not record one
    op: str | bool | None  # the column of --op, or False for --no-op
    given: Collection[str]  # the values whose columns --value names, in place of the layout
    command: str  # for messages

    def text_options(self, options: ReadOptions, head: bytes) -> ReadOptions:
        """Fill in the build's flags for text, where the start of this file does not contradict them."""
        if not (layout := self.layout):
            return options
        encoding = options.encoding or (None if _is_utf8(head) else layout.encoding)
        options = replace(options, encoding=encoding, ragged=options.ragged or layout.ragged)
        mark = re.escape(layout.delimiter or "").replace("\\ ", "[ \t]").encode()
        lines = list(filter(bytes.strip, head.splitlines()))
        if not all(re.search(mark, line) for line in lines[-4:-1] or lines):  # The last may be cut short.
            return options
        return replace(
            options,
            delimiter=options.delimiter or layout.delimiter,
            comments=layout.comments if options.comments is None else options.comments,
            quotes=options.quotes and layout.quotes,
        )

    def is_adjacency(self, sample: bytes) -> bool:
        """Short lists would pass for an edge list, so only a header shows that they are one."""
        first = re.split(r'[\s,;|"]+', sample[:1000].decode(errors="replace").strip().partition("\n")[0])
        return bool(self.layout and self.layout.is_adjacency and not self.op and not plain_pair(first))

    def is_header(self, cells: Sequence[str]) -> bool | None:
        """Tell whether a first row is a header, or return None if neither --op nor the layout shows it."""
        if isinstance(self.op, str) and (op := find_column(self.op, cells)) is not None and op < len(cells):
            if cells[op].casefold() in OPERATIONS:
                return False
            if not self.op.isdigit():
                return True
        return self.names_ends(cells) or None

    def names_ends(self, cells: Sequence[str]) -> bool:
        """Tell whether a row has the names of the build's two ends. Numbers could as well be an arc."""
        ends = self.layout.ends if self.layout else None
        own = [end for end in ends or () if self.layout and end.number < self.layout.width]
        return bool(own) and all(
            by_name(end, cells) is not None and not NUMBER.fullmatch(end.name) for end in own
        )

    def preamble_warnings(self, place: str, options: ReadOptions) -> list[str]:
        """Warn of a text without a header. To skip lines unasked could drop arcs."""
        if options.skip_lines or options.header is not None or not (self.layout and self.layout.has_preamble):
            return []
        return [
            f"{place}: the build passed over lines at the top of its input, and here they were read as arcs. "
            "Give --skip-lines N, or --no-header if they are arcs"
        ]
