"""The shapes of multi-hop requests and answers."""

from typing import Annotated, Any

from fastapi import Query
from pydantic import AliasChoices, BeforeValidator, ConfigDict, Field, StrictFloat, StrictInt

from tightgraph.app.server.http.schemas import MOST, Answered, Batch, Body, Count, Node, example
from tightgraph.app.server.queries.ids import Direction
from tightgraph.app.server.queries.multi_hop import Terms
from tightgraph.app.server.settings import Settings
from tightgraph.codec.traversal.sampling import EVERY

DEFAULT_BUDGET = 1_000_000
DEFAULT_HOPS, DEFAULT_K, DEFAULT_ALPHA, DEFAULT_EPSILON = 2, 10, 0.85, 1e-6

# A parameter's rules, written once for the query string and the body.
_Rules = dict[str, Any]
_COUNT: _Rules = {"ge": 0, "le": MOST}
_BUDGET: _Rules = _COUNT | {
    "description": f"Most arcs to visit: {DEFAULT_BUDGET:,}, and never over --max-budget"
}
_HOPS: _Rules = _COUNT | {"description": "The greatest distance"}
_MAX_HOPS: _Rules = _COUNT | {"description": "Look for no path longer than this"}
_K: _Rules = _COUNT | {"ge": 1, "description": "How many nodes to rank"}
_ALPHA: _Rules = {"ge": 0, "le": 0.99, "description": "Damping: the probability that the walk goes on"}
_EPSILON: _Rules = {"ge": 1e-15, "le": 1, "description": "The residual per arc that is left unpushed"}
_SEED: _Rules = _COUNT | {"description": "Fixes the sample. Without it one is drawn, and given in the answer"}
_FANOUT: _Rules = {
    "min_length": 1,
    "max_length": 32,
    "description": f"Most neighbours to take of a node, for each hop; {EVERY} takes all",
}


def _split_at_commas(values: list[str]) -> list[str]:
    return ",".join(values).split(",")


BudgetParameter = Annotated[int | None, Query(**_BUDGET)]
HopsParameter = Annotated[int, Query(**_HOPS)]
HopsAlias = Annotated[int | None, Query(**_COUNT, description="Another name for `hops`, which it overrides")]
MaxHopsParameter = Annotated[int | None, Query(**_MAX_HOPS)]
KParameter = Annotated[int, Query(**_K)]
AlphaParameter = Annotated[float, Query(**_ALPHA)]
EpsilonParameter = Annotated[float, Query(**_EPSILON)]
SeedParameter = Annotated[int | None, Query(**_SEED)]
FanoutParameter = Annotated[
    list[Annotated[int, Field(ge=EVERY, le=MOST)]],
    Query(**_FANOUT, examples=[[10, 5]]),
    BeforeValidator(_split_at_commas),
]


def granted(budget: int | None, settings: Settings) -> int:
    return min(DEFAULT_BUDGET if budget is None else budget, settings.max_budget)


class Traversal(Body):
    direction: Direction = "out"
    budget: StrictInt | None = Field(None, **_BUDGET)

    def terms(self, by: str, as_arrow: bool, settings: Settings) -> Terms:
        return Terms(self.direction, by, granted(self.budget, settings), as_arrow)


class CommonBody(Traversal):
    model_config = example(node=5, candidates=[6, 8, 999999999])
    node: Node
    candidates: Batch


class NeighborhoodBody(Traversal):
    model_config = example(nodes=[5, 999999999], hops=2)
    nodes: Batch
    hops: StrictInt = Field(DEFAULT_HOPS, validation_alias=AliasChoices("hops", "k"), **_HOPS)
    limit: Count | None = Field(None, description="Most nodes of each; `counts` shows what was cut")


class PathBody(Traversal):
    """Taken pairwise. A lone source or target is paired with all."""

    model_config = example(sources=[5], targets=[8, 9])
    sources: Batch
    targets: Batch
    max_hops: StrictInt | None = Field(None, **_MAX_HOPS)


class PageRankBody(Traversal):
    model_config = example(seeds=[5, 8], k=10)
    seeds: Batch = Field(validation_alias=AliasChoices("seeds", "nodes"), description="Where walks start")
    k: StrictInt = Field(DEFAULT_K, **_K)
    alpha: StrictFloat = Field(DEFAULT_ALPHA, **_ALPHA)
    epsilon: StrictFloat = Field(DEFAULT_EPSILON, **_EPSILON)


class SampleBody(Traversal):
    model_config = example(nodes=[5, 999999999], fanout=[10, 5], seed=1)
    nodes: Batch
    fanout: list[Annotated[StrictInt, Field(ge=EVERY, le=MOST)]] = Field(
        validation_alias=AliasChoices("fanout", "fanouts"), fail_fast=True, **_FANOUT
    )
    seed: StrictInt | None = Field(None, **_SEED)


class _Traversed(Answered):
    direction: Direction
    complete: bool = Field(description="False if the query stopped at its budget")
    arcs_visited: int
    budget: int = Field(description="The budget that was granted")


def _answer(arcs_visited: int, **fields: Any) -> ConfigDict:
    return example(direction="out", complete=True, arcs_visited=arcs_visited, budget=DEFAULT_BUDGET, **fields)


class _Weighed(_Traversed):
    adamic_adar_degree: Direction = Field(description="Which degree of a shared neighbour Adamic-Adar took")


class Common(_Weighed):
    model_config = _answer(
        9, source=5, target=6, count=1, jaccard=0.125, adamic_adar=0.9102, adamic_adar_degree="in", common=[8]
    )
    source: Node
    target: Node
    count: int | None = Field(description="Null, like the scores, if the budget did not reach")
    jaccard: float | None
    adamic_adar: float | None
    common: list[Node]


class CommonCounts(_Weighed):
    model_config = _answer(
        9,
        adamic_adar_degree="in",
        answered=2,
        counts=[1, None],
        jaccard=[0.125, None],
        adamic_adar=[0.9102, None],
    )
    answered: int = Field(description="The place of the first candidate that the budget did not reach")
    counts: list[int | None]
    jaccard: list[float | None]
    adamic_adar: list[float | None]


class _Searches(_Traversed):
    incomplete_rows: list[int] = Field(
        [], description="Only if not `complete`: the rows that may lack something"
    )


class Neighborhood(_Traversed):
    model_config = _answer(4, node=5, hops=2, count=4, nodes=[5, 6, 8, 7], distances=[0, 1, 1, 2])
    node: Node
    hops: int
    count: int = Field(description="How many nodes were reached, whatever the limit")
    nodes: list[Node]
    distances: list[int]


class Neighborhoods(_Searches):
    model_config = _answer(2, hops=1, counts=[3, None], nodes=[[5, 6, 8], None], distances=[[0, 1, 1], None])
    hops: int
    counts: list[int | None]
    nodes: list[list[Node] | None]
    distances: list[list[int] | None]


class ShortestPath(_Traversed):
    model_config = _answer(4, source=5, target=7, length=2, path=[5, 6, 7])
    source: Node
    target: Node
    length: int | None = Field(description="In arcs")
    path: list[Node] | None = Field(description="Null if none was found; if `complete`, there is none")


class ShortestPaths(_Searches):
    model_config = _answer(9, lengths=[2, None, None], paths=[[5, 6, 7], [], None])
    lengths: list[int | None]
    paths: list[list[Node] | None] = Field(description="Empty if none was found; null for an unknown node")


_RANKED = {"alpha": 0.85, "epsilon": 1e-6, "error_bound": 0.002, "nodes": [5, 8], "scores": [0.21, 0.09]}


class _Ranked(_Traversed):
    alpha: float
    epsilon: float
    error_bound: float = Field(description="No score is too high, and all together lack this much")
    nodes: list[Node]
    scores: list[float]


class PageRank(_Ranked):
    model_config = _answer(5210, node=5, **_RANKED)
    node: Node


class PageRankFromSeeds(_Ranked):
    model_config = _answer(5210, seeds=[5, None], unknown_seeds=1, **_RANKED)
    seeds: list[Node | None] = Field(description="As given, with null for those unknown and left out")
    unknown_seeds: int


class Sample(_Traversed):
    model_config = _answer(9, node=5, seed=1, sources=[5, 5, 6], targets=[6, 45, 8], hops=[1, 1, 2])
    node: Node
    seed: int
    sources: list[Node] = Field(description="For each sampled arc, the node whose list it was taken from")
    targets: list[Node]
    hops: list[int]


class Samples(_Searches):
    model_config = _answer(5, seed=1, sources=[[5, 5], None], targets=[[6, 45], None], hops=[[1, 1], None])
    seed: int
    sources: list[list[Node] | None]
    targets: list[list[Node] | None]
    hops: list[list[int] | None]
