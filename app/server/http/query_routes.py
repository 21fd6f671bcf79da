"""FastAPI's routes of the operations, and their part of the OpenAPI document, derived from the registry."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from types import GenericAlias
from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import TypeAdapter

from tightgraph.app.server.http.context import Deferred, service_of
from tightgraph.app.server.http.queries import respond
from tightgraph.app.server.http.schemas import GraphName, problems
from tightgraph.app.server.requests.forms import AFTER, FORMS, HttpForm, http_form
from tightgraph.app.server.writers.answers import ARROW, JSON
from tightgraph.query.engine import requests
from tightgraph.query.engine.outputs import Entry, Extent, Output, terms_of
from tightgraph.query.engine.plans import Endpoint, Operation
from tightgraph.query.engine.requests import BATCH, SINGLE, Form
from tightgraph.query.operations import OPERATIONS

Schema = dict[str, Any]

_PREFIX = "/v1/graphs/{graph}"
_TYPES: dict[Entry, Any] = {Entry.FLAG: bool, Entry.FLOAT: float, Entry.NUMBER: float, Entry.NODE: int | str}
_TYPES |= {Entry.SIDE: requests.Side, Entry.VALUES: int | float | str | None}
_AFTER = {
    "type": "integer",
    "minimum": 0,
    "description": "On a writable graph, wait until it has this position",
}
_IGNORED = {
    "type": "array",
    "items": {"type": "string"},
    "description": "The parameters that a GET does not take, if it had any",
}


def endpoints() -> Iterator[tuple[Operation, str, Endpoint]]:
    for operation in OPERATIONS.values():
        for method, endpoint in (("GET", operation.single), ("POST", operation.batch)):
            if endpoint:
                yield operation, method, endpoint


def _handler(operation: Operation, form: Form) -> Callable[..., Any]:
    async def handle(request: Request, graph: GraphName) -> Response:
        return Deferred(partial(respond, service_of(request), http_form(operation, form), graph))

    return handle


def create_router() -> APIRouter:
    router = APIRouter(prefix=_PREFIX, responses=problems())
    for operation, method, endpoint in endpoints():
        handler, described = _handler(operation, FORMS[method]), endpoint.description
        router.add_api_route(
            f"/{operation.name}",
            handler,
            methods=[method],
            name=endpoint.name,
            description=described,
            tags=[operation.group],
        )
    return router


def _output_schema(output: Output, form: Form) -> Schema:
    kind: Any = output.entry
    if output.extent != Extent.CONSTANT:
        kind, is_batched = _TYPES.get(output.entry, int), form == BATCH and output.extent >= Extent.PER_ROW
        is_column = output.extent in (Extent.COLUMN, Extent.LIST)
        if output.may_be_null and is_column:
            kind = kind | None
        if output.extent not in (Extent.FIELD, Extent.PER_ROW):
            kind = GenericAlias(list, kind)
        if is_batched or (output.may_be_null and not is_column):
            kind = kind | None
        if is_batched:
            kind = GenericAlias(list, kind)
        if output.entry is Entry.VALUES:
            kind = GenericAlias(dict, (str, kind))
    described = {"description": output.description} if output.description else {}
    return TypeAdapter(kind).json_schema() | described


def _is_required(alternatives: list[Output]) -> bool:
    """Say whether every answer has one of the outputs of a name."""
    if alternatives[0].entry in (Entry.SIDE, requests.Side) or alternatives[0].entry is Entry.VALUES:
        return False
    conditions = [terms_of(f"{one.when} and {one.if_result or ''}") for one in alternatives]
    facts = list({fact for terms in conditions for fact in terms})
    cases = (set(zip(facts, truths, strict=True)) for truths in product((False, True), repeat=len(facts)))
    return all(any(terms.items() <= case for terms in conditions) for case in cases)


def _property(alternatives: list[Output], form: Form) -> Schema:
    """Of alternatives that only the result decides between, the last describes them all."""
    schemas = list({one.when: _output_schema(one, form) for one in alternatives}.values())
    distinct = [schema for i, schema in enumerate(schemas) if schema not in schemas[:i]]
    return distinct[0] if len(distinct) == 1 else {"anyOf": distinct}


def _answer_schema(operation: Operation, form: Form) -> Schema:
    by_name: dict[str, list[Output]] = {}
    for output in operation.outputs:
        if output.form in (None, form):
            by_name.setdefault(output.name, []).append(output)
    required = [name for name, alternatives in by_name.items() if _is_required(alternatives)]
    properties = {name: _property(alternatives, form) for name, alternatives in by_name.items()}
    properties |= {"ignored": _IGNORED} if form == SINGLE else {}
    return {
        "type": "object",
        "properties": properties,
        "required": sorted(required),
        "additionalProperties": False,
    }


def _in_the_query(schema: Schema, hidden: set[str]) -> Iterator[Schema]:
    for name, one in schema["properties"].items():
        if name not in hidden:
            is_required = name in schema.get("required", ())
            yield {
                "name": name,
                "in": "query",
                "required": is_required,
                "schema": one,
                "description": one.get("description", ""),
            }


def _describe(form: HttpForm, endpoint: Endpoint, described: Schema, schemas: Schema) -> None:
    request = form.model.model_json_schema()
    schemas[endpoint.answer] = _answer_schema(form.operation, form.form) | {"title": endpoint.answer}
    content = described["responses"]["200"]["content"]
    content[JSON.decode()]["schema"] = {"$ref": f"#/components/schemas/{endpoint.answer}"}
    if form.form == BATCH:
        schemas[endpoint.body] = request | {"title": endpoint.body, "examples": [endpoint.example]}
        body = {JSON.decode(): {"schema": {"$ref": f"#/components/schemas/{endpoint.body}"}}}
        described["requestBody"], content[ARROW.decode()] = {"required": True, "content": body}, {}
        request = requests.Request.model_json_schema()
    described["parameters"] += _in_the_query(request, form.hidden)
    described["parameters"] += _in_the_query({"properties": {AFTER: _AFTER}}, set())


def describe_operations(document: Schema) -> None:
    """Add the operations' parameters, bodies and answers to an OpenAPI document that has their routes."""
    for operation, method, endpoint in endpoints():
        described = document["paths"][f"{_PREFIX}/{operation.name}"][method.lower()]
        _describe(http_form(operation, FORMS[method]), endpoint, described, document["components"]["schemas"])
