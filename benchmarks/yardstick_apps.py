"""GET successors without tightgraph, over CSR in memory, as FastAPI's manual would write it."""

import os

import numpy as np
from fastapi import FastAPI
from pydantic import BaseModel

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
