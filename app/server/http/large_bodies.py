"""Parsing and checking a large body on a thread, so that FastAPI has little to do on the event loop."""

from collections.abc import Callable, Coroutine, Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from fastapi import Request, Response
from fastapi.routing import APIRoute

from tightgraph.app.server.http.body import check_json_size, naturals_between
from tightgraph.app.server.http.json_pieces import (
    Abridgement,
    loads,
    long_arrays,
    not_json,
    without_long_runs,
)
from tightgraph.app.server.http.schemas import BATCH_FIELDS, NOT_A_NODE, CheckedNodes
from tightgraph.app.server.problems import Problem
from tightgraph.app.server.queries.slices import in_slices
from tightgraph.app.server.settings import Settings

PARSED = "tightgraph.parsed"  # the key of a scope under which the result reaches `ParsedRoute`

LongArray = np.ndarray | list[list[Any]]  # plain integers, or else the entries of each piece


def _read(text: bytes, cuts: list[int], source: Abridgement) -> LongArray:
    def entries(start: int, stop: int) -> list[Any]:
        if found := loads(b"[%b]" % text[start + 1 : stop], lambda byte: source.place(start + byte)):
            return source.restored(found)
        raise not_json("Expecting value", source.place(stop))

    naturals = naturals_between(text, cuts[0], cuts[-1])
    return [entries(*ends) for ends in pairwise(cuts)] if naturals is None else naturals


def _as_batch(array: LongArray, field: str) -> np.ndarray | CheckedNodes:
    if isinstance(array, np.ndarray):
        return array
    nodes = CheckedNodes()
    for entries in array:
        kinds = list(map(type, entries))
        if others := set(kinds) - {int, str}:
            raise Problem(422, f"body.{field}.{len(nodes) + min(map(kinds.index, others))}: {NOT_A_NODE}")
        nodes += entries
    return nodes


def _as_list(array: LongArray) -> list[Any]:
    pieces: Iterable[list[Any]] = (
        array if isinstance(array, list) else map(np.ndarray.tolist, in_slices(array))
    )
    entries: list[Any] = []
    for piece in pieces:
        entries += piece
    return entries


def parsed_in_slices(body: bytes, settings: Settings) -> dict[str, Any]:
    """What `json.loads` gives, with long batches checked already. What no route could take is refused."""
    depth, short = check_json_size(body, settings), without_long_runs(body)
    text = short.text()
    if depth > 2 or not text.lstrip().startswith(b"{"):
        raise Problem(422, "the body must be a JSON object whose fields are single values or flat lists")
    outline = Abridgement(text, short.place)
    for cuts in long_arrays(text, short.place):
        outline.set_aside(cuts[0], cuts[-1] + 1, _read(text, cuts, short))
    fields = {}
    for name, value in loads(outline.text(), outline.place).items():
        if name in outline.values:
            raise Problem(422, "the body is not JSON: a list stands in place of a field's name")
        if type(value) is str and (array := outline.values.get(value)) is not None:
            fields[name] = _as_batch(array, name) if name in BATCH_FIELDS else _as_list(array)
        else:
            fields[short.restored(name)] = short.restored(value)
    return fields


class _ParsedRequest(Request):
    async def json(self) -> Any:
        return self.scope[PARSED]


class ParsedRoute(APIRoute):
    """Takes the body that the gateway has parsed, if it has."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_parsed(request: Request) -> Response:
            return await handle(
                _ParsedRequest(request.scope, request.receive) if PARSED in request.scope else request
            )

        return handle_parsed
