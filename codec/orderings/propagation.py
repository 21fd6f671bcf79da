"""Label propagation under the Absolute Potts Model (APM), with the same result on any number of threads.

A round goes through the nodes in waves. The nodes of a wave all choose from the labels as they stood
before it, which threads can share out. Their choices are then applied one by one, and each is dropped
if the volumes have changed so that it no longer gains.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.progress import Advance
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import get, leading_zeros, logical_shift, prefetch, put
from tightgraph.codec.jit.packing import I64, U8, U32
from tightgraph.codec.orderings.gap_lists import GapLists, next_neighbour, open_list, prefetch_list

WAVES = 31  # wave w holds the nodes that equal w modulo this
MOST_ROUNDS = 30
_SETTLED = 1000  # it is done when fewer than one node in this many changes
_SHARE = 1 << 14  # the fewest nodes that are worth another thread
_GOLDEN = -0x61C8864680B583EB


class _Clusters(NamedTuple):
    labels: U32
    volumes: U32  # how many nodes have each label
    is_unsettled: U8  # whether a neighbour has changed since the node last chose


class _Tally(NamedTuple):
    """One thread's hash table, from the labels around a node to their counts.

    It does without `linear_probing`, whose branch between a new and a known label would be mispredicted.
    """

    slots: I64  # a count above a label, or 0
    used: I64


def _slots_for(graph: GapLists) -> int:
    return 4 << graph.longest.bit_length()


def working_bytes(graph: GapLists, threads: int) -> int:
    return 10 * len(graph.starts) + threads * 8 * (_slots_for(graph) + graph.longest)


@inline
def _count_labels(graph: GapLists, labels: U32, tally: _Tally, node: int) -> int:
    """Returns how many different ones there are. A short list uses the start of the table only."""
    position, end, neighbour = open_list(graph, node)
    shift = leading_zeros(min(end - position, graph.longest)) - 2
    mask, distinct = logical_shift(-1, shift), 0
    while position < end:
        neighbour, position = next_neighbour(graph, neighbour, position)
        if neighbour == node:
            continue
        label = get(labels, neighbour)
        slot = logical_shift(label * _GOLDEN, shift)
        entry = get(tally.slots, slot)
        while (entry != 0) & (entry & 0xFFFFFFFF != label):
            slot = (slot + 1) & mask
            entry = get(tally.slots, slot)
        put(tally.slots, slot, (entry | label) + (1 << 32))
        put(tally.used, distinct, slot)
        distinct += entry == 0
    return distinct


@kernel
def _choose(
    graph: GapLists, clusters: _Clusters, gamma: float, salt: int, tally: _Tally, wave: U32, choices: I64
) -> None:
    """For each node, the label that maximises k − γ(v − k), below how many more neighbours have it."""
    labels, volumes, is_unsettled = clusters
    for i in range(len(wave)):
        prefetch(graph.starts, get(wave, min(i + 8, len(wave) - 1)))
        prefetch_list(graph, get(wave, min(i + 4, len(wave) - 1)))
        node = get(wave, i)
        own = get(labels, node)
        best, best_count, best_score, own_count = own, 0, -np.inf, 0
        for j in range(_count_labels(graph, labels, tally, node)):
            entry = get(tally.slots, get(tally.used, j))
            put(tally.slots, get(tally.used, j), 0)
            label, count = entry & 0xFFFFFFFF, logical_shift(entry, 32)
            chance = logical_shift((label ^ node ^ salt) * _GOLDEN, 54) * 2.0**-30  # breaks ties
            score = count - gamma * (get(volumes, label) - count) + chance
            if label == own:
                own_count = count
            elif score > best_score:
                best, best_count, best_score = label, count, score
        choices[i] = own
        if best != own and _gains(volumes, gamma, own, best, best_count - own_count):
            choices[i] = (best_count - own_count) << 32 | best
            position, end, neighbour = open_list(graph, node)
            while position < end:
                neighbour, position = next_neighbour(graph, neighbour, position)
                if get(labels, neighbour) != best:
                    put(is_unsettled, neighbour, 1)


@inline
def _gains(volumes: U32, gamma: float, old: int, new: int, more_neighbours: int) -> bool:
    return (1 + gamma) * more_neighbours > gamma * (get(volumes, new) - (get(volumes, old) - 1))


@kernel
def _apply(clusters: _Clusters, gamma: float, wave: U32, choices: I64) -> int:
    labels, volumes, is_unsettled = clusters
    changes = 0
    for i in range(len(wave)):
        old, new = get(labels, wave[i]), choices[i] & 0xFFFFFFFF
        if new == old:
            continue
        # An empty cluster was a neighbour that has just left, perhaps to swap labels with this node.
        if volumes[new] and _gains(volumes, gamma, old, new, choices[i] >> 32):
            labels[wave[i]] = new
            volumes[old] -= 1
            volumes[new] += 1
            changes += 1
        else:
            is_unsettled[wave[i]] = 1
    return changes


@kernel
def _take_wave(is_unsettled: U8, first: int, wave: U32) -> int:
    size = 0
    for node in range(first, len(is_unsettled), WAVES):
        wave[size] = node
        size += is_unsettled[node]
        is_unsettled[node] = 0
    return size


def propagate(
    graph: GapLists,
    gamma: float,
    rng: np.random.Generator,
    context: BuildContext,
    rounds: int = MOST_ROUNDS,
    advance: Advance = lambda waves: None,
) -> np.ndarray:
    """Return each node's label: the node that its cluster grew from.

    It advances by `rounds` × WAVES in all, even if the labels settle sooner.
    """
    nodes = len(graph.starts) - 1
    clusters = _Clusters(
        np.arange(nodes, dtype=np.uint32), np.ones(nodes, np.uint32), np.ones(nodes, np.uint8)
    )
    wave, choices = np.empty(nodes // WAVES + 1, np.uint32), np.empty(nodes // WAVES + 1, np.int64)
    tallies = [
        _Tally(np.zeros(_slots_for(graph), np.int64), np.empty(graph.longest + 1, np.int64))
        for _ in range(context.threads)
    ]

    def choose(salt: int, size: int, shares: int, share: int) -> None:
        part = slice(size * share // shares, size * (share + 1) // shares)
        _choose(graph, clusters, gamma, salt, tallies[share], wave[part], choices[part])

    for rounds_left in reversed(range(rounds)):
        changes, salt = 0, int(rng.integers(1 << 62))
        for first in rng.permutation(WAVES).tolist():
            size = _take_wave(clusters.is_unsettled, first, wave)
            shares = min(context.threads, size // _SHARE + 1)
            list((context.map if shares > 1 else map)(partial(choose, salt, size, shares), range(shares)))
            changes += _apply(clusters, gamma, wave[:size], choices)
            advance(1)
        if changes <= nodes // _SETTLED:
            advance(rounds_left * WAVES)
            break
    return clusters.labels
