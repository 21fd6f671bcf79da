"""Rankings from seeds, within a budget. Only a `recommend` that proves small runs on the event loop."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response

from tightgraph.app.server.http import ranking_schemas as shapes
from tightgraph.app.server.http.context import Asked
from tightgraph.app.server.http.large_bodies import ParsedRoute
from tightgraph.app.server.http.multi_hop_routes import GivenWeighting
from tightgraph.app.server.http.multi_hop_schemas import BudgetParameter, SeedParameter, granted, or_drawn
from tightgraph.app.server.http.responder import HEAVY
from tightgraph.app.server.http.schemas import OR_ARROW, NodeParameter, SideParameter, problems
from tightgraph.app.server.problems import Problem
from tightgraph.app.server.queries import rankings
from tightgraph.app.server.queries.rankings import PageRankTerms, Seeds
from tightgraph.app.server.queries.runs import Terms
from tightgraph.loaders.stored.courses import Recipe
from tightgraph.loaders.stored.wishes import Weighting

router = APIRouter(
    prefix="/v1/graphs/{graph}", tags=["multi-hop"], responses=problems(), route_class=ParsedRoute
)


async def _seed(
    node: NodeParameter,
    exclude: shapes.ExcludeParameter,
    exclude_neighbors: shapes.NeighborsParameter = False,
) -> Seeds:
    return Seeds(node, None, exclude, exclude_neighbors)


async def _no_direction(direction: Annotated[str | None, Query(include_in_schema=False)] = None) -> None:
    if direction is not None:
        raise Problem(422, "this route takes its directions from 'steps', as in steps=in,out")


GivenSeed = Annotated[Seeds, Depends(_seed)]


@router.get("/pagerank", response_model=shapes.PageRank)
async def pagerank(
    asked: Asked,
    seed: GivenSeed,
    weighting: GivenWeighting,
    k: shapes.KParameter = shapes.DEFAULT_K,
    alpha: shapes.AlphaParameter = shapes.DEFAULT_ALPHA,
    epsilon: shapes.EpsilonParameter = shapes.DEFAULT_EPSILON,
    direction: shapes.EitherWayParameter = None,
    budget: BudgetParameter = None,
    side: SideParameter = None,
    exclude_side: shapes.ExcludeSideParameter = None,
    rank_side: shapes.RankSideParameter = None,
) -> Response:
    """The top k nodes by PageRank personalised on one node, with a bound on the error."""
    terms = Terms(direction, asked.by, granted(budget, asked.settings), side=side)
    k = shapes.within_limit(k, asked.settings)
    wanted = PageRankTerms(k, alpha, epsilon, weighting, exclude_side, rank_side)
    return asked.answer(HEAVY, rankings.pagerank, terms, seed, wanted)


@router.post("/pagerank", response_model=shapes.PageRankFromSeeds, responses=OR_ARROW)
async def pagerank_from_many(asked: Asked, body: shapes.PageRankBody) -> Response:
    """One ranking, personalised on all the known seeds: evenly, or by their weights."""
    asked.size_of(body.seeds, body.exclude)
    terms = body.terms(asked.by_of(body), asked.as_arrow, asked.settings)
    k, weighting = shapes.within_limit(body.k, asked.settings), Weighting(body.weight, body.where)
    wanted = PageRankTerms(k, body.alpha, body.epsilon, weighting, body.exclude_side, body.rank_side)
    return asked.answer(HEAVY, rankings.pagerank, terms, body.given_seeds(), wanted)


@router.get("/recommend", response_model=shapes.Recommendation, dependencies=[Depends(_no_direction)])
async def recommend(
    asked: Asked,
    start: GivenSeed,
    steps: shapes.StepsParameter,
    weighting: GivenWeighting,
    score: shapes.ScoreParameter = "paths",
    k: shapes.KParameter = shapes.DEFAULT_K,
    min_score: shapes.MinScoreParameter = None,
    fanout: shapes.FanoutParameter = None,
    seed: SeedParameter = None,
    budget: BudgetParameter = None,
    side: SideParameter = None,
) -> Response:
    """The top k nodes by the walks of a few steps that lead to them from a node."""
    terms = Terms(None, asked.by, granted(budget, asked.settings), side=side)
    recipe = Recipe(steps or None, score, weighting, fanout, or_drawn(seed))
    k = shapes.within_limit(k, asked.settings)
    return asked.answer(max(k, len(start.exclude)), rankings.recommend, terms, start, recipe, k, min_score)


@router.post("/recommend", response_model=shapes.RecommendationFromSeeds, responses=OR_ARROW)
async def recommend_from_many(asked: Asked, body: shapes.RecommendBody) -> Response:
    """One ranking, by the walks from all the known seeds."""
    asked.size_of(body.seeds, body.exclude)
    query, arguments = body.query(asked.by_of(body), asked.as_arrow, asked.settings)
    return asked.answer(body.size, query, *arguments)
