"""Uniform neighbour sampling with a fan-out for each hop, separately for each root."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tightgraph.codec.csr.lists import Lists, offsets_of
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import logical_shift
from tightgraph.codec.jit.mixing import STEP, mix
from tightgraph.codec.jit.packing import I64, U8, U32
from tightgraph.codec.querying.decoder import NO_LIMIT, Decoder
from tightgraph.codec.querying.effort import charge
from tightgraph.codec.ranking.filters import Weigh
from tightgraph.codec.traversal.budget import Budget, Piece
from tightgraph.codec.traversal.drawing import draw
from tightgraph.codec.traversal.search import NODE_MASK, ROW_SHIFT, Search, by_row

EVERY = -1  # the fan-out that takes all neighbours

_FLOYD_FROM = 1 << 16  # entries; changing this changes the sample that a seed gives
_DRAW_WORK = 2


class Samples(NamedTuple):
    """A row of arcs for each root, hop by hop."""

    offsets: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    hops: np.ndarray


@inline
def _below(state: int, bound: int) -> float:
    return logical_shift(mix(state), 11) / 2.0**53 * bound


@inline
def _select(state: int, degree: int, chosen: I64) -> None:
    """Selection sampling (Knuth's Algorithm S): ascending, but with a random number for each position."""
    filled = 0
    for position in range(degree):
        if filled == len(chosen):
            break
        state += STEP
        if _below(state, degree - position) < len(chosen) - filled:
            chosen[filled] = position
            filled += 1


@inline
def _draw(state: int, degree: int, chosen: I64, is_taken: U8) -> None:
    """Floyd's algorithm: in no order, but with a random number only for each position that it chooses."""
    for filled in range(len(chosen)):
        state, last = state + STEP, degree - len(chosen) + filled
        position = min(int(_below(state, last + 1)), last)
        position = last if is_taken[position >> 3] >> (position & 7) & 1 else position
        is_taken[position >> 3] |= 1 << (position & 7)
        chosen[filled] = position
    for position in chosen:
        is_taken[position >> 3] = 0


@kernel
def _choose(seed: int, streams: I64, degrees: I64, offsets: I64, positions: I64, is_taken: U8) -> None:
    for i in range(len(streams)):
        state, chosen = mix(mix(seed + STEP) ^ streams[i]), positions[offsets[i] : offsets[i + 1]]
        if degrees[i] < _FLOYD_FROM or degrees[i] == len(chosen):
            _select(state, degrees[i], chosen)
        else:
            _draw(state, degrees[i], chosen, is_taken)


@kernel
def _take(offsets: I64, positions: I64, starts: I64, entries: U32, targets: U32) -> None:
    """The chosen entries of the lists that were read whole."""
    for i in range(len(offsets) - 1):
        if starts[i] < starts[i + 1]:
            for place in range(offsets[i], offsets[i + 1]):
                targets[place] = entries[starts[i] + positions[place]]


def uniform(
    decoder: Decoder, piece: Piece, nodes: np.ndarray, streams: np.ndarray, fanout: int, seed: int
) -> Lists:
    """Up to `fanout` entries of each list of a piece that was read with that reach.

    A list's random numbers follow from the seed and its stream alone, so no batch can change them.
    """
    degrees, counts = piece.degrees, np.minimum(piece.degrees, fanout)
    charge(_DRAW_WORK * int(np.where(degrees < _FLOYD_FROM, degrees, counts).sum()))
    offsets = offsets_of(counts)
    positions, targets = np.empty(offsets[-1], np.int64), np.empty(offsets[-1], np.uint32)
    _choose(seed, streams, degrees, offsets, positions, np.zeros(degrees.max() // 8 + 1, np.uint8))
    for node, rows in piece.long_lists(nodes):
        places = (offsets[rows, None] + np.arange(fanout)).ravel()
        ascending = np.sort(positions[places].reshape(len(rows), fanout)).ravel()
        targets[places] = decoder.entries_at(node, ascending)
    _take(offsets, positions, *piece.lists, targets)
    return Lists(offsets, targets)


def samples(
    decoder: Decoder,
    budget: Budget,
    roots: np.ndarray,
    fanouts: Sequence[int],
    seed: int,
    weigh: Weigh | None = None,
) -> Samples:
    """A node's neighbours are sampled once for a root, at the hop after the one that first reached it.

    Drawing by weight needs the whole of each list.
    """
    search = Search(roots, decoder.nodes)
    found = [(np.empty(0, np.int64), np.empty(0, np.uint32), np.empty(0, np.uint32))]
    for hop, fanout in enumerate(fanouts, 1):
        if not fanout:
            break
        reach = NO_LIMIT if fanout == EVERY else min(fanout, NO_LIMIT)
        for slots, piece in search.read(decoder, budget, search.next_level(), NO_LIMIT if weigh else reach):
            keys, lists = search.table.keys[slots], piece.lists
            nodes = keys & NODE_MASK
            streams = roots[keys >> ROW_SHIFT] << ROW_SHIFT | nodes
            if weigh:
                offsets, positions = draw(seed, streams, lists, weigh(nodes, lists), reach)
                lists = Lists(offsets, lists.targets[positions])
            elif fanout != EVERY:
                lists = uniform(decoder, piece, nodes, streams, reach, seed)
            if hop < len(fanouts):
                search.follow(slots, lists)
            found.append(
                (keys.repeat(lists.degrees), lists.targets, np.full(len(lists.targets), hop, np.uint32))
            )
    budget.unfinished_rows = np.flatnonzero(search.is_cut)
    keys, targets, hops = map(np.concatenate, zip(*found, strict=True))
    return Samples(*by_row(keys, len(roots), targets, hops))
