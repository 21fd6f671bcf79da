"""The coarse graph that the `grouped` codec holds beside the exact one. Members' indicators stay unread."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from tightgraph.codec.common.errors import GraphError, UnknownNode
from tightgraph.codec.jit.calling import callback, routine
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.jit.structs import Struct, struct
from tightgraph.codec.orderings.permutation import positions_of
from tightgraph.codec.orderings.restoring import DIGITS
from tightgraph.codec.querying.decoder import NO_LIMIT
from tightgraph.loaders.live.ids import erased_nodes, index_count
from tightgraph.loaders.live.overlay import Overlay
from tightgraph.query.access.graph import Access
from tightgraph.query.access.lists import OUTWARD, Lists, Reader, read_lists, read_page
from tightgraph.query.access.spans import Span, holds
from tightgraph.query.access.stored_lists import find_positions, reader_of, restore_lists
from tightgraph.query.access.values import Projection
from tightgraph.query.algorithms.projecting import project_nodes
from tightgraph.query.engine.outputs import NEXT_OFFSET, Entry, column, echo, field
from tightgraph.query.engine.plans import Endpoint, Operation, Prepared
from tightgraph.query.engine.requests import (
    NOTHING,
    Count,
    Direction,
    Form,
    Limit,
    Nodes,
    Offset,
    Request,
    Values,
    or_unlimited,
)
from tightgraph.query.workspace import Arena, Workspace, empty, new, require_arcs, resized


class GroupsRequest(Request):
    nodes: Annotated[Any, Nodes("node")]
    direction: Direction = Field("out", description="Follow arcs out of a node, or into it")
    offset: Offset = 0
    limit: Limit = None


class MembersRequest(Request):
    group: Count = Field(description="A group's number", examples=[1])
    direction: Direction = Field("out", description="On two sides, give the side that it leads to")
    values: Values = Field(NOTHING, description="The scores to return of each member, by name")


@struct
class Plan(Struct):
    size: int  # of a group
    nodes: int  # in the file
    permutation_at: int
    reader: Reader  # of the groups that each stored position links to, or of a live graph's lists
    members: Span
    overlay: Overlay  # A live graph's groups are those that a compaction would give, with new nodes last.


@struct
class Result(Struct):
    group: int
    count: int
    entries: I64
    next_offset: int
    values: Projection


def _plan(access: Access) -> Plan:
    storage = access.graph.storage
    if storage.codec != "grouped":
        raise GraphError(f"this graph is stored as {storage.codec}; only --codec grouped has groups")
    permutation_at = access.reader("out").permutation_at
    nodes, size = access.graph.forward.nodes, storage.parameters["group"]
    return Plan(size=size, nodes=nodes, permutation_at=permutation_at, overlay=access.overlay)


def _positions(plan: Plan, nodes: np.ndarray) -> np.ndarray:
    positions, is_stored = nodes.astype(np.int64), nodes < plan.nodes
    if plan.permutation_at:
        positions_of(plan.permutation_at, positions[is_stored], found := positions[is_stored])
        positions[is_stored] = found
    return positions


def _gaps(plan: Plan) -> np.ndarray:
    return np.sort(_positions(plan, erased_nodes(plan.overlay)))


@callback
def _find_live_groups(arena: Arena, plan: Plan, node: int, entries: U32, page: Lists) -> int:
    """Set `page.targets` to the groups of a list's entries, and return the node's own."""
    positions = _positions(plan, np.append(entries, node))
    groups = (positions - _gaps(plan).searchsorted(positions)) // plan.size
    page.targets = arena.hold(np.unique(groups[:-1]).astype(np.uint32))
    return int(groups[-1])


@callback
def _count_live_nodes(plan: Plan) -> int:
    return index_count(plan.overlay) - len(erased_nodes(plan.overlay))


@callback
def _pass_over_gaps(plan: Plan, positions: U32) -> int:
    """Move ascending positions past those of erased nodes, and return how many are in the file."""
    gaps = _gaps(plan)
    positions[:] = positions + (gaps - np.arange(len(gaps))).searchsorted(positions, "right")
    return int(positions.searchsorted(plan.nodes))


def prepare_groups(access: Access, request: GroupsRequest, form: Form) -> Prepared:
    plan, graph = _plan(access), access.graph
    stored: Any = graph.decoder(request.direction).in_stored_order()
    if plan.overlay:
        plan.reader = access.reader(request.direction)
    else:
        plan.reader = reader_of(stored.group_graph(), OUTWARD, range(graph.nodes), False)
    return Prepared(plan, Result(), {"nodes": access.ids(graph.ends(request.direction)[0])}, {})


@routine
def run_groups(work: Workspace, plan: Plan, request: GroupsRequest, result: Result) -> None:
    position = resized(work.memory, request.nodes, 1)
    page = new(work.temporary, Lists)
    offset, limit = min(request.offset, plan.reader.nodes), or_unlimited(request.limit)
    if plan.overlay:
        entries = read_lists(work, plan.reader, position, NO_LIMIT).targets
        result.group = _find_live_groups(work.temporary, plan, position[0], entries, page)
        result.count, page.targets = len(page.targets), page.targets[offset:][:limit]
    else:
        if plan.permutation_at:
            find_positions(plan.permutation_at, request.nodes, position)
        result.group = position[0] // plan.size
        result.count = read_page(work, plan.reader, position, offset, limit, work.limits.arcs, page)
    size = work.arcs = len(page.targets)
    require_arcs(work, size)
    result.entries = empty(work.memory, size, np.int64)
    for i in range(size):
        result.entries[i] = page.targets[i]
    result.next_offset = offset + size if offset + size < result.count else -1


def prepare_members(access: Access, request: MembersRequest, form: Form) -> Prepared:
    plan, side = _plan(access), access.graph.ends(request.direction)[1]
    plan.members = access.span(side)
    return Prepared(plan, Result(values=access.scores(request.values)), {}, {"members": access.ids(side)})


@callback
def _refuse_group(group: int, groups: int) -> None:
    raise UnknownNode(f"the graph has no group {group}; it has {groups:,}, from 0")


@routine
def run_members(work: Workspace, plan: Plan, request: MembersRequest, result: Result) -> None:
    total = _count_live_nodes(plan) if plan.overlay else plan.nodes
    groups = -(-total // plan.size)
    if request.group >= groups:
        _refuse_group(request.group, groups)
    first, count, offsets = request.group * plan.size, 0, empty(work.memory, 2, np.int64)
    nodes = empty(work.memory, min(plan.size, total - first), np.uint32)
    for i in range(len(nodes)):
        nodes[i] = first + i
    offsets[0], offsets[1] = 0, _pass_over_gaps(plan, nodes) if plan.overlay else len(nodes)
    if plan.permutation_at:
        restore_lists(plan.permutation_at, offsets, nodes, empty(work.memory, DIGITS + len(nodes), np.uint32))
    members = empty(work.memory, len(nodes), np.int64)
    for node in nodes:
        members[count] = node
        count += holds(plan.members, np.int64(node))  # type: ignore[arg-type]
    result.entries = members[:count]
    project_nodes(work, result.values, result.entries)


GROUPS = Operation(
    "groups",
    "groups",
    GroupsRequest,
    prepare_groups,
    run_groups,
    (
        echo("node", "nodes"),
        field("group", Entry.COUNT, "group", "The node's own"),
        field("count", Entry.COUNT, "count", "How many groups its list reaches"),
        column("groups", Entry.COUNT, "entries"),
        NEXT_OFFSET,
    ),
    Endpoint(
        "linked_groups",
        "The groups that hold a node's successors or predecessors. Only the `grouped` codec has groups.",
        "Groups",
    ),
)
MEMBERS = Operation(
    "members",
    "groups",
    MembersRequest,
    prepare_members,
    run_members,
    (
        field("group", Entry.COUNT, "request.group"),
        column("members", Entry.NODE, "entries"),
        column("values", Entry.VALUES, "values", "The scores asked for"),
    ),
    Endpoint(
        "members",
        "The nodes of a group. On a graph with two sides, those of the side that the direction leads to.",
        "Members",
    ),
)
