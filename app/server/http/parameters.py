"""What is done with the parts of a query string that a route's signature does not settle."""

from collections.abc import Iterator
from typing import Any, get_origin

import orjson
from fastapi import Request
from fastapi.dependencies.models import Dependant

from tightgraph.app.server.problems import Problem
from tightgraph.app.server.queries.answer import Answer, Limits, Query
from tightgraph.loaders.stored.graph import Graph

_ALSO_IN_A_POST = {"by", "ids"}
_LONGEST_NAME = 100

_by_route: dict[Any, dict[str, bool]] = {}


def _declared(dependant: Dependant) -> Iterator[tuple[str, bool]]:
    """Each parameter's name, and whether it may be repeated."""
    for field in dependant.query_params:
        yield field.alias, get_origin(field.field_info.annotation) is list
    for dependency in dependant.dependencies:
        yield from _declared(dependency)


def unknown_parameters(request: Request) -> list[str]:
    """The names that a GET's route does not take, or of which it takes only the last of several values."""
    if request.method == "POST" and (stray := request.query_params.keys() - _ALSO_IN_A_POST):
        raise Problem(422, f"in a POST, {min(stray)[:_LONGEST_NAME]!r} belongs in the JSON body")
    route = request.scope["route"]
    if (is_repeatable := _by_route.get(route.endpoint)) is None:
        is_repeatable = _by_route[route.endpoint] = dict(_declared(route.dependant))
    given: dict[str, set[str]] = {}
    for name, value in request.query_params.multi_items():
        given.setdefault(name, set()).add(value)
    return [
        name[:_LONGEST_NAME]
        for name, values in given.items()
        if name and (name not in is_repeatable or (len(values) > 1 and not is_repeatable[name]))
    ]


def noting_ignored(graph: Graph, limits: Limits, names: list[str], query: Query, *arguments: Any) -> Answer:
    """The query's answer, a JSON object, with `ignored` as its last field."""
    answer = query(graph, limits, *arguments)
    *parts, last = answer.parts
    return answer._replace(parts=(*parts, memoryview(last)[:-1], b',"ignored":%b}' % orjson.dumps(names)))
