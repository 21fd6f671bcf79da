"""PageRank by the power method, as networkx defines it.

A walk follows an arc with the chance α, the damping, and picks that arc by its weight. Otherwise, or from a
node that has no arc with a weight, it jumps to a node that it picks by the personalization, or to any. Each
step brings the scores α times closer to the exact ones, so once a step changes them by δ in all, they are
within δ × α ÷ (1 − α) of those. It stops when that and the rounding to 24 significant bits come to BOUND,
which thus bounds the sum of all nodes' errors.
"""

import math
from collections.abc import Sequence

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.jit.structs import F64
from tightgraph.codec.scoring.scans import Arcs, BadWeights, Block, Scans, node_at

BOUND = 1e-6


@kernel
def _pull(offsets: I64, sources: U32, weights: F64, amounts: F64, sums: F64) -> None:
    for row in range(len(offsets) - 1):
        total = 0.0
        for arc in range(offsets[row], offsets[row + 1]):
            amount = amounts[np.uint64(node_at(sources, arc, amounts))]
            total += amount * weights[arc] if len(weights) else amount
        sums[row] = total


@kernel
def _push(offsets: I64, targets: U32, weights: F64, amounts: F64, sums: F64) -> None:
    for row in range(len(offsets) - 1):
        amount = amounts[row]
        for arc in range(offsets[row], offsets[row + 1]):
            sums[np.uint64(node_at(targets, arc, sums))] += amount * weights[arc] if len(weights) else amount


def _pulled(block: Block, amounts: np.ndarray) -> tuple[np.ndarray]:
    sums = np.empty(block.lists.size)
    _pull(*block.lists, block.weights, amounts, sums)
    return (sums,)


def _add_product(pulled: Sequence[Scans], pushed: Sequence[Scans], amounts: F64, sums: F64) -> None:
    """Add to `sums` the amounts that reach each node, times the weights of their arcs.

    Pulling and pushing add in the same order, so the sums depend on neither that choice nor the cores.
    """
    for scans in pulled:
        first = 0
        for (part,) in scans.map(_pulled, amounts):
            sums[first : first + len(part)] += part
            first += len(part)
    for scans in pushed:
        for first, lists, weights in scans.blocks():
            _push(*lists, weights, amounts[first:], sums)


@kernel
def _settle(
    damping: float, jump: float, personalization: F64, totals: F64, received: F64, ranks: F64, shares: F64
) -> tuple[float, float]:
    """Finish a step. Return the sum of the changes, and the rank of the nodes that no walk can leave."""
    change = dangling = 0.0
    for node in range(len(ranks)):
        rank = jump * personalization[node] if len(personalization) else jump / len(ranks)
        rank += damping * received[node]
        change += abs(rank - ranks[node])
        dangling += 0.0 if totals[node] else rank
        ranks[node], shares[node], received[node] = rank, rank / totals[node] if totals[node] else 0.0, 0.0
    return change, dangling


class PageRank:
    """The state of the power method. `personalization` adds up to 1, or is empty for an even one."""

    def __init__(self, arcs: Arcs, damping: float, personalization: np.ndarray) -> None:
        self._arcs, self._damping, self._personalization = arcs, damping, personalization
        self.ranks, self._received, self._totals = (np.zeros(arcs.nodes) for _ in range(3))
        self._shares = np.ones(arcs.nodes)
        # Ones that go against the arcs add up to the weight that leaves each node.
        _add_product(arcs.outgoing, arcs.incoming, self._shares, self._totals)
        self._finish(1.0)
        if math.isinf(self._totals.max(initial=0)) or self._is_any_total_tiny():
            raise BadWeights("a node's weights add up to more or less than a float can hold; scale them")

    def _is_any_total_tiny(self) -> bool:
        return self._totals.min(initial=1, where=self._totals > 0) < np.finfo(np.float64).smallest_normal

    def _finish(self, jump: float) -> float:
        change, self._dangling = _settle(
            self._damping, jump, self._personalization, self._totals, self._received, self.ranks, self._shares
        )
        return change

    def step(self) -> float:
        """Take a step, and return the sum of the changes."""
        _add_product(self._arcs.incoming, self._arcs.outgoing, self._shares, self._received)
        return self._finish(1 - self._damping + self._damping * self._dangling)


def pagerank(arcs: Arcs, damping: float, personalization: np.ndarray) -> np.ndarray:
    walk = PageRank(arcs, damping, personalization)
    last_change = min((BOUND - 2.0**-24) * (1 - damping) / damping, 2)
    most_steps = math.ceil(math.log(last_change / 2, damping)) + 1
    with progress.task("PageRank", most_steps, "steps") as advance:
        for _ in range(most_steps):
            if walk.step() <= last_change:
                break
            advance(1)
    return walk.ranks.astype(np.float32)
