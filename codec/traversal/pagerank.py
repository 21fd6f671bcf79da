"""Personalised PageRank by local push, after Andersen, Chung and Lang.

A walk goes on with probability α, and otherwise, or where it has no arc, starts again at a seed. Pushing
a node moves 1 − α of its residual to its estimate and spreads the rest over its neighbours' residuals,
in proportion to the arcs' weights if they have any.

What a node without arcs would hand back to the seeds is dropped instead: it would be spread just as the
whole is, so dividing by the mass that remains restores it. Every residual will leave at least 1 − α of
itself where it lies, so that much is counted too, and the rest is exactly what the scores lack in all.
"""

from typing import NamedTuple

import numpy as np

from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.querying.decoder import Decoder
from tightgraph.codec.ranking.filters import Weigh
from tightgraph.codec.ranking.top import highest
from tightgraph.codec.traversal.budget import Budget
from tightgraph.codec.traversal.seeds import Exclusion, seed_masses
from tightgraph.codec.traversal.table import Table, extended, find_or_add
from tightgraph.codec.traversal.ways import Way, total_weight

_UNMEASURED = 0
_NOTHING = Exclusion()


class Ranking(NamedTuple):
    nodes: np.ndarray
    scores: np.ndarray
    error_bound: float


class _Masses(NamedTuple):
    """By slot, but for the queue, which holds slots."""

    estimates: np.ndarray
    residuals: np.ndarray
    degrees: U32  # at least 1, or _UNMEASURED
    is_queued: np.ndarray
    queue: U32


@kernel
def _push(
    table: tuple[I64, U32, int],
    size: int,
    masses: tuple[np.ndarray, ...],
    queued: int,
    slots: U32,
    offsets: I64,
    targets: U32,
    weights: np.ndarray,
    alpha: float,
    epsilon: float,
) -> tuple[int, int]:
    """Push the nodes in `slots`; returns the new sizes of the table and the queue."""
    keys, cells, salt = table
    estimates, residuals, degrees, is_queued, queue = masses
    for i in range(len(slots)):
        pushed = slots[i]
        mass, residuals[pushed], is_queued[pushed] = residuals[pushed], 0.0, False
        estimates[pushed] += (1 - alpha) * mass
        total = total_weight(weights, offsets[i], offsets[i + 1])
        share = alpha * mass / total
        for position in range(offsets[i], offsets[i + 1]):
            if len(weights):
                if not weights[position]:
                    continue
                share = alpha * mass * (weights[position] / total)
            slot = find_or_add(keys, cells, salt, np.int64(targets[position]), size)  # type: ignore[arg-type]
            size += slot == size
            residuals[slot] += share
            if not is_queued[slot] and residuals[slot] > epsilon * max(degrees[slot], 1):
                is_queued[slot], queue[queued] = True, slot
                queued += 1
    return size, queued


def _due(decoder: Decoder, budget: Budget, table: Table, masses: _Masses, queued: int, epsilon: float) -> U32:
    """Empty the queue. A node is measured when it first comes up, and may prove not to be due after all."""
    slots = masses.queue[:queued]
    new = slots[masses.degrees[slots] == _UNMEASURED]
    if len(new):
        masses.degrees[new] = np.maximum(budget.degrees(decoder, table.keys[new]), 1)
    masses.is_queued[slots] = is_due = masses.residuals[slots] > epsilon * masses.degrees[slots]
    return slots[is_due]


def _rankable(nodes: np.ndarray, scores: np.ndarray, left_out: np.ndarray, among: range | None) -> np.ndarray:
    is_rankable = scores > 0
    if len(left_out):
        is_rankable &= ~np.isin(nodes, left_out)
    if among is not None:
        is_rankable &= (nodes >= among.start) & (nodes < among.stop)
    return np.flatnonzero(is_rankable)


def top_ranked(
    decoder: Decoder,
    budget: Budget,
    seeds: np.ndarray,
    count: int,
    alpha: float,
    epsilon: float,
    *,
    seed_weights: np.ndarray | None = None,
    weigh: Weigh | None = None,
    exclusion: Exclusion = _NOTHING,
) -> Ranking:
    """Push until no residual exceeds `epsilon` times its node's degree. `count` is at least 1.

    Without `seed_weights`, each distinct seed is as likely as any other.
    """
    seeds, amounts = seed_masses(np.unique(seeds) if seed_weights is None else seeds, seed_weights)
    if not amounts.any():
        return Ranking(seeds[:0], np.empty(0), 0.0)
    left_out = [exclusion.nodes]
    if exclusion.neighbours:
        left_out += (lists.targets for _, lists in budget.lists(decoder, seeds))
    table, queued, way = Table(seeds, decoder.nodes), len(seeds), Way(decoder, weigh)
    masses = _Masses(
        estimates=np.zeros(queued),
        residuals=amounts / amounts.sum(),
        degrees=np.full(queued, _UNMEASURED, np.uint32),
        is_queued=np.ones(queued, np.bool_),
        queue=np.arange(queued, dtype=np.uint32),
    )
    while queued and not budget.is_spent:
        due, queued = _due(decoder, budget, table, masses, queued, epsilon), 0
        for part, lists in budget.lists(decoder, table.keys[due]):
            if (capacity := table.reserve(len(lists.targets))) > len(masses.queue):
                masses = _Masses(*(extended(values, capacity) for values in masses))
            weights = way.weights(table.keys[due[part]], lists)
            table.size, queued = _push(
                table.parts, table.size, tuple(masses), queued, due[part], *lists, weights, alpha, epsilon
            )
    nodes, scores, residuals = (values[: table.size] for values in (table.keys, *masses[:2]))
    unplaced = float(residuals.sum())
    remaining = float(scores.sum()) + unplaced
    scores += (1 - alpha) * residuals
    scores /= remaining
    rankable = _rankable(nodes, scores, np.concatenate(left_out), exclusion.among)
    return Ranking(*highest(nodes[rankable], scores[rankable], count), alpha * unplaced / remaining)
