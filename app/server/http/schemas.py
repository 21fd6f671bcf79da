"""The shapes of requests and answers, from which validation and the OpenAPI document follow."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from fastapi import Path, Query
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, GetPydanticSchema, StrictInt, StrictStr
from pydantic_core import CoreSchema, core_schema

from tightgraph.app.server.problems import MEDIA_TYPE
from tightgraph.app.server.queries import batch, selected
from tightgraph.app.server.queries.answer import ARROW
from tightgraph.app.server.queries.answer import Query as QueryFunction
from tightgraph.app.server.queries.ids import By, Direction, IdForm, Nodes, Side, naming
from tightgraph.loaders.stored.wishes import MOST_CONDITIONS, Wishes

MOST = 2**63 - 1

Node = StrictInt | StrictStr
NOT_A_NODE = "a node is an integer or a string"


class CheckedNodes(list[int | str]):
    """A long batch that was checked off the event loop, as one that comes as an array was."""


def _sparing_checked(source: Any, schema_of: Callable[[Any], CoreSchema]) -> CoreSchema:
    def validate(given: Any, check: Callable[[Any], Any]) -> Any:
        return given if isinstance(given, CheckedNodes | np.ndarray) else check(given)

    plain = schema_of(source)
    return core_schema.json_or_python_schema(
        plain, core_schema.no_info_wrap_validator_function(validate, plain)
    )


Batch = Annotated[list[Node], Field(fail_fast=True), GetPydanticSchema(_sparing_checked)]
BATCH_FIELDS = frozenset(("nodes", "indexes", "sources", "targets", "candidates", "seeds", "exclude"))
Count = Annotated[StrictInt, Field(ge=0, le=MOST)]
Call = tuple[QueryFunction, tuple[Any, ...]]  # with its arguments after the graph and the limits

Words = Annotated[
    list[StrictStr],
    Field(fail_fast=True),
    BeforeValidator(lambda given: [given] if type(given) is str else given),
]
Value = int | float | str | None

# A parameter's rules, written once for the query string and the body.
Rules = dict[str, Any]
DIRECTION: Rules = {"description": "Follow arcs out of a node (unless `side` is target), or into it"}
VALUES: Rules = {"max_length": 256, "description": "The arc values or node scores to return, by name"}
WHERE: Rules = {
    "max_length": MOST_CONDITIONS,
    "description": "Keep a closed range or a label: rating:3..5, time:2026-01-01.., rel:follow",
}
_SORT: Rules = {
    "description": "Order by this value or score, descending after `-`. Nulls last, ties by index"
}
_PREFIX: Rules = {"description": "Keep the neighbours whose names, or integer ids in decimal, start so"}
_SIDE: Rules = {"description": "On a graph with two sides, the one that the given ids are on"}

GraphName = Annotated[str, Path(description="The graph's file name, less its extension", examples=["demo"])]
NodeParameter = Annotated[str, Query(description="A node's id, or its index with by=index", examples=["5"])]
ByParameter = Annotated[By, Query(description="Whether nodes are ids or dense indexes, in the answer too")]
IdsParameter = Annotated[
    IdForm, Query(description="`string` puts the answer's integer ids in quotes, so that none is rounded")
]
DirectionParameter = Annotated[Direction | None, Query(**DIRECTION)]
SideParameter = Annotated[Side | None, Query(**_SIDE)]
ValuesParameter = Annotated[list[str], Query(**VALUES, default_factory=list)]
SortParameter = Annotated[str | None, Query(**_SORT)]
WhereParameter = Annotated[list[str], Query(**WHERE, default_factory=list)]
PrefixParameter = Annotated[str | None, Query(**_PREFIX)]
OffsetParameter = Annotated[int, Query(ge=0, le=MOST, description="How many entries to skip")]
LimitParameter = Annotated[int | None, Query(ge=0, le=MOST, description="Most entries to return")]


def example(**fields: Any) -> ConfigDict:
    return ConfigDict(extra="forbid", json_schema_extra={"examples": [fields]})


def on_side(side: str | None, direction: str, query: QueryFunction, arguments: tuple[Any, ...]) -> Call:
    """For a route whose direction settles the side: one that is given all the same must agree."""
    return (
        (query, arguments) if side is None else (selected.if_agreeing, (direction, side, query, *arguments))
    )


class Body(BaseModel):
    by: By | None = Field(None, description="As the query parameter, which it overrides")
    ids: IdForm | None = Field(None, description="As the query parameter, which it overrides")
    side: Side | None = Field(None, **_SIDE)

    def naming(self, by: str, ids: str = "native") -> str:
        """Given the query string's choices."""
        return naming(self.by or by, self.ids or ids)


class Answered(BaseModel):
    ignored: list[str] = Field([], description="The parameters that a GET does not take, if it had any")


class ListsBody(Body):
    model_config = example(nodes=[5, 999999999])
    nodes: Batch
    limit: Count | None = Field(None, description="Most entries of each list; `counts` shows what was cut")
    values: Words = Field(default_factory=list, **VALUES)
    sort: str | None = Field(None, **_SORT)
    where: Words = Field(default_factory=list, **WHERE)
    prefix: str | None = Field(None, **_PREFIX)

    def query(self, direction: str, by: str, as_arrow: bool, nodes: Nodes | None = None) -> Call:
        """`nodes` stand for the body's own, where those were read apart."""
        arguments = direction, self.nodes if nodes is None else nodes, by, self.limit, as_arrow
        if (wishes := Wishes(self.values, self.sort, self.where, self.prefix)).are_given:
            return on_side(self.side, direction, selected.neighbours_of_many, (*arguments, wishes))
        return on_side(self.side, direction, batch.neighbours, arguments)


class DegreesBody(Body):
    model_config = example(nodes=[5], direction="out")
    nodes: Batch
    direction: Direction | None = Field(None, **DIRECTION)

    def query(self, by: str, as_arrow: bool) -> Call:
        return batch.degrees, (self.direction, self.nodes, by, as_arrow, self.side)


class PairsBody(Body):
    """Taken pairwise. A lone source or target is paired with all."""

    model_config = example(sources=[5], targets=[8, 9])
    sources: Batch
    targets: Batch
    values: Words = Field(default_factory=list, **VALUES)

    def query(self, by: str, as_arrow: bool) -> Call:
        arguments = self.sources, self.targets, by, as_arrow
        if self.values:
            return on_side(self.side, "out", selected.adjacent_pairs, (*arguments, self.values))
        return on_side(self.side, "out", batch.adjacent, arguments)


class _Page(Answered):
    node: Node
    count: int = Field(description="The whole degree")
    matched: int | None = Field(None, description="With values, an order or filters: what the filters left")
    values: dict[str, list[Value]] = Field({}, description="Beside the list, under each name asked for")
    next_offset: int | None = Field(description="The offset of the next page; null after the last")


class Successors(_Page):
    model_config = example(node=5, count=5, successors=[6, 8, 45, 219, 220], next_offset=None)
    successors: list[Node]


class Predecessors(_Page):
    model_config = example(node=5, count=2, predecessors=[4, 8], next_offset=None)
    predecessors: list[Node]


class Degree(Answered):
    model_config = example(node=5, direction="out", degree=5)
    node: Node
    direction: Direction
    degree: int


class Adjacent(Answered):
    model_config = example(source=5, target=8, adjacent=True)
    source: Node
    target: Node
    adjacent: bool
    values: dict[str, Value] = Field({}, description="Those asked for; nulls if there is no arc")


class _Lists(BaseModel):
    counts: list[int | None] = Field(description="The whole degrees")
    matched: list[int | None] = Field(
        [], description="With values, an order or filters: what the filters left"
    )
    values: dict[str, list[list[Value] | None]] = Field({}, description="Beside the lists, under each name")


class SuccessorLists(_Lists):
    model_config = example(counts=[5, None], successors=[[6, 8, 45, 219, 220], None])
    successors: list[list[Node] | None]


class PredecessorLists(_Lists):
    model_config = example(counts=[2, None], predecessors=[[4, 8], None])
    predecessors: list[list[Node] | None]


class Degrees(BaseModel):
    model_config = example(degrees=[5])
    degrees: list[int | None]


class Adjacencies(BaseModel):
    model_config = example(adjacent=[True, False])
    adjacent: list[bool | None]
    values: dict[str, list[Value]] = Field({}, description="Those asked for; nulls where there is no arc")


class ProblemDocument(BaseModel):
    """RFC 9457."""

    model_config = example(
        type="about:blank", title="Not Found", status=404, detail="the graph has no node 7"
    )
    type: str
    title: str
    status: int
    detail: str = Field(description="What went wrong, and what to do")


_MEANINGS = {
    400: "The graph cannot answer this",
    401: "The bearer token is missing or wrong",
    403: "The Host is not an allowed one",
    404: "No such graph or node",
    412: "If-Match does not name the graph's ETag, or a POST's If-None-Match does",
    413: "Past a limit",
    422: "Malformed",
    500: "Damaged data",
    503: "Busy or not ready; see Retry-After",
    504: "Stopped at the server's deadline",
}
Responses = dict[int | str, dict[str, Any]]


def problems(*statuses: int) -> Responses:
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}}
    return {
        status: {"description": _MEANINGS[status], "content": content} for status in statuses or _MEANINGS
    }


OR_ARROW: Responses = {200: {"content": {ARROW.decode(): {}}}}
