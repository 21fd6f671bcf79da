"""Finding nodes by prefix, and translating between ids and indexes."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field

from tightgraph.app.server.http.context import Asked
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
    example,
    problems,
)
from tightgraph.app.server.problems import Problem
from tightgraph.app.server.queries import lookup

router = APIRouter(prefix="/v1/graphs/{graph}", tags=["nodes"], responses=problems())


class NodesBody(Body):
    """Either `nodes` or `indexes`."""

    model_config = example(nodes=[5, 999999999])
    nodes: Batch | None = None
    indexes: Batch | None = Field(None, description="Short for `nodes` with by=index")
    budget: Count | None = Field(None, description="Taken as by multi-hop queries; a look-up spends none")


class _LookedUp(Answered):
    complete: bool = Field(description="As in multi-hop queries; no budget cuts a look-up short")
    arcs_visited: int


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
    prefix: Annotated[str, Query(description="What a name, or an integer id in decimal, starts with")] = "",
    offset: OffsetParameter = 0,
    limit: Annotated[int, Query(ge=0, le=MOST, description="Most nodes to return")] = 100,
    node: Annotated[str | None, Query(description="Instead of a prefix, one node to translate")] = None,
    index: Annotated[str | None, Query(description="Short for `node` with by=index")] = None,
) -> Response:
    """The ids and indexes of the nodes with a prefix (names in byte order, integers ascending), or of one."""
    if bool(prefix) + (node is not None) + (index is not None) > 1:
        raise Problem(422, "give only one of 'prefix', 'node' and 'index'")
    if node is not None:
        return asked.answer(HEAVY, lookup.one, node, asked.by, asked.ids)
    if index is not None:
        return asked.answer(HEAVY, lookup.one, index, "index", asked.ids)
    limit = min(limit, asked.settings.max_batch)
    return asked.answer(HEAVY, lookup.with_prefix, prefix, offset, limit, asked.ids)


@router.post("/nodes", response_model=Translations, responses=OR_ARROW)
async def translate(asked: Asked, body: NodesBody) -> Response:
    """The id and the index of each node, or null for an unknown one."""
    if (body.nodes is None) == (body.indexes is None):
        raise Problem(422, "give either 'nodes' or 'indexes'")
    given, by = (body.indexes or [], "index") if body.nodes is None else (body.nodes, asked.by_of(body))
    asked.size_of(given)
    return asked.answer(HEAVY, lookup.many, given, by, asked.as_arrow, body.ids or asked.ids)
