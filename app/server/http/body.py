"""Reading a request's body within the limits, before anything is built from it."""

import asyncio
from codecs import BOM_UTF8
from contextlib import ExitStack

from starlette.types import Receive

from tightgraph.app.server.http.responder import Responder
from tightgraph.app.server.problems import Problem
from tightgraph.app.server.requests.bodies import HEAVY_BYTES
from tightgraph.app.server.settings import Settings

_JOINS_APART = 1 << 20  # From this many bytes on, `join` lets go of the GIL.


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
            if size <= HEAVY_BYTES < size + len(pieces[-1]):
                held.enter_context(responder.heavy_slot())
            size += len(pieces[-1])
            check(size)
            if not message.get("more_body"):
                return await asyncio.to_thread(_joined, pieces) if size > _JOINS_APART else _joined(pieces)
            message = await receive()
    raise Disconnected
