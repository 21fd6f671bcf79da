"""Parsing a large JSON body on a thread and in slices, since a call of a parser holds the GIL."""

import json
import secrets
from collections.abc import Callable, Coroutine, Iterator
from functools import partial
from itertools import pairwise
from operator import add
from typing import Any

import numpy as np
from fastapi import Request, Response
from fastapi.routing import APIRoute

from tightgraph.app.server.http.body import check_json_size, naturals_between
from tightgraph.app.server.http.schemas import BATCH_FIELDS, NOT_A_NODE, CheckedNodes
from tightgraph.app.server.problems import Problem
from tightgraph.app.server.queries.slices import in_slices
from tightgraph.app.server.settings import Settings
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.packing import I64, U8

PARSED = "tightgraph.parsed"  # the key of a scope under which the result reaches `ParsedRoute`
_SLICE_BYTES = 1 << 13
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


def _not_json(why: str, byte: int) -> Problem:
    return Problem(422, f"the body is not JSON: {why} at byte {byte}")


def _long_arrays(body: bytes) -> Iterator[list[int]]:
    cuts = np.empty(3 * (len(body) // _SLICE_BYTES + 1), np.int64)
    array: list[int] = []
    for cut in cuts[: _find_cuts(np.frombuffer(body, np.uint8), cuts)].tolist():
        array.append(cut)
        if body[cut] == _CLOSE:
            yield array
            array = []
        elif body[cut] == _CLOSE_OBJECT:
            raise _not_json("Expecting ']'", cut)
    if array:
        raise _not_json("Expecting ']'", len(body))


def _loads(text: bytes, place_in_body: Callable[[int], int]) -> Any:
    try:
        return json.loads(text.decode(errors="surrogatepass"))
    except json.JSONDecodeError as error:
        byte = len(error.doc[: error.pos].encode(errors="surrogatepass"))
        raise _not_json(error.msg, place_in_body(byte)) from None
    except ValueError:
        raise Problem(422, "the body is not JSON in UTF-8") from None


class _LongArray:
    """A field's entries, as a list for each slice, or as one array if they are all plain integers."""

    def __init__(self, body: bytes, cuts: list[int]) -> None:
        self._naturals = naturals_between(body, cuts[0], cuts[-1])
        self._slices: list[list[Any]] = []
        for start, stop in pairwise(cuts if self._naturals is None else ()):
            self._slices.append(_loads(b"[%b]" % body[start + 1 : stop], partial(add, start)))
            if not self._slices[-1]:
                raise _not_json("Expecting value", stop)

    def as_batch(self, field: str) -> np.ndarray | CheckedNodes:
        if self._naturals is not None:
            return self._naturals
        nodes = CheckedNodes()
        for entries in self._slices:
            kinds = list(map(type, entries))
            if others := set(kinds) - {int, str}:
                raise Problem(422, f"body.{field}.{len(nodes) + min(map(kinds.index, others))}: {NOT_A_NODE}")
            nodes += entries
        return nodes

    def as_list(self) -> list[Any]:
        entries: list[Any] = []
        for part in (
            self._slices if self._naturals is None else map(np.ndarray.tolist, in_slices(self._naturals))
        ):
            entries += part
        return entries


def parsed_in_slices(body: bytes, settings: Settings) -> dict[str, Any]:
    """What `json.loads` gives, with long batches checked already. What no route could take is refused."""
    if check_json_size(body, settings) > 2 or not body.lstrip().startswith(b"{"):
        raise Problem(422, "the body must be a JSON object whose fields are single values or flat lists")
    # Each long array gives way to a token. `landmarks` pairs places in what is left with those in the body.
    rest, arrays, landmarks = bytearray(), {}, [(0, 0)]
    for cuts in _long_arrays(body):
        arrays[token := secrets.token_hex(16)] = _LongArray(body, cuts)
        rest += b'%b"%b"' % (body[landmarks[-1][1] : cuts[0]], token.encode())
        landmarks.append((len(rest), cuts[-1] + 1))

    def place_in_body(byte: int) -> int:
        in_rest, in_body = max(mark for mark in landmarks if mark[0] <= byte)
        return in_body + byte - in_rest

    fields = _loads(bytes(rest) + body[landmarks[-1][1] :], place_in_body)
    for name, value in fields.items():
        if name in arrays:
            raise Problem(422, "the body is not JSON: a list stands in place of a field's name")
        if type(value) is str and (array := arrays.get(value)):
            fields[name] = array.as_batch(name) if name in BATCH_FIELDS else array.as_list()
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
