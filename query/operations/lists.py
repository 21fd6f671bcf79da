"""Successors and predecessors: lists that are filtered, sorted and then cut to a page, with their values."""

from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from tightgraph.codec.common.errors import BadQuery
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.jit.structs import Struct, struct
from tightgraph.codec.querying.decoder import LONG_LIST, NO_LIMIT
from tightgraph.codec.querying.effort import spend
from tightgraph.query.access.filters import mark_kept
from tightgraph.query.access.graph import Access, first_step
from tightgraph.query.access.lists import Lists, read_lists, read_page
from tightgraph.query.access.values import Projection, read_keys, read_values
from tightgraph.query.algorithms.batches import PIECE_ARCS, find_distinct, next_lists
from tightgraph.query.algorithms.merging import Merged, Selection, merge_lists
from tightgraph.query.engine.outputs import NEXT_OFFSET, Entry, column, echo, field, lists, only_when, per_row
from tightgraph.query.engine.plans import Endpoint, Operation, Prepared
from tightgraph.query.engine.requests import (
    BATCH,
    NOTHING,
    SINGLE,
    Form,
    Limit,
    Nodes,
    Offset,
    Only,
    SidedRequest,
    Sort,
    Values,
    Where,
    or_unlimited,
)
from tightgraph.query.sorting import finish, new_top, offer
from tightgraph.query.workspace import Workspace, empty, new, refuse_arcs, resized

_USUAL_DEGREE, _COPY_WORK = 32, 2
_ADVICE = {
    "out": "for the nodes that link to a node, ask /predecessors",
    "in": "for the nodes that a node links to, ask /successors",
}


class Request(SidedRequest):
    nodes: Annotated[Any, Nodes("node")]
    values: Values = NOTHING
    where: Where = NOTHING
    sort: Sort = None
    prefix: str | None = Field(
        None, description="Keep the neighbours whose names, or integer ids in decimal, start so"
    )
    offset: Offset = 0
    limit: Limit = None
    merge: Annotated[bool, Only(BATCH)] = Field(
        False, description="Give one list of all their entries, which `sort`, `offset` and `limit` apply to"
    )
    direction: Annotated[str | None, Only(SINGLE, is_hidden=True)] = None


@struct
class Plan(Selection):
    selects: bool  # There is a filter or an order, so a page is no plain run of its list.


@struct
class Result(Struct):
    counts: I64  # the whole degrees
    matched: I64  # what the filters left of each
    offsets: I64
    entries: I64
    values: Projection
    next_offset: int


@struct
class Pages(Struct):
    """The pages of some lists, as they are gathered."""

    offset: int
    limit: int
    max_arcs: int
    counts: I64
    matched: I64
    offsets: I64
    targets: U32  # Only those up to the last row's end are filled.
    places: I64  # of each entry within its whole list, if the plan selects


def prepare(direction: str, access: Access, request: Request, form: Form) -> Prepared:
    if request.direction not in (None, direction):
        raise BadQuery(
            f"direction={str(request.direction)[:100]} contradicts this route; {_ADVICE[direction]}"
        )
    first_step(access.graph, direction, request.side)
    side, listed_side = access.graph.ends(direction)
    plan = Plan(reader=access.reader(direction))
    values = Projection(columns=access.columns(request.values), reader=plan.reader)
    plan.filter = access.with_prefix(access.filter(request.where), listed_side, request.prefix)
    plan.order = access.order(request.sort)
    plan.selects = bool(plan.filter.is_used or plan.order.columns)
    is_ranked = (
        bool(request.values or request.where) or request.sort is not None or request.prefix is not None
    )
    given = {"nodes": access.ids(side)}
    facts: dict[str, Any] = dict.fromkeys(("successors", "predecessors"), access.ids(listed_side))
    facts |= {"via": given["nodes"], "is_ranked": is_ranked, "merge": request.merge}
    if request.merge:
        return Prepared(plan, Merged(values=values), given, facts, _run_merged)
    return Prepared(plan, Result(values=values), given, facts)


@routine
def _new_pages(work: Workspace, rows: int, offset: int, limit: int, max_arcs: int) -> Pages:
    pages = new(work.memory, Pages)
    pages.offset, pages.limit, pages.max_arcs = offset, limit, max_arcs
    pages.counts, pages.matched = empty(work.memory, rows, np.int64), empty(work.memory, rows, np.int64)
    pages.offsets = empty(work.memory, rows + 1, np.int64)
    pages.offsets[0] = 0
    return pages


@routine
def _add_page(work: Workspace, pages: Pages, row: int, entries: U32, places: I64, by_places: bool) -> None:
    """Add the next row's page: some entries of a list by their places, or else all that are given."""
    start = pages.offsets[row]
    stop = pages.offsets[row + 1] = start + (len(places) if by_places else len(entries))
    if stop > pages.max_arcs:
        refuse_arcs(pages.max_arcs)
    spend(work.meter, _COPY_WORK * (stop - start))
    if stop > len(pages.targets):
        pages.targets = resized(work.memory, pages.targets[:start], 2 * stop)
    if stop > len(pages.places) and len(places):
        pages.places = resized(work.memory, pages.places[:start], 2 * stop)
    targets = pages.targets
    for i in range(stop - start):
        put(targets, start + i, entries[get(places, i)] if by_places else get(entries, i))
    for i in range(min(len(places), stop - start)):
        put(pages.places, start + i, get(places, i))


@routine
def _select(work: Workspace, plan: Plan, whole: Lists, first_row: int, pages: Pages) -> None:
    """Add the pages of whole lists, after the filter and the order."""
    arcs, is_filtered, width = len(whole.targets), plan.filter.is_used, len(plan.order.columns)
    limit = min(pages.limit, pages.max_arcs + 1)  # A list that cannot be answered is not sorted in full.
    is_kept = empty(work.temporary, arcs * is_filtered, np.uint8)
    room = empty(work.temporary, arcs * (width + is_filtered), np.int64)
    keys, seconds, places = room[: arcs * (width > 0)], room[arcs : arcs * width], room[arcs * width :]
    top = new_top(work.temporary, min(pages.offset + limit, len(keys)))
    if is_filtered:
        mark_kept(work, plan.filter, plan.reader, whole, is_kept)
    read_keys(work, plan.order, plan.reader, whole, keys, seconds)
    for row in range(len(whole.offsets) - 1):
        start, stop = whole.offsets[row], whole.offsets[row + 1]
        count = 0 if is_filtered else stop - start
        for position in range(start, stop if is_filtered else start):
            put(places, count, position - start)
            for first in range(0, arcs * width, arcs):
                put(room, first + start + count, get(room, first + position))
            count += is_kept[position]
        chosen = places[:count]
        if width and count > pages.offset and limit:
            offer(work, top, keys[start : start + count], seconds[start : start + count], chosen)
            chosen = top.labels[: finish(work, top)]
        pages.counts[first_row + row], pages.matched[first_row + row] = stop - start, count
        _add_page(
            work, pages, first_row + row, whole.targets[start:stop], chosen[pages.offset :][:limit], True
        )


@routine
def _add_pages(work: Workspace, plan: Plan, whole: Lists, first_row: int, pages: Pages) -> None:
    if plan.selects:
        _select(work, plan, whole, first_row, pages)
        return
    for row in range(len(whole.offsets) - 1):
        entries = whole.targets[whole.offsets[row] : whole.offsets[row + 1]]
        pages.counts[first_row + row] = pages.matched[first_row + row] = len(entries)
        _add_page(work, pages, first_row + row, entries[pages.offset :][: pages.limit], pages.places, False)


@inline
def _add_plain_page(work: Workspace, plan: Plan, node: I64, row: int, pages: Pages) -> None:
    """Add a page of one list, without reading all of it if it is long."""
    page = new(work.temporary, Lists)
    degree = read_page(work, plan.reader, node, pages.offset, pages.limit, pages.max_arcs, page)
    pages.counts[row] = pages.matched[row] = degree
    _add_page(work, pages, row, page.targets, pages.places, False)


@routine
def _add_pages_with_hubs(work: Workspace, plan: Plan, nodes: I64, pages: Pages) -> None:
    """Read each distinct list once, and hold on to its page alone."""
    distinct = find_distinct(work, nodes)
    own = _new_pages(work, len(distinct.nodes), pages.offset, pages.limit, pages.max_arcs)
    own_rows = empty(work.memory, len(nodes), np.int64)
    while next_lists(work, plan.reader, distinct, 0, plan.selects):
        if distinct.lists:
            _add_pages(work, plan, distinct.lists, distinct.start, own)
        else:
            _add_plain_page(work, plan, distinct.nodes[distinct.start : distinct.stop], distinct.start, own)
    for own_row in range(len(distinct.nodes)):
        for row in distinct.rows[distinct.starts[own_row] : distinct.starts[own_row + 1]]:
            own_rows[row] = own_row
    for row in range(len(nodes)):
        start, stop = own.offsets[own_rows[row]], own.offsets[own_rows[row] + 1]
        pages.counts[row], pages.matched[row] = own.counts[own_rows[row]], own.matched[own_rows[row]]
        _add_page(work, pages, row, own.targets[start:stop], own.places[start:stop], False)


@routine
def _read_columns(work: Workspace, plan: Plan, nodes: I64, pages: Pages, result: Result) -> None:
    """Read the values beside the pages: a run for each list or, if entries were selected, for each entry."""
    arcs, runs = len(result.entries), new(work.temporary, Lists)
    runs.nodes = nodes
    runs.offsets = pages.offsets
    runs.targets = pages.targets[:arcs]
    skipped = pages.places[:arcs]
    if plan.selects:
        runs.nodes = empty(work.temporary, arcs, np.int64)
        runs.offsets = empty(work.temporary, arcs + 1, np.int64)
        for row in range(len(nodes)):
            runs.nodes[pages.offsets[row] : pages.offsets[row + 1]] = nodes[row]
        for i in range(arcs + 1):
            put(runs.offsets, i, i)
    elif pages.offset:
        skipped = empty(work.temporary, len(nodes), np.int64)
        skipped[:] = pages.offset
    values = result.values.entries = empty(work.memory, arcs * len(result.values.columns), np.int64)
    for i, one in enumerate(result.values.columns):
        read_values(work, one, plan.reader, runs, skipped, values[i * arcs : (i + 1) * arcs])


@routine
def run(work: Workspace, plan: Plan, request: Request, result: Result) -> None:
    nodes, reader = request.nodes, plan.reader
    max_arcs = work.limits.arcs // max(len(result.values.columns), 1)  # Each value counts as an arc.
    pages = _new_pages(
        work, len(nodes), min(request.offset, reader.nodes), or_unlimited(request.limit), max_arcs
    )
    if len(nodes) == 1 and nodes[0] >= 0 and not plan.selects:
        _add_plain_page(work, plan, nodes, 0, pages)
    elif not (plan.selects or pages.offset) and pages.limit == NO_LIMIT:
        whole = read_lists(work, reader, nodes, max_arcs)
        if not whole:
            refuse_arcs(max_arcs)
        pages.offsets, pages.targets, pages.matched = whole.offsets, whole.targets, pages.counts
        for row in range(len(nodes)):
            pages.counts[row] = whole.offsets[row + 1] - whole.offsets[row]
    else:
        most = PIECE_ARCS if plan.selects else LONG_LIST + _USUAL_DEGREE * len(nodes)
        whole = read_lists(work, reader, nodes, NO_LIMIT if len(nodes) == 1 else most)
        if whole:
            _add_pages(work, plan, whole, 0, pages)
        else:
            _add_pages_with_hubs(work, plan, nodes, pages)
    for row in range(len(nodes)):
        if nodes[row] < 0:
            pages.counts[row] = pages.matched[row] = -1
    arcs = work.arcs = pages.offsets[len(nodes)]
    spend(work.meter, _COPY_WORK * arcs)
    entries, targets = empty(work.memory, arcs, np.int64), pages.targets
    for i in range(arcs):
        put(entries, i, get(targets, i))
    result.counts = pages.counts
    result.matched = pages.matched
    result.offsets = pages.offsets
    result.entries = entries
    result.next_offset = pages.offset + arcs if len(nodes) and pages.offset + arcs < pages.matched[0] else -1
    if len(result.values.columns):
        _read_columns(work, plan, nodes, pages, result)


@routine
def _run_merged(work: Workspace, plan: Selection, request: Request, result: Merged) -> None:
    merge_lists(work, plan, request.nodes, or_unlimited(request.offset), or_unlimited(request.limit), result)


def _operation(name: str, direction: str, meaning: str) -> Operation:
    merged = (
        field("matched", Entry.COUNT, "matched", "With `merge`: what the filters left of all the lists"),
        field("unknown_nodes", Entry.COUNT, "unknown_nodes", "With `merge`: how many were left out"),
        NEXT_OFFSET,
        column(name, Entry.NODE, "entries"),
        column("via", Entry.NODE, "via", "With `merge`: the node whose list each entry came from"),
        column("values", Entry.VALUES, "values"),
    )
    separate = (
        echo("node", "nodes"),
        per_row("count", Entry.COUNT, "counts", "The whole degree", form=SINGLE),
        per_row("counts", Entry.COUNT, "counts", "The whole degrees", form=BATCH),
        per_row(
            "matched",
            Entry.COUNT,
            "matched",
            "With values, an order or filters: what the filters left",
            when="is_ranked",
        ),
        NEXT_OFFSET._replace(when="is_ranked"),
        lists(name, Entry.NODE, "entries"),
        NEXT_OFFSET._replace(when="not is_ranked"),
        lists("values", Entry.VALUES, "values", "Beside the list, under each name asked for"),
    )
    single = f"{meaning}, in index order unless sorted. Filters come before the page."
    batch = "A list for each node, or null for an unknown one. With `merge`, one list of them all."
    return Operation(
        name,
        "queries",
        Request,
        partial(prepare, direction),
        run,
        (
            *only_when("not merge", *separate),
            *only_when("merge", *(one._replace(form=BATCH) for one in merged)),
        ),
        Endpoint(name, single, name.title()),
        Endpoint(
            f"{name}_of_many", batch, f"{name[:-1].title()}Lists", "ListsBody", {"nodes": [5, 999999999]}
        ),
    )


SUCCESSORS = _operation("successors", "out", "The nodes that a node links to")
PREDECESSORS = _operation("predecessors", "in", "The nodes that link to a node")
