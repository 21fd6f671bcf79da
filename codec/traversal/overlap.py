"""The neighbours that one node shares with each of many candidates, and the usual scores of that."""

from typing import NamedTuple

import numpy as np

from tightgraph.codec.csr.lists import Lists, join
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.arrays import lower_bound
from tightgraph.codec.jit.intrinsics import get
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.querying.decoder import Decoder
from tightgraph.codec.traversal.budget import Budget


class Overlaps(NamedTuple):
    """For the candidates that the budget reached, which are the first ones."""

    own: np.ndarray  # the node's list
    shared: Lists  # positions in it
    jaccard: np.ndarray
    adamic_adar: np.ndarray  # NaN where the budget did not reach a degree


@kernel
def _intersect(own: U32, offsets: I64, targets: U32, is_shared: np.ndarray, jaccard: np.ndarray) -> int:
    """Replace each list by the positions in `own` of the entries that are there too."""
    kept = start = 0
    for i in range(len(offsets) - 1):
        stop, found = offsets[i + 1], 0
        # Where links are local, most lists lie wholly to one side of another.
        if len(own) and start < stop and targets[start] <= own[-1] and own[0] <= targets[stop - 1]:
            for position in range(start, stop):
                target = get(targets, position)
                if get(own, found) < target:
                    found = lower_bound(own, found + 1, len(own), target)
                    if found == len(own):
                        break
                if get(own, found) == target:
                    targets[kept], is_shared[found] = found, True
                    kept += 1
        count = kept - offsets[i]
        jaccard[i] = count / max(len(own) + stop - start - count, 1)
        start, offsets[i + 1] = stop, kept
    return kept


@kernel
def _adamic_adar(offsets: I64, positions: U32, weights: np.ndarray, sums: np.ndarray) -> None:
    for i in range(len(sums)):
        for position in range(offsets[i], offsets[i + 1]):
            sums[i] += weights[positions[position]]


def overlaps(
    decoder: Decoder, weighing: Decoder, budget: Budget, node: int, candidates: np.ndarray
) -> Overlaps:
    """Adamic-Adar takes the shared neighbours' degrees from `weighing`."""
    own = np.empty(0, np.uint32)
    for _, lists in budget.lists(decoder, np.array([node] if len(candidates) else [], np.int64)):
        own = lists.targets
    is_shared, jaccard, pieces = np.zeros(len(own), np.bool_), np.empty(len(candidates)), []
    for part, (offsets, targets) in budget.lists(decoder, candidates):
        pieces.append(Lists(offsets, targets[: _intersect(own, offsets, targets, is_shared, jaccard[part])]))
    shared = join(pieces)
    sums, weights = np.zeros(shared.size), np.empty(len(own))
    degrees = budget.degrees(weighing, own[is_shared].astype(np.int64))
    weights[is_shared] = np.where(degrees < 0, np.nan, 1 / np.log(np.maximum(degrees, 2)))
    _adamic_adar(*shared, weights, sums)
    return Overlaps(own, shared, jaccard[: shared.size], sums)
