"""The nodes within some hops of each root, by distance and then by index."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64
from tightgraph.codec.jit.structs import Struct, struct
from tightgraph.codec.querying.decoder import NO_LIMIT
from tightgraph.query.access.graph import Access, checked_side, first_step
from tightgraph.query.access.lists import Reader
from tightgraph.query.access.values import Projection
from tightgraph.query.algorithms.budget import Budget, grant, next_piece
from tightgraph.query.algorithms.candidates import Candidates, candidates_of, mark_candidates, set_among
from tightgraph.query.algorithms.projecting import project_nodes, require_entries
from tightgraph.query.algorithms.search import (
    NODE_MASK,
    Search,
    SearchResult,
    begin_search,
    end_level,
    follow,
    frontier_size,
    group_by_row,
    next_level,
    note_cut_rows,
    read_frontier,
)
from tightgraph.query.engine.outputs import (
    HEADING,
    INCOMPLETE_ROWS,
    SPENT,
    Entry,
    echo,
    field,
    lists,
    per_row,
)
from tightgraph.query.engine.plans import Endpoint, Operation, Prepared
from tightgraph.query.engine.requests import (
    BATCH,
    NOTHING,
    SINGLE,
    Alias,
    Among,
    AnyDirection,
    BudgetedRequest,
    Count,
    Form,
    Limit,
    NodeConditions,
    Nodes,
    Side,
    Values,
    or_unlimited,
)
from tightgraph.query.sorting import sort_by_keys
from tightgraph.query.workspace import Workspace, clear, empty


class Request(BudgetedRequest):
    nodes: Annotated[Any, Nodes("node")]
    direction: AnyDirection = None
    hops: Annotated[Count, Alias("k", overrides=True)] = Field(2, description="The greatest distance")
    filter: NodeConditions = NOTHING
    among: Among = None
    among_side: Side | None = Field(None, description="On two sides, that of `among`")
    values: Values = Field(NOTHING, description="The scores to return of each node, by name")
    limit: Limit = None


@struct
class Plan(Struct):
    reader: Reader
    candidates: Candidates


@struct
class Result(SearchResult):
    counts: I64
    matched: I64
    nodes: I64
    distances: I64
    values: Projection


def prepare(access: Access, request: Request, form: Form) -> Prepared:
    graph, has_among = access.graph, request.among is not None
    direction, side = first_step(graph, request.direction, request.side)
    plan, given = Plan(reader=access.traversal(direction)), {"nodes": access.ids(side)}
    plan.candidates = candidates_of(access.node_filter(request.filter, None), has_among, graph.nodes)
    among_side = checked_side(graph, request.among_side, "among_side")
    if has_among:
        given["among"] = access.among_ids(among_side, "among_side")
    facts = access.heading(direction, side) | {"nodes": access.ids(), "is_filtered": plan.candidates.is_used}
    return Prepared(plan, Result(budget=Budget(), values=access.scores(request.values)), given, facts)


@routine
def _keep_candidates(work: Workspace, candidates: Candidates, keys: I64, starts: I64, order: I64) -> None:
    """Leave in `order` only the places of the keys that may be returned, and move the rows' starts."""
    is_kept, count, start = empty(work.temporary, len(keys), np.uint8), 0, 0
    mark_candidates(work, candidates, keys, is_kept)
    for row in range(len(starts) - 1):
        for i in range(start, starts[row + 1]):
            put(order, count, get(order, i))
            count += get(is_kept, get(order, i))
        start, starts[row + 1] = starts[row + 1], count


@routine
def _list_by_row(work: Workspace, plan: Plan, search: Search, roots: I64, limit: int, result: Result) -> None:
    keys, distances = search.table.keys[: search.table.size], empty(work.memory, search.table.size, np.int64)
    for slot in range(len(keys)):
        parent = search.parents[slot]
        put(distances, slot, 0 if parent == slot else distances[parent] + 1)
    start = 0
    for stop in range(1, len(keys) + 1):
        if stop == len(keys) or get(distances, stop) != get(distances, start):
            sort_by_keys(work, keys[start:stop], keys[:0])
            start = stop
    starts, order = empty(work.memory, len(roots) + 1, np.int64), empty(work.memory, len(keys), np.int64)
    group_by_row(work, keys, starts, order)
    counts, offsets = empty(work.memory, len(roots), np.int64), empty(work.memory, len(roots) + 1, np.int64)
    result.matched, offsets[0] = empty(work.memory, len(roots), np.int64), 0
    for row in range(len(roots)):
        counts[row] = starts[row + 1] - starts[row] - (roots[row] < 0)
    if plan.candidates.is_used:
        _keep_candidates(work, plan.candidates, keys, starts, order)
    for row in range(len(roots)):
        result.matched[row] = starts[row + 1] - starts[row] - (roots[row] < 0)
        offsets[row + 1] = offsets[row] + min(starts[row + 1] - starts[row], limit)
    require_entries(work, result.values, offsets[-1])
    nodes, listed = empty(work.memory, offsets[-1], np.int64), empty(work.memory, offsets[-1], np.int64)
    for row in range(len(roots)):
        for i in range(offsets[row], offsets[row + 1]):
            slot = get(order, starts[row] + i - offsets[row])
            put(nodes, i, get(keys, slot) & NODE_MASK)
            put(listed, i, get(distances, slot))
    result.counts, result.offsets, result.nodes, result.distances = counts, offsets, nodes, listed


@routine
def run(work: Workspace, plan: Plan, request: Request, result: Result) -> None:
    grant(work, result.budget, request.budget)
    if plan.candidates.has_among:
        set_among(work, plan.candidates, request.among)
    search = begin_search(work, request.nodes, plan.reader.nodes, False)
    while search.depth < request.hops and frontier_size(search):
        next_level(work, search)
        round = read_frontier(work, search, result.budget, plan.reader, NO_LIMIT)
        while next_piece(work, round):
            follow(work, search, round.start, round.lists)
            clear(work.temporary)
        end_level(search, round)
    note_cut_rows(work, search.is_cut, result)
    _list_by_row(work, plan, search, request.nodes, or_unlimited(request.limit), result)
    project_nodes(work, result.values, result.nodes)


_REACHED = "How many nodes were reached, whatever the filters and the limit"

NEIGHBORHOOD = Operation(
    "neighborhood",
    "multi-hop",
    Request,
    prepare,
    run,
    (
        echo("node", "nodes"),
        *HEADING,
        field("hops", Entry.COUNT, "request.hops"),
        per_row("count", Entry.COUNT, "counts", _REACHED, form=SINGLE),
        INCOMPLETE_ROWS,
        *SPENT,
        per_row("counts", Entry.COUNT, "counts", _REACHED, form=BATCH),
        per_row("matched", Entry.COUNT, "matched", "What `filter` and `among` left", when="is_filtered"),
        lists("nodes", Entry.NODE, "nodes"),
        lists("distances", Entry.SMALL_COUNT, "distances"),
        lists("sides", Entry.SIDE, "nodes", "On two sides, that of each node"),
        lists("values", Entry.VALUES, "values", "The scores asked for, of each node"),
    ),
    Endpoint(
        "neighborhood",
        "The nodes within some hops of a node, itself included, by distance and then in index order.",
        "Neighborhood",
    ),
    Endpoint(
        "neighborhood_of_many",
        "A neighbourhood for each node, or null for an unknown one.",
        "Neighborhoods",
        "NeighborhoodBody",
        {"nodes": [5, 999999999], "hops": 2},
    ),
)
