"""GET successors without tightgraph, over CSR in memory: as FastAPI's manual would write it, and bare."""

import os

import numpy as np
import orjson
from fastapi import FastAPI
from pydantic import BaseModel
from starlette.types import Receive, Scope, Send

with np.load(os.environ["YARDSTICK_CSR"]) as _stored:
    _OFFSETS, _TARGETS = _stored["offsets"], _stored["targets"]


class Successors(BaseModel):
    node: int
    count: int
    successors: list[int]
    next_offset: int | None


stock = FastAPI()


@stock.get("/v1/graphs/{graph}/successors")
async def successors(graph: str, node: int, offset: int = 0, limit: int | None = None) -> Successors:
    found = _TARGETS[_OFFSETS[node] : _OFFSETS[node + 1]]
    return Successors(
        node=node, count=len(found), successors=found[offset:][:limit].tolist(), next_offset=None
    )


async def bare(scope: Scope, receive: Receive, send: Send) -> None:
    node = int(scope["query_string"][len(b"node=") :])
    found = _TARGETS[_OFFSETS[node] : _OFFSETS[node + 1]]
    answer = {"node": node, "count": len(found), "successors": found, "next_offset": None}
    body = orjson.dumps(answer, option=orjson.OPT_SERIALIZE_NUMPY)
    headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(body))]
    await send({"type": "http.response.start", "status": 200, "headers": headers})
    await send({"type": "http.response.body", "body": body})
