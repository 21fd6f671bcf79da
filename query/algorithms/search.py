"""Breadth-first searches from many roots in step, so that a level of all of them is one batch.

Each root has a row, and the key of a node that it reaches is row << 32 | node.
"""

import numpy as np

from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64, U8, U32
from tightgraph.codec.jit.structs import Struct, struct
from tightgraph.codec.querying.effort import spend
from tightgraph.query.access.lists import Lists, Reader
from tightgraph.query.algorithms.budget import Budget, Round, begin_round
from tightgraph.query.algorithms.table import Table, find_or_add, new_table, reserve
from tightgraph.query.workspace import Workspace, empty, new, resized, zeros

ROW_SHIFT = 32
NODE_MASK = (1 << ROW_SHIFT) - 1
_GROUPING_WORK = 4


@struct
class Search(Struct):
    """A negative root reaches nothing. A level is a range of slots, and the roots are level 0."""

    table: Table
    parents: U32  # by slot; a root is its own
    depth: int
    level_start: int  # the first slot of the deepest level
    frontier: I64  # the slots whose lists are to be read
    is_cut: U8  # by row: one of its lists was left unread


@routine
def begin_search(work: Workspace, roots: I64, nodes: int, is_joint: bool) -> Search:
    """Begin a search from each root or, if it is joint, one from them all in row 0."""
    search, rows = new(work.memory, Search), 1 if is_joint else len(roots)
    table = search.table = new_table(work, rows * nodes, len(roots), rows == 1)
    search.parents = empty(work.memory, len(table.keys), np.uint32)
    search.is_cut = zeros(work.memory, rows, np.uint8)
    for row in range(len(roots)):
        if roots[row] >= 0:
            slot = find_or_add(table, (0 if is_joint else row) << ROW_SHIFT | roots[row])
            search.parents[slot] = slot
    return search


@inline
def row_of(search: Search, slot: int) -> int:
    return search.table.keys[slot] >> ROW_SHIFT


@inline
def frontier_size(search: Search) -> int:
    return search.table.size - search.level_start


@routine
def next_level(work: Workspace, search: Search) -> None:
    """Start a level, and make the one before it the frontier."""
    frontier = search.frontier = empty(work.memory, frontier_size(search), np.int64)
    for i in range(len(frontier)):
        put(frontier, i, search.level_start + i)
    search.level_start = search.table.size
    search.depth += 1


@routine
def read_frontier(work: Workspace, search: Search, budget: Budget, reader: Reader, reach: int) -> Round:
    """Begin on the frontier's lists. A row that has missed one ends, since later distances would be wrong."""
    frontier, nodes, count = search.frontier, empty(work.memory, len(search.frontier), np.int64), 0
    for slot in frontier:
        frontier[count], nodes[count] = slot, search.table.keys[slot] & NODE_MASK
        count += not search.is_cut[row_of(search, slot)]
    search.frontier = frontier[:count]
    return begin_round(work, budget, reader, nodes[:count], reach)


@routine
def end_level(search: Search, round: Round) -> None:
    """Mark the rows that missed a list, and leave just the slots of those lists in the frontier."""
    frontier, count = search.frontier, 0
    for i in range(0 if round.budget.is_complete else len(frontier)):
        if not round.is_read[i]:
            search.is_cut[row_of(search, frontier[i])] = 1
            frontier[count], count = frontier[i], count + 1
    search.frontier = frontier[:count]


@routine
def follow(work: Workspace, search: Search, first: int, lists: Lists) -> None:
    """Add to the deepest level whatever is new in the lists of the frontier's slots from `first` on."""
    table, offsets, targets = search.table, lists.offsets, lists.targets
    reserve(work, table, len(targets))
    if len(search.parents) < len(table.keys):
        search.parents = resized(work.memory, search.parents[: table.size], len(table.keys))
    for i in range(len(offsets) - 1):
        parent = search.frontier[first + i]
        row_bits = table.keys[parent] & ~NODE_MASK
        for position in range(offsets[i], min(offsets[i + 1], len(targets))):
            size = table.size
            if find_or_add(table, row_bits | get(targets, position)) == size:
                put(search.parents, size, parent)


@routine
def group_by_row(work: Workspace, keys: I64, offsets: I64, order: I64) -> None:
    """Fill `order` with the places of keys row by row, stably, and `offsets` with where each row starts."""
    spend(work.meter, _GROUPING_WORK * (len(keys) + len(offsets)))
    if len(offsets) == 2:
        offsets[0], offsets[1] = 0, len(keys)
        for i in range(len(order)):
            put(order, i, i)
        return
    offsets[:] = 0
    for key in keys:
        offsets[key >> ROW_SHIFT] += 1
    for row in range(1, len(offsets)):
        offsets[row] += offsets[row - 1]
    for i in range(len(keys) - 1, -1, -1):
        offsets[keys[i] >> ROW_SHIFT] -= 1
        order[offsets[keys[i] >> ROW_SHIFT]] = i


@struct
class SearchResult(Struct):
    """What the results of all batches of searches have."""

    budget: Budget
    offsets: I64
    incomplete_rows: I64


@inline
def note_cut_rows(work: Workspace, is_cut: U8, result: SearchResult) -> None:
    rows, count = empty(work.memory, len(is_cut), np.int64), 0
    for row in range(len(is_cut)):
        rows[count] = row
        count += is_cut[row] != 0
    result.incomplete_rows = rows[:count]
