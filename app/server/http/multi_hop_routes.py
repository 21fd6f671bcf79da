"""Queries that follow arcs from list to list, within a budget and always off the event loop."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Response

from tightgraph.app.server.http import multi_hop_schemas as shapes
from tightgraph.app.server.http.context import Asked
from tightgraph.app.server.http.large_bodies import ParsedRoute
from tightgraph.app.server.http.responder import HEAVY
from tightgraph.app.server.http.schemas import (
    MOST,
    OR_ARROW,
    DirectionParameter,
    LimitParameter,
    NodeParameter,
    SideParameter,
    WhereParameter,
    problems,
)
from tightgraph.app.server.queries import multi_hop
from tightgraph.app.server.queries.answer import Query
from tightgraph.app.server.queries.runs import Terms
from tightgraph.loaders.stored.wishes import Weighting

router = APIRouter(
    prefix="/v1/graphs/{graph}", tags=["multi-hop"], responses=problems(), route_class=ParsedRoute
)


async def _terms(
    asked: Asked,
    direction: DirectionParameter = None,
    budget: shapes.BudgetParameter = None,
    side: SideParameter = None,
) -> Terms:
    return Terms(direction, asked.by, shapes.granted(budget, asked.settings), side=side)


async def _weighting(where: WhereParameter, weight: shapes.WeightParameter = None) -> Weighting:
    return Weighting(weight, where)


GivenTerms = Annotated[Terms, Depends(_terms)]
GivenWeighting = Annotated[Weighting, Depends(_weighting)]


def _answer_post(asked: Asked, body: shapes.Traversal, query: Query, *arguments: Any) -> Response:
    terms = body.terms(asked.by_of(body), asked.as_arrow, asked.settings)
    return asked.answer(HEAVY, query, terms, *arguments)


def _or_unlimited(max_hops: int | None) -> int:
    return MOST if max_hops is None else max_hops


@router.get("/common", response_model=shapes.Common)
async def common(
    asked: Asked,
    terms: GivenTerms,
    source: NodeParameter,
    target: NodeParameter,
    limit: LimitParameter = None,
) -> Response:
    """The neighbours that two nodes share, with their Jaccard and Adamic-Adar scores."""
    return asked.answer(HEAVY, multi_hop.common, terms, source, target, limit)


@router.post("/common", response_model=shapes.CommonCounts, responses=OR_ARROW)
async def common_with_many(asked: Asked, body: shapes.CommonBody) -> Response:
    """For each candidate, how many neighbours it shares with the node, and the scores. Null if unknown."""
    asked.size_of(body.candidates)
    return _answer_post(asked, body, multi_hop.common_with_many, body.node, body.candidates)


@router.get("/neighborhood", response_model=shapes.Neighborhood)
async def neighborhood(
    asked: Asked,
    terms: GivenTerms,
    node: NodeParameter,
    hops: shapes.HopsParameter = shapes.DEFAULT_HOPS,
    k: shapes.HopsAlias = None,
    limit: LimitParameter = None,
) -> Response:
    """The nodes within some hops of a node, itself included, by distance and then in index order."""
    return asked.answer(HEAVY, multi_hop.neighborhood, terms, node, hops if k is None else k, limit)


@router.post("/neighborhood", response_model=shapes.Neighborhoods, responses=OR_ARROW)
async def neighborhood_of_many(asked: Asked, body: shapes.NeighborhoodBody) -> Response:
    """A neighbourhood for each node, or null for an unknown one."""
    asked.size_of(body.nodes)
    return _answer_post(asked, body, multi_hop.neighborhood_of_many, body.nodes, body.hops, body.limit)


@router.get("/path", response_model=shapes.ShortestPath)
async def path(
    asked: Asked,
    terms: GivenTerms,
    source: NodeParameter,
    target: NodeParameter,
    max_hops: shapes.MaxHopsParameter = None,
    target_side: shapes.TargetSideParameter = None,
) -> Response:
    """A shortest path, searched from both ends where predecessors are stored."""
    return asked.answer(HEAVY, multi_hop.path, terms, source, target, _or_unlimited(max_hops), target_side)


@router.post("/path", response_model=shapes.ShortestPaths, responses=OR_ARROW)
async def paths(asked: Asked, body: shapes.PathBody) -> Response:
    """A shortest path for each pair, or null where either node is unknown."""
    asked.size_of(body.sources, body.targets)
    max_hops = _or_unlimited(body.max_hops)
    return _answer_post(asked, body, multi_hop.paths, body.sources, body.targets, max_hops, body.target_side)


@router.get("/sample", response_model=shapes.Sample)
async def sample(
    asked: Asked,
    terms: GivenTerms,
    node: NodeParameter,
    fanout: shapes.FanoutParameter,
    weighting: GivenWeighting,
    seed: shapes.SeedParameter = None,
) -> Response:
    """Arcs sampled without replacement, uniformly or by weight, hop by hop, as neural networks take them."""
    return asked.answer(HEAVY, multi_hop.sample, terms, node, fanout, shapes.or_drawn(seed), weighting)


@router.post("/sample", response_model=shapes.Samples, responses=OR_ARROW)
async def sample_of_many(asked: Asked, body: shapes.SampleBody) -> Response:
    """For each node the sample that a GET with the same seed gives, or null for an unknown one."""
    asked.size_of(body.nodes)
    arguments = body.nodes, body.fanout, shapes.or_drawn(body.seed), Weighting(body.weight, body.where)
    return _answer_post(asked, body, multi_hop.sample_of_many, *arguments)
