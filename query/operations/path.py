"""Shortest paths by bidirectional breadth-first search, for many pairs in step.

While the ends have searched a and b whole levels without meeting, no path has a + b arcs or fewer. So
the first meeting in the next level of either gives a shortest path, even if that level is never finished.

An end that meets a hub too long for the budget stays at its last whole level, and waits for the other.
"""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.packing import I64
from tightgraph.codec.jit.structs import Struct, address_of, struct
from tightgraph.codec.querying.decoder import NO_LIMIT
from tightgraph.codec.querying.effort import spend
from tightgraph.query.access.graph import OPPOSITE, OTHER_SIDE, Access, checked_side, first_step
from tightgraph.query.access.lists import Lists, Reader, read_arcs
from tightgraph.query.access.values import Projection
from tightgraph.query.algorithms.batches import pair_up
from tightgraph.query.algorithms.budget import Budget, grant, next_piece
from tightgraph.query.algorithms.projecting import project_arcs, require_entries
from tightgraph.query.algorithms.search import (
    NODE_MASK,
    Search,
    SearchResult,
    begin_search,
    end_level,
    follow,
    frontier_size,
    next_level,
    note_cut_rows,
    read_frontier,
    row_of,
)
from tightgraph.query.algorithms.table import ABSENT, TABLE_WORK, find
from tightgraph.query.engine.outputs import (
    HEADING,
    INCOMPLETE_ROWS,
    SPENT,
    Entry,
    constant,
    echo,
    lists,
    per_row,
)
from tightgraph.query.engine.plans import Endpoint, Operation, Prepared
from tightgraph.query.engine.requests import (
    BATCH,
    NOTHING,
    SINGLE,
    AnyDirection,
    BudgetedRequest,
    Count,
    Form,
    Nodes,
    Side,
    Values,
    or_unlimited,
)
from tightgraph.query.workspace import Workspace, clear, empty, new, zeros

_SOLVED, _WAITING = -1, NO_LIMIT


class Request(BudgetedRequest):
    """Taken pairwise. A lone source or target is paired with all."""

    sources: Annotated[Any, Nodes("source")]
    targets: Annotated[Any, Nodes("target")]
    direction: AnyDirection = None
    max_hops: Count | None = Field(None, description="Look for no path longer than this")
    target_side: Side | None = Field(
        None, description="On two sides, that of the target: `side` if that is given, else the other"
    )
    values: Values = Field(NOTHING, description="Scores of each node, or values of the arc that leads to it")


@struct
class Plan(Struct):
    forward: Reader
    backward: Reader  # If it is not set, the targets stay where they are and wait to be found.


@struct
class Result(SearchResult):
    known: I64  # negative for each pair with an unknown node
    lengths: I64
    paths: I64
    values: Projection
    is_found: bool  # for any pair


@struct
class End(Struct):
    search: Search
    reader: Reader
    may_move: bool
    roots: I64
    deepest: I64  # by row: the last level that it has nodes in
    meetings: I64  # by row: the slot where the ends met
    trusted: I64  # by row: the slots below this are of whole levels


def prepare(access: Access, request: Request, form: Form) -> Prepared:
    graph = access.graph
    direction, side = first_step(graph, request.direction, request.side)
    end_side = checked_side(graph, request.target_side, "target_side") or request.side or OTHER_SIDE[side]
    plan = Plan(forward=access.traversal(direction))
    if graph.backward:
        plan.backward = access.traversal(OPPOSITE[direction])
    facts = access.heading(direction, side) | dict.fromkeys(("path", "paths"), access.ids())
    facts["target_side"] = facts["side"] and end_side
    given = {"sources": access.ids(side), "targets": access.ids(end_side)}
    values = access.steps(access.columns(request.values), plan.forward)
    return Prepared(plan, Result(budget=Budget(), values=values), given, facts)


@routine
def _new_end(work: Workspace, reader: Reader, roots: I64, nodes: int) -> End:
    end = new(work.memory, End)
    end.search = begin_search(work, roots, nodes, False)
    end.reader = reader
    end.may_move = bool(reader)
    end.roots = roots
    end.deepest = zeros(work.memory, len(roots), np.int64)
    end.meetings = empty(work.memory, len(roots), np.int64)
    end.trusted = empty(work.memory, len(roots), np.int64)
    for row in range(len(roots)):
        end.meetings[row], end.trusted[row] = ABSENT, NO_LIMIT
    return end


@routine
def _meet(work: Workspace, first: int, end: End, other: End) -> int:
    """Look for the keys of one end, from a slot on, at the other. Return how many pairs that solves."""
    search, solved = end.search, 0
    spend(work.meter, TABLE_WORK * (search.table.size - first))
    for slot in range(first, search.table.size):
        row = row_of(search, slot)
        if end.meetings[row] == ABSENT:
            end.deepest[row] = search.depth
            other_slot = find(other.search.table, search.table.keys[slot])
            if other_slot != ABSENT and other_slot < other.trusted[row]:
                end.meetings[row], other.meetings[row] = slot, other_slot
                end.deepest[row] = other.deepest[row] = _SOLVED
                solved += 1
    return solved


@routine
def _wait_at_hubs(work: Workspace, end: End, other: End) -> int:
    """Test whether an unread list holds the other end's root, and return how many pairs that solves."""
    search, first, unread = end.search, end.search.table.size, end.search.frontier
    hubs, roots = empty(work.temporary, len(unread), np.int64), empty(work.temporary, len(unread), np.int64)
    for i in range(len(unread)):
        hubs[i], roots[i] = search.table.keys[unread[i]] & NODE_MASK, other.roots[row_of(search, unread[i])]
    linked = new(work.temporary, Lists)
    linked.offsets = zeros(work.temporary, len(unread) + 1, np.int64)
    linked.targets = empty(work.temporary, len(unread), np.uint32)
    read_arcs(work, end.reader, hubs, roots, linked.offsets[1:])
    for i in range(len(unread)):
        linked.targets[linked.offsets[i]] = roots[i]
        linked.offsets[i + 1] += linked.offsets[i]
    follow(work, search, 0, linked)
    solved = _meet(work, first, end, other)
    for slot in unread:
        row = row_of(search, slot)
        if end.meetings[row] == ABSENT:
            end.trusted[row], end.deepest[row] = search.level_start, _WAITING
    return solved


@routine
def _advance(work: Workspace, end: End, other: End, budget: Budget, unsolved: int) -> int:
    """Search one more level, and return how many pairs are then unsolved."""
    round = read_frontier(work, end.search, budget, end.reader, NO_LIMIT)
    while next_piece(work, round):
        first = end.search.table.size
        follow(work, end.search, round.start, round.lists)
        unsolved -= _meet(work, first, end, other)
        clear(work.temporary)
        if not unsolved:
            return 0
    end_level(end.search, round)
    return unsolved if budget.is_complete or budget.is_spent else unsolved - _wait_at_hubs(work, end, other)


@inline
def _steps_to_root(search: Search, slot: int) -> int:
    steps = 0
    while search.parents[slot] != slot:
        slot, steps = search.parents[slot], steps + 1
    return steps


@inline
def _trace(search: Search, slot: int, paths: I64, middle: int, step: int) -> None:
    """Write the nodes from a meeting to its root, going left or right from the middle of its path."""
    for taken in range(_steps_to_root(search, slot) + 1):
        paths[middle + step * taken] = search.table.keys[slot] & NODE_MASK
        slot = search.parents[slot]


@routine
def _join(work: Workspace, start: End, finish: End, result: Result) -> None:
    rows = len(start.roots)
    lengths, offsets = empty(work.memory, rows, np.int64), zeros(work.memory, rows + 1, np.int64)
    for row in range(rows):
        lengths[row] = -1
        if start.meetings[row] != ABSENT:
            before = _steps_to_root(start.search, start.meetings[row])
            lengths[row] = before + _steps_to_root(finish.search, finish.meetings[row])
        offsets[row + 1] = offsets[row] + lengths[row] + 1
    require_entries(work, result.values, offsets[rows])
    paths = empty(work.memory, offsets[rows], np.int64)
    for row in range(rows):
        if start.meetings[row] != ABSENT:
            middle = offsets[row] + _steps_to_root(start.search, start.meetings[row])
            _trace(start.search, start.meetings[row], paths, middle, -1)
            _trace(finish.search, finish.meetings[row], paths, middle, 1)
    result.known, result.lengths, result.offsets = start.roots, lengths, offsets
    result.paths, result.is_found = paths, len(paths) > 0


@routine
def _read_values(work: Workspace, result: Result) -> None:
    before = empty(work.memory, len(result.paths), np.int64)
    for row in range(len(result.offsets) - 1):
        for i in range(result.offsets[row], result.offsets[row + 1]):
            before[i] = result.paths[i - 1] if i > result.offsets[row] else -1
    project_arcs(work, result.values, before, result.paths)


@routine
def run(work: Workspace, plan: Plan, request: Request, result: Result) -> None:
    budget, pairs = result.budget, pair_up(work, request.sources, request.targets)
    grant(work, budget, request.budget)
    start = _new_end(work, plan.forward, pairs.sources, plan.forward.nodes)
    finish = _new_end(work, plan.backward, pairs.targets, plan.forward.nodes)
    unsolved = start.search.table.size - _meet(work, 0, start, finish)
    while unsolved and (start.may_move or finish.may_move) and not budget.is_spent:
        if start.search.depth + finish.search.depth >= or_unlimited(request.max_hops):
            break
        is_smaller = finish.may_move and frontier_size(finish.search) < frontier_size(start.search)
        end = finish if is_smaller or not start.may_move else start
        other, search, count = finish if address_of(end) == address_of(start) else start, end.search, 0
        next_level(work, search)
        for slot in search.frontier:  # A pair is settled once it is solved, or either end has nowhere to go.
            search.frontier[count] = slot
            count += other.deepest[row_of(search, slot)] >= other.search.depth
        search.frontier = search.frontier[:count]
        if count:
            unsolved = _advance(work, end, other, budget, unsolved)
        elif budget.is_complete:
            break
        else:
            end.may_move = False
    is_open = start.search.is_cut
    for row in range(len(is_open)):
        was_cut = pairs.sources[row] >= 0 if budget.is_spent else is_open[row] + finish.search.is_cut[row] > 0
        is_open[row] = was_cut and start.meetings[row] == ABSENT
    note_cut_rows(work, is_open, result)
    budget.is_complete = not len(result.incomplete_rows)
    _join(work, start, finish, result)
    if len(result.values.columns):
        _read_values(work, result)


_NONE = "Null if none was found; if `complete`, there is none"

PATH = Operation(
    "path",
    "multi-hop",
    Request,
    prepare,
    run,
    (
        echo("source", "sources"),
        echo("target", "targets"),
        *HEADING,
        constant("target_side", Side, "On two sides, that of the target"),
        per_row("length", Entry.COUNT, "lengths", "In arcs", form=SINGLE, may_be_null=True),
        per_row("path", Entry.COUNT, "lengths", form=SINGLE, if_result="not is_found", may_be_null=True),
        INCOMPLETE_ROWS,
        *SPENT,
        lists("path", Entry.NODE, "paths", _NONE, form=SINGLE, if_result="is_found", may_be_null=True),
        lists(
            "sides", Entry.SIDE, "paths", "On two sides, that of each node", form=SINGLE, if_result="is_found"
        ),
        per_row("lengths", Entry.COUNT, "lengths", form=BATCH),
        lists(
            "paths",
            Entry.NODE,
            "paths",
            "Empty if none was found; null for an unknown node",
            form=BATCH,
            presence="known",
        ),
        lists("sides", Entry.SIDE, "paths", "On two sides, that of each node", form=BATCH, presence="known"),
        lists(
            "values", Entry.VALUES, "values", "Beside the path, whose first node has no arc", presence="known"
        ),
    ),
    Endpoint(
        "path", "A shortest path, searched from both ends where predecessors are stored.", "ShortestPath"
    ),
    Endpoint(
        "paths",
        "A shortest path for each pair, or null where either node is unknown.",
        "ShortestPaths",
        "PathBody",
        {"sources": [5], "targets": [8, 9]},
    ),
)
