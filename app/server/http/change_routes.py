"""The ordinary way of a change, and what a client needs to know to make one."""

import asyncio
from contextlib import ExitStack
from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from tightgraph.app.server.http.context import Service, service_of
from tightgraph.app.server.http.headers import headers_of
from tightgraph.app.server.http.schemas import GraphName, problems
from tightgraph.app.server.problems import Problem
from tightgraph.app.server.served import POSITION, Served
from tightgraph.app.server.writing.commits import SMALL_BYTES, log_of
from tightgraph.app.server.writing.express import body_of
from tightgraph.app.server.writing.permission import is_loopback
from tightgraph.loaders.live.changes import Change
from tightgraph.loaders.live.schema import ID_TYPES, Rejected
from tightgraph.loaders.stored.tg import layout_in

_PATH = "/v1/graphs/{graph}/changes"
_EXAMPLE = {"add": {"sources": [5], "targets": [8]}, "key": "order-1234"}

router = APIRouter(tags=["changes"])


class Position(BaseModel):
    position: int = Field(description="How many changes the graph has had, this one included")


class Column(BaseModel):
    record: dict[str, Any] = Field(description="As in the header of a `.tg` file")
    labels: list[str]


class Writing(BaseModel):
    position: int
    key_window: float = Field(description="Seconds for which a key is remembered")
    undirected: bool
    id_types: list[str | None] = Field(description="For each side; null until it has had a node")
    values: list[Column]
    scores: list[Column]
    input: dict[str, Any] | None = Field(description="How the build read its input, as in that header")


async def _commit(service: Service, served: Served, body: bytes) -> int:
    commits, log = service.commits, log_of(served)
    assert served.replay
    with ExitStack() as held:
        if len(body) > SMALL_BYTES:
            held.enter_context(service.responder.heavy_slot())
            encoded = await asyncio.to_thread(commits.check, served, body)
        else:
            encoded = commits.check(served, body)
    if encoded.may_overflow:
        try:
            await asyncio.to_thread(served.replay.check_sums, encoded.record)
        except Rejected as error:
            if not await asyncio.to_thread(log.position_of, encoded.record):
                raise Problem(422, str(error)) from None
    answered: asyncio.Future[int | Problem] = asyncio.get_running_loop().create_future()
    commits.submit(
        served, encoded.record, lambda outcome: None if answered.done() else answered.set_result(outcome)
    )
    if isinstance(outcome := await answered, Problem):
        raise Problem(outcome.status, outcome.detail)
    return outcome


@router.post(_PATH, response_model=Position, responses=problems(401, 403, 404, 413, 422, 503, 507))
async def change(request: Request, graph: GraphName) -> Response:
    """Change a graph. The answer comes once the change is durable, and every later query includes it."""
    service, scope = service_of(request), request.scope
    service.commits.permission.check(headers_of(scope), is_loopback((scope.get("server") or [None])[0]))
    if request.query_params:
        raise Problem(422, f"in a POST, {min(request.query_params)[:100]!r} belongs in the JSON body")
    position = await _commit(service, await service.catalog.current(graph), scope["body"])
    return Response(
        body_of(position), media_type="application/json", headers={POSITION.decode(): str(position)}
    )


@router.get(_PATH, response_model=Writing, responses=problems(401, 403, 404, 503))
async def how_to_change(request: Request, graph: GraphName) -> Any:
    """The types and columns that a change must have. `tightgraph write` reads its input by these."""
    service = service_of(request)
    if not service.settings.writable:
        service.commits.permission.check({})
    log_of(served := await service.catalog.current(graph))
    assert served.replay
    live = served.replay.graph
    columns: dict[str, list[Any]] = {"values": [], "scores": []}
    for one in live.schema.columns.values():
        described = {"record": one.record.model_dump(), "labels": one.type.labels}
        columns["scores" if one.scores else "values"].append(described)
    return columns | {
        "position": served.replay.position,
        "key_window": service.settings.key_window,
        "undirected": live.backward is live.forward,
        "id_types": [ID_TYPES[kind] for kind in live.schema.id_kinds],
        "input": (layout := layout_in(live)) and layout.model_dump(),
    }


def describe_change(document: dict[str, Any]) -> None:
    """Add the body of a change to an OpenAPI document that has its route."""
    schema = Change.model_json_schema(ref_template="#/components/schemas/{model}")
    document["components"]["schemas"] |= schema.pop("$defs") | {"Change": schema | {"examples": [_EXAMPLE]}}
    body = {"application/json": {"schema": {"$ref": "#/components/schemas/Change"}}}
    document["paths"][_PATH]["post"]["requestBody"] = {"required": True, "content": body}
