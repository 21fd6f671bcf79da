"""The shapes of what a server says of its graphs and of itself."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from tightgraph.codec.values.units import TimeUnit
from tightgraph.loaders.stored.attached import Store
from tightgraph.query.engine.requests import Side


class BitsPerArc(BaseModel):
    total: float = Field(description="Every byte needed to serve the graph")
    lists: float = Field(description="The encoded forward lists alone, as WebGraph reports them")
    index: float
    reverse: float
    permutation: float
    names: float
    header: float
    values: float = 0.0
    scores: float = 0.0


class SideInfo(BaseModel):
    nodes: int
    node_type: Literal["integer", "string"]


class _ColumnInfo(BaseModel):
    model_config = ConfigDict(extra="allow")
    type: Literal["integer", "float", "date", "time", "label"]
    bits: float = Field(description="For an arc in one direction, or for a node")
    nulls: bool
    precision: int | TimeUnit | None = Field(
        description="The bits of floats, or what times are rounded down to"
    )
    error: float = Field(
        description="The most by which `precision` has changed a value; for times, in seconds"
    )


class ValueInfo(_ColumnInfo):
    merge: str = Field(description="What an arc that was listed more than once keeps")
    labels: list[str] = []
    store: Store = Field("both", description="Only if it is stored in one direction")


class ScoreInfo(_ColumnInfo):
    computed: bool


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
    sides: dict[Side, SideInfo] = Field({}, description="Only if it has two")
    values: dict[str, ValueInfo] = Field({}, description="On arcs, if it has any")
    scores: dict[str, ScoreInfo] = Field({}, description="On nodes, if it has any")
    position: int = Field(0, description="How many changes it has had, if it has a log or came from one")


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


class Readiness(Health):
    out_of_service: int = Field(0, description="How many graphs of the served folders cannot be served")
