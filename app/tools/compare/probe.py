"""Random questions about a graph, with the answers that its uncompressed lists give."""

import hashlib
from collections.abc import Callable

import numpy as np

from tightgraph.app.tools.timing import nanoseconds_each
from tightgraph.codec.csr.chunks import ListSource
from tightgraph.codec.csr.lists import join
from tightgraph.codec.querying.decoder import Decoder

BATCH = 1000
_MOST_BATCHES = 100
_MOST_ARCS = 1 << 22
_ROUND_NS = 40_000_000
_CALL_NS = 2000


def digest_of(source: ListSource) -> tuple[int, bytes]:
    """The number of arcs, and a hash that does not depend on how the lists are cut into runs."""
    arcs, degrees, targets = 0, hashlib.sha256(), hashlib.sha256()
    for run in source.runs():
        arcs += len(run.targets)
        degrees.update(run.degrees.data)
        targets.update(np.ascontiguousarray(run.targets).data)
    return arcs, degrees.digest() + targets.digest()


class Probe:
    """Uniformly random nodes, each with a target. Every other one that can be is a true arc."""

    def __init__(self, source: ListSource, arcs: int, seed: int) -> None:
        rng = np.random.default_rng(seed)
        batches = min(max(_MOST_ARCS * source.nodes // (arcs * BATCH), 1), _MOST_BATCHES)
        self._nodes, self._targets = rng.integers(0, source.nodes, (2, batches, BATCH))
        distinct, rows = np.unique(self._nodes.ravel(), return_inverse=True)
        parts, first = [], 0
        for run in source.runs():
            start, stop = distinct.searchsorted((first, first + run.size))
            parts.append(run.take(distinct[start:stop] - first))
            first += run.size
        self._lists = lists = join(parts).take(rows)
        true = 2 * np.flatnonzero(lists.degrees[::2])
        self._targets.flat[true] = lists.targets[lists.offsets[true] + rng.integers(lists.degrees[true])]

    def is_answered_by(self, decoder: Decoder) -> bool:
        nodes, targets, expected = self._nodes[0], self._targets[0], self._lists.part(0, BATCH)
        rows = np.arange(BATCH).repeat(expected.degrees)
        is_arc = np.isin(np.arange(BATCH), rows[expected.targets == targets[rows]])
        found = (*decoder.lists(nodes), decoder.degrees(nodes), decoder.has_arcs(nodes, targets))
        return all(map(np.array_equal, found, (*expected, expected.degrees, is_arc)))

    def lone_timer(self, decoder: Decoder) -> Callable[[], float]:
        """Nanoseconds a call for one list, Python's included. No list shares its work with another."""
        nodes = self._nodes.ravel()[: max(_ROUND_NS // (decoder.list_cost + _CALL_NS), 1)].tolist()

        def work() -> None:
            for node in nodes:
                decoder.neighbours(node)

        return nanoseconds_each(work, len(nodes))

    def timer(self, decoder: Decoder, query: Callable[..., object], *, pairs: bool) -> Callable[[], float]:
        """Nanoseconds a node, in batches. A slow codec is asked fewer of them."""
        count = max(_ROUND_NS // (decoder.list_cost * BATCH), 1)
        batches = list(zip(*(self._nodes, self._targets)[: 1 + pairs], strict=True))[:count]

        def work() -> None:
            for batch in batches:
                query(*batch)

        return nanoseconds_each(work, len(batches) * BATCH)
