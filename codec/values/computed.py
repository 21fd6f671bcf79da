"""Scores that are computed from the compressed lists, by scans on all cores.

PageRank is networkx's: a walk follows an arc with the chance DAMPING, and otherwise, or from a node without
successors, jumps to any node. Each step brings the scores DAMPING times closer to the exact ones, so once a
step changes them by δ in all, they are within δ × DAMPING ÷ (1 − DAMPING) of those. It stops when that and
the rounding to 24 significant bits come to BOUND, which thus bounds the sum of all nodes' errors.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import TypeVar

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import get, outside, prefetch
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.querying.decoder import Decoder

R = TypeVar("R")

DAMPING = 0.85
BOUND = 1e-6
_LAST_CHANGE = (BOUND - 2.0**-24) * (1 - DAMPING) / DAMPING
_MOST_STEPS = math.ceil(math.log(_LAST_CHANGE / 2, DAMPING)) + 1
_ARCS_A_RUN = 1 << 20
_AHEAD = 32  # arcs
_BYTES_A_NODE = 32


class Scans:
    """One direction, cut into runs that threads decode."""

    def __init__(self, decoder: Decoder, context: BuildContext) -> None:
        self._decoder, self._context, self._bounds = decoder, context, [0]
        self.degrees = np.empty(decoder.nodes, np.uint32)
        for run in decoder.runs(_ARCS_A_RUN):
            self.degrees[self._bounds[-1] :][: run.size] = run.degrees
            self._bounds.append(self._bounds[-1] + run.size)

    def map(self, step: Callable[[int, Lists], R]) -> Iterator[R]:
        """`step(first node, lists)` for each run, in order."""
        return self._context.map(
            lambda span: step(span[0], self._decoder.scan(*span)), pairwise(self._bounds)
        )


@inline
def _target(targets: U32, arc: int, array: np.ndarray) -> int:
    prefetch(array, get(targets, min(arc + _AHEAD, len(targets) - 1)))
    if outside(get(targets, arc), len(array)):
        raise DamagedData("a list holds a node that the graph does not have")
    return get(targets, arc)


@kernel
def _pull(offsets: I64, sources: U32, shares: np.ndarray, received: np.ndarray) -> None:
    for row in range(len(offsets) - 1):
        total = 0.0
        for arc in range(offsets[row], offsets[row + 1]):
            total += shares[np.uint64(_target(sources, arc, shares))]
        received[row] += total


@kernel
def _push(offsets: I64, targets: U32, shares: np.ndarray, received: np.ndarray) -> None:
    for row in range(len(offsets) - 1):
        share = shares[row]
        for arc in range(offsets[row], offsets[row + 1]):
            received[np.uint64(_target(targets, arc, received))] += share


@kernel
def _settle(
    jump: float, degrees: U32, received: np.ndarray, ranks: np.ndarray, shares: np.ndarray
) -> tuple[float, float]:
    """Finish a step. Returns the sum of the changes, and the rank of the nodes without successors."""
    change = stranded = 0.0
    for node in range(len(ranks)):
        rank = jump + DAMPING * received[node]
        change += abs(rank - ranks[node])
        stranded += 0.0 if degrees[node] else rank
        ranks[node], shares[node], received[node] = rank, rank / max(degrees[node], 1), 0.0
    return change, stranded


class PageRank:
    """With predecessors, every thread sums for its own nodes. Without, one adds up what all decode.

    Both add in the same order, so the scores do not depend on which it was, nor on the number of threads.
    """

    def __init__(
        self, forward: Decoder, backward: Decoder | None, both_ways: bool, context: BuildContext
    ) -> None:
        nodes = forward.nodes
        context.require_memory(_BYTES_A_NODE * nodes, f"PageRank of {nodes:,} nodes")
        self._out = Scans(forward, context)
        self._pulled: Sequence[Scans] = []
        self._degrees = self._out.degrees
        if backward is not None:
            back = self._out if backward is forward else Scans(backward, context)
            self._pulled = [back, self._out] if both_ways else [back]
            self._degrees = self._degrees + back.degrees if both_ways else self._degrees
        self.ranks, self._shares, self._received = (np.zeros(nodes) for _ in range(3))
        self._finish(1 / max(nodes, 1))

    def _finish(self, jump: float) -> float:
        change, self._stranded = _settle(jump, self._degrees, self._received, self.ranks, self._shares)
        return change

    def step(self) -> float:
        """Returns the sum of the changes."""
        shares, received = self._shares, self._received
        for scans in self._pulled:
            list(scans.map(lambda first, run: _pull(*run, shares, received[first:])))
        if not self._pulled:
            for first, run in self._out.map(lambda first, run: (first, run)):
                _push(*run, shares[first:], received)
        return self._finish((1 - DAMPING + DAMPING * self._stranded) / max(len(self.ranks), 1))


def pagerank(
    forward: Decoder, backward: Decoder | None, both_ways: bool, context: BuildContext
) -> np.ndarray:
    """`both_ways` follows arcs backwards too, as a walk on a two-sided graph must."""
    walk = PageRank(forward, backward, both_ways, context)
    with progress.task("PageRank", _MOST_STEPS, "steps") as advance:
        for _ in range(_MOST_STEPS):
            if walk.step() <= _LAST_CHANGE:
                break
            advance(1)
    np.copyto(walk.ranks, walk.ranks.astype(np.float32))
    return walk.ranks


@kernel
def _count(targets: U32, counts: I64) -> None:
    for arc in range(len(targets)):
        counts[_target(targets, arc, counts)] += 1


def indegree(
    forward: Decoder, backward: Decoder | None, both_ways: bool, context: BuildContext
) -> np.ndarray:
    context.require_memory(_BYTES_A_NODE * forward.nodes, f"the indegrees of {forward.nodes:,} nodes")
    counts = np.zeros(forward.nodes, np.int64)
    with progress.task("Counting indegrees", forward.nodes) as advance:
        for run in forward.runs(_ARCS_A_RUN):
            _count(run.targets, counts)
            advance(run.size)
    return counts


COMPUTED = {"pagerank": pagerank, "indegree": indegree}
