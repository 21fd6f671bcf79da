"""Finding the earlier lists of a chunk that share the most targets with a list."""

from typing import NamedTuple

import numpy as np

from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.formats.tight.grammar import MAX_INLINE
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import get, logical_shift, prefetch, put
from tightgraph.codec.jit.packing import I64, U16, U32

_AHEAD = 8  # arcs


class Holders(NamedTuple):
    """A chunk's arcs in order of target, those of hubs left out."""

    rows: U32  # the list that holds each. A 0 stands before the holders of each target; rows count from 1.
    places: U32  # where each arc of the chunk is among them, from `first_places[row]` on
    first_places: U32
    overlaps: U16  # by row from 1; all 0 between searches
    found: U32


@kernel
def _list_arcs(lists: Lists, first_places: U32, keys: I64) -> None:
    count = 0
    for row in range(len(first_places)):
        first_places[row] = count
        if lists.offsets[row + 1] - lists.offsets[row] <= MAX_INLINE:
            for arc in range(lists.offsets[row], lists.offsets[row + 1]):
                keys[count] = get(lists.targets, arc) << 32 | row
                count += 1


@kernel
def _place_arcs(keys: I64, cursors: U32, rows: U32, places: U32) -> None:
    place, target = 0, -1
    for key in keys:
        row = key & 0xFFFFFFFF
        place += 1 + (logical_shift(key, 32) != target)
        target = logical_shift(key, 32)
        rows[place] = row + 1
        places[cursors[row]] = place
        cursors[row] += 1


def index_holders(lists: Lists, reach: int) -> Holders:
    degrees = lists.degrees
    arcs = int(degrees.sum(where=degrees <= MAX_INLINE))
    keys, first_places = np.empty(arcs, np.int64), np.empty(lists.size, np.uint32)
    _list_arcs(lists, first_places, keys)
    keys.view(np.uint64).sort()
    rows, places = np.zeros(2 * arcs + 1, np.uint32), np.zeros(arcs + _AHEAD, np.uint32)
    _place_arcs(keys, first_places.copy(), rows, places)
    found = np.empty(min(MAX_INLINE * reach, lists.size) + 1, np.uint32)
    return Holders(rows, places, first_places, np.zeros(lists.size + 1, np.uint16), found)


@inline
def find_sharers(holders: Holders, row: int, degree: int, reach: int) -> int:
    """Count the targets shared with the last `reach` holders of each. Returns how many lists are `found`."""
    count, first = 0, get(holders.first_places, row)
    for arc in range(first, first + degree):
        prefetch(holders.rows, get(holders.places, arc + _AHEAD) - 4)
        place = get(holders.places, arc)
        for back in range(1, reach + 1):
            holder = get(holders.rows, place - back)
            if holder == 0:
                break
            overlap = get(holders.overlaps, holder)
            put(holders.overlaps, holder, overlap + 1)
            put(holders.found, count, holder)
            count += overlap == 0
    return count


@inline
def take_sharer(holders: Holders, i: int) -> tuple[int, int]:
    """The row of a list that was found, and how many targets it was seen to share. Each must be taken."""
    holder = get(holders.found, i)
    overlap = get(holders.overlaps, holder)
    put(holders.overlaps, holder, 0)
    return holder - 1, overlap
