"""The kernel that splits cells such as "[12, 13]", "{a,b}" and "ann;bob" into their items."""

# ruff: noqa: SIM109 (`in` over a tuple is a loop in a kernel)

from collections.abc import Callable

import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import get
from tightgraph.codec.jit.packing import I64, U8, U32
from tightgraph.loaders.readers.text_input import shown
from tightgraph.loaders.readers.tokens import QUOTE, SPACE, Fields

_APOSTROPHE, _BACKSLASH, _C, _POINT = b"'\\c."
_ROUND, _SQUARE, _CURLY = b"([{"


@inline
def _inside_brackets(text: U8, start: int, stop: int) -> tuple[int, int]:
    first = start + (stop - start > 2 and text[start] == _C and text[start + 1] == _ROUND)  # as R writes
    if stop - first >= 2:
        opening, closing = text[first], text[stop - 1]
        is_round = opening == _ROUND and closing == opening + 1
        if is_round or ((opening == _SQUARE or opening == _CURLY) and closing == opening + 2):
            return first + 1, stop - 1
    return start, stop


@kernel
def _split_items(
    text: U8, starts: U32, stops: U32, separator: int, item_starts: U32, item_stops: U32, counts: I64
) -> tuple[int, int]:
    """Returns the cells and the items that it has done. It stops at a cell that it cannot be sure of."""
    items = 0
    for cell in range(len(counts)):
        position, stop = _inside_brackets(text, get(starts, cell), get(stops, cell))
        has_brackets, first_item = position > starts[cell], items
        while position < stop:
            byte = text[position]
            if byte <= SPACE or byte == separator:
                position += 1
                continue
            start = position
            if has_brackets and (byte == QUOTE or byte == _APOSTROPHE):
                position = start = start + 1
                while position < stop and text[position] != byte and text[position] != _BACKSLASH:
                    position += 1
                if position == stop or text[position] == _BACKSLASH:
                    return cell, items
                end, position = position, position + 1
            else:
                while position < stop and text[position] != separator:
                    if separator == SPACE and text[position] < SPACE:
                        break
                    position += 1
                end = position
                while text[end - 1] <= SPACE:
                    end -= 1
                is_cut_short = end - start == 3 and byte == text[start + 1] == text[start + 2] == _POINT
                if is_cut_short or (has_brackets and (byte == _ROUND or byte == _SQUARE or byte == _CURLY)):
                    return cell, items
            item_starts[items], item_stops[items] = start, end
            items += 1
        counts[cell] = items - first_item
    return len(counts), items


def items_in(cells: Fields, separator: str, place: Callable[[int], str]) -> tuple[Fields, np.ndarray]:
    """All the items, and how many each cell has."""
    room = int((cells.stops - cells.starts).sum()) // 2 + len(cells.starts)
    starts, stops, counts = (
        np.empty(room, np.uint32),
        np.empty(room, np.uint32),
        np.empty(len(cells.starts), np.int64),
    )
    done, items = _split_items(*cells, ord(separator), starts, stops, counts)
    if done < len(counts):
        raise GraphError(
            f"{place(done)}: the list {shown(cells.string(done))} is cut short, or holds an escape or "
            "another "
            "list. Save one arc to a row, or save the lists as Parquet or JSON Lines"
        )
    return Fields(cells.text, starts[:items], stops[:items]), counts
