"""The FastAPI application: the one definition of the routes, their validation and their errors."""

from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from tightgraph.app.server.http import (
    group_routes,
    multi_hop_routes,
    node_routes,
    page_routes,
    query_routes,
    ranking_routes,
    status_routes,
)
from tightgraph.app.server.http.context import Service
from tightgraph.app.server.http.schemas import NOT_A_NODE, ProblemDocument
from tightgraph.app.server.problems import MEDIA_TYPE, Problem, as_problem
from tightgraph.codec.common.errors import GraphError

_ROUTERS = (
    query_routes.router,
    multi_hop_routes.router,
    ranking_routes.router,
    node_routes.router,
    group_routes.router,
    status_routes.router,
    page_routes.router,
)


def _complaint(error: Mapping[str, Any]) -> str:
    if error["type"] == "json_invalid":
        return f"the body is not JSON: {error['ctx']['error']} at character {error['loc'][-1]}"
    place = [str(step)[:100] for step in error["loc"]]
    if place[-1] in ("int", "str") and len(place) > 2:
        return f"{'.'.join(place[:-1])}: {NOT_A_NODE}"
    return f"{'.'.join(place)}: {error['msg']}"


def _problem_for(request: Request, error: Exception) -> Problem:
    if isinstance(error, RequestValidationError):
        return Problem(422, "; ".join(dict.fromkeys(map(_complaint, error.errors()[:4]))))
    if not isinstance(error, HTTPException):
        return as_problem(error)
    if error.status_code == 400:
        return Problem(422, "the body is not JSON in UTF-8")
    if error.status_code == 405:
        path = getattr(request.scope.get("route"), "path", None)
        allowed = ", ".join(request.app.openapi()["paths"].get(path, ["get"])).upper()
        allowed = allowed.replace("GET", "GET, HEAD")
        return Problem(405, f"this path takes {allowed}", {"allow": allowed})
    return Problem(error.status_code, "there is no such route; /docs lists them")


async def _problem_response(request: Request, error: Exception) -> Response:
    problem = _problem_for(request, error)
    error.__traceback__ = error.__traceback__ if problem.status == 500 else None  # Its frames hold a graph.
    return Response(problem.body(), problem.status, problem.headers, MEDIA_TYPE)


class _Api(FastAPI):
    def openapi(self) -> dict[str, Any]:
        document = super().openapi()
        components = document["components"]
        components["schemas"]["ProblemDocument"] = ProblemDocument.model_json_schema()
        components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        document["security"] = [{}, {"token": []}]  # Whether it is needed is the operator's choice.
        return document


def create_api(service: Service | None, lifespan: Any = None) -> FastAPI:
    """Without a service, it is good for its OpenAPI document only."""
    api = _Api(
        title="tightgraph",
        version=version("tightgraph"),
        summary="Successor, adjacency and neighbour-count queries over compressed graphs",
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    api.state.service = service
    for router in _ROUTERS:
        api.include_router(router)
    for kind in (Problem, GraphError, RequestValidationError, HTTPException, Exception):
        api.add_exception_handler(kind, _problem_response)
    return api
