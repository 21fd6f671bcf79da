"""The lines of the reduced graph, read through a cache: neighbouring lists share their virtual nodes."""

from typing import NamedTuple

import numpy as np

from tightgraph.codec.common.errors import ScratchFull
from tightgraph.codec.formats.k2.tree import Cursor, Tree, line_length, make_cursor, read_line
from tightgraph.codec.jit import inline, subroutine
from tightgraph.codec.jit.arrays import SLACK, lower_bound
from tightgraph.codec.jit.intrinsics import get, put, unlikely
from tightgraph.codec.jit.packing import I64

_PLACES_PER_SLOT = 16


class LineCache(NamedTuple):
    """Line x can be in slot x mod len(lines). When `places` is full, everything is forgotten."""

    real: Cursor  # Each kind of line has a cursor, so that neither loses its way to the other.
    virtual: Cursor
    places: I64  # the lines end to end
    used: I64  # used[0] is how many places are taken
    lines: I64  # these four are by slot
    starts: I64
    splits: I64  # where the real nodes end and the virtual ones begin
    stops: I64


def make_line_cache(capacity: int) -> LineCache:
    """For a capacity that is a power of two."""
    slots = capacity // _PLACES_PER_SLOT
    return LineCache(
        make_cursor(capacity), make_cursor(capacity), np.empty(capacity, np.int64), np.zeros(1, np.int64),
        np.full(slots, -1), *np.empty((3, slots), np.int64),
    )  # fmt: skip


@subroutine
def _read_into(cache: LineCache, slot: int, tree: Tree, nodes: int, line: int) -> None:
    cursor = cache.real if line < nodes else cache.virtual
    length, start = line_length(tree, cursor, line), get(cache.used, 0)
    if unlikely(start + length + SLACK > len(cache.places)):
        if length + SLACK > len(cache.places):
            raise ScratchFull
        cache.lines[:] = -1
        start = 0
    put(cache.used, 0, start + length)
    read_line(tree, cursor, line, cache.places, start)
    put(cache.lines, slot, line)
    put(cache.starts, slot, start)
    put(cache.splits, slot, lower_bound(cache.places, start, start + length, nodes))
    put(cache.stops, slot, start + length)


@inline
def find_line(cache: LineCache, tree: Tree, nodes: int, line: int) -> tuple[int, int, int]:
    """Its real nodes are cache.places[start:split] and its virtual ones [split:stop], until the next call."""
    slot = line & (len(cache.lines) - 1)
    if get(cache.lines, slot) != line:
        _read_into(cache, slot, tree, nodes, line)
    return get(cache.starts, slot), get(cache.splits, slot), get(cache.stops, slot)
