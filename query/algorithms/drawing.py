"""Drawing entries of lists without replacement, uniformly or by weight.

A list's random numbers follow from the seed and its stream alone, so no batch can change its draw.
"""

import numpy as np

from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import get, logical_shift, put
from tightgraph.codec.jit.mixing import STEP, mix
from tightgraph.codec.jit.packing import I64, U8
from tightgraph.codec.jit.system import clock_ns
from tightgraph.codec.querying.effort import spend
from tightgraph.codec.values.coding import bits_of, key_of
from tightgraph.query.access.lists import Lists, read_entries
from tightgraph.query.algorithms.budget import Round
from tightgraph.query.sorting import finish, new_top, offer, sort_by_keys
from tightgraph.query.workspace import Workspace, empty, new, trim, zeros

_RANKED_DIRECTLY = 48
_FLOYD_FROM = 1 << 16  # entries; changing this changes the sample that a seed gives
_UNIFORM_WORK, _WEIGHTED_WORK, _LONG_LIST_WORK = 2, 20, 10_000


@inline
def or_drawn(work: Workspace, seed: int | None) -> int:
    """Give the seed, or draw one if it is negative. JavaScript can send 53 bits back."""
    if seed >= 0:  # type: ignore[operator]
        return seed  # type: ignore[return-value]
    work.random_state = mix(work.random_state + clock_ns())  # The clock parts processes that were forked.
    return logical_shift(mix(work.random_state), 11)


@inline
def _first_state(seed: int, stream: int) -> int:
    return mix(mix(seed + STEP) ^ stream)


@inline
def _below(state: int, bound: int) -> float:
    return logical_shift(mix(state), 11) / 2.0**53 * bound


@inline
def _select(state: int, degree: int, chosen: I64) -> None:
    """Selection sampling (Knuth's Algorithm S) is ascending, but takes a random number for each position."""
    filled = position = 0
    while filled < len(chosen) and position < degree:
        state += STEP
        put(chosen, filled, position)
        filled += degree == len(chosen) or _below(state, degree - position) < len(chosen) - filled
        position += 1


@inline
def _floyd(state: int, degree: int, chosen: I64, is_taken: U8) -> None:
    """Floyd's algorithm is in no order, but takes a random number only for each position that it chooses."""
    for filled in range(len(chosen)):
        state, last = state + STEP, degree - len(chosen) + filled
        position = min(int(_below(state, last + 1)), last)
        position = last if is_taken[position >> 3] >> (position & 7) & 1 else position
        is_taken[position >> 3] |= 1 << (position & 7)
        chosen[filled] = position


@inline
def _blank(work: Workspace, lists: Lists, size: int) -> Lists:
    drawn = new(work.temporary, Lists)
    drawn.nodes, drawn.offsets = lists.nodes, zeros(work.temporary, len(lists.offsets), np.int64)
    drawn.targets = empty(work.temporary, size, np.uint32)
    return drawn


@routine
def draw_uniformly(work: Workspace, round: Round, streams: I64, fanout: int, seed: int) -> Lists:
    """Draw up to `fanout` entries of each list of the piece in hand, which was read with that reach."""
    lists, size = round.lists, 0
    for degree in round.degrees:
        size += min(degree, fanout)
    drawn, positions = _blank(work, lists, size), empty(work.temporary, size, np.int64)
    for row in range(len(streams)):
        degree, state, start = round.degrees[row], _first_state(seed, streams[row]), drawn.offsets[row]
        chosen = positions[: min(degree, fanout)]
        entries = lists.targets[lists.offsets[row] : lists.offsets[row + 1]]
        drawn.offsets[row + 1], out = start + len(chosen), drawn.targets[start : start + len(chosen)]
        if degree < _FLOYD_FROM or degree == len(chosen):
            spend(work.meter, _UNIFORM_WORK * degree)
            _select(state, degree, chosen)
        else:
            spend(work.meter, _UNIFORM_WORK * len(chosen) + (degree >> 8))
            is_taken = zeros(work.temporary, degree // 8 + 1, np.uint8)
            _floyd(state, degree, chosen, is_taken)
            trim(work.temporary, is_taken, 0)
        if len(entries) < degree:
            spend(work.meter, _LONG_LIST_WORK)
            sort_by_keys(work, chosen, chosen[:0])
            read_entries(work, round.reader, lists.nodes[row], chosen, out)
        else:
            for i in range(len(chosen)):
                put(out, i, entries[get(chosen, i)])
    return drawn


@inline
def _keep_greatest(keys: I64, labels: I64, most: int) -> int:
    """Keep the labels of the greatest keys, in order. Ranking a few by counting needs no branch."""
    kept = 0
    for i in range(len(keys)):
        key, rank = get(keys, i), 0
        for j in range(len(keys)):
            rank += get(keys, j) > key - (j < i)  # Of equal keys the earlier wins.
        put(labels, kept, get(labels, i))
        kept += rank < most
    return kept


@routine
def draw_by_weight(
    work: Workspace, lists: Lists, streams: I64, fanout: int, seed: int, are_equal: bool
) -> Lists:
    """Draw up to `fanout` entries of each list, in the list's order, after Efraimidis and Spirakis.

    Each entry gets an exponential waiting time whose rate is its weight, or 1 if `are_equal`, and the
    earliest are taken. Those that weigh 0 are never drawn.
    """
    weights, size, top = lists.weights, 0, new_top(work.temporary, min(fanout, len(lists.weights)))
    spend(work.meter, _WEIGHTED_WORK * len(weights))
    drawn, kept = _blank(work, lists, len(weights)), empty(work.temporary, len(weights), np.float64)
    keys = empty(work.temporary, len(weights), np.int64)
    positions = empty(work.temporary, len(weights), np.int64)
    for row in range(len(streams)):
        state, count = _first_state(seed, streams[row]), 0
        for position in range(lists.offsets[row], lists.offsets[row + 1]):
            positions[count] = position
            count += weights[position] != 0
        chosen = positions[:count]
        if count > fanout:
            for i in range(count):
                state += STEP
                put(keys, i, logical_shift(mix(state), 11) + 1)
            for i in range(0 if are_equal else count):  # At equal rates the draws are in the times' order.
                keys[i] = -key_of(bits_of(-np.log(keys[i] / 2.0**53) / weights[chosen[i]]))
            if count <= _RANKED_DIRECTLY:
                chosen = chosen[: _keep_greatest(keys[:count], chosen, fanout)]
            else:
                offer(work, top, keys[:count], keys[:0], chosen)
                chosen = top.labels[: finish(work, top)]
                sort_by_keys(work, chosen, chosen[:0])
        for position in chosen:
            drawn.targets[size], kept[size], size = lists.targets[position], weights[position], size + 1
        drawn.offsets[row + 1] = size
    drawn.targets, drawn.weights = drawn.targets[:size], kept[:size]
    return drawn
