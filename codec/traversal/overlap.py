"""The neighbours that one node shares with each of many candidates, and the usual scores of that."""

from typing import NamedTuple

import numpy as np

from tightgraph.codec.csr.lists import Lists, join
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.arrays import lower_bound
from tightgraph.codec.jit.intrinsics import get
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.querying.decoder import Decoder
from tightgraph.codec.querying.pages import equal_rows, with_rows
from tightgraph.codec.traversal.budget import Budget, Piece


class Overlaps(NamedTuple):
    """For the candidates that the budget reached."""

    reached: np.ndarray  # their places among all, ascending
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


def _own_list(decoder: Decoder, budget: Budget, node: int) -> np.ndarray | None:
    """A long one is only searched, which the candidates' lists pay for."""
    for piece in budget.pieces(decoder, np.array([node], np.int64), 0):
        return decoder.whole(node) if len(piece.in_part) else piece.lists.targets
    return None


def _shared_with(
    decoder: Decoder,
    own: np.ndarray,
    piece: Piece,
    nodes: np.ndarray,
    is_shared: np.ndarray,
    jaccard: np.ndarray,
) -> Lists:
    offsets, targets = piece.lists
    shared, searched = Lists(offsets, targets[: _intersect(own, offsets, targets, is_shared, jaccard)]), []
    for node, rows in piece.long_lists(nodes):
        positions = np.flatnonzero(decoder.positions_of(node, own.astype(np.int64)) >= 0).astype(np.uint32)
        is_shared[positions] = True
        jaccard[rows] = len(positions) / (len(own) + piece.degrees[rows] - len(positions))
        searched.append((rows, equal_rows(np.tile(positions, len(rows)), len(rows))))
    return with_rows(shared, searched)


def overlaps(
    decoder: Decoder, weighing: Decoder, budget: Budget, node: int, candidates: np.ndarray
) -> Overlaps:
    """Adamic-Adar takes the shared neighbours' degrees from `weighing`."""
    own = _own_list(decoder, budget, int(node)) if len(candidates) else None
    if own is None:
        own, candidates = np.empty(0, np.uint32), candidates[:0]
    is_shared, jaccard, parts = np.zeros(len(own), np.bool_), np.full(len(candidates), -1.0), []
    for piece in budget.pieces(decoder, candidates, len(own)):
        parts.append(
            _shared_with(decoder, own, piece, candidates[piece.part], is_shared, jaccard[piece.part])
        )
    shared, reached = join(parts), np.flatnonzero(jaccard >= 0)
    sums, weights, positions = np.zeros(shared.size), np.empty(len(own)), np.flatnonzero(is_shared)
    degrees = budget.degrees(weighing, own[positions].astype(np.int64))
    weights[positions] = np.where(degrees < 0, np.nan, 1 / np.log(np.maximum(degrees, 2)))
    _adamic_adar(*shared, weights, sums)
    return Overlaps(reached, own, shared, jaccard[reached], sums)
