"""Lists, degrees and adjacency. GET asks about one node, and POST on the same path about many."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Response

from tightgraph.app.server.http import schemas
from tightgraph.app.server.http.context import Asked
from tightgraph.app.server.http.schemas import (
    OR_ARROW,
    DirectionParameter,
    LimitParameter,
    NodeParameter,
    OffsetParameter,
)
from tightgraph.app.server.problems import Problem
from tightgraph.app.server.queries import single
from tightgraph.app.server.queries.ids import Direction

router = APIRouter(prefix="/v1/graphs/{graph}", tags=["queries"], responses=schemas.problems())


def _only(settled: Direction, advice: str) -> Any:
    """For a route that has its direction in its name, and must not seem to take the other."""

    async def check(direction: Annotated[str, Query(include_in_schema=False)] = settled) -> None:
        if direction != settled:
            raise Problem(422, f"direction={direction[:100]} contradicts this route; {advice}")

    return [Depends(check)]


_OUTWARD = _only("out", "for the nodes that link to a node, ask /predecessors")
_INWARD = _only("in", "for the nodes that a node links to, ask /successors")
_AS_GIVEN = _only("out", "for the reverse arc, swap 'source' and 'target'")


@router.get("/successors", response_model=schemas.Successors, dependencies=_OUTWARD)
async def successors(
    asked: Asked, node: NodeParameter, offset: OffsetParameter = 0, limit: LimitParameter = None
) -> Response:
    """The nodes that a node links to, in index order."""
    return asked.answer(1, single.neighbours, "out", node, asked.by, offset, limit)


@router.get("/predecessors", response_model=schemas.Predecessors, dependencies=_INWARD)
async def predecessors(
    asked: Asked, node: NodeParameter, offset: OffsetParameter = 0, limit: LimitParameter = None
) -> Response:
    """The nodes that link to a node, in index order."""
    return asked.answer(1, single.neighbours, "in", node, asked.by, offset, limit)


@router.get("/degree", response_model=schemas.Degree)
async def degree(asked: Asked, node: NodeParameter, direction: DirectionParameter = "out") -> Response:
    """How many successors or predecessors a node has."""
    return asked.answer(1, single.degree, direction, node, asked.by)


@router.get("/adjacent", response_model=schemas.Adjacent, dependencies=_AS_GIVEN)
async def adjacent(asked: Asked, source: NodeParameter, target: NodeParameter) -> Response:
    """Whether the source links to the target."""
    return asked.answer(1, single.adjacent, source, target, asked.by)


def _lists(asked: Asked, direction: str, body: schemas.ListsBody) -> Response:
    query, arguments = body.query(direction, asked.by_of(body), asked.as_arrow)
    return asked.answer(asked.size_of(body.nodes), query, *arguments)


@router.post("/successors", response_model=schemas.SuccessorLists, responses=OR_ARROW)
async def successors_of_many(asked: Asked, body: schemas.ListsBody) -> Response:
    """A list for each node, or null for an unknown one."""
    return _lists(asked, "out", body)


@router.post("/predecessors", response_model=schemas.PredecessorLists, responses=OR_ARROW)
async def predecessors_of_many(asked: Asked, body: schemas.ListsBody) -> Response:
    """A list for each node, or null for an unknown one."""
    return _lists(asked, "in", body)


@router.post("/degree", response_model=schemas.Degrees, responses=OR_ARROW)
async def degree_of_many(asked: Asked, body: schemas.DegreesBody) -> Response:
    """A degree for each node, or null for an unknown one."""
    query, arguments = body.query(asked.by_of(body), asked.as_arrow)
    return asked.answer(asked.size_of(body.nodes), query, *arguments)


@router.post("/adjacent", response_model=schemas.Adjacencies, responses=OR_ARROW)
async def adjacent_pairs(asked: Asked, body: schemas.PairsBody) -> Response:
    """A verdict for each pair, or null where either node is unknown."""
    query, arguments = body.query(asked.by_of(body), asked.as_arrow)
    return asked.answer(asked.size_of(body.sources, body.targets), query, *arguments)
