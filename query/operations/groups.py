"""The coarse graph that the `grouped` codec holds beside the exact one. Members' indicators stay unread."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from tightgraph.codec.common.errors import GraphError, UnknownNode
from tightgraph.codec.jit.calling import callback, routine
from tightgraph.codec.jit.packing import I64
from tightgraph.codec.jit.structs import Struct, struct
from tightgraph.codec.orderings.restoring import DIGITS
from tightgraph.query.access.graph import Access
from tightgraph.query.access.lists import (
    OUTWARD,
    Lists,
    Reader,
    find_positions,
    read_page,
    reader_of,
    restore_lists,
)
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
from tightgraph.query.workspace import Workspace, empty, new, require_arcs, resized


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
    nodes: int
    permutation_at: int
    reader: Reader  # of the groups that each stored position links to
    first_member: int
    members_stop: int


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
    return Plan(size=storage.parameters["group"], nodes=access.graph.nodes, permutation_at=permutation_at)


def prepare_groups(access: Access, request: GroupsRequest, form: Form) -> Prepared:
    plan, graph = _plan(access), access.graph
    stored: Any = graph.decoder(request.direction).in_stored_order()
    plan.reader = reader_of(stored.group_graph(), OUTWARD, range(graph.nodes), False)
    return Prepared(plan, Result(), {"nodes": access.ids(graph.ends(request.direction)[0])}, {})


@routine
def run_groups(work: Workspace, plan: Plan, request: GroupsRequest, result: Result) -> None:
    position = resized(work.memory, request.nodes, 1)
    page = new(work.temporary, Lists)
    offset = min(request.offset, plan.nodes)
    if plan.permutation_at:
        find_positions(plan.permutation_at, request.nodes, position)
    result.count = read_page(
        work, plan.reader, position, offset, or_unlimited(request.limit), work.limits.arcs, page
    )
    size = work.arcs = len(page.targets)
    require_arcs(work, size)
    result.group, result.entries = position[0] // plan.size, empty(work.memory, size, np.int64)
    for i in range(size):
        result.entries[i] = page.targets[i]
    result.next_offset = offset + size if offset + size < result.count else -1


def prepare_members(access: Access, request: MembersRequest, form: Form) -> Prepared:
    plan, side = _plan(access), access.graph.ends(request.direction)[1]
    plan.first_member, plan.members_stop = access.graph.span_of(side).start, access.graph.span_of(side).stop
    return Prepared(plan, Result(values=access.scores(request.values)), {}, {"members": access.ids(side)})


@callback
def _refuse_group(group: int, groups: int) -> None:
    raise UnknownNode(f"the graph has no group {group}; it has {groups:,}, from 0")


@routine
def run_members(work: Workspace, plan: Plan, request: MembersRequest, result: Result) -> None:
    groups = -(-plan.nodes // plan.size)
    if request.group >= groups:
        _refuse_group(request.group, groups)
    first, count, offsets = request.group * plan.size, 0, empty(work.memory, 2, np.int64)
    nodes = empty(work.memory, min(plan.size, plan.nodes - first), np.uint32)
    for i in range(len(nodes)):
        nodes[i] = first + i
    if plan.permutation_at:
        offsets[0], offsets[1] = 0, len(nodes)
        restore_lists(plan.permutation_at, offsets, nodes, empty(work.memory, DIGITS + len(nodes), np.uint32))
    members = empty(work.memory, len(nodes), np.int64)
    for node in nodes:
        members[count] = node
        count += plan.first_member <= node < plan.members_stop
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
