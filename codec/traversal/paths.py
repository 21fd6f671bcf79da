"""Shortest paths by bidirectional breadth-first search, for many pairs in step.

While the ends have searched a and b whole levels without meeting, no path has a + b arcs or fewer. So
the first meeting in the next level of either gives a shortest path, even if that level is never finished.
"""

import numpy as np

from tightgraph.codec.csr.lists import Lists, offsets_of
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.querying.decoder import Decoder
from tightgraph.codec.traversal.budget import Budget
from tightgraph.codec.traversal.search import NODE_MASK, ROW_SHIFT, Search
from tightgraph.codec.traversal.table import ABSENT, find

_SOLVED = -1


class _End(Search):
    """Without a decoder it stays where it is, and waits to be found."""

    def __init__(self, decoder: Decoder | None, roots: np.ndarray, nodes: int) -> None:
        super().__init__(roots, nodes)
        self.decoder = decoder
        self.deepest = np.zeros(len(roots), np.int64)  # by row: the last level that it has nodes in
        self.meetings = np.full(len(roots), ABSENT, np.int64)  # by row: the slot where the ends met


@kernel
def _meet(
    keys: I64,
    first: int,
    stop: int,
    depth: int,
    own: tuple[I64, I64],
    other: tuple[I64, I64],
    other_table: tuple[I64, U32, int],
) -> int:
    """Look for the new keys of one end at the other; returns how many pairs that solves."""
    (deepest, meetings), (other_deepest, other_meetings) = own, other
    other_keys, cells, salt = other_table
    solved = 0
    for slot in range(first, stop):
        row = keys[slot] >> ROW_SHIFT
        if meetings[row] == ABSENT:
            deepest[row] = depth
            other_slot = find(other_keys, cells, salt, keys[slot])
            if other_slot != ABSENT:
                meetings[row], other_meetings[row] = slot, other_slot
                deepest[row] = other_deepest[row] = _SOLVED
                solved += 1
    return solved


def _meetings_since(first: int, end: _End, other: _End) -> int:
    rows = (end.deepest, end.meetings), (other.deepest, other.meetings)
    return _meet(end.table.keys, first, end.table.size, end.depth, *rows, other.table.parts)


@inline
def _steps_to_root(parents: U32, slot: int) -> int:
    steps = 0
    while parents[slot] != slot:
        slot, steps = parents[slot], steps + 1
    return steps


@kernel
def _measure(meetings: I64, parents: U32, steps: I64) -> None:
    for row in range(len(meetings)):
        if meetings[row] != ABSENT:
            steps[row] = _steps_to_root(parents, meetings[row])


@kernel
def _trace(meetings: I64, parents: U32, keys: I64, middles: I64, step: int, paths: U32) -> None:
    """Write the nodes from each meeting to its root, going left or right from the middle of its path."""
    for row in range(len(meetings)):
        slot = meetings[row]
        if slot != ABSENT:
            for taken in range(_steps_to_root(parents, slot) + 1):
                paths[middles[row] + step * taken] = keys[slot] & NODE_MASK
                slot = parents[slot]


def _joined(start: _End, finish: _End) -> Lists:
    before, after = np.zeros((2, len(start.meetings)), np.int64)
    _measure(start.meetings, start.parents, before)
    _measure(finish.meetings, finish.parents, after)
    offsets = offsets_of(before + after + (start.meetings != ABSENT))
    paths = np.empty(offsets[-1], np.uint32)
    for end, step in ((start, -1), (finish, 1)):
        _trace(end.meetings, end.parents, end.table.keys, offsets[:-1] + before, step, paths)
    return Lists(offsets, paths)


def shortest_paths(
    forward: Decoder,
    backward: Decoder | None,
    budget: Budget,
    sources: np.ndarray,
    targets: np.ndarray,
    max_hops: int,
) -> Lists:
    """The nodes of a path for each pair, in order. Empty where none was found, or a node is negative."""
    is_known = (sources >= 0) & (targets >= 0)
    start = _End(forward, np.where(is_known, sources, -1), forward.nodes)
    finish = _End(backward, np.where(is_known, targets, -1), forward.nodes)
    unsolved = start.table.size - _meetings_since(0, start, finish)
    while unsolved and start.depth + finish.depth < max_hops and budget.is_complete:
        turns_back = backward is not None and finish.frontier_size < start.frontier_size
        end, other = (finish, start) if turns_back else (start, finish)
        frontier = end.next_level()
        # A pair is settled once it is solved, or once either end has nowhere left to go.
        frontier = frontier[other.deepest[end.table.keys[frontier] >> ROW_SHIFT] == other.depth]
        if not len(frontier):
            break
        assert end.decoder is not None
        for slots, lists in end.read(end.decoder, budget, frontier):
            first = end.table.size
            end.follow(slots, lists)
            unsolved -= _meetings_since(first, end, other)
            if not unsolved:
                break
    return _joined(start, finish)
