"""The shapes of requests for rankings from seeds, and of their answers."""

from typing import Annotated, Literal

from fastapi import Query
from pydantic import AliasChoices, BaseModel, BeforeValidator, Field, StrictBool, StrictFloat, StrictInt

from tightgraph.app.server.http.multi_hop_schemas import (
    COUNT,
    DEFAULT_BUDGET,
    SEED,
    WEIGHT,
    Budgeted,
    Spent,
    Traversal,
    Traversed,
    answer_example,
    or_drawn,
    split_at_commas,
)
from tightgraph.app.server.http.schemas import WHERE, Batch, Call, Node, Rules, Words, example
from tightgraph.app.server.problems import Problem
from tightgraph.app.server.queries import rankings
from tightgraph.app.server.queries.ids import Direction, Side
from tightgraph.app.server.queries.runs import Terms
from tightgraph.app.server.settings import Settings
from tightgraph.loaders.stored.courses import MOST_STEPS, Recipe
from tightgraph.loaders.stored.wishes import Weighting

DEFAULT_K, DEFAULT_ALPHA, DEFAULT_EPSILON = 10, 0.85, 1e-6

EitherWay = Literal["out", "in", "both"]
Score = Literal["paths", "walk"]

_K: Rules = COUNT | {"ge": 1, "description": "How many nodes to rank"}
_ALPHA: Rules = {"ge": 0, "le": 0.99, "description": "Damping: the probability that the walk goes on"}
_EPSILON: Rules = {"ge": 1e-15, "le": 1, "description": "The residual per arc that is left unpushed"}
_EITHER_WAY: Rules = {"description": "`out` unless given. `both` follows arcs either way"}
_EXCLUDE: Rules = {"description": "Nodes to leave out of the ranking"}
_NEIGHBORS: Rules = {"description": "Leave out the seeds' own neighbours too"}
_EXCLUDE_SIDE: Rules = {"description": "On two sides, that of `exclude`; the seeds' side unless given"}
_RANK_SIDE: Rules = {"description": "On two sides, rank only the nodes of this one"}
_STEPS: Rules = {
    "min_length": 1,
    "max_length": MOST_STEPS,
    "description": "The direction of each step: out,out unless given, and on two sides there and back",
}
_SCORE: Rules = {
    "description": "`paths` counts the walks that end at a node, and `walk` is a random one's chance"
}
_MIN_SCORE: Rules = {"allow_inf_nan": False, "description": "Rank no node with less"}
_FANOUT: Rules = COUNT | {
    "ge": 1,
    "description": "Follow a sample of so many arcs of a node, and scale to match",
}

KParameter = Annotated[int, Query(**_K)]
AlphaParameter = Annotated[float, Query(**_ALPHA)]
EpsilonParameter = Annotated[float, Query(**_EPSILON)]
EitherWayParameter = Annotated[EitherWay | None, Query(**_EITHER_WAY)]
ExcludeParameter = Annotated[list[str], Query(**_EXCLUDE, default_factory=list)]
NeighborsParameter = Annotated[bool, Query(**_NEIGHBORS)]
ExcludeSideParameter = Annotated[Side | None, Query(**_EXCLUDE_SIDE)]
RankSideParameter = Annotated[Side | None, Query(**_RANK_SIDE)]
StepsParameter = Annotated[
    list[Direction],
    Query(
        max_length=MOST_STEPS,
        description=_STEPS["description"],
        default_factory=list,
        examples=[["in", "out"]],
    ),
    BeforeValidator(split_at_commas),
]
ScoreParameter = Annotated[Score, Query(**_SCORE)]
MinScoreParameter = Annotated[float | None, Query(**_MIN_SCORE)]
FanoutParameter = Annotated[int | None, Query(**_FANOUT)]


def within_limit(k: int, settings: Settings) -> int:
    if k > settings.max_batch:
        raise Problem(413, f"at most {settings.max_batch:,} nodes can be ranked; give a smaller 'k'")
    return k


class _FromSeeds(BaseModel):
    seeds: Batch = Field(validation_alias=AliasChoices("seeds", "nodes"), description="Where walks start")
    seed_weights: list[StrictFloat] | None = Field(None, fail_fast=True, description="One for each seed")
    exclude: Batch = Field(default_factory=list, **_EXCLUDE)
    exclude_neighbors: StrictBool = Field(False, **_NEIGHBORS)
    k: StrictInt = Field(DEFAULT_K, **_K)
    weight: str | None = Field(None, **WEIGHT)
    where: Words = Field(default_factory=list, **WHERE)

    @property
    def size(self) -> int:
        return max(len(self.seeds), len(self.exclude), self.k)

    def given_seeds(self) -> rankings.Seeds:
        return rankings.Seeds(self.seeds, self.seed_weights, self.exclude, self.exclude_neighbors)


class PageRankBody(Traversal, _FromSeeds):
    model_config = example(seeds=[5, 8], k=10)
    direction: EitherWay | None = Field(None, **_EITHER_WAY)  # type: ignore[assignment]
    alpha: StrictFloat = Field(DEFAULT_ALPHA, **_ALPHA)
    epsilon: StrictFloat = Field(DEFAULT_EPSILON, **_EPSILON)
    exclude_side: Side | None = Field(None, **_EXCLUDE_SIDE)
    rank_side: Side | None = Field(None, **_RANK_SIDE)


class RecommendBody(Budgeted, _FromSeeds):
    model_config = example(seeds=[5], steps=["in", "out"], k=3)
    steps: list[Direction] | None = Field(None, **_STEPS)
    score: Score = Field("paths", **_SCORE)
    min_score: StrictFloat | None = Field(None, **_MIN_SCORE)
    fanout: StrictInt | None = Field(None, **_FANOUT)
    seed: StrictInt | None = Field(None, **SEED)

    def query(self, by: str, as_arrow: bool, settings: Settings) -> Call:
        terms = Terms(None, by, self.granted(settings), as_arrow, self.side)
        seed = or_drawn(self.seed) if self.fanout else 0
        recipe = Recipe(self.steps, self.score, Weighting(self.weight, self.where), self.fanout, seed)
        k = within_limit(self.k, settings)
        return rankings.recommend, (terms, self.given_seeds(), recipe, k, self.min_score)


class _OfSeeds(BaseModel):
    seeds: list[Node | None] = Field(description="As given, with null for those unknown and left out")
    unknown_seeds: int


_RANKED = {"alpha": 0.85, "epsilon": 1e-6, "error_bound": 0.002, "nodes": [5, 8], "scores": [0.21, 0.09]}


class _Ranked(Traversed):
    direction: EitherWay  # type: ignore[assignment]
    alpha: float
    epsilon: float
    error_bound: float = Field(description="No score is too high, and all together lack this much")
    nodes: list[Node]
    scores: list[float]
    sides: list[Side] = Field([], description="On two sides, that of each of `nodes`")


class PageRank(_Ranked):
    model_config = answer_example(5210, node=5, **_RANKED)
    node: Node


class PageRankFromSeeds(_Ranked, _OfSeeds):
    model_config = answer_example(5210, seeds=[5, None], unknown_seeds=1, **_RANKED)


_RECOMMENDED = {"steps": ["in", "out"], "score": "paths", "exact": True, "nodes": [7, 11], "scores": [6, 5]}
_RECOMMENDED |= {"complete": True, "arcs_visited": 90, "budget": DEFAULT_BUDGET}


class _Recommended(Spent):
    steps: list[Direction]
    score: Score
    exact: bool = Field(description="False if `fanout` left arcs out, so that the scores are estimates")
    seed: int | None = Field(None, description="With `fanout`, the seed of its sample")
    seed_side: Side | None = Field(None, description="On two sides, that of the seeds")
    side: Side | None = Field(None, description="On two sides, that of `nodes`")
    nodes: list[Node]
    scores: list[float]


class Recommendation(_Recommended):
    model_config = example(node=5, **_RECOMMENDED)
    node: Node


class RecommendationFromSeeds(_Recommended, _OfSeeds):
    model_config = example(seeds=[5], unknown_seeds=0, **_RECOMMENDED)
