"""How a traversal leaves a node: along which lists, and with what weights."""

from typing import NamedTuple

import numpy as np

from tightgraph.codec.common.errors import TooManyArcs
from tightgraph.codec.csr.lists import SENTINEL, Lists, offsets_of
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import get
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.querying.decoder import NO_LIMIT, Decoder, holds
from tightgraph.codec.querying.effort import charge
from tightgraph.codec.ranking.filters import Weigh

UNWEIGHTED = np.empty(0)  # in place of an array of weights that would all be 1
_MERGE_WORK = 5


class Way(NamedTuple):
    decoder: Decoder
    weigh: Weigh | None = None  # An arc that weighs 0 is not followed.

    def weights(self, nodes: np.ndarray, lists: Lists) -> np.ndarray:
        return self.weigh(nodes, lists) if self.weigh else UNWEIGHTED


@inline
def total_weight(weights: np.ndarray, start: int, stop: int) -> float:
    """Of the entries from `start` to `stop`."""
    if not len(weights):
        return float(stop - start)
    total = 0.0
    for position in range(start, stop):
        total += weights[position]
    return total


class _Weighted(NamedTuple):
    offsets: I64
    targets: U32
    weights: np.ndarray


@kernel
def _unite(nodes: I64, left: _Weighted, right: _Weighted, union: _Weighted) -> int:
    """Two arcs between the same nodes become one, with the sum of their weights. A loop was one already."""
    size = 0
    for row in range(len(nodes)):
        i, j = left.offsets[row], right.offsets[row]
        while i < left.offsets[row + 1] or j < right.offsets[row + 1]:
            from_left = get(left.targets, i) if i < left.offsets[row + 1] else SENTINEL + 1
            from_right = get(right.targets, j) if j < right.offsets[row + 1] else SENTINEL + 1
            union.targets[size] = target = min(from_left, from_right)
            if len(union.weights):
                weight = left.weights[i] if from_left == target else 0.0
                is_another = from_right == target and not from_left == target == nodes[row]
                union.weights[size] = weight + right.weights[j] if is_another else weight
            i, j, size = i + (from_left == target), j + (from_right == target), size + 1
        union.offsets[row + 1] = size
    return size


def _united(nodes: np.ndarray, left: _Weighted, right: _Weighted) -> _Weighted:
    if not len(left.targets) or not len(right.targets):
        return left if len(left.targets) else right
    most = len(left.targets) + len(right.targets)
    charge(_MERGE_WORK * most)
    weights = np.empty(most if len(left.weights) else 0)
    union = _Weighted(np.zeros(len(nodes) + 1, np.int64), np.empty(most, np.uint32), weights)
    size = _unite(nodes, left, right, union)
    return _Weighted(union.offsets, union.targets[:size], weights[:size])


class BothWays(Decoder):
    """The graph without its directions: a node's list holds its successors and its predecessors.

    On two sides, whose targets start at the index `first_target`, a node has only the one or the other.
    """

    def __init__(self, outward: Way, inward: Way, first_target: int | None = None) -> None:
        self._outward, self._inward, self._first_target = outward, inward, first_target
        self.nodes, self.arcs = outward.decoder.nodes, 2 * outward.decoder.arcs
        self.list_cost = outward.decoder.list_cost + inward.decoder.list_cost

    def as_way(self) -> Way:
        return Way(self, self._weigh if self._outward.weigh else None)

    def _is_source(self, nodes: np.ndarray) -> np.ndarray:
        return nodes < self._first_target

    def _only_way(self, nodes: np.ndarray) -> Way | None:
        if self._first_target is None:
            return None
        sources = np.count_nonzero(self._is_source(nodes))
        return self._outward if sources == len(nodes) else None if sources else self._inward

    def _half(self, way: Way, nodes: np.ndarray, max_arcs: int) -> Lists:
        if self._first_target is None:
            return way.decoder.lists(nodes, max_arcs)
        has_list = self._is_source(nodes) == (way is self._outward)
        lists = way.decoder.lists(nodes[has_list], max_arcs)
        return Lists(lists.offsets[offsets_of(has_list)], lists.targets)

    def lists(self, nodes: np.ndarray, max_arcs: int = NO_LIMIT) -> Lists:
        if way := self._only_way(nodes):
            return way.decoder.lists(nodes, max_arcs)
        halves = (self._half(way, nodes, max_arcs) for way in (self._outward, self._inward))
        offsets, targets, _ = _united(nodes, *(_Weighted(*half, UNWEIGHTED) for half in halves))
        if len(targets) > max_arcs:
            raise TooManyArcs(max_arcs)
        return Lists(offsets, targets)

    def _weigh(self, nodes: np.ndarray, lists: Lists) -> np.ndarray:
        if way := self._only_way(nodes):
            return way.weights(nodes, lists)
        halves = ((way, self._half(way, nodes, NO_LIMIT)) for way in (self._outward, self._inward))
        return _united(nodes, *(_Weighted(*half, way.weights(nodes, half)) for way, half in halves)).weights

    def degrees(self, nodes: np.ndarray) -> np.ndarray:
        if self._first_target is None:
            return self.lists(nodes).degrees
        degrees, is_source = np.empty(len(nodes), np.int64), self._is_source(nodes)
        degrees[is_source] = self._outward.decoder.degrees(nodes[is_source])
        degrees[~is_source] = self._inward.decoder.degrees(nodes[~is_source])
        return degrees

    def whole(self, node: int, max_arcs: int = NO_LIMIT) -> np.ndarray:
        way = self._only_way(np.array([node]))
        return way.decoder.whole(node, max_arcs) if way else self.neighbours(node, max_arcs)

    def neighbours(self, node: int, max_arcs: int = NO_LIMIT) -> np.ndarray:
        return self.lists(np.array([node], np.int64), max_arcs).targets

    def degree(self, node: int) -> int:
        return int(self.degrees(np.array([node], np.int64))[0])

    def has_arc(self, source: int, target: int) -> bool:
        return holds(self.whole(source), target)

    def has_arcs(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        forward = self._outward.decoder
        return forward.has_arcs(sources, targets) | forward.has_arcs(targets, sources)

    def scan(self, start: int, stop: int, max_arcs: int = NO_LIMIT) -> Lists:
        return self.lists(np.arange(start, stop), max_arcs)
