"""The shapes of multi-hop requests and answers."""

import secrets
from typing import Annotated, Any

from fastapi import Query
from pydantic import AliasChoices, BeforeValidator, ConfigDict, Field, StrictInt

from tightgraph.app.server.http.schemas import (
    DIRECTION,
    MOST,
    WHERE,
    Answered,
    Batch,
    Body,
    Count,
    Node,
    Rules,
    Words,
    example,
)
from tightgraph.app.server.queries.ids import Direction, Side
from tightgraph.app.server.queries.runs import Terms
from tightgraph.app.server.settings import Settings
from tightgraph.codec.traversal.sampling import EVERY

DEFAULT_BUDGET = 1_000_000
DEFAULT_HOPS = 2

COUNT: Rules = {"ge": 0, "le": MOST}
_BUDGET: Rules = COUNT | {
    "description": f"Most arcs to visit: {DEFAULT_BUDGET:,}, and never over --max-budget"
}
_HOPS: Rules = COUNT | {"description": "The greatest distance"}
_MAX_HOPS: Rules = COUNT | {"description": "Look for no path longer than this"}
SEED: Rules = COUNT | {"description": "Fixes the sample. Without it one is drawn, and given in the answer"}
WEIGHT: Rules = {"description": "An arc value, or a score of the neighbour, that weights each step"}
_TARGET_SIDE: Rules = {
    "description": "On two sides, that of the target: `side` if that is given, else the other"
}
_FANOUT: Rules = {
    "min_length": 1,
    "max_length": 32,
    "description": f"Most neighbours to take of a node, for each hop; {EVERY} takes all",
}


def split_at_commas(values: list[str]) -> list[str]:
    return ",".join(values).split(",") if values else []


BudgetParameter = Annotated[int | None, Query(**_BUDGET)]
HopsParameter = Annotated[int, Query(**_HOPS)]
HopsAlias = Annotated[int | None, Query(**COUNT, description="Another name for `hops`, which it overrides")]
MaxHopsParameter = Annotated[int | None, Query(**_MAX_HOPS)]
WeightParameter = Annotated[str | None, Query(**WEIGHT)]
TargetSideParameter = Annotated[Side | None, Query(**_TARGET_SIDE)]
SeedParameter = Annotated[int | None, Query(**SEED)]
FanoutParameter = Annotated[
    list[Annotated[int, Field(ge=EVERY, le=MOST)]],
    Query(**_FANOUT, examples=[[10, 5]]),
    BeforeValidator(split_at_commas),
]


def granted(budget: int | None, settings: Settings) -> int:
    return min(DEFAULT_BUDGET if budget is None else budget, settings.max_budget)


def or_drawn(seed: int | None) -> int:
    return secrets.randbits(53) if seed is None else seed  # JavaScript can send 53 bits back.


class Budgeted(Body):
    budget: StrictInt | None = Field(None, **_BUDGET)

    def granted(self, settings: Settings) -> int:
        return granted(self.budget, settings)


class Traversal(Budgeted):
    direction: Direction | None = Field(None, **DIRECTION)

    def terms(self, by: str, as_arrow: bool, settings: Settings) -> Terms:
        return Terms(self.direction, by, self.granted(settings), as_arrow, self.side)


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
    target_side: Side | None = Field(None, **_TARGET_SIDE)


class SampleBody(Traversal):
    model_config = example(nodes=[5, 999999999], fanout=[10, 5], seed=1)
    nodes: Batch
    fanout: list[Annotated[StrictInt, Field(ge=EVERY, le=MOST)]] = Field(
        validation_alias=AliasChoices("fanout", "fanouts"), fail_fast=True, **_FANOUT
    )
    seed: StrictInt | None = Field(None, **SEED)
    weight: str | None = Field(None, **WEIGHT)
    where: Words = Field(default_factory=list, **WHERE)


class Spent(Answered):
    complete: bool = Field(description="False if the query stopped at its budget")
    arcs_visited: int
    budget: int = Field(description="The budget that was granted")


class Traversed(Spent):
    direction: Direction
    side: Side | None = Field(None, description="On two sides, that of the ids given")


_SIDES: Rules = {"description": "On two sides, that of each node"}


def answer_example(arcs_visited: int, **fields: Any) -> ConfigDict:
    return example(direction="out", complete=True, arcs_visited=arcs_visited, budget=DEFAULT_BUDGET, **fields)


class _Weighed(Traversed):
    adamic_adar_degree: Direction = Field(description="Which degree of a shared neighbour Adamic-Adar took")


class Common(_Weighed):
    model_config = answer_example(
        9, source=5, target=6, count=1, jaccard=0.125, adamic_adar=0.9102, adamic_adar_degree="in", common=[8]
    )
    source: Node
    target: Node
    count: int | None = Field(description="Null, like the scores, if the budget did not reach")
    jaccard: float | None
    adamic_adar: float | None
    common: list[Node]
    common_side: Side | None = None


class CommonCounts(_Weighed):
    model_config = answer_example(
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


class _Searches(Traversed):
    incomplete_rows: list[int] = Field(
        [], description="Only if not `complete`: the rows that may lack something"
    )


class Neighborhood(Traversed):
    model_config = answer_example(4, node=5, hops=2, count=4, nodes=[5, 6, 8, 7], distances=[0, 1, 1, 2])
    node: Node
    hops: int
    count: int = Field(description="How many nodes were reached, whatever the limit")
    nodes: list[Node]
    distances: list[int]
    sides: list[Side] = Field([], **_SIDES)


class Neighborhoods(_Searches):
    model_config = answer_example(
        2, hops=1, counts=[3, None], nodes=[[5, 6, 8], None], distances=[[0, 1, 1], None]
    )
    hops: int
    counts: list[int | None]
    nodes: list[list[Node] | None]
    distances: list[list[int] | None]
    sides: list[list[Side] | None] = Field([], **_SIDES)


class ShortestPath(Traversed):
    model_config = answer_example(4, source=5, target=7, length=2, path=[5, 6, 7])
    source: Node
    target: Node
    length: int | None = Field(description="In arcs")
    path: list[Node] | None = Field(description="Null if none was found; if `complete`, there is none")
    target_side: Side | None = None
    sides: list[Side] = Field([], **_SIDES)


class ShortestPaths(_Searches):
    model_config = answer_example(9, lengths=[2, None, None], paths=[[5, 6, 7], [], None])
    lengths: list[int | None]
    paths: list[list[Node] | None] = Field(description="Empty if none was found; null for an unknown node")
    target_side: Side | None = None
    sides: list[list[Side] | None] = Field([], **_SIDES)


class Sample(Traversed):
    model_config = answer_example(9, node=5, seed=1, sources=[5, 5, 6], targets=[6, 45, 8], hops=[1, 1, 2])
    node: Node
    seed: int
    sources: list[Node] = Field(description="For each sampled arc, the node whose list it was taken from")
    targets: list[Node]
    hops: list[int]
    source_sides: list[Side] = Field([], **_SIDES)
    target_sides: list[Side] = Field([], **_SIDES)


class Samples(_Searches):
    model_config = answer_example(
        5, seed=1, sources=[[5, 5], None], targets=[[6, 45], None], hops=[[1, 1], None]
    )
    seed: int
    sources: list[list[Node] | None]
    targets: list[list[Node] | None]
    hops: list[list[int] | None]
    source_sides: list[list[Side] | None] = Field([], **_SIDES)
    target_sides: list[list[Side] | None] = Field([], **_SIDES)
