"""Finding nodes by prefix or by score, and translating between ids and indexes. No arc is visited."""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from tightgraph.codec.common.errors import BadQuery, TooLarge
from tightgraph.codec.jit.calling import callback, routine
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.jit.structs import Struct, struct
from tightgraph.codec.querying.effort import charge
from tightgraph.loaders.dictionary import NodeDictionary
from tightgraph.loaders.dictionary.prefixes import all_with_prefix, with_prefix
from tightgraph.query.access.graph import Access, checked_side, needed_side
from tightgraph.query.access.values import Column, read_scores, spread, to_keys
from tightgraph.query.algorithms.sorting import finish, new_top, offer
from tightgraph.query.engine.outputs import NEXT_OFFSET, Entry, column, constant, field
from tightgraph.query.engine.plans import Endpoint, Operation, Prepared
from tightgraph.query.engine.requests import (
    BATCH,
    NOTHING,
    SINGLE,
    Count,
    Form,
    Nodes,
    Offset,
    Only,
    SidedRequest,
    Values,
)
from tightgraph.query.workspace import Arena, Workspace, clear, empty

_PREFIX_WORK, _PAGE_WORK = 200_000, 20  # of a search for a prefix in Python, and of each node of its page


class Request(SidedRequest):
    """Either `nodes` or `indexes`."""

    nodes: Annotated[Any, Nodes("node")] = Field(
        None, description="The nodes to translate, instead of a prefix"
    )
    indexes: Annotated[Any, Nodes("index")] = Field(None, description="Short for the same with by=index")
    values: Values = Field(NOTHING, description="The scores to return, by name")
    sort: Annotated[str | None, Only(SINGLE)] = Field(
        None, description="Order by this score, descending after `-`"
    )
    prefix: Annotated[str, Only(SINGLE)] = Field(
        "", description="What a name, or an integer id in decimal, starts with"
    )
    offset: Annotated[Offset, Only(SINGLE)] = 0
    limit: Annotated[Count, Only(SINGLE)] = Field(100, description="Most nodes to return")
    budget: Annotated[Count | None, Only(BATCH)] = Field(
        None, description="Taken as by multi-hop queries; a look-up spends none"
    )


@struct
class Plan(Struct):
    has_nodes: bool
    has_indexes: bool
    nodes: int  # of the graph
    order: Column
    sign: int
    columns: list[Column]
    piece: U32  # the last that `pieces` gave
    dictionary: NodeDictionary
    prefix: str
    pieces: Iterator[np.ndarray]


@struct
class Result(Struct):
    count: int
    next_offset: int
    indexes: I64
    values: I64


def prepare(access: Access, request: Request, form: Form) -> Prepared:
    graph, has_nodes, has_indexes = access.graph, request.nodes is not None, request.indexes is not None
    if form == BATCH and has_nodes == has_indexes:
        raise BadQuery("give either 'nodes' or 'indexes'")
    if bool(request.prefix) + has_nodes + has_indexes > 1:
        raise BadQuery("give only one of 'prefix', 'node' and 'index'")
    by_index = has_indexes or (has_nodes and access.by_index)
    side = (needed_side if has_nodes and not by_index else checked_side)(graph, request.side)
    side = None if by_index else side  # An index needs no side, and none can change it.
    plan = Plan(has_nodes=has_nodes, has_indexes=has_indexes, nodes=graph.nodes)
    plan.dictionary, plan.prefix = graph.dictionary_of(side), request.prefix
    if request.sort and not (has_nodes or has_indexes):
        name, plan.sign = access.order(request.sort)
        plan.order = access.score(name, "sort")
    plan.columns = [access.score(name, "values") for name in access.names(request.values)]
    given = {"nodes": access.ids(side), "indexes": access.ids(by_index=True)}
    facts = {
        "nodes": access.ids(side, by_index=False),
        "values": plan.columns,
        "complete": True,
        "arcs_visited": 0,
    }
    return Prepared(plan, Result(), given, facts)


@callback
def _page_by_id(arena: Arena, plan: Plan, offset: int, limit: int, result: Result) -> None:
    charge(_PREFIX_WORK + _PAGE_WORK * min(limit, plan.nodes))
    result.count, indexes = with_prefix(plan.dictionary, plan.prefix, offset, limit)
    result.indexes = arena.hold(indexes)


@callback
def _next_matches(plan: Plan, is_first: bool) -> bool:
    if is_first:
        plan.pieces = all_with_prefix(plan.dictionary, plan.prefix)
    plan.piece = next(plan.pieces, np.empty(0, np.uint32))
    return len(plan.piece) > 0


@callback
def _refuse_depth(most: int) -> None:
    raise TooLarge(f"a sorted page must lie among the first {most:,} nodes")


@routine
def _page_by_score(work: Workspace, plan: Plan, offset: int, limit: int, result: Result) -> None:
    if min(offset + limit, plan.nodes) > work.limits.arcs:
        _refuse_depth(work.limits.arcs)
    _page_by_id(work.memory, plan, 0, 0, result)
    if offset >= result.count or not limit:
        return
    top, has_more = new_top(work.memory, min(offset + limit, result.count)), _next_matches(plan, True)
    while has_more:
        piece = plan.piece
        keys, nodes = empty(work.temporary, len(piece), np.int64), empty(work.temporary, len(piece), np.int64)
        read_scores(work, plan.order, piece, keys)
        to_keys(plan.order, keys, plan.sign)
        for i in range(len(piece)):
            put(nodes, i, get(piece, i))
        offer(work, top, keys, nodes)
        clear(work.temporary)
        has_more = _next_matches(plan, False)
    result.indexes = top.labels[offset : finish(work, top)]


@routine
def run(work: Workspace, plan: Plan, request: Request, result: Result) -> None:
    offset, limit = min(request.offset, plan.nodes), min(request.limit, work.limits.batch, plan.nodes)
    if plan.has_nodes or plan.has_indexes:
        result.indexes, offset = request.nodes if plan.has_nodes else request.indexes, 0
        result.count = len(result.indexes)
    elif plan.order:
        _page_by_score(work, plan, offset, limit, result)
    else:
        _page_by_id(work.memory, plan, offset, limit, result)
    indexes, count = result.indexes, 0
    result.next_offset = offset + len(indexes) if offset + len(indexes) < result.count else -1
    known = empty(work.memory, len(indexes), np.uint32)
    for index in indexes:
        known[count] = index
        count += index >= 0
    result.values = empty(work.memory, len(indexes) * len(plan.columns), np.int64)
    for i in range(len(plan.columns)):
        values = result.values[i * len(indexes) : (i + 1) * len(indexes)]
        read_scores(work, plan.columns[i], known[:count], values[:count])
        spread(plan.columns[i], values, indexes, count)


NODES = Operation(
    "nodes",
    "nodes",
    Request,
    prepare,
    run,
    (
        field("count", Entry.COUNT, "count", "How many nodes match", form=SINGLE),
        NEXT_OFFSET,
        constant("complete", bool, "As in multi-hop queries; no budget cuts a look-up short"),
        constant("arcs_visited", int),
        column("nodes", Entry.NODE, "indexes", may_be_null=True),
        column("indexes", Entry.COUNT, "indexes", may_be_null=True),
        column("sides", Entry.SIDE, "indexes", "On two sides, that of each of `nodes`", may_be_null=True),
        column("values", Entry.VALUES, "values", "The scores asked for", when="values"),
    ),
    Endpoint(
        "nodes",
        "The nodes with a prefix, in the order of their ids or of a score, or else one node.",
        "NodePage",
    ),
    Endpoint(
        "translate",
        "The id and the index of each node, or null for an unknown one.",
        "Translations",
        "NodesBody",
        {"nodes": [5, 999999999]},
    ),
)
