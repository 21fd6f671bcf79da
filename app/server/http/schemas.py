"""The shapes of requests and answers, from which validation and the OpenAPI document follow."""

from typing import Annotated, Any, Literal

from fastapi import Path, Query
from pydantic import BaseModel, ConfigDict, Field, StrictInt, StrictStr

from tightgraph.app.server.problems import MEDIA_TYPE
from tightgraph.app.server.queries import batch
from tightgraph.app.server.queries.answer import ARROW
from tightgraph.app.server.queries.answer import Query as QueryFunction
from tightgraph.app.server.queries.ids import By, Direction, IdForm, naming

MOST = 2**63 - 1

Node = StrictInt | StrictStr
Batch = Annotated[list[Node], Field(fail_fast=True)]
Count = Annotated[StrictInt, Field(ge=0, le=MOST)]
Call = tuple[QueryFunction, tuple[Any, ...]]  # with its arguments after the graph and the limits

GraphName = Annotated[str, Path(description="The graph's file name, less its extension", examples=["demo"])]
NodeParameter = Annotated[str, Query(description="A node's id, or its index with by=index", examples=["5"])]
ByParameter = Annotated[By, Query(description="Whether nodes are ids or dense indexes, in the answer too")]
IdsParameter = Annotated[
    IdForm, Query(description="`string` puts the answer's integer ids in quotes, so that none is rounded")
]
DirectionParameter = Annotated[Direction, Query(description="Follow arcs out of a node, or into it")]
OffsetParameter = Annotated[int, Query(ge=0, le=MOST, description="How many entries to skip")]
LimitParameter = Annotated[int | None, Query(ge=0, le=MOST, description="Most entries to return")]


def example(**fields: Any) -> ConfigDict:
    return ConfigDict(extra="forbid", json_schema_extra={"examples": [fields]})


class Body(BaseModel):
    by: By | None = Field(None, description="As the query parameter, which it overrides")
    ids: IdForm | None = Field(None, description="As the query parameter, which it overrides")

    def naming(self, by: str, ids: str = "native") -> str:
        """Given the query string's choices."""
        return naming(self.by or by, self.ids or ids)


class Answered(BaseModel):
    ignored: list[str] = Field([], description="The parameters that a GET does not take, if it had any")


class ListsBody(Body):
    model_config = example(nodes=[5, 999999999])
    nodes: Batch
    limit: Count | None = Field(None, description="Most entries of each list; `counts` shows what was cut")

    def query(self, direction: str, by: str, as_arrow: bool) -> Call:
        return batch.neighbours, (direction, self.nodes, by, self.limit, as_arrow)


class DegreesBody(Body):
    model_config = example(nodes=[5], direction="out")
    nodes: Batch
    direction: Direction = "out"

    def query(self, by: str, as_arrow: bool) -> Call:
        return batch.degrees, (self.direction, self.nodes, by, as_arrow)


class PairsBody(Body):
    """Taken pairwise. A lone source or target is paired with all."""

    model_config = example(sources=[5], targets=[8, 9])
    sources: Batch
    targets: Batch

    def query(self, by: str, as_arrow: bool) -> Call:
        return batch.adjacent, (self.sources, self.targets, by, as_arrow)


class _Page(Answered):
    node: Node
    count: int = Field(description="The whole degree")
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


class SuccessorLists(BaseModel):
    model_config = example(counts=[5, None], successors=[[6, 8, 45, 219, 220], None])
    counts: list[int | None]
    successors: list[list[Node] | None]


class PredecessorLists(BaseModel):
    model_config = example(counts=[2, None], predecessors=[[4, 8], None])
    counts: list[int | None]
    predecessors: list[list[Node] | None]


class Degrees(BaseModel):
    model_config = example(degrees=[5])
    degrees: list[int | None]


class Adjacencies(BaseModel):
    model_config = example(adjacent=[True, False])
    adjacent: list[bool | None]


class BitsPerArc(BaseModel):
    total: float = Field(description="Every byte needed to serve the graph")
    lists: float = Field(description="The encoded forward lists alone, as WebGraph reports them")
    index: float
    reverse: float
    permutation: float
    names: float
    header: float


class GraphInfo(BaseModel):
    name: str
    nodes: int
    arcs: int
    codec: str
    parameters: dict[str, Any]
    order: str
    node_type: Literal["integer", "string"]
    large_ids: bool = Field(description="Some ids are past ±(2⁵³ − 1): from JavaScript, send ids=string")
    predecessors: bool
    bytes: int
    bits_per_arc: BitsPerArc


class Graphs(BaseModel):
    graphs: list[GraphInfo]


class Percentiles(BaseModel):
    p50: float
    p90: float
    p99: float
    p99_9: float = Field(alias="p99.9")


class RouteStats(BaseModel):
    graph: str | None
    route: str
    method: str
    requests: int
    errors: int
    arcs: int
    request_ms: Percentiles | None
    decode_ms: Percentiles | None


class Stats(BaseModel):
    """Since the server started, over all workers."""

    uptime_seconds: float
    workers: int
    routes: list[RouteStats]


class Health(BaseModel):
    status: Literal["ok", "ready"]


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
    404: "No such graph or node",
    413: "Past a limit",
    422: "Malformed",
    500: "Damaged data",
    503: "Busy or not ready; see Retry-After",
}
Responses = dict[int | str, dict[str, Any]]


def problems(*statuses: int) -> Responses:
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}}
    return {
        status: {"description": _MEANINGS[status], "content": content} for status in statuses or _MEANINGS
    }


OR_ARROW: Responses = {200: {"content": {ARROW.decode(): {}}}}
