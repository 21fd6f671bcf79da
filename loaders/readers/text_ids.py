"""From the fields of a block of text that hold ids to a batch, with what is wrong or doubtful in them."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.readers import western
from tightgraph.loaders.readers.base import Job, Reading, Sign, first_outside, not_declared, store_batch
from tightgraph.loaders.readers.text_input import Block, NotUtf8, Text, first_unreadable, not_utf8, shown
from tightgraph.loaders.readers.tokens import CR, LF, QUOTE, Dialect, Fields, Spelling

_BACKSLASH, _N = b"\\N"
_NO_BREAK_SPACES = ("\xa0".encode(), "\u202f".encode())


def _name_at(names: Names, position: int | np.integer) -> int:
    return int(names.offsets.searchsorted(position, "right") - 1)


def no_break_space(names: Names, place: Callable[[int], str]) -> list[str]:
    data = names.data.tobytes()
    found = [] if data.isascii() else [data.find(space) for space in _NO_BREAK_SPACES]
    if max(found, default=-1) >= 0:
        i = _name_at(names, max(found))
        return [
            f"{place(i)}: {shown(Fields.of(names).string(i))} holds a no-break space, so it is "
            "another node than "
            "the same name with a plain space. Replace those spaces if they are one node"
        ]
    return []


def _check_names(ids: Fields, names: Names, reading: Reading, place: Callable[[int], str]) -> None:
    if (unreadable := first_unreadable(names)) is not None:
        raise NotUtf8(f"{place(unreadable)}: {not_utf8(ids.bytes_of(unreadable))}")
    is_quoted = ids.text[ids.starts - np.int64(1)] == QUOTE
    firsts = names.data[names.offsets[:-1]]
    for sign, where in ((Sign.QUOTED, is_quoted), (Sign.STRAY_QUOTE, (firsts == QUOTE) & ~is_quoted)):
        if where.any():
            reading.signs[sign] = place(int(where.argmax()))
    suspects = np.flatnonzero(firsts == _BACKSLASH)
    suspects = suspects[(ids.stops[suspects] - ids.starts[suspects] == 2) & ~is_quoted[suspects]]
    for i in suspects[ids.text[ids.starts[suspects] + 1] == _N][:1]:
        raise GraphError(
            f"{place(i)}: the {'target' if i % 2 else 'source'} is \\N, which is how databases write a null. "
            "Leave out such rows, or put quotes round it if it is a name"
        )
    for position in np.flatnonzero((names.data == LF) | (names.data == CR))[:1]:
        reading.warnings.append(
            f"{place(_name_at(names, position))}: a quoted id goes on over a line end; "
            "if quotes are part of the ids, give --no-quotes"
        )
    if len(names.data) and names.data.max() >= 0x80:
        reading.signs[Sign.UTF8] = place(_name_at(names, np.argmax(names.data >= 0x80)))
        reading.warnings += no_break_space(names, place)


def read_ids(ids: Fields, nodes: int | None, folder: Path, place: Callable[[int], str]) -> Reading:
    """`ids` are a source, its target, and so on. The reading has one batch."""
    reading = Reading("")
    integers, spelling = ids.integers()
    if spelling == Spelling.TEXT and len(empty := np.flatnonzero(ids.starts == ids.stops)):
        raise GraphError(
            f"{place(empty[0])}: the {'target' if empty[0] % 2 else 'source'} is empty. "
            "Mend the row, or give the right --columns or --delimiter"
        )
    if (outside := first_outside(integers, len(ids.starts), nodes)) is not None:
        raise GraphError(f"{place(outside)}: {not_declared(shown(ids.string(outside)), nodes)}")
    names = None if spelling == Spelling.PLAIN else ids.names()
    if names is not None and spelling == Spelling.TEXT:
        _check_names(ids, names, reading, place)
        reading.first_name = f"{place(len(integers))}: {shown(ids.string(len(integers)))}"
    reading.batches.append(store_batch(folder, None if spelling == Spelling.TEXT else integers, names))
    return reading


def _in_its_code_page(text: Text, step: Callable[[Block], Reading], block: Block) -> Reading:
    """Stray bytes matter only in ids and labels, so a block is taken for UTF-8 until one of those is not."""
    try:
        return step(block)
    except NotUtf8:
        if text.is_encoding_known or not western.looks_western(block.text):
            raise
    reading = step(block._replace(text=block.text.decode(western.ENCODING).encode()))
    reading.signs[Sign.WESTERN] = reading.signs.pop(Sign.UTF8, text.source.name)
    return reading


def read_blocks(
    text: Text, job: Job, dialect: Dialect, step: Callable[[Block], Reading], whole: Reading
) -> None:
    """Adds to `whole` what `step` makes of each block. Only the first block with warnings gives them."""
    warnings: list[str] = []
    for part in job.workshop.context.map(
        partial(_in_its_code_page, text, step), job.limited(text.blocks(dialect))
    ):
        whole.batches += part.batches
        whole.lone += part.lone
        whole.comments += part.comments
        whole.first_name = whole.first_name or part.first_name
        whole.signs = part.signs | whole.signs
        warnings = warnings or part.warnings
    whole.warnings += warnings
