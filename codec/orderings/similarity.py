"""Re-indexing by co-citation (Khalili, Yahyavi and Oroumchian, after Blandford and Blelloch).

A page is the unit vector of the pages that link to it, so the product of two is their cosine similarity.
Split-Index halves each cluster until the clusters are small, and Order-Clusters turns the two halves so that
each faces the neighbouring cluster that it is more like.

The papers build the similarity graph of a sample and cut it with METIS to find two centres of mass. That
graph is quadratic in the outdegrees, so here the centres are found directly: pages change sides, one at a
time, for as long as that raises the sum of the cosines between each page and its own centre.
"""

from functools import partial
from queue import SimpleQueue
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.codec.csr.spans import spans
from tightgraph.codec.jit import kernel, subroutine
from tightgraph.codec.jit.intrinsics import get
from tightgraph.codec.jit.packing import I64, U8, U32
from tightgraph.codec.orderings.bfs import breadth_first
from tightgraph.codec.orderings.chaining import chain_similar
from tightgraph.codec.orderings.gap_lists import GapLists, hold, next_neighbour, open_list
from tightgraph.codec.orderings.subject import Subject

LEAF = 32  # clusters of up to this many pages are not split
_MOST_PASSES = 8
_LEAST_SHARE = 4  # each side keeps at least a quarter, which bounds the depth
_STEP = 1 << 14  # pages given to a thread at a time
_PURPOSE = "ordering by similarity"


class _Level(NamedTuple):
    """One level of the clustering tree. Clusters read only the order before it, so they are independent."""

    citers: GapLists
    weights: np.ndarray  # float32: each entry of a page's unit vector
    order: U32
    sides: U8  # by position
    new_order: U32


@kernel
def _weigh(citers: GapLists, weights: np.ndarray) -> None:
    for page in range(len(weights)):
        count = 0
        for position in range(citers.starts[page], citers.starts[page + 1]):
            count += citers.gaps[position] < 128
        weights[page] = count**-0.5 if count else 0.0


@subroutine
def _products(level: _Level, centres: np.ndarray, position: int) -> tuple[float, float]:
    """Of the page at a position with each centre. Citer c's entries are centres[2c] and centres[2c + 1]."""
    page = get(level.order, position)
    at, end, citer = open_list(level.citers, page)
    first = second = 0.0
    while at < end:
        citer, at = next_neighbour(level.citers, citer, at)
        first, second = first + centres[2 * citer], second + centres[2 * citer + 1]
    return first * level.weights[page], second * level.weights[page]


@subroutine
def _add(level: _Level, centres: np.ndarray, position: int, side: int, times: float) -> None:
    page = get(level.order, position)
    at, end, citer = open_list(level.citers, page)
    while at < end:
        citer, at = next_neighbour(level.citers, citer, at)
        centres[2 * citer + side] += times * level.weights[page]


@subroutine
def _clear(level: _Level, centres: np.ndarray, position: int) -> None:
    at, end, citer = open_list(level.citers, get(level.order, position))
    while at < end:
        citer, at = next_neighbour(level.citers, citer, at)
        centres[2 * citer] = centres[2 * citer + 1] = 0


@subroutine
def _split_index(level: _Level, centres: np.ndarray, squares: np.ndarray, start: int, stop: int) -> None:
    """Sets `sides`, the two centres and their squared lengths. The sum of the lengths is what it raises."""
    size, on_second = stop - start, 0
    squares[:] = 0
    for position in range(start, stop):
        side = level.sides[position] = int(position - start >= size // 2)
        is_cited = level.weights[level.order[position]] > 0
        squares[side] += 2 * _products(level, centres, position)[side] + is_cited
        _add(level, centres, position, side, 1.0)
        on_second += side
    for _ in range(_MOST_PASSES):
        moves = 0
        for position in range(start, stop):
            side = get(level.sides, position)
            if (on_second if side else size - on_second) <= size // _LEAST_SHARE:
                continue
            products = _products(level, centres, position)
            own = max(squares[side] - 2 * products[side] + 1, 0.0)
            other = squares[1 - side] + 2 * products[1 - side] + 1
            if products[1 - side] > 0 and own**0.5 + other**0.5 > squares[0] ** 0.5 + squares[1] ** 0.5:
                _add(level, centres, position, side, -1.0)
                _add(level, centres, position, 1 - side, 1.0)
                squares[side], squares[1 - side], level.sides[position] = own, other, 1 - side
                on_second, moves = on_second + 1 - 2 * side, moves + 1
        if moves <= size // 256:
            break


@subroutine
def _leaning(level: _Level, centres: np.ndarray, squares: np.ndarray, start: int, stop: int) -> float:
    """How much more these pages are like the first centre than like the second."""
    first = second = 0.0
    for position in range(max(start, 0), min(stop, len(level.order))):
        products = _products(level, centres, position)
        first, second = first + products[0], second + products[1]
    return first * squares[1] ** 0.5 - second * squares[0] ** 0.5


@kernel
def _split_clusters(level: _Level, centres: np.ndarray, squares: np.ndarray, bounds: I64, cuts: I64) -> None:
    for cluster in range(len(cuts)):
        start, stop = bounds[cluster], bounds[cluster + 1]
        if stop - start <= LEAF:
            continue
        _split_index(level, centres, squares, start, stop)
        reach = (stop - start) // 2
        before = _leaning(level, centres, squares, start - reach, start)
        leading = int(before < _leaning(level, centres, squares, stop, stop + reach))
        placed = start
        for side in (leading, 1 - leading):
            cuts[cluster] = placed
            for position in range(start, stop):
                if level.sides[position] == side:
                    level.new_order[placed] = level.order[position]
                    placed += 1
                    _clear(level, centres, position)


def _split_some(level: _Level, idle: SimpleQueue[np.ndarray], bounds: np.ndarray) -> np.ndarray:
    """Where each cluster was cut, or 0."""
    centres, cuts = idle.get(), np.zeros(len(bounds) - 1, np.int64)
    try:
        _split_clusters(level, centres, np.empty(2), bounds, cuts)
    finally:
        idle.put(centres)
    return cuts


def by_similarity(subject: Subject) -> np.ndarray:
    nodes, context = subject.nodes, subject.context
    order = breadth_first(subject)  # It puts co-cited pages together, which gives the splits a start.
    citers = hold(subject.transposed(), context, _PURPOSE, (16 + 8) * nodes)
    weights, sides = np.empty(nodes, np.float32), np.empty(nodes, np.uint8)
    _weigh(citers, weights)
    idle: SimpleQueue[np.ndarray] = SimpleQueue()
    for _ in range(min(context.threads, (context.memory - citers.nbytes - 16 * nodes) // (8 * nodes))):
        idle.put(np.zeros(2 * nodes, np.float32))
    bounds = np.array([0, nodes], np.int64)
    with progress.task("Splitting clusters", None, "levels") as advance:
        while np.diff(bounds).max() > LEAF:
            level = _Level(citers, weights, order, sides, order.copy())
            steps = (bounds[start : stop + 1] for start, stop in spans(bounds, _STEP))
            cuts = np.concatenate(list(context.map(partial(_split_some, level, idle), steps)))
            order, bounds = level.new_order, np.sort(np.append(bounds, cuts[cuts > 0]))
            advance(1)
    chain_similar(citers, order, context)
    return order
