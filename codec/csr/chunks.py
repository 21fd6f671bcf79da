"""Chunks, the unit of building: the lists of a range of nodes.

Their boundaries depend on the graph alone, so one thread, many threads and a cluster write the same bytes.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from tightgraph.codec.csr.lists import Lists, join

STRIPE = 1024  # a chunk is a whole number of stripes of about this many nodes
CHUNK_WEIGHT = 1 << 22  # it ends with the first stripe that brings its nodes plus arcs to this


class Chunk(NamedTuple):
    first: int  # the node whose list comes first
    lists: Lists


class ListSource(NamedTuple):
    """A whole graph as a stream. Each call of `runs` starts afresh, and yields every node's list in order."""

    nodes: int
    runs: Callable[[], Iterable[Lists]]


def in_memory(lists: Lists) -> ListSource:
    return ListSource(lists.size, lambda: [lists])


def stripe_for(block: int) -> int:
    """The stripe of a codec that never splits a block of `block` lists."""
    return -(-STRIPE // block) * block


def chunks_of(source: ListSource, block: int = 1) -> Iterator[Chunk]:
    """Regroup a source's runs, whatever their sizes, into the graph's chunks."""
    stripe = stripe_for(block)
    held: list[Lists] = []
    first = held_nodes = held_weight = 0
    for run in source.runs():
        weights = run.offsets + np.arange(run.size + 1)
        start = 0
        while True:
            heavy_enough = int(np.searchsorted(weights, weights[start] + CHUNK_WEIGHT - held_weight))
            stop = max(heavy_enough, start + 1)
            stop += -(held_nodes + stop - start) % stripe
            if stop > run.size:
                break
            chunk = Chunk(first, join([*held, run.part(start, stop)]))
            held, held_nodes, held_weight = [], 0, 0
            first, start = first + chunk.lists.size, stop
            yield chunk
        if start < run.size:
            held.append(run.part(start, run.size))
            held_nodes += run.size - start
            held_weight += int(weights[-1] - weights[start])
    if held:
        yield Chunk(first, join(held))
