"""Finding nodes by prefix, and translating between ids and indexes."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field

from tightgraph.app.server.http.context import Asked
from tightgraph.app.server.http.large_bodies import ParsedRoute
from tightgraph.app.server.http.responder import HEAVY
from tightgraph.app.server.http.schemas import (
    MOST,
    OR_ARROW,
    Answered,
    Batch,
    Body,
    Count,
    Node,
    OffsetParameter,
    SideParameter,
    Value,
    Words,
    example,
    problems,
)
from tightgraph.app.server.problems import Problem
from tightgraph.app.server.queries import lookup
from tightgraph.app.server.queries.ids import Side

router = APIRouter(prefix="/v1/graphs/{graph}", tags=["nodes"], responses=problems(), route_class=ParsedRoute)

_SCORES = "The scores to return, by name"


class NodesBody(Body):
    """Either `nodes` or `indexes`."""

    model_config = example(nodes=[5, 999999999])
    nodes: Batch | None = None
    indexes: Batch | None = Field(None, description="Short for `nodes` with by=index")
    budget: Count | None = Field(None, description="Taken as by multi-hop queries; a look-up spends none")
    values: Words = Field(default_factory=list, max_length=256, description=_SCORES)


class _LookedUp(Answered):
    complete: bool = Field(description="As in multi-hop queries; no budget cuts a look-up short")
    arcs_visited: int
    sides: list[Side | None] = Field([], description="On two sides, that of each of `nodes`")
    values: dict[str, list[Value]] = Field({}, description="The scores asked for")


class NodePage(_LookedUp):
    model_config = example(
        count=11111, next_offset=2, complete=True, arcs_visited=0, nodes=[5, 50], indexes=[5, 50]
    )
    count: int = Field(description="How many nodes match")
    next_offset: int | None = Field(description="The offset of the next page; null after the last")
    nodes: list[Node]
    indexes: list[int]


class Translations(_LookedUp):
    model_config = example(complete=True, arcs_visited=0, nodes=[5, None], indexes=[5, None])
    nodes: list[Node | None]
    indexes: list[int | None]


@router.get("/nodes", response_model=NodePage)
async def nodes(
    asked: Asked,
    values: Annotated[list[str], Query(default_factory=list, max_length=256, description=_SCORES)],
    sort: Annotated[str | None, Query(description="Order by this score, descending after `-`")] = None,
    side: SideParameter = None,
    prefix: Annotated[str, Query(description="What a name, or an integer id in decimal, starts with")] = "",
    offset: OffsetParameter = 0,
    limit: Annotated[int, Query(ge=0, le=MOST, description="Most nodes to return")] = 100,
    node: Annotated[str | None, Query(description="Instead of a prefix, one node to translate")] = None,
    index: Annotated[str | None, Query(description="Short for `node` with by=index")] = None,
) -> Response:
    """The nodes with a prefix, in the order of their ids or of a score, or else one node."""
    shape = lookup.Shape(asked.ids, side, values)
    if bool(prefix) + (node is not None) + (index is not None) > 1:
        raise Problem(422, "give only one of 'prefix', 'node' and 'index'")
    if node is not None:
        return asked.answer(HEAVY, lookup.one, node, asked.by, shape)
    if index is not None:
        return asked.answer(HEAVY, lookup.one, index, "index", shape)
    limit = min(limit, asked.settings.max_batch)
    return asked.answer(HEAVY, lookup.with_prefix, prefix, offset, limit, sort, shape)


@router.post("/nodes", response_model=Translations, responses=OR_ARROW)
async def translate(asked: Asked, body: NodesBody) -> Response:
    """The id and the index of each node, or null for an unknown one."""
    given, by = (body.indexes, "index") if body.nodes is None else (body.nodes, asked.by_of(body))
    if given is None or (body.nodes is not None and body.indexes is not None):
        raise Problem(422, "give either 'nodes' or 'indexes'")
    asked.size_of(given)
    shape = lookup.Shape(body.ids or asked.ids, body.side, body.values)
    return asked.answer(HEAVY, lookup.many, given, by, asked.as_arrow, shape)
