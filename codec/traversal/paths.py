"""Shortest paths by bidirectional breadth-first search, for many pairs in step.

While the ends have searched a and b whole levels without meeting, no path has a + b arcs or fewer. So
the first meeting in the next level of either gives a shortest path, even if that level is never finished.

An end that meets a hub too long for the budget stays at its last whole level, and waits for the other.
"""

import numpy as np

from tightgraph.codec.csr.lists import Lists, offsets_of
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.querying.decoder import NO_LIMIT, Decoder
from tightgraph.codec.traversal.budget import Budget
from tightgraph.codec.traversal.search import NODE_MASK, ROW_SHIFT, Search
from tightgraph.codec.traversal.table import ABSENT, find

_SOLVED, _WAITING = -1, NO_LIMIT


class _End(Search):
    """Without a decoder it stays where it is, and waits to be found."""

    def __init__(self, decoder: Decoder | None, roots: np.ndarray, nodes: int) -> None:
        super().__init__(roots, nodes)
        self.decoder, self.roots = decoder, roots
        self.deepest = np.zeros(len(roots), np.int64)  # by row: the last level that it has nodes in
        self.meetings = np.full(len(roots), ABSENT, np.int64)  # by row: the slot where the ends met
        self.trusted = np.full(len(roots), NO_LIMIT)  # by row: the slots below this are of whole levels

    def wait_at_hubs(self) -> None:
        rows = self.rows_of(self.unread)
        rows = rows[self.meetings[rows] == ABSENT]
        self.trusted[rows], self.deepest[rows] = self.level_starts[-1], _WAITING


@kernel
def _meet(
    keys: I64,
    first: int,
    stop: int,
    depth: int,
    own: tuple[I64, I64],
    other: tuple[I64, I64, I64],
    other_table: tuple[I64, U32, int],
) -> int:
    """Look for the new keys of one end at the other; returns how many pairs that solves."""
    (deepest, meetings), (other_deepest, other_meetings, trusted) = own, other
    other_keys, cells, salt = other_table
    solved = 0
    for slot in range(first, stop):
        row = keys[slot] >> ROW_SHIFT
        if meetings[row] == ABSENT:
            deepest[row] = depth
            other_slot = find(other_keys, cells, salt, keys[slot])
            if other_slot != ABSENT and other_slot < trusted[row]:
                meetings[row], other_meetings[row] = slot, other_slot
                deepest[row] = other_deepest[row] = _SOLVED
                solved += 1
    return solved


def _meetings_since(first: int, end: _End, other: _End) -> int:
    rows = (end.deepest, end.meetings), (other.deepest, other.meetings, other.trusted)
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


def _try_hubs(end: _End, other: _End, decoder: Decoder) -> int:
    """An unread list may hold the other end's root, which is quick to test; returns the pairs so solved."""
    first, roots = end.table.size, other.roots[end.rows_of(end.unread)]
    is_linked = decoder.has_arcs(end.table.keys[end.unread] & NODE_MASK, roots)
    end.follow(end.unread, Lists(offsets_of(is_linked), roots[is_linked].astype(np.uint32)))
    return _meetings_since(first, end, other)


def _advance(end: _End, other: _End, budget: Budget, frontier: np.ndarray, unsolved: int) -> int:
    """Search one more level; returns how many pairs are then unsolved."""
    assert end.decoder is not None
    for slots, piece in end.read(end.decoder, budget, frontier):
        first = end.table.size
        end.follow(slots, piece.lists)
        unsolved -= _meetings_since(first, end, other)
        if not unsolved:
            return 0
    if not (budget.is_complete or budget.is_spent):
        unsolved -= _try_hubs(end, other, end.decoder)
        end.wait_at_hubs()
    return unsolved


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
    movers = [end for end in (start, finish) if end.decoder is not None]
    while unsolved and movers and start.depth + finish.depth < max_hops and not budget.is_spent:
        end = min(movers, key=lambda end: end.frontier_size)
        other = finish if end is start else start
        frontier = end.next_level()
        # A pair is settled once it is solved, or once either end has nowhere left to go.
        frontier = frontier[other.deepest[end.rows_of(frontier)] >= other.depth]
        if len(frontier):
            unsolved = _advance(end, other, budget, frontier, unsolved)
        elif budget.is_complete:
            break
        else:
            movers.remove(end)
    is_open = is_known if budget.is_spent else start.is_cut | finish.is_cut
    budget.unfinished_rows = np.flatnonzero(is_open & (start.meetings == ABSENT))
    budget.is_complete = not len(budget.unfinished_rows)
    return _joined(start, finish)
