"""A last, local improvement of an order: each node is followed by the nearby node that is most like it.

Clustering says which nodes belong together, but not which should be next to which. A node that shares
most neighbours with the one before copies its list, and makes gaps of 1 in the lists of those neighbours.
Every node counts as its own neighbour; otherwise paths and meshes would be pulled apart.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import get, popcount, put
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.orderings.gap_lists import GapLists, next_neighbour, open_list

REACH = 256  # how far a node may be brought forward; the time grows in proportion
_BLOCK = 1 << 14  # blocks of the order are independent, so that threads can share them out


class _Block(NamedTuple):
    nodes: U32
    degrees: I64
    signatures: I64
    waiting: I64  # from the number chained so far on: the places in `nodes` of the others, ascending


@inline
def _summarise(graph: GapLists, node: int) -> tuple[int, int]:
    """A node's degree, and its signature: a word with one bit set for each neighbour."""
    position, end, neighbour = open_list(graph, node)
    degree, signature = 1, 1 << (node & 63)
    while position < end:
        neighbour, position = next_neighbour(graph, neighbour, position)
        degree, signature = degree + (neighbour != node), signature | 1 << (neighbour & 63)
    return degree, signature


@inline
def _flip_neighbours(graph: GapLists, node: int, marks: I64) -> None:
    """Set the bits of a node's neighbours, or clear them again."""
    position, end, neighbour = open_list(graph, node)
    marks[node >> 6] ^= 1 << (node & 63)
    while position < end:
        neighbour, position = next_neighbour(graph, neighbour, position)
        marks[neighbour >> 6] ^= (neighbour != node) << (neighbour & 63)


@inline
def _is_marked(marks: I64, node: int) -> int:
    return (get(marks, node >> 6) >> (node & 63)) & 1


@inline
def _count_marked(graph: GapLists, node: int, marks: I64, most_unmarked: int) -> int:
    """How many neighbours are marked, or 0 as soon as too many are not."""
    position, end, neighbour = open_list(graph, node)
    marked, counted = _is_marked(marks, node), 1
    while position < end:
        neighbour, position = next_neighbour(graph, neighbour, position)
        is_other = int(neighbour != node)
        marked, counted = marked + (_is_marked(marks, neighbour) & is_other), counted + is_other
        if counted - marked > most_unmarked:
            return 0
    return marked


@inline
def _most_similar(graph: GapLists, block: _Block, marks: I64, last: int, done: int) -> int:
    """Which of the waiting nodes has the highest Jaccard coefficient with the last; the first of equals."""
    last_degree, last_signature = get(block.degrees, last), get(block.signatures, last)
    best, best_shared, best_total = done, 0, 1  # Jaccard rises with shared / the total of both degrees.
    for i in range(done, len(block.waiting)):
        place = get(block.waiting, i)
        if place >= get(block.waiting, done) + REACH or 2 * best_shared == best_total:
            break
        degree, signature = get(block.degrees, place), get(block.signatures, place)
        total = degree + last_degree
        at_most = min(
            degree - popcount(signature & ~last_signature),
            last_degree - popcount(last_signature & ~signature),
        )
        if at_most * best_total > best_shared * total and signature & last_signature:
            to_beat = best_shared * total // best_total
            shared = _count_marked(graph, get(block.nodes, place), marks, degree - to_beat - 1)
            if shared > to_beat:
                best, best_shared, best_total = i, shared, total
    return best


@kernel
def _chain(graph: GapLists, block: _Block, marks: I64, chained: U32) -> None:
    for place in range(len(chained)):
        block.degrees[place], block.signatures[place] = _summarise(graph, get(block.nodes, place))
        block.waiting[place] = place
    last = 0
    for done in range(1, len(chained)):
        _flip_neighbours(graph, get(block.nodes, last), marks)
        best = _most_similar(graph, block, marks, last, done)
        _flip_neighbours(graph, get(block.nodes, last), marks)
        last = block.waiting[best]
        chained[done] = block.nodes[last]
        for i in range(best, done, -1):
            put(block.waiting, i, get(block.waiting, i - 1))


def _chain_block(graph: GapLists, nodes: np.ndarray) -> int:
    block = _Block(nodes.copy(), *np.empty((3, len(nodes)), np.int64))
    _chain(graph, block, np.zeros(len(graph.starts) // 64 + 1, np.int64), nodes)
    return len(nodes)


def chain_similar(graph: GapLists, order: np.ndarray, context: BuildContext) -> None:
    """Rearranges `order` where it lies."""
    blocks = (order[start : start + _BLOCK] for start in range(0, len(order), _BLOCK))
    with progress.task("Chaining similar nodes", len(order)) as advance:
        for done in context.map(partial(_chain_block, graph), blocks):
            advance(done)
