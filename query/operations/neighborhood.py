"""The nodes within some hops of each root, by distance and then by index."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64
from tightgraph.codec.jit.structs import struct
from tightgraph.codec.querying.decoder import NO_LIMIT
from tightgraph.query.access.graph import Access, first_step
from tightgraph.query.access.lists import Reader
from tightgraph.query.algorithms.budget import Budget, grant, next_piece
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
from tightgraph.query.algorithms.sorting import sort_by_keys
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
    SINGLE,
    Alias,
    AnyDirection,
    BudgetedRequest,
    Count,
    Form,
    Limit,
    Nodes,
    or_unlimited,
)
from tightgraph.query.workspace import Workspace, clear, empty, require_arcs


class Request(BudgetedRequest):
    nodes: Annotated[Any, Nodes("node")]
    direction: AnyDirection = None
    hops: Annotated[Count, Alias("k", overrides=True)] = Field(2, description="The greatest distance")
    limit: Limit = None


@struct
class Result(SearchResult):
    counts: I64
    nodes: I64
    distances: I64


def prepare(access: Access, request: Request, form: Form) -> Prepared:
    direction, side = first_step(access.graph, request.direction, request.side)
    facts = access.heading(direction, side) | {"nodes": access.ids()}
    return Prepared(access.traversal(direction), Result(budget=Budget()), {"nodes": access.ids(side)}, facts)


@routine
def _list_by_row(work: Workspace, search: Search, roots: I64, limit: int, result: Result) -> None:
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
    offsets[0] = 0
    for row in range(len(roots)):
        counts[row] = starts[row + 1] - starts[row] - (roots[row] < 0)
        offsets[row + 1] = offsets[row] + min(starts[row + 1] - starts[row], limit)
    require_arcs(work, offsets[-1])
    nodes, listed = empty(work.memory, offsets[-1], np.int64), empty(work.memory, offsets[-1], np.int64)
    for row in range(len(roots)):
        for i in range(offsets[row], offsets[row + 1]):
            slot = get(order, starts[row] + i - offsets[row])
            put(nodes, i, get(keys, slot) & NODE_MASK)
            put(listed, i, get(distances, slot))
    result.counts, result.offsets, result.nodes, result.distances = counts, offsets, nodes, listed


@routine
def run(work: Workspace, reader: Reader, request: Request, result: Result) -> None:
    grant(work, result.budget, request.budget)
    search = begin_search(work, request.nodes, reader.nodes)
    while search.depth < request.hops and frontier_size(search):
        next_level(work, search)
        round = read_frontier(work, search, result.budget, reader, NO_LIMIT)
        while next_piece(work, round):
            follow(work, search, round.start, round.lists)
            clear(work.temporary)
        end_level(search, round)
    note_cut_rows(work, search.is_cut, result)
    _list_by_row(work, search, request.nodes, or_unlimited(request.limit), result)


_REACHED = "How many nodes were reached, whatever the limit"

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
        lists("nodes", Entry.NODE, "nodes"),
        lists("distances", Entry.SMALL_COUNT, "distances"),
        lists("sides", Entry.SIDE, "nodes", "On two sides, that of each node"),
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
