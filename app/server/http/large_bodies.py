"""Parsing a large JSON body on a thread and in slices, since a call of a parser holds the GIL."""

import json
import secrets
from collections.abc import Callable, Coroutine, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from fastapi import Request, Response
from fastapi.routing import APIRoute

from tightgraph.app.server.http.body import HEAVY_BYTES, check_json_size, leading_nodes
from tightgraph.app.server.settings import Settings
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.packing import I64, U8

PARSED = "tightgraph.parsed"  # the key of a scope under which the result reaches `ParsedRoute`
_SLICE_BYTES = 1 << 15
_QUOTE, _BACKSLASH, _COMMA, _OPEN, _CLOSE, _OPEN_OBJECT, _CLOSE_OBJECT = b'"\\,[]{}'


@kernel
def _find_cuts(text: U8, cuts: I64) -> int:
    """Of each long array that is a field of the body: its brackets, and a comma about every _SLICE_BYTES."""
    depth = count = position = 0
    last, is_long, in_string = -1, False, False  # `last` is the latest cut of the field's array, if it is one
    while position < len(text):
        byte = text[position]
        if byte == _QUOTE:
            in_string = not in_string
        elif not in_string:
            depth += (byte in (_OPEN, _OPEN_OBJECT)) - (byte in (_CLOSE, _CLOSE_OBJECT))
            if byte == _OPEN and depth == 2:
                last = position
            elif byte == _COMMA and depth == 2 and 0 <= last < position - _SLICE_BYTES:
                cuts[count], count, last, is_long = last, count + 1, position, True
            elif depth < 2:
                if is_long:
                    cuts[count], cuts[count + 1], count = last, position, count + 2
                last, is_long = -1, False
        position += 1 + (in_string and byte == _BACKSLASH)
    return count


def _long_arrays(body: bytes) -> Iterator[list[int]]:
    cuts = np.empty(3 * (len(body) // _SLICE_BYTES + 1), np.int64)
    array: list[int] = []
    for cut in cuts[: _find_cuts(np.frombuffer(body, np.uint8), cuts)].tolist():
        array.append(cut)
        if body[cut] == _CLOSE:
            yield array
            array = []
        elif body[cut] == _CLOSE_OBJECT:
            raise ValueError("the brackets do not match")


def _loads(text: bytes) -> Any:
    return json.loads(text.decode(errors="surrogatepass"))


def _entries(body: bytes, cuts: list[int]) -> list[Any]:
    entries: list[Any] = []
    for start, stop in pairwise(cuts):
        if not (part := _loads(b"[%b]" % body[start + 1 : stop])):
            raise ValueError("a comma too many")
        entries += part
    return entries


def is_quick_to_parse(body: bytes, settings: Settings) -> bool:
    """Whether it is small, or is small but for integer nodes that a kernel reads."""
    if len(body) > HEAVY_BYTES and (found := leading_nodes(body, settings)):
        body = found[1]
    return len(body) <= HEAVY_BYTES


def parsed_in_slices(body: bytes, settings: Settings) -> dict[str, Any] | None:
    """What `json.loads` gives for an object. None for anything else, which is left to FastAPI to refuse."""
    check_json_size(body, settings)
    rest: list[bytes] = []
    arrays, done = {}, 0
    try:
        for cuts in _long_arrays(body):
            arrays[token := secrets.token_hex(16)] = _entries(body, cuts)
            rest += body[done : cuts[0]], b'"%b"' % token.encode()
            done = cuts[-1] + 1
        fields = _loads(b"".join([*rest, body[done:]]))
    except ValueError:
        return None
    if not isinstance(fields, dict) or not arrays.keys().isdisjoint(fields):
        return None
    return {name: arrays.get(value, value) if type(value) is str else value for name, value in fields.items()}


class _ParsedRequest(Request):
    async def json(self) -> Any:
        return self.scope[PARSED] or await super().json()


class ParsedRoute(APIRoute):
    """Takes the body that the gateway has parsed, if it has."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_parsed(request: Request) -> Response:
            return await handle(
                _ParsedRequest(request.scope, request.receive) if PARSED in request.scope else request
            )

        return handle_parsed
