"""A last, local improvement of an order: each node is followed by the nearby node that is most like it.

Clustering says which nodes belong together, but not which should be next to which. A node that shares
most neighbours with the one before copies its list, and makes gaps of 1 in the lists of those neighbours.
"""

from functools import partial

import numpy as np

from codec import progress
from codec.context import BuildContext
from codec.jit import inline, kernel
from codec.jit.intrinsics import get, put
from codec.jit.packing import I64, U32
from codec.orderings.gap_lists import GapLists, next_neighbour, open_list

REACH = 256  # how far a node may be brought forward; the time grows in proportion
_BLOCK = 1 << 14  # blocks of the order are independent, so that threads can share them out


@inline
def _flip_neighbours(graph: GapLists, node: int, marks: I64) -> int:
    """Set the bits of a node's neighbours, or clear them again. Returns its degree."""
    position, end, neighbour = open_list(graph, node)
    degree = 0
    while position < end:
        neighbour, position = next_neighbour(graph, neighbour, position)
        put(marks, neighbour >> 6, get(marks, neighbour >> 6) ^ (1 << (neighbour & 63)))
        degree += 1
    return degree


@inline
def _count_marked(graph: GapLists, node: int, marks: I64, most_unmarked: int) -> int:
    """How many neighbours are marked, or 0 as soon as too many are not."""
    position, end, neighbour = open_list(graph, node)
    marked = 0
    while position < end:
        neighbour, position = next_neighbour(graph, neighbour, position)
        is_marked = (get(marks, neighbour >> 6) >> (neighbour & 63)) & 1
        marked, most_unmarked = marked + is_marked, most_unmarked - 1 + is_marked
        if most_unmarked < 0:
            return 0
    return marked


@kernel
def _chain(graph: GapLists, block: U32, marks: I64, degrees: I64, waiting: I64, chained: U32) -> None:
    """`waiting[done:]` holds the places in `block` that are not yet chained, in ascending order."""
    for place in range(len(block)):
        _flip_neighbours(graph, get(block, place), marks)
        degrees[place], waiting[place] = _flip_neighbours(graph, get(block, place), marks), place
    last = chained[0] = block[0]
    for done in range(1, len(block)):
        last_degree = _flip_neighbours(graph, last, marks)
        best, best_jaccard = done, 0.0
        for i in range(done, len(block)):
            place = get(waiting, i)
            if place >= get(waiting, done) + REACH or best_jaccard == 1:
                break
            degree = get(degrees, place)
            to_beat = int(best_jaccard * (degree + last_degree) / (1 + best_jaccard)) + 1
            if to_beat <= min(degree, last_degree):
                shared = _count_marked(graph, get(block, place), marks, degree - to_beat)
                jaccard = shared / (degree + last_degree - shared)
                if jaccard > best_jaccard:
                    best, best_jaccard = i, jaccard
        _flip_neighbours(graph, last, marks)
        last = chained[done] = block[waiting[best]]
        for i in range(best, done, -1):
            put(waiting, i, get(waiting, i - 1))


def _chain_block(graph: GapLists, block: np.ndarray) -> int:
    degrees, waiting = np.empty((2, len(block)), np.int64)
    _chain(graph, block.copy(), np.zeros(len(graph.starts) // 64 + 1, np.int64), degrees, waiting, block)
    return len(block)


def chain_similar(graph: GapLists, order: np.ndarray, context: BuildContext) -> None:
    """Rearranges `order` where it lies."""
    blocks = (order[start : start + _BLOCK] for start in range(0, len(order), _BLOCK))
    with progress.task("Chaining similar nodes", len(order)) as advance:
        for done in context.map(partial(_chain_block, graph), blocks):
            advance(done)
