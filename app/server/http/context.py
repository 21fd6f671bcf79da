"""What FastAPI's routes share: the parts of a worker, and the way from a route to the responder."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from fastapi import Request, Response
from starlette.types import Receive, Scope, Send

from tightgraph.app.server.catalog import Catalog
from tightgraph.app.server.http.responder import Responder
from tightgraph.app.server.metrics.store import MetricsStore
from tightgraph.app.server.settings import Settings
from tightgraph.app.server.warming import Warmer
from tightgraph.app.server.writing.commits import Commits
from tightgraph.query.workspace import Limits


@dataclass(frozen=True)
class Service:
    settings: Settings
    limits: Limits
    catalog: Catalog
    metrics: MetricsStore
    responder: Responder
    warmer: Warmer
    commits: Commits


def service_of(request: Request) -> Service:
    return request.app.state.service


class Deferred(Response):
    """A response that a function sends by itself, given the scope and `send`."""

    def __init__(self, respond: Callable[[Scope, Send], Awaitable[None]]) -> None:
        super().__init__()
        self._respond = respond

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._respond(scope, send)
