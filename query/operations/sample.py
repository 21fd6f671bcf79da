"""Neighbour sampling with a fan-out for each hop, separately for each root.

A node's neighbours are sampled once for a root, at the hop after the one that first reached it.
"""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64
from tightgraph.codec.jit.structs import Struct, struct
from tightgraph.codec.querying.decoder import NO_LIMIT
from tightgraph.query.access.graph import Access, first_step
from tightgraph.query.access.lists import Lists, Reader
from tightgraph.query.access.values import Filter, weigh
from tightgraph.query.algorithms.budget import Budget, Round, grant, next_piece
from tightgraph.query.algorithms.drawing import draw_by_weight, draw_uniformly, or_drawn
from tightgraph.query.algorithms.search import (
    NODE_MASK,
    ROW_SHIFT,
    Search,
    SearchResult,
    begin_search,
    end_level,
    follow,
    group_by_row,
    next_level,
    note_cut_rows,
    read_frontier,
    row_of,
)
from tightgraph.query.engine.outputs import HEADING, INCOMPLETE_ROWS, SPENT, Entry, echo, field, lists
from tightgraph.query.engine.plans import Endpoint, Operation, Prepared
from tightgraph.query.engine.requests import (
    MOST,
    NOTHING,
    Alias,
    AnyDirection,
    BudgetedRequest,
    Form,
    Nodes,
    Remote,
    Seed,
    Weight,
    Where,
    or_unlimited,
)
from tightgraph.query.workspace import Workspace, clear, empty, require_arcs, resized

_Fanouts = list[Annotated[int, Field(ge=-1, le=MOST)]]


class Request(BudgetedRequest):
    nodes: Annotated[Any, Nodes("node")]
    direction: AnyDirection = None
    fanout: Annotated[
        _Fanouts, Alias("fanouts"), Remote(Annotated[_Fanouts, Field(min_length=1, max_length=32)])
    ] = Field(
        fail_fast=True,
        description="Most neighbours to take of a node, for each hop; -1 takes all",
        examples=[[10, 5]],
    )
    seed: Seed = None
    weight: Weight = None
    where: Where = NOTHING


@struct
class Plan(Struct):
    reader: Reader
    filter: Filter  # Drawing by weight needs the whole of each list.


@struct
class Result(SearchResult):
    seed: int
    size: int
    sources: I64  # the search's keys, until the end puts the arcs in the order of their rows
    targets: I64
    hops: I64


def prepare(access: Access, request: Request, form: Form) -> Prepared:
    direction, side = first_step(access.graph, request.direction, request.side)
    plan = Plan(reader=access.traversal(direction), filter=access.filter(request.where, request.weight, True))
    facts = access.heading(direction, side) | dict.fromkeys(("sources", "targets"), access.ids())
    return Prepared(plan, Result(budget=Budget()), {"nodes": access.ids(side)}, facts, plan.filter)


@routine
def _draw(
    work: Workspace, plan: Plan, search: Search, round: Round, roots: I64, fanout: int, seed: int
) -> Lists:
    streams = empty(work.temporary, len(round.degrees), np.int64)
    for i in range(len(streams)):
        root = roots[row_of(search, search.frontier[round.start + i])]
        streams[i] = root << ROW_SHIFT | round.nodes[round.start + i]
    if plan.filter.is_used:
        weigh(work, plan.filter, plan.reader, round.lists)
        return draw_by_weight(work, round.lists, streams, fanout, seed, not plan.filter.weight)
    return round.lists if fanout == NO_LIMIT else draw_uniformly(work, round, streams, fanout, seed)


@routine
def _add_arcs(work: Workspace, search: Search, first: int, drawn: Lists, result: Result) -> None:
    size, needed = result.size, result.size + len(drawn.targets)
    require_arcs(work, needed)
    if needed > len(result.sources):
        result.sources = resized(work.memory, result.sources[:size], 2 * needed)
        result.targets = resized(work.memory, result.targets[:size], 2 * needed)
        result.hops = resized(work.memory, result.hops[:size], 2 * needed)
    for i in range(len(drawn.offsets) - 1):
        key = search.table.keys[search.frontier[first + i]]
        for position in range(drawn.offsets[i], min(drawn.offsets[i + 1], len(drawn.targets))):
            put(result.sources, size + position, key)
            put(result.targets, size + position, get(drawn.targets, position))
            put(result.hops, size + position, search.depth)
    result.size = needed


@routine
def run(work: Workspace, plan: Plan, request: Request, result: Result) -> None:
    roots = request.nodes
    grant(work, result.budget, request.budget)
    search, result.seed = begin_search(work, roots, plan.reader.nodes), or_drawn(work, request.seed)
    result.size, result.sources, result.targets, result.hops = 0, roots[:0], roots[:0], roots[:0]
    for given in request.fanout:
        fanout = or_unlimited(given)
        if not fanout:
            break
        next_level(work, search)
        round = read_frontier(
            work, search, result.budget, plan.reader, NO_LIMIT if plan.filter.is_used else fanout
        )
        while next_piece(work, round):
            drawn = _draw(work, plan, search, round, roots, fanout, result.seed)
            _add_arcs(work, search, round.start, drawn, result)
            if search.depth < len(request.fanout):
                follow(work, search, round.start, drawn)
            clear(work.temporary)
        end_level(search, round)
    note_cut_rows(work, search.is_cut, result)
    keys, targets, hops, size = result.sources, result.targets, result.hops, result.size
    result.offsets, order = empty(work.memory, len(roots) + 1, np.int64), empty(work.memory, size, np.int64)
    group_by_row(work, keys[:size], result.offsets, order)
    result.targets, result.hops = empty(work.memory, size, np.int64), empty(work.memory, size, np.int64)
    for i in range(size):
        put(result.targets, i, get(targets, get(order, i)))
        put(result.hops, i, get(hops, get(order, i)))
        put(order, i, get(keys, get(order, i)) & NODE_MASK)
    result.sources = order


_KNOWN: dict[str, Any] = {"presence": "request.nodes"}

SAMPLE = Operation(
    "sample",
    "multi-hop",
    Request,
    prepare,
    run,
    (
        echo("node", "nodes"),
        *HEADING,
        field("seed", Entry.COUNT, "seed"),
        INCOMPLETE_ROWS,
        *SPENT,
        lists(
            "sources",
            Entry.NODE,
            "sources",
            "For each sampled arc, the node whose list it was taken from",
            **_KNOWN,
        ),
        lists("targets", Entry.NODE, "targets", **_KNOWN),
        lists("hops", Entry.SMALL_COUNT, "hops", **_KNOWN),
        lists("source_sides", Entry.SIDE, "sources", "On two sides, that of each source", **_KNOWN),
        lists("target_sides", Entry.SIDE, "targets", "On two sides, that of each target", **_KNOWN),
    ),
    Endpoint(
        "sample",
        "Arcs sampled without replacement, uniformly or by weight, hop by hop, as neural networks take them.",
        "Sample",
    ),
    Endpoint(
        "sample_of_many",
        "For each node the sample that a GET with the same seed gives, or null for an unknown one.",
        "Samples",
        "SampleBody",
        {"nodes": [5, 999999999], "fanout": [10, 5], "seed": 1},
    ),
)
