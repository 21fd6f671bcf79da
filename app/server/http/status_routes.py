"""What is being served, and how it is going."""

import asyncio
from contextlib import suppress
from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response

from tightgraph.app.server.http import status_schemas as schemas
from tightgraph.app.server.http.context import Deferred, service_of
from tightgraph.app.server.http.responder import Answer
from tightgraph.app.server.http.schemas import GraphName, problems
from tightgraph.app.server.metrics import report
from tightgraph.app.server.metrics.writes import write_families
from tightgraph.app.server.problems import Problem
from tightgraph.app.server.requests.forms import take_after
from tightgraph.app.server.served import Served, Snapshot
from tightgraph.loaders.stored.graph import StoredGraph
from tightgraph.loaders.writers.picture import matrix_png

_PROMETHEUS = "text/plain; version=0.0.4; charset=utf-8"
_PICTURE_SIDE = 256
_PICTURE_ARCS = 1 << 22

router = APIRouter(tags=["status"], responses=problems(401))


def _info(served: Served, snapshot: Snapshot) -> dict[str, Any]:
    """Counting a live graph's arcs may read its file, and take long."""
    if served.replay:
        served.require_whole()
    return snapshot.info()


@router.get(
    "/v1/graphs", response_model=schemas.Graphs, response_model_exclude_unset=True, responses=problems(503)
)
async def graphs(request: Request) -> Any:
    """Every graph being served."""
    (catalog := service_of(request).catalog).require_loaded()
    served = []
    for name in sorted(catalog.graphs):
        with suppress(Problem):  # It has just gone.
            served.append(await catalog.current(name))
    return {"graphs": await asyncio.to_thread(list, (_info(one, one.snapshot()) for one in served))}


@router.get(
    "/v1/graphs/{graph}",
    response_model=schemas.GraphInfo,
    response_model_exclude_unset=True,
    responses=problems(404, 422, 503),
)
async def graph_info(request: Request, response: Response, graph: GraphName) -> Any:
    """A graph's size, codec and order."""
    catalog = service_of(request).catalog
    after = take_after(request.query_params.multi_items()) if (await catalog.current(graph)).replay else 0
    snapshot = (served := await catalog.current(graph, after)).snapshot()
    response.raw_headers.extend(snapshot.headers)
    return await asyncio.to_thread(_info, served, snapshot) if served.replay else snapshot.info()


def _picture(served: Served, _: StoredGraph) -> Answer:
    served.matrix_picture = served.matrix_picture or matrix_png(served.stored, _PICTURE_SIDE, _PICTURE_ARCS)
    return Answer(served.matrix_picture, media_type=b"image/png")


@router.get(
    "/v1/graphs/{graph}/matrix.png",
    response_class=Response,
    responses={200: {"content": {"image/png": {}}}, **problems()},
)
async def matrix_picture(request: Request, graph: GraphName) -> Response:
    """The density of the adjacency matrix, in stored order. A large graph is sampled, and a log left out."""
    served, respond = await service_of(request).catalog.current(graph), service_of(request).responder.respond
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
    writes = write_families(service.catalog.graphs, service.settings.overlay_memory)
    text = report.prometheus_text(service.metrics, service.catalog.roster.read(), writes)
    return Response(text, media_type=_PROMETHEUS)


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
