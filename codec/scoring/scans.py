"""Passes over all the lists of a graph, a block at a time on each core."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import DamagedData, GraphError
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import get, outside, prefetch
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.querying.decoder import Decoder
from tightgraph.codec.values.arcs import Column
from tightgraph.codec.values.kinds import is_null

R = TypeVar("R")

BLOCK_ARCS = 1 << 20
_AHEAD = 32  # arcs


class BadWeights(GraphError):
    """The weights of the arcs, or of the jumps, are no chances for a random walk."""


class Block(NamedTuple):
    """The lists of consecutive nodes."""

    first: int
    lists: Lists
    weights: np.ndarray  # beside the lists' entries, or empty if every arc weighs 1


def read_block(decoder: Decoder, weights: Column | None, start: int, stop: int) -> Block:
    """Decode the lists of a range of nodes. A null weighs 0."""
    lists = decoder.scan(start, stop)
    if weights is None:
        return Block(start, lists, np.empty(0))
    values = weights.of_lists(np.arange(start, stop), lists.offsets)
    values = np.where(is_null(values), 0.0, values)
    if (least := values.min(initial=0)) < 0:
        raise BadWeights(f"a random walk takes no negative weight, and an arc has {least:g}")
    return Block(start, lists, values)


class Scans:
    """The lists of one direction, cut into blocks that threads decode."""

    def __init__(self, decoder: Decoder, weights: Column | None, context: BuildContext) -> None:
        self._decoder, self._weights, self._context, bounds = decoder, weights, context, [0]
        for _, lists in lists_in_order(decoder, "Finding the blocks"):
            bounds.append(bounds[-1] + lists.size)
        self.spans = list(pairwise(bounds))

    def _on_threads(self, step: Callable[[Block], R]) -> Iterator[R]:
        return self._context.map(
            lambda span: step(read_block(self._decoder, self._weights, *span)), self.spans
        )

    def blocks(self) -> Iterator[Block]:
        """Yield each block in order, while other threads decode the next ones."""
        return self._on_threads(lambda block: block)

    def map(
        self, step: Callable[..., Sequence[np.ndarray]], *arrays: np.ndarray
    ) -> Iterator[Sequence[np.ndarray]]:
        """Yield `step(block, *arrays)` for each block in order.

        A subclass may run the step on other machines, and join the results of consecutive blocks. So the
        step must not change the arrays, and neither must the caller until it has the last result.
        """
        return self._on_threads(lambda block: step(block, *arrays))


class Arcs(NamedTuple):
    """The arcs that a walk may follow. Each is in just one of the scans.

    Any core can work for the owners of `incoming` lists. An `outgoing` list changes the nodes that it holds,
    so one thread goes through all of those.
    """

    nodes: int
    incoming: Sequence[Scans]
    outgoing: Sequence[Scans]


def lists_in_order(decoder: Decoder, description: str) -> Iterator[tuple[int, Lists]]:
    """Yield every run of lists with its first node, on this thread alone."""
    first = 0
    with progress.task(description, decoder.nodes) as advance:
        for lists in decoder.runs(BLOCK_ARCS):
            yield first, lists
            first += lists.size
            advance(lists.size)


@inline
def node_at(entries: U32, arc: int, by_node: np.ndarray) -> int:
    """Give an entry of some lists, checked as an index of `by_node`, and prefetch that for a later entry."""
    prefetch(by_node, get(entries, min(arc + _AHEAD, len(entries) - 1)))
    if outside(get(entries, arc), len(by_node)):
        raise DamagedData("a list holds a node that the graph does not have")
    return get(entries, arc)


@kernel
def _count(targets: U32, counts: I64) -> None:
    for arc in range(len(targets)):
        counts[node_at(targets, arc, counts)] += 1


def indegrees(forward: Decoder) -> np.ndarray:
    counts = np.zeros(forward.nodes, np.int64)
    for _, lists in lists_in_order(forward, "Counting indegrees"):
        _count(lists.targets, counts)
    return counts
