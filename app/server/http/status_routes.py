"""What is being served, and how it is going."""

from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response

from tightgraph.app.server.catalog import Served
from tightgraph.app.server.http import status_schemas as schemas
from tightgraph.app.server.http.context import Deferred, service_of
from tightgraph.app.server.http.responder import Answer
from tightgraph.app.server.http.schemas import GraphName, problems
from tightgraph.app.server.metrics import report
from tightgraph.loaders.writers.picture import matrix_png

_PROMETHEUS = "text/plain; version=0.0.4; charset=utf-8"
_PICTURE_SIDE = 256
_PICTURE_ARCS = 1 << 22

router = APIRouter(tags=["status"], responses=problems(401))


@router.get(
    "/v1/graphs", response_model=schemas.Graphs, response_model_exclude_unset=True, responses=problems(503)
)
def graphs(request: Request) -> Any:
    """Every graph being served."""
    service_of(request).catalog.require_loaded()
    return {
        "graphs": [served.graph.info() for _, served in sorted(service_of(request).catalog.graphs.items())]
    }


@router.get(
    "/v1/graphs/{graph}",
    response_model=schemas.GraphInfo,
    response_model_exclude_unset=True,
    responses=problems(404, 422, 503),
)
async def graph_info(request: Request, response: Response, graph: GraphName) -> Any:
    """A graph's size, codec and order."""
    served = service_of(request).catalog.find(graph)
    response.raw_headers.append(served.etag)
    return served.graph.info()


def _picture(served: Served) -> Answer:
    served.matrix_picture = served.matrix_picture or matrix_png(served.graph, _PICTURE_SIDE, _PICTURE_ARCS)
    return Answer(served.matrix_picture, media_type=b"image/png")


@router.get(
    "/v1/graphs/{graph}/matrix.png",
    response_class=Response,
    responses={200: {"content": {"image/png": {}}}, **problems()},
)
async def matrix_picture(request: Request, graph: GraphName) -> Response:
    """The density of the adjacency matrix, in stored order. A large graph is sampled."""
    served, respond = service_of(request).catalog.find(graph), service_of(request).responder.respond
    return Deferred(
        lambda scope, send: respond(scope["exchange"], send, served, partial(_picture, served), True)
    )


@router.get("/v1/stats", response_model=schemas.Stats)
def stats(request: Request) -> Any:
    """Latency percentiles in milliseconds, by graph and route."""
    return report.stats(service_of(request).metrics)


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def metrics(request: Request) -> Response:
    """Counters and histograms for Prometheus."""
    service = service_of(request)
    return Response(
        report.prometheus_text(service.metrics, service.catalog.roster.read()), media_type=_PROMETHEUS
    )


@router.get("/healthz", response_model=schemas.Health)
async def healthz() -> Any:
    """The process is alive. Needs no token."""
    return {"status": "ok"}


@router.get(
    "/readyz", response_model=schemas.Readiness, response_model_exclude_defaults=True, responses=problems(503)
)
async def readyz(request: Request) -> Any:
    """Every worker has opened the graphs, and those that the server needs are in service. Needs no token."""
    return {"status": "ready", "out_of_service": service_of(request).catalog.require_ready()}
