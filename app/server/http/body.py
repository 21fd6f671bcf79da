"""Reading a request's body within the limits, before anything is built from it."""

import asyncio
import re
from codecs import BOM_UTF8
from contextlib import ExitStack

import numpy as np
from starlette.types import Receive

from tightgraph.app.server.http.responder import Responder
from tightgraph.app.server.problems import Problem
from tightgraph.app.server.settings import Settings
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.intrinsics import get
from tightgraph.codec.jit.packing import I64, U8

_HEAVY_BYTES = 1 << 18
_MOST_ITEMS_AT_ONCE = 4096
_JOINS_APART = 1 << 20  # From this many bytes on, `join` lets go of the GIL.
_MOST_FIELDS = 256
_NODES_ONLY = re.compile(rb'[ \n]{,16}\{[ \n]{,16}"nodes" {,16}: {,16}\[')
_QUOTE, _BACKSLASH, _COMMA, _COLON, _SPACE, _ZERO = b'"\\,: 0'
_OPENERS, _CLOSERS = tuple(b"[{"), tuple(b"]}")


class Disconnected(Exception):
    pass


def _joined(pieces: list[bytes]) -> bytes:
    return b"".join(pieces).removeprefix(BOM_UTF8)


async def read_body(receive: Receive, declared: bytes, settings: Settings, responder: Responder) -> bytes:
    def check(size: int) -> None:
        if size > settings.max_body_bytes:
            raise Problem(413, f"the body is larger than {settings.max_body_bytes:,} bytes; split the batch")

    if declared.isdigit():
        check(int(declared[-30:]))
    message = await receive()
    pieces, size = [], 0
    with ExitStack() as held:
        while message["type"] == "http.request":
            pieces.append(message.get("body", b""))
            if size <= _HEAVY_BYTES < size + len(pieces[-1]):
                held.enter_context(responder.heavy_slot())
            size += len(pieces[-1])
            check(size)
            if not message.get("more_body"):
                return await asyncio.to_thread(_joined, pieces) if size > _JOINS_APART else _joined(pieces)
            message = await receive()
    raise Disconnected


def is_large(body: bytes) -> bool:
    """Too large for the event loop to make Python objects of."""
    return len(body) > _HEAVY_BYTES or body.count(b",") > _MOST_ITEMS_AT_ONCE


@kernel
def _measure(text: U8) -> tuple[int, int, int]:
    """How deep the JSON nests, how many commas and containers stand outside its strings, and its fields."""
    depth = deepest = items = fields = position = 0
    in_string = False
    while position < len(text):
        byte = text[position]
        position += 1 + (in_string and byte == _BACKSLASH)
        if byte == _QUOTE:
            in_string = not in_string
        elif not in_string:
            opens = byte in _OPENERS
            depth += opens - (byte in _CLOSERS)
            deepest = max(deepest, depth)
            items += opens or byte == _COMMA
            fields += byte == _COLON
    return deepest, items, fields


def check_json_size(body: bytes, settings: Settings) -> int:
    """Returns how deep it nests."""
    if b"\0" in body[:4]:
        raise Problem(422, "the body must be JSON in UTF-8")
    depth, items, fields = _measure(np.frombuffer(body, np.uint8))
    if depth > settings.max_json_depth:
        raise Problem(413, f"the body nests deeper than {settings.max_json_depth} levels")
    if items > 2 * settings.max_batch + 64:  # No query takes more than two batches and a few fields.
        raise too_many_nodes(settings)
    if fields > _MOST_FIELDS:  # Each unknown one would be worked up into an error of its own.
        raise Problem(422, f"the body has {fields:,} fields, far more than any query takes")
    return depth


def too_many_nodes(settings: Settings) -> Problem:
    return Problem(413, f"a batch may hold at most {settings.max_batch:,} nodes; split it")


@kernel
def _parse_naturals(text: U8, position: int, values: I64) -> tuple[int, int]:
    """Read `1, 2,3` for as long as that is what stands there; returns the count and where it ends."""
    for count in range(len(values)):
        start, value = position, 0
        while position < len(text) and _ZERO <= get(text, position) <= _ZERO + 9:
            value = 10 * value + get(text, position) - _ZERO
            position += 1
        digits = position - start
        if not 0 < digits <= 18 or (digits > 1 and text[start] == _ZERO) or position + 1 >= len(text):
            break
        values[count] = value
        if text[position] != _COMMA:
            return count + 1, position
        position += 1 + (text[position + 1] == _SPACE)
    return 0, 0


def naturals_between(body: bytes, opening: int, closing: int) -> np.ndarray | None:
    """The array between those brackets, if it is written as plainly as `[1, 2,3]`."""
    values = np.empty((closing - opening) // 2, np.int64)
    count, end = _parse_naturals(np.frombuffer(body, np.uint8), opening + 1, values)
    return values[:count] if end == closing else None


def leading_nodes(body: bytes, settings: Settings) -> tuple[np.ndarray, bytes] | None:
    """Of a body that starts `{"nodes": [1, 2, 3`: those, with no Python object for each, and the rest."""
    if not (start := _NODES_ONLY.match(body)):
        return None
    values = np.empty(min(len(body) // 2, settings.max_batch), np.int64)
    count, end = _parse_naturals(np.frombuffer(body, np.uint8), start.end(), values)
    is_plain = count and body[end : end + 1] == b"]" and len(body) - end <= _HEAVY_BYTES
    return (values[:count], body[end:]) if is_plain else None


def plain_nodes(body: bytes, settings: Settings) -> np.ndarray | None:
    """The usual body, `{"nodes": [1, 2, 3]}`. None for any other."""
    found = leading_nodes(body, settings)
    return found[0] if found and found[1].rstrip(b"\r\n ") == b"]}" else None
