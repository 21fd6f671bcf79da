"""Lists, degrees and adjacency. GET asks about one node, and POST on the same path about many."""

from fastapi import APIRouter, Response

from tightgraph.app.server.http import schemas
from tightgraph.app.server.http.context import Asked
from tightgraph.app.server.http.schemas import (
    OR_ARROW,
    DirectionParameter,
    LimitParameter,
    NodeParameter,
    OffsetParameter,
)
from tightgraph.app.server.queries import batch, single

router = APIRouter(prefix="/v1/graphs/{graph}", tags=["queries"], responses=schemas.problems())


@router.get("/successors", response_model=schemas.Successors)
async def successors(
    asked: Asked, node: NodeParameter, offset: OffsetParameter = 0, limit: LimitParameter = None
) -> Response:
    """The nodes that a node links to, in index order."""
    return asked.answer(1, single.neighbours, "out", node, asked.by, offset, limit)


@router.get("/predecessors", response_model=schemas.Predecessors)
async def predecessors(
    asked: Asked, node: NodeParameter, offset: OffsetParameter = 0, limit: LimitParameter = None
) -> Response:
    """The nodes that link to a node, in index order."""
    return asked.answer(1, single.neighbours, "in", node, asked.by, offset, limit)


@router.get("/degree", response_model=schemas.Degree)
async def degree(asked: Asked, node: NodeParameter, direction: DirectionParameter = "out") -> Response:
    """How many successors or predecessors a node has."""
    return asked.answer(1, single.degree, direction, node, asked.by)


@router.get("/adjacent", response_model=schemas.Adjacent)
async def adjacent(asked: Asked, source: NodeParameter, target: NodeParameter) -> Response:
    """Whether the source links to the target."""
    return asked.answer(1, single.adjacent, source, target, asked.by)


def _lists(asked: Asked, direction: str, body: schemas.ListsBody) -> Response:
    arguments = (direction, body.nodes, asked.by_of(body), body.limit, asked.as_arrow)
    return asked.answer(asked.size_of(body.nodes), batch.neighbours, *arguments)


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
    arguments = (body.direction, body.nodes, asked.by_of(body), asked.as_arrow)
    return asked.answer(asked.size_of(body.nodes), batch.degrees, *arguments)


@router.post("/adjacent", response_model=schemas.Adjacencies, responses=OR_ARROW)
async def adjacent_pairs(asked: Asked, body: schemas.PairsBody) -> Response:
    """A verdict for each pair, or null where either node is unknown."""
    arguments = (body.sources, body.targets, asked.by_of(body), asked.as_arrow)
    return asked.answer(asked.size_of(body.sources, body.targets), batch.adjacent, *arguments)
