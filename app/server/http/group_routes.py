"""The coarse graph that the `grouped` codec holds beside the exact one."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field

from tightgraph.app.server.http.context import Asked
from tightgraph.app.server.http.schemas import (
    MOST,
    Answered,
    DirectionParameter,
    LimitParameter,
    Node,
    NodeParameter,
    OffsetParameter,
    example,
    problems,
)
from tightgraph.app.server.queries import groups

router = APIRouter(prefix="/v1/graphs/{graph}", tags=["groups"], responses=problems())


class Groups(Answered):
    model_config = example(node=5, group=0, count=3, groups=[0, 1, 5], next_offset=None)
    node: Node
    group: int = Field(description="The node's own")
    count: int = Field(description="How many groups its list reaches")
    groups: list[int]
    next_offset: int | None = Field(description="The offset of the next page; null after the last")


class Members(Answered):
    model_config = example(group=1, members=[40, 41, 42])
    group: int
    members: list[Node]


@router.get("/groups", response_model=Groups)
async def linked_groups(
    asked: Asked,
    node: NodeParameter,
    direction: DirectionParameter = "out",
    offset: OffsetParameter = 0,
    limit: LimitParameter = None,
) -> Response:
    """The groups that hold a node's successors or predecessors. Only the `grouped` codec has groups."""
    return asked.answer(1, groups.linked, direction, node, asked.by, offset, limit)


@router.get("/members", response_model=Members)
async def members(
    asked: Asked,
    group: Annotated[int, Query(ge=0, le=MOST, description="A group's number", examples=[1])],
    direction: DirectionParameter = "out",
) -> Response:
    """The nodes of a group. On a graph with two sides, those of the side that the direction leads to."""
    return asked.answer(1, groups.members, direction, group, asked.by)
