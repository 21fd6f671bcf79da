"""Breadth-first searches from many roots in step, so that a level of all of them is one batch.

Each root has a row, and the key of a node that it reaches is row << 32 | node.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tightgraph.codec.csr.lists import Lists, offsets_of
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.querying.decoder import NO_LIMIT, Decoder
from tightgraph.codec.traversal.budget import Budget, Piece
from tightgraph.codec.traversal.table import Table, extended, find_or_add

ROW_SHIFT = 32
NODE_MASK = (1 << ROW_SHIFT) - 1


@kernel
def _discover(
    keys: I64, cells: U32, salt: int, size: int, parents: U32, slots: I64, offsets: I64, targets: U32
) -> int:
    for i in range(len(slots)):
        row_bits = keys[slots[i]] & ~NODE_MASK
        for position in range(offsets[i], offsets[i + 1]):
            if find_or_add(keys, cells, salt, row_bits | targets[position], size) == size:
                parents[size] = slots[i]
                size += 1
    return size


class Search:
    """A negative root reaches nothing. A level is a range of slots, and the roots are level 0."""

    def __init__(self, roots: np.ndarray, nodes: int) -> None:
        rows = np.flatnonzero(roots >= 0)
        self.table = Table(rows << ROW_SHIFT | roots[rows], len(rows) * nodes)
        self.parents = np.arange(len(rows), dtype=np.uint32)  # by slot; a root is its own
        self.level_starts = [0]
        self.is_cut = np.zeros(len(roots), np.bool_)  # by row: one of its lists was left unread
        self.unread = rows[:0]  # the slots of those lists, in the last level that was read

    @property
    def depth(self) -> int:
        return len(self.level_starts) - 1

    @property
    def frontier_size(self) -> int:
        return self.table.size - self.level_starts[-1]

    def next_level(self) -> np.ndarray:
        """Start a level; returns the slots of the one before it."""
        self.level_starts.append(self.table.size)
        return np.arange(*self.level_starts[-2:])

    def rows_of(self, slots: np.ndarray) -> np.ndarray:
        return self.table.keys[slots] >> ROW_SHIFT

    def read(
        self, decoder: Decoder, budget: Budget, slots: np.ndarray, reach: int = NO_LIMIT
    ) -> Iterator[tuple[np.ndarray, Piece]]:
        """A level's lists. A row that misses one ends here, since its later distances would be wrong."""
        if not budget.is_complete:
            slots = slots[~self.is_cut[self.rows_of(slots)]]
        is_unread = np.ones(len(slots), np.bool_)
        for piece in budget.pieces(decoder, self.table.keys[slots] & NODE_MASK, reach):
            is_unread[piece.part] = False
            yield slots[piece.part], piece
        if not budget.is_complete:
            self.unread = slots[is_unread]
            self.is_cut[self.rows_of(self.unread)] = True

    def follow(self, slots: np.ndarray, lists: Lists) -> None:
        """Add to the current level whatever is new in the lists of these slots."""
        table = self.table
        self.parents = extended(self.parents, table.reserve(len(lists.targets)))
        table.size = _discover(*table.parts, table.size, self.parents, slots, *lists)


def by_row(keys: np.ndarray, rows: int, *columns: np.ndarray) -> tuple[np.ndarray, ...]:
    """CSR offsets, then the keys' nodes and the columns grouped by the keys' rows, in a stable order."""
    columns = (keys.astype(np.uint32), *columns)
    if rows == 1:
        return np.array((0, len(keys)), np.int64), *columns
    order = np.argsort(row_of := keys >> ROW_SHIFT, kind="stable")
    return offsets_of(np.bincount(row_of, minlength=rows)), *(column[order] for column in columns)


class Neighborhoods(NamedTuple):
    """A row for each root, by distance and then by index."""

    offsets: np.ndarray
    nodes: np.ndarray
    distances: np.ndarray


def neighborhoods(decoder: Decoder, budget: Budget, roots: np.ndarray, hops: int) -> Neighborhoods:
    search = Search(roots, decoder.nodes)
    while search.depth < hops and search.frontier_size:
        for slots, piece in search.read(decoder, budget, search.next_level()):
            search.follow(slots, piece.lists)
    budget.unfinished_rows = np.flatnonzero(search.is_cut)
    bounds = [*search.level_starts, search.table.size]
    keys = search.table.keys[: bounds[-1]]
    del search  # Its cells and parents are the larger part.
    for start, stop in pairwise(bounds):
        keys[start:stop].sort()
    distances = np.arange(len(bounds) - 1, dtype=np.uint32).repeat(np.diff(bounds))
    return Neighborhoods(*by_row(keys, len(roots), distances))
