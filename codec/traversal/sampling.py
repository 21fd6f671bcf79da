"""Uniform neighbour sampling with a fan-out for each hop, separately for each root."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.intrinsics import logical_shift
from tightgraph.codec.jit.mixing import STEP, mix
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.querying.decoder import Decoder
from tightgraph.codec.traversal.budget import Budget
from tightgraph.codec.traversal.search import NODE_MASK, ROW_SHIFT, Search, by_row

EVERY = -1  # the fan-out that takes all neighbours


class Samples(NamedTuple):
    """A row of arcs for each root, hop by hop."""

    offsets: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    hops: np.ndarray


@kernel
def _thin(seed: int, roots: I64, keys: I64, fanout: int, offsets: I64, targets: U32) -> int:
    """Keep `fanout` entries of each list, in place, by selection sampling (Knuth's Algorithm S).

    A list's random numbers follow from the seed, the root and the node, so no batch can change them.
    """
    kept = start = 0
    for i in range(len(keys)):
        state = mix(mix(seed + STEP) ^ (roots[keys[i] >> ROW_SHIFT] << ROW_SHIFT | keys[i] & NODE_MASK))
        stop, wanted = offsets[i + 1], fanout
        for position in range(start, stop):
            if not wanted:
                break
            state += STEP
            if logical_shift(mix(state), 11) / 2.0**53 * (stop - position) < wanted:
                targets[kept] = targets[position]
                kept, wanted = kept + 1, wanted - 1
        start, offsets[i + 1] = stop, kept
    return kept


def samples(
    decoder: Decoder, budget: Budget, roots: np.ndarray, fanouts: Sequence[int], seed: int
) -> Samples:
    """A node's neighbours are sampled once for a root, at the hop after the one that first reached it."""
    search = Search(roots, decoder.nodes)
    pieces = [(np.empty(0, np.int64), np.empty(0, np.uint32), np.empty(0, np.uint32))]
    for hop, fanout in enumerate(fanouts, 1):
        if not fanout:
            break
        for slots, (offsets, targets) in search.read(decoder, budget, search.next_level()):
            keys = search.table.keys[slots]
            if fanout != EVERY:
                targets = targets[: _thin(seed, roots, keys, fanout, offsets, targets)].copy()
            if hop < len(fanouts):
                search.follow(slots, Lists(offsets, targets))
            pieces.append((keys.repeat(np.diff(offsets)), targets, np.full(len(targets), hop, np.uint32)))
    keys, targets, hops = map(np.concatenate, zip(*pieces, strict=True))
    return Samples(*by_row(keys, len(roots), targets, hops))
