"""The FastAPI application: its routes, its errors and its OpenAPI document."""

from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Request, Response
from starlette.exceptions import HTTPException

from tightgraph.app.server.http import change_routes, page_routes, query_routes, status_routes
from tightgraph.app.server.http.context import Service
from tightgraph.app.server.http.schemas import ProblemDocument
from tightgraph.app.server.problems import MEDIA_TYPE, Problem, as_problem
from tightgraph.codec.common.errors import GraphError


def _problem_for(request: Request, error: Exception) -> Problem:
    if not isinstance(error, HTTPException):
        return as_problem(error)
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
        if self.openapi_schema:
            return self.openapi_schema
        document = super().openapi()
        query_routes.describe_operations(document)
        change_routes.describe_change(document)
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
    for router in (
        query_routes.create_router(),
        change_routes.router,
        status_routes.router,
        page_routes.router,
    ):
        api.include_router(router)
    for kind in (Problem, GraphError, HTTPException, Exception):
        api.add_exception_handler(kind, _problem_response)
    return api
