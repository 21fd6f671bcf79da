"""What FastAPI's routes share: the parts of a worker, and the way from a route to the responder."""

from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, Request, Response
from starlette.types import Receive, Scope, Send

from tightgraph.app.server.catalog import Catalog, Served
from tightgraph.app.server.http.body import too_many_nodes
from tightgraph.app.server.http.headers import headers_of, wants_arrow
from tightgraph.app.server.http.large_bodies import PARSED
from tightgraph.app.server.http.parameters import noting_ignored, unknown_parameters
from tightgraph.app.server.http.responder import HEAVY, Plan, Responder
from tightgraph.app.server.http.schemas import Body, ByParameter, GraphName, IdsParameter
from tightgraph.app.server.metrics.store import MetricsStore
from tightgraph.app.server.queries.answer import Query
from tightgraph.app.server.queries.ids import Nodes, naming
from tightgraph.app.server.settings import Settings
from tightgraph.app.server.warming import Warmer


@dataclass(frozen=True)
class Service:
    settings: Settings
    catalog: Catalog
    metrics: MetricsStore
    responder: Responder
    warmer: Warmer


def service_of(request: Request) -> Service:
    return request.app.state.service


class _Planned(Response):
    """Hands a plan to the responder, as the fast path does."""

    def __init__(self, responder: Responder, served: Served, plan: Plan) -> None:
        super().__init__()
        self._responder, self._served, self._plan = responder, served, plan

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._responder.respond(scope["exchange"], send, self._served, self._plan)


class GraphRequest:
    """A request about one graph."""

    def __init__(self, request: Request, graph: str, by: str, ids: str = "native") -> None:
        self._service, self._by, self.ids, self.by = service_of(request), by, ids, naming(by, ids)
        self.settings, self.served = self._service.settings, self._service.catalog.find(graph)
        self._scope = request.scope
        self.ignored: list[str] = []

    @property
    def as_arrow(self) -> bool:
        """Reading it tells caches that the answer depends on Accept."""
        self._scope["exchange"].varies = True
        return wants_arrow(headers_of(self._scope).get(b"accept", b""))

    def by_of(self, body: Body) -> str:
        return body.naming(self._by, self.ids)

    def size_of(self, *batches: Nodes) -> int:
        """The length of the longest batch, which must be within the limit."""
        if (size := max(map(len, batches))) > self.settings.max_batch:
            raise too_many_nodes(self.settings)
        return size

    def answer(self, weight: int, query: Query, *arguments: Any) -> Response:
        if self.ignored:
            query, arguments = noting_ignored, (self.ignored, query, *arguments)
        weight = HEAVY if PARSED in self._scope else weight  # Even one node can be megabytes long.
        return _Planned(self._service.responder, self.served, (weight, query, arguments))


async def _graph_request(
    request: Request, graph: GraphName, by: ByParameter = "id", ids: IdsParameter = "native"
) -> GraphRequest:
    asked = GraphRequest(request, graph, by, ids)
    asked.ignored = unknown_parameters(request)
    return asked


Asked = Annotated[GraphRequest, Depends(_graph_request)]
