"""Lists, degrees and adjacency. GET asks about one node, and POST on the same path about many."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Response

from tightgraph.app.server.http import schemas
from tightgraph.app.server.http.context import Asked
from tightgraph.app.server.http.large_bodies import ParsedRoute
from tightgraph.app.server.http.schemas import (
    OR_ARROW,
    Call,
    DirectionParameter,
    LimitParameter,
    NodeParameter,
    OffsetParameter,
    PrefixParameter,
    SideParameter,
    SortParameter,
    ValuesParameter,
    WhereParameter,
    on_side,
)
from tightgraph.app.server.problems import Problem
from tightgraph.app.server.queries import selected, single
from tightgraph.app.server.queries.ids import Direction
from tightgraph.loaders.stored.wishes import Wishes

router = APIRouter(
    prefix="/v1/graphs/{graph}", tags=["queries"], responses=schemas.problems(), route_class=ParsedRoute
)


def _only(settled: Direction, advice: str) -> Any:
    """For a route that has its direction in its name, and must not seem to take the other."""

    async def check(direction: Annotated[str, Query(include_in_schema=False)] = settled) -> None:
        if direction != settled:
            raise Problem(422, f"direction={direction[:100]} contradicts this route; {advice}")

    return [Depends(check)]


_OUTWARD = _only("out", "for the nodes that link to a node, ask /predecessors")
_INWARD = _only("in", "for the nodes that a node links to, ask /successors")
_AS_GIVEN = _only("out", "for the reverse arc, swap 'source' and 'target'")


async def _wishes(
    values: ValuesParameter, where: WhereParameter, sort: SortParameter = None, prefix: PrefixParameter = None
) -> Wishes:
    return Wishes(values, sort, where, prefix)


GivenWishes = Annotated[Wishes, Depends(_wishes)]


def _list(
    asked: Asked, direction: str, node: str, offset: int, limit: int | None, wishes: Wishes, side: str | None
) -> Response:
    arguments = direction, node, asked.by, offset, limit
    call: Call = (
        (selected.neighbours, (*arguments, wishes)) if wishes.are_given else (single.neighbours, arguments)
    )
    query, given = on_side(side, direction, *call)
    return asked.answer(1, query, *given)


@router.get("/successors", response_model=schemas.Successors, dependencies=_OUTWARD)
async def successors(
    asked: Asked,
    node: NodeParameter,
    wishes: GivenWishes,
    offset: OffsetParameter = 0,
    limit: LimitParameter = None,
    side: SideParameter = None,
) -> Response:
    """The nodes that a node links to, in index order unless sorted. Filters come before the page."""
    return _list(asked, "out", node, offset, limit, wishes, side)


@router.get("/predecessors", response_model=schemas.Predecessors, dependencies=_INWARD)
async def predecessors(
    asked: Asked,
    node: NodeParameter,
    wishes: GivenWishes,
    offset: OffsetParameter = 0,
    limit: LimitParameter = None,
    side: SideParameter = None,
) -> Response:
    """The nodes that link to a node, in index order unless sorted. Filters come before the page."""
    return _list(asked, "in", node, offset, limit, wishes, side)


@router.get("/degree", response_model=schemas.Degree)
async def degree(
    asked: Asked, node: NodeParameter, direction: DirectionParameter = None, side: SideParameter = None
) -> Response:
    """How many successors or predecessors a node has."""
    return asked.answer(1, single.degree, direction, node, asked.by, side)


@router.get("/adjacent", response_model=schemas.Adjacent, dependencies=_AS_GIVEN)
async def adjacent(
    asked: Asked,
    source: NodeParameter,
    target: NodeParameter,
    values: ValuesParameter,
    side: SideParameter = None,
) -> Response:
    """Whether the source links to the target, and with what values."""
    pair = source, target, asked.by
    call: Call = (selected.adjacent, (*pair, values)) if values else (single.adjacent, pair)
    query, arguments = on_side(side, "out", *call)
    return asked.answer(1, query, *arguments)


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
