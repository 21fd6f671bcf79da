"""Finding nodes by prefix or by their scores, and translating between ids and indexes. No arc is visited."""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from tightgraph.codec.common.errors import BadQuery, TooLarge
from tightgraph.codec.jit.calling import callback, routine
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.jit.structs import Struct, struct, struct_at
from tightgraph.codec.querying.effort import charge
from tightgraph.loaders.dictionary import NodeDictionary
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.dictionary.prefixes import all_with_prefix, with_prefix
from tightgraph.query.access.filters import Filter, mark_kept
from tightgraph.query.access.graph import Access, checked_side, needed_side
from tightgraph.query.access.ids import Ids, read_ids
from tightgraph.query.access.lists import Lists, Reader
from tightgraph.query.access.spans import Span, holds
from tightgraph.query.access.values import Order, Projection, read_keys
from tightgraph.query.algorithms.batches import find_distinct
from tightgraph.query.algorithms.projecting import project_nodes
from tightgraph.query.engine.outputs import NEXT_OFFSET, Entry, column, constant, field
from tightgraph.query.engine.plans import Endpoint, Operation, Prepared
from tightgraph.query.engine.requests import (
    BATCH,
    NOTHING,
    SINGLE,
    Among,
    Count,
    Form,
    NodeConditions,
    Nodes,
    Offset,
    Only,
    SidedRequest,
    Sort,
    Values,
)
from tightgraph.query.sorting import Top, finish, new_top, offer
from tightgraph.query.workspace import Arena, Workspace, clear, empty, new

_PREFIX_WORK, _PAGE_WORK = 200_000, 20  # of a search for a prefix in Python, and of each node of its page


class Request(SidedRequest):
    """Either `nodes` or `indexes` to translate, or what to search by."""

    nodes: Annotated[Any, Nodes("node")] = Field(
        None, description="The nodes to translate, instead of a prefix"
    )
    indexes: Annotated[Any, Nodes("index")] = Field(None, description="Short for the same with by=index")
    values: Values = Field(NOTHING, description="The scores to return, by name")
    sort: Sort = None
    prefix: str = Field("", description="What a name, or an integer id in decimal, starts with")
    filter: NodeConditions = NOTHING
    among: Among = None
    offset: Offset = 0
    limit: Count = Field(100, description="Most nodes that a search returns")
    budget: Annotated[Count | None, Only(BATCH)] = Field(
        None, description="Taken as by multi-hop queries; a look-up spends none"
    )


@struct
class Plan(Struct):
    has_nodes: bool
    has_indexes: bool
    has_among: bool
    selects: bool  # Each match of the prefix must be looked at.
    nodes: int  # of the graph
    span: Span  # of the side that is searched
    dense: Ids
    filter: Filter
    order: Order
    piece: U32  # the last that `pieces` gave
    dictionary: NodeDictionary
    prefix: str
    pieces: Iterator[np.ndarray]


@struct
class Result(Struct):
    count: int
    next_offset: int
    indexes: I64
    dense_indexes: I64  # the same as users see them
    values: Projection


def prepare(access: Access, request: Request, form: Form) -> Prepared:
    graph, has_nodes, has_indexes = access.graph, request.nodes is not None, request.indexes is not None
    has_among, is_lookup = request.among is not None, has_nodes or has_indexes
    is_filtered = has_among or bool(request.filter)
    is_search = is_filtered or bool(request.prefix or request.sort)
    if form == BATCH and has_nodes == has_indexes and (is_lookup or not is_search):
        raise BadQuery("give either 'nodes' or 'indexes', or search by 'prefix', 'filter', 'among' or 'sort'")
    if is_lookup and (is_filtered or (form == BATCH and request.sort)):
        raise BadQuery("nodes that are translated are not filtered or sorted; for that, give them as 'among'")
    if bool(request.prefix) + has_nodes + has_indexes > 1:
        raise BadQuery("give only one of 'prefix', 'node' and 'index'")
    by_index = has_indexes or (has_nodes and access.by_index)
    side = (needed_side if has_nodes and not by_index else checked_side)(graph, request.side)
    side = None if by_index else side  # An index needs no side, and none can change it.
    plan = Plan(has_nodes=has_nodes, has_indexes=has_indexes, has_among=has_among, nodes=graph.nodes)
    plan.dictionary, plan.prefix = graph.dictionary_of(side), request.prefix
    plan.span, plan.dense = access.span(side), access.ids(by_index=True)
    plan.order = access.order(None if is_lookup else request.sort, are_scores=True)
    plan.filter, plan.selects = (
        access.node_filter(request.filter, side),
        bool(is_filtered or plan.order.columns),
    )
    given = {"nodes": access.ids(side), "indexes": plan.dense}
    if has_among:
        given["among"] = access.among_ids(side, "side")
        access.with_prefix(plan.filter, needed_side(graph, side) if request.prefix else side, request.prefix)
    facts = {"nodes": access.ids(side, by_index=False), "complete": True, "arcs_visited": 0}
    is_page = form == SINGLE or not is_lookup
    return Prepared(plan, Result(values=access.scores(request.values)), given, facts | {"is_page": is_page})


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
    raise TooLarge(f"a sorted or filtered page must lie among the first {most:,} nodes")


@routine
def _offer_piece(work: Workspace, plan: Plan, piece: U32, top: Top) -> int:
    """Offer the nodes that the filter keeps, which take the others' place, and return how many there are."""
    lists, no_reader, count = new(work.temporary, Lists), struct_at(Reader, 0), 0
    lists.targets, is_kept = piece, empty(work.temporary, len(piece), np.uint8)
    mark_kept(work, plan.filter, no_reader, lists, is_kept)
    nodes = empty(work.temporary, len(piece), np.int64)
    for i in range(len(piece)):
        put(nodes, count, get(piece, i))
        put(piece, count, get(piece, i))
        count += get(is_kept, i)
    keys = empty(work.temporary, count, np.int64)
    lists.targets, seconds = (
        piece[:count],
        empty(work.temporary, count * (len(plan.order.columns) > 1), np.int64),
    )
    read_keys(work, plan.order, no_reader, lists, keys, seconds)
    offer(work, top, keys, seconds, nodes[:count])
    clear(work.temporary)
    return count


@routine
def _page_by_scores(work: Workspace, plan: Plan, among: I64, offset: int, limit: int, result: Result) -> None:
    if min(offset + limit, len(among) if plan.has_among else plan.nodes) > work.limits.arcs:
        _refuse_depth(work.limits.arcs)
    if plan.has_among:
        piece, count = empty(work.memory, len(among), np.uint32), 0
        for node in find_distinct(work, among).nodes:
            piece[count] = node
            count += holds(plan.span, node)
        top = new_top(work.memory, min(offset + limit, count))
        result.count = _offer_piece(work, plan, piece[:count], top)
    else:
        _page_by_id(work.memory, plan, 0, 0, result)
        if (offset >= result.count or not limit) and not plan.filter.is_used:
            return
        top, has_more = new_top(work.memory, min(offset + limit, result.count)), _next_matches(plan, True)
        result.count = 0
        while has_more:
            result.count += _offer_piece(work, plan, plan.piece, top)
            has_more = _next_matches(plan, False)
    result.indexes = top.labels[offset : finish(work, top)]


@routine
def run(work: Workspace, plan: Plan, request: Request, result: Result) -> None:
    offset, limit = min(request.offset, plan.nodes), min(request.limit, work.limits.batch, plan.nodes)
    if plan.has_nodes or plan.has_indexes:
        result.indexes, offset = request.nodes if plan.has_nodes else request.indexes, 0
        result.count = len(result.indexes)
    elif plan.selects:
        _page_by_scores(work, plan, request.among, offset, limit, result)
    else:
        _page_by_id(work.memory, plan, offset, limit, result)
    stop = offset + len(result.indexes)
    result.next_offset = stop if stop < result.count else -1
    result.dense_indexes = dense = read_ids(work, plan.dense, result.indexes, False, 0).integers
    for i in range(len(dense)):
        dense[i] = dense[i] if result.indexes[i] >= 0 else UNKNOWN
    project_nodes(work, result.values, result.indexes)


NODES = Operation(
    "nodes",
    "nodes",
    Request,
    prepare,
    run,
    (
        field("count", Entry.COUNT, "count", "How many nodes match", when="is_page"),
        NEXT_OFFSET._replace(form=None, when="is_page"),
        constant("complete", bool, "As in multi-hop queries; no budget cuts a look-up short"),
        constant("arcs_visited", int),
        column("nodes", Entry.NODE, "indexes", may_be_null=True),
        column("indexes", Entry.COUNT, "dense_indexes", may_be_null=True),
        column("sides", Entry.SIDE, "indexes", "On two sides, that of each of `nodes`", may_be_null=True),
        column("values", Entry.VALUES, "values", "The scores asked for"),
    ),
    Endpoint(
        "nodes",
        "The nodes with a prefix or with certain scores, in the order of ids or of scores, or else one node.",
        "NodePage",
    ),
    Endpoint(
        "translate",
        "The id and the index of each node, or null for an unknown one. It also takes a GET's search.",
        "Translations",
        "NodesBody",
        {"nodes": [5, 999999999]},
    ),
)
