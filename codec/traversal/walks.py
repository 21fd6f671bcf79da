"""Recommendations: where the walks of a few steps from some seeds end. Each step is one sparse product.

A step adds into a plain array where its lists' entries lie close together, and otherwise into a hash
table, so its time and memory follow the arcs that it reads.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common.errors import BadQuery
from tightgraph.codec.csr.lists import SENTINEL
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import get, outside
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.querying.decoder import LONG_LIST, NO_LIMIT
from tightgraph.codec.querying.effort import charge
from tightgraph.codec.ranking.top import highest
from tightgraph.codec.traversal.budget import Budget, Piece
from tightgraph.codec.traversal.drawing import draw
from tightgraph.codec.traversal.sampling import uniform
from tightgraph.codec.traversal.search import ROW_SHIFT
from tightgraph.codec.traversal.seeds import Exclusion, Masses
from tightgraph.codec.traversal.table import ABSENT, Table, extended, find, find_or_add
from tightgraph.codec.traversal.ways import Way, total_weight

_SPAN_PER_ARC, _FREE_SPAN = 6, 4096  # the most entries that a plain array may have
_NO_NODES, _NO_AMOUNTS = np.empty(0, np.int64), np.empty(0)
_ARRAY_WORK, _TABLE_WORK = 12, 40  # for an arc, with its part in finding the top


class Walk(NamedTuple):
    steps: Sequence[Way]
    is_random: bool  # A node's mass is shared among its arcs, and not copied along each.
    fanout: int | None = None
    seed: int = 0


class Recommended(NamedTuple):
    nodes: np.ndarray
    scores: np.ndarray
    is_exact: bool  # No list was sampled.


class _Flow(NamedTuple):
    """Each entry of list i receives shares[i], times its weight. Kernels take it apart, which is quicker."""

    shares: np.ndarray
    offsets: I64
    targets: U32
    weights: np.ndarray


@kernel
def _divide(amounts: np.ndarray, degrees: I64, offsets: I64, weights: np.ndarray, shares: np.ndarray) -> None:
    """Among each list's entries. One that was left unread has a degree, and no weights."""
    for row in range(len(shares)):
        total = total_weight(weights, offsets[row], offsets[row] + degrees[row])
        shares[row] = amounts[row] / total if total else 0.0


@inline
def _add(totals: np.ndarray, slot: int, amount: float) -> None:
    if outside(slot, len(totals)):
        raise IndexError("a node lies outside its span")
    totals[np.uint64(slot)] += amount


@kernel
def _add_to_array(
    shares: np.ndarray, offsets: I64, targets: U32, weights: np.ndarray, first: int, totals: np.ndarray
) -> None:
    for row in range(len(shares)):
        share, start, stop = shares[row], offsets[row], offsets[row + 1]
        if len(weights):
            for position in range(start, stop):
                _add(totals, get(targets, position) - first, share * weights[position])
        else:
            for position in range(start, stop):
                _add(totals, get(targets, position) - first, share)


@kernel
def _add_to_table(
    shares: np.ndarray,
    offsets: I64,
    targets: U32,
    weights: np.ndarray,
    keys: I64,
    cells: U32,
    salt: int,
    size: int,
    totals: np.ndarray,
) -> int:
    for row in range(len(shares)):
        share = shares[row]
        for position in range(offsets[row], offsets[row + 1]):
            slot = find_or_add(keys, cells, salt, get(targets, position), size)
            size += slot == size
            _add(totals, slot, share * weights[position] if len(weights) else share)
    return size


@kernel
def _compact(first: int, totals: np.ndarray, nodes: I64) -> int:
    """Move the totals that are not 0 to the front, with their nodes. `nodes` has an entry to spare."""
    size = 0
    for slot in range(len(totals)):
        total = totals[slot]
        nodes[size], totals[size] = first + slot, total
        size += total != 0
    return size


def _summed_in_array(
    flows: Sequence[_Flow], first: int, span: int, arcs: int, left_out: Sequence[np.ndarray]
) -> Masses:
    charge(_ARRAY_WORK * (arcs + sum(map(len, left_out))))
    totals, nodes = np.zeros(span), np.empty(min(span, arcs) + 1, np.int64)
    for flow in flows:
        charge()
        _add_to_array(*flow, first, totals)
    for some in filter(len, left_out):
        _clear(some.astype(np.int64, copy=False), first, totals)
    size = _compact(first, totals, nodes)
    return Masses(nodes[:size], totals[:size])


@kernel
def _clear(nodes: I64, first: int, totals: np.ndarray) -> None:
    for node in nodes:
        if first <= node < first + len(totals):
            totals[node - first] = 0


@kernel
def _clear_in_table(nodes: I64, keys: I64, cells: U32, salt: int, totals: np.ndarray) -> None:
    for node in nodes:
        slot = find(keys, cells, salt, node)
        if slot != ABSENT:
            totals[slot] = 0


@kernel
def _compact_table(keys: I64, count: int, totals: np.ndarray) -> int:
    """Like `_compact`. The table is of no use afterwards."""
    size = 0
    for slot in range(count):
        total = totals[slot]
        keys[size], totals[size] = keys[slot], total
        size += total != 0
    return size


def _summed_in_table(flows: Sequence[_Flow], span: int, arcs: int, left_out: Sequence[np.ndarray]) -> Masses:
    charge(_TABLE_WORK * (arcs + sum(map(len, left_out))))
    table, totals = Table(_NO_NODES, span, len(flows[0].targets)), _NO_AMOUNTS
    for flow in flows:
        charge()
        totals = extended(totals, table.reserve(len(flow.targets)))
        table.size = _add_to_table(*flow, *table.parts, table.size, totals)
    for some in filter(len, left_out):
        _clear_in_table(some.astype(np.int64, copy=False), *table.parts, totals)
    size = _compact_table(table.keys, table.size, totals)
    return Masses(table.keys[:size], totals[:size])


@kernel
def _widen(targets: U32, first: int, last: int) -> tuple[int, int]:
    least, greatest = np.uint32(first), np.uint32(last)  # Narrow, so that the loop takes eight at once.
    for i in range(len(targets)):
        target = np.uint32(get(targets, i))
        least, greatest = min(least, target), max(greatest, target)
    return int(least), int(greatest)


def _summed(flows: Sequence[_Flow], left_out: Sequence[np.ndarray]) -> Masses:
    if not flows:
        return Masses(_NO_NODES, _NO_AMOUNTS)
    if not left_out and len(flows) == 1 and len(flows[0].shares) == 1 and not len(flows[0].weights):
        return Masses(flows[0].targets.astype(np.int64), flows[0].shares.repeat(len(flows[0].targets)))
    first, last, arcs = SENTINEL, 0, 0
    for flow in flows:
        (first, last), arcs = _widen(flow.targets, first, last), arcs + len(flow.targets)
    span = last + 1 - first
    if span <= _FREE_SPAN + _SPAN_PER_ARC * arcs:
        return _summed_in_array(flows, first, span, arcs, left_out)
    return _summed_in_table(flows, span, arcs, left_out)


@kernel
def _are_finite(scores: np.ndarray) -> bool:
    are_finite = True
    for score in scores:
        are_finite &= abs(score) < np.inf
    return are_finite


class _Walker:
    def __init__(self, walk: Walk, budget: Budget, keeps_neighbours: bool) -> None:
        self._walk, self._budget, self._keeps_neighbours = walk, budget, keeps_neighbours
        self.is_exact = True
        self.neighbours: list[np.ndarray] = []  # of the seeds

    def flows(self, step: int, masses: Masses) -> Iterator[_Flow]:
        way, fanout = self._walk.steps[step], self._walk.fanout
        keeps_lists = self._keeps_neighbours and not step
        reach = NO_LIMIT if fanout is None or way.weigh or keeps_lists else min(fanout, NO_LIMIT)
        if (later_steps := len(self._walk.steps) - 1 - step) and len(masses.nodes) > 1 and not keeps_lists:
            masses = self._affordable(way, masses, reach, later_steps)
        for piece in self._budget.pieces(way.decoder, masses.nodes, reach):
            nodes, shares = masses.nodes[piece.part], masses.amounts[piece.part]
            if keeps_lists:
                self.neighbours.append(piece.lists.targets)
            weights = way.weights(nodes, piece.lists)
            if self._walk.is_random:
                _divide(shares, piece.degrees, piece.lists.offsets, weights, shares := np.empty(len(shares)))
            flow = _Flow(shares, *piece.lists, weights)
            if fanout is not None and piece.degrees.max() > fanout:
                flow = self._thinned(way, piece, flow, nodes, step, fanout)
            if len(flow.targets):
                yield flow

    def _affordable(self, way: Way, masses: Masses, reach: int, later_steps: int) -> Masses:
        """A step that cannot be finished goes on from its heaviest nodes, and leaves budget for the rest."""
        left = self._budget.arcs - self._budget.visited
        if left >= way.decoder.arcs or self._budget.is_spent:
            return masses
        degrees = way.decoder.degrees(masses.nodes)
        costs = np.where(degrees >= LONG_LIST, np.minimum(degrees, reach), degrees)
        if costs.sum() <= left:
            return masses
        self._budget.is_complete, share = False, left // (1 + later_steps) ** 2
        heaviest = np.argsort(-np.abs(masses.amounts), stable=True)
        heaviest = heaviest[costs[heaviest] <= share]
        kept = np.sort(heaviest[costs[heaviest].cumsum() <= share])
        return Masses(masses.nodes[kept], masses.amounts[kept])

    def _thinned(
        self, way: Way, piece: Piece, flow: _Flow, nodes: np.ndarray, step: int, fanout: int
    ) -> _Flow:
        """Every arc is as likely to be kept, and stands for those that are not, so the sums are unbiased."""
        streams, seed = step << ROW_SHIFT | nodes, self._walk.seed
        if way.weigh:
            is_followed = flow.weights != 0
            followed = np.diff(np.flatnonzero(is_followed).searchsorted(flow.offsets))
            offsets, positions = draw(seed, streams, piece.lists, is_followed.astype(np.float64), fanout)
            targets, weights = flow.targets[positions], flow.weights[positions]
        else:
            followed, weights = piece.degrees, flow.weights
            offsets, targets = uniform(way.decoder, piece, nodes, streams, fanout, seed)
        self.is_exact &= bool(followed.max() <= fanout)
        return _Flow(flow.shares * np.maximum(followed / fanout, 1), offsets, targets, weights)


def recommend(
    walk: Walk,
    budget: Budget,
    seeds: Masses,
    count: int,
    exclusion: Exclusion,
    min_score: float | None = None,
) -> Recommended:
    """The top `count` ends of the walk, but for the seeds, the exclusion, and nodes whose score is 0."""
    walker, masses = _Walker(walk, budget, exclusion.neighbours), seeds
    if walk.is_random and (total := seeds.amounts.sum()):
        masses = Masses(seeds.nodes, seeds.amounts / total)
    for step in range(len(walk.steps) - 1):
        masses = _summed(list(walker.flows(step, masses)), ())
    flows = list(walker.flows(len(walk.steps) - 1, masses))
    masses = _summed(flows, [seeds.nodes, exclusion.nodes, *walker.neighbours])
    nodes, scores = masses
    if not _are_finite(scores):
        raise BadQuery("the scores are too large for a float; use smaller weights, or filter with 'where'")
    nodes, scores = highest(nodes, scores, count)
    if min_score is not None:
        nodes, scores = nodes[scores >= min_score], scores[scores >= min_score]
    return Recommended(nodes, scores, walker.is_exact)
