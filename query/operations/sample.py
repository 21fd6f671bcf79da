"""Neighbour sampling with a fan-out for each hop, separately for each root or as one subgraph.

A node's neighbours are sampled once for a root, or once for a whole subgraph, at the hop after the one that
first reached it.
"""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64
from tightgraph.codec.jit.structs import Struct, struct
from tightgraph.codec.querying.decoder import NO_LIMIT
from tightgraph.codec.querying.effort import spend
from tightgraph.query.access.filters import Filter, weigh
from tightgraph.query.access.graph import Access, first_step
from tightgraph.query.access.lists import Lists, Reader
from tightgraph.query.access.values import Projection
from tightgraph.query.algorithms.budget import Budget, Round, grant, next_piece
from tightgraph.query.algorithms.drawing import draw_by_weight, draw_uniformly, or_drawn
from tightgraph.query.algorithms.projecting import project_arcs, project_nodes, require_entries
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
from tightgraph.query.algorithms.table import TABLE_WORK, find
from tightgraph.query.engine.outputs import (
    HEADING,
    INCOMPLETE_ROWS,
    SPENT,
    Entry,
    echo,
    field,
    lists,
    one_list,
    only_when,
)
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
    Values,
    Weight,
    Where,
    or_unlimited,
)
from tightgraph.query.workspace import Workspace, clear, empty, resized, zeros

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
    values: Values = NOTHING
    subgraph: bool = Field(
        False,
        description="Give one subgraph for all the nodes, in which nodes are numbered from 0, seeds first",
    )


@struct
class Plan(Struct):
    reader: Reader
    filter: Filter  # Drawing by weight needs the whole of each list.
    is_joint: bool


@struct
class Result(SearchResult):
    seed: int
    size: int
    sources: I64  # the search's keys, until the end puts the arcs in the order of their rows
    targets: I64
    hops: I64
    values: Projection
    node_counts: I64  # by hop, from the seeds'
    arc_counts: I64  # by hop, from the first
    nodes: I64  # Only a subgraph has these three.
    seeds: I64
    node_values: Projection


def prepare(access: Access, request: Request, form: Form) -> Prepared:
    direction, side = first_step(access.graph, request.direction, request.side)
    plan = Plan(reader=access.traversal(direction), is_joint=request.subgraph)
    plan.filter, columns = (
        access.step_filter(request.where, request.weight, True),
        access.columns(request.values),
    )
    of_nodes = [one for one in columns if one.is_score and request.subgraph]
    of_arcs = [one for one in columns if not (one.is_score and request.subgraph)]
    result = Result(budget=Budget(), values=access.steps(of_arcs, plan.reader))
    result.node_values = Projection(columns=of_nodes)
    facts = access.heading(direction, side) | dict.fromkeys(("sources", "targets", "nodes"), access.ids())
    run = _run_joint if request.subgraph else None
    return Prepared(plan, result, {"nodes": access.ids(side)}, facts | {"subgraph": request.subgraph}, run)


@routine
def _draw(
    work: Workspace, plan: Plan, search: Search, round: Round, roots: I64, fanout: int, seed: int
) -> Lists:
    streams = empty(work.temporary, len(round.degrees), np.int64)
    for i in range(len(streams)):
        root = 0 if plan.is_joint else roots[row_of(search, search.frontier[round.start + i])]
        streams[i] = root << ROW_SHIFT | round.nodes[round.start + i]
    if plan.filter.is_used:
        weigh(work, plan.filter, plan.reader, round.lists)
        return draw_by_weight(work, round.lists, streams, fanout, seed, not plan.filter.weight)
    return round.lists if fanout == NO_LIMIT else draw_uniformly(work, round, streams, fanout, seed)


@routine
def _add_arcs(work: Workspace, search: Search, first: int, drawn: Lists, result: Result) -> None:
    size, needed = result.size, result.size + len(drawn.targets)
    require_entries(work, result.values, needed)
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
def _sample(work: Workspace, plan: Plan, request: Request, result: Result) -> Search:
    roots, hops = request.nodes, len(request.fanout)
    grant(work, result.budget, request.budget)
    search, result.seed = (
        begin_search(work, roots, plan.reader.nodes, plan.is_joint),
        or_drawn(work, request.seed),
    )
    result.size, result.sources, result.targets, result.hops = 0, roots[:0], roots[:0], roots[:0]
    for given in request.fanout:
        fanout = or_unlimited(given)
        if not fanout:
            break
        if plan.is_joint:
            search.is_cut[0] = 0  # One list that does not fit must not end every seed's sample.
        next_level(work, search)
        round = read_frontier(
            work, search, result.budget, plan.reader, NO_LIMIT if plan.filter.is_used else fanout
        )
        while next_piece(work, round):
            drawn = _draw(work, plan, search, round, roots, fanout, result.seed)
            _add_arcs(work, search, round.start, drawn, result)
            if search.depth < hops or plan.is_joint:
                follow(work, search, round.start, drawn)
            clear(work.temporary)
        end_level(search, round)
    return search


@routine
def _run_joint(work: Workspace, plan: Plan, request: Request, result: Result) -> None:
    """Sample one subgraph, in which a node's number is its slot in the search's table."""
    search = _sample(work, plan, request, result)
    table, hops = search.table, result.hops[: result.size]
    sources, targets = result.sources[: result.size], result.targets[: result.size]
    result.nodes, result.sources, result.targets, result.hops = (
        table.keys[: table.size],
        sources,
        targets,
        hops,
    )
    require_entries(work, result.node_values, table.size)
    project_arcs(work, result.values, sources, targets)
    project_nodes(work, result.node_values, result.nodes)
    result.seeds, size = resized(work.memory, request.nodes, len(request.nodes)), 0
    for i, seed in enumerate(request.nodes):
        result.seeds[i] = find(table, seed) if seed >= 0 else -1
        size = max(size, result.seeds[i] + 1)
    result.node_counts = zeros(work.memory, len(request.fanout) + 1, np.int64)
    result.arc_counts, result.node_counts[0] = zeros(work.memory, len(request.fanout), np.int64), size
    spend(work.meter, 2 * TABLE_WORK * len(hops))
    for i in range(len(hops)):
        sources[i], targets[i] = find(table, sources[i]), find(table, targets[i])
        result.arc_counts[hops[i] - 1] += 1
        result.node_counts[hops[i]] += targets[i] == size
        size += targets[i] == size


@routine
def run(work: Workspace, plan: Plan, request: Request, result: Result) -> None:
    roots = request.nodes
    note_cut_rows(work, _sample(work, plan, request, result).is_cut, result)
    keys, targets, hops, size = result.sources, result.targets, result.hops, result.size
    result.offsets, order = empty(work.memory, len(roots) + 1, np.int64), empty(work.memory, size, np.int64)
    group_by_row(work, keys[:size], result.offsets, order)
    result.targets, result.hops = empty(work.memory, size, np.int64), empty(work.memory, size, np.int64)
    for i in range(size):
        put(result.targets, i, get(targets, get(order, i)))
        put(result.hops, i, get(hops, get(order, i)))
        put(order, i, get(keys, get(order, i)) & NODE_MASK)
    result.sources = order
    if len(result.values.columns):
        project_arcs(work, result.values, result.sources, result.targets)


_KNOWN: dict[str, Any] = {"presence": "request.nodes"}

_SEPARATE = (
    lists("sources", Entry.NODE, "sources", "For each arc, the node whose list it was taken from", **_KNOWN),
    lists("targets", Entry.NODE, "targets", **_KNOWN),
    lists("hops", Entry.SMALL_COUNT, "hops", **_KNOWN),
    lists("source_sides", Entry.SIDE, "sources", "On two sides, that of each source", **_KNOWN),
    lists("target_sides", Entry.SIDE, "targets", "On two sides, that of each target", **_KNOWN),
    lists("values", Entry.VALUES, "values", "Each arc's values, and its target's scores", **_KNOWN),
)
_JOINT = (
    one_list("seeds", Entry.COUNT, "seeds", "The number of each given node, or null", may_be_null=True),
    one_list("nodes", Entry.NODE, "nodes", "In a subgraph, the node that has each number"),
    one_list("sides", Entry.SIDE, "nodes", "On two sides, that of each of `nodes`"),
    one_list("sources", Entry.COUNT, "sources", "In a subgraph, the numbers of the arcs' ends"),
    one_list("targets", Entry.COUNT, "targets"),
    one_list("hops", Entry.SMALL_COUNT, "hops"),
    one_list("node_counts", Entry.COUNT, "node_counts", "How many are seeds, and how many each hop added"),
    one_list("arc_counts", Entry.COUNT, "arc_counts", "How many arcs each hop added"),
    one_list("values", Entry.VALUES, "values", "In a subgraph, each arc's values"),
    one_list("node_values", Entry.VALUES, "node_values", "The scores of each of `nodes`"),
)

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
        *only_when("not subgraph", INCOMPLETE_ROWS),
        *SPENT,
        *only_when("not subgraph", *_SEPARATE),
        *only_when("subgraph", *_JOINT),
    ),
    Endpoint(
        "sample",
        "Arcs sampled without replacement, uniformly or by weight, hop by hop, as neural networks take them.",
        "Sample",
    ),
    Endpoint(
        "sample_of_many",
        "For each node what a GET with the same seed gives, or null if it is unknown, or else one subgraph.",
        "Samples",
        "SampleBody",
        {"nodes": [5, 999999999], "fanout": [10, 5], "seed": 1},
    ),
)
