"""A user's program, written against the names of the first release. It must never need a change."""

import asyncio
import os
import sys

import httpx
import numpy as np

import loaders
from app.asgi import create_app
from loaders import DamagedData, Graph, GraphError, UnknownNode, open_graph

graph = open_graph(sys.argv[1])  # 1 → 2, 1 → 3 and 2 → 3, with predecessors
assert isinstance(graph, Graph) and loaders.open_graph is open_graph
assert (graph.name, graph.nodes, graph.arcs, graph.info()["codec"]) == ("links", 3, 3, "bv")
assert (graph.successors(node=1).tolist(), graph.predecessors(node=3).tolist()) == ([2, 3], [1, 2])
assert [part.tolist() for part in graph.successors_many(nodes=np.array([2, 1]))] == [[0, 1, 3], [3, 2, 3]]
assert [part.tolist() for part in graph.predecessors_many(nodes=[2])] == [[0, 1], [1]]
assert graph.adjacent_many(sources=[2], targets=[1, 3]).tolist() == [False, True]
assert issubclass(DamagedData, GraphError)
try:
    graph.successors(9)
except UnknownNode as error:
    assert isinstance(error, GraphError) and isinstance(error, KeyError)
else:
    sys.exit("node 9 was found")


async def ask_the_application():
    os.environ["TIGHTGRAPH_PATHS"] = sys.argv[1]
    application, events, replies = create_app(), asyncio.Queue(), asyncio.Queue()
    life = asyncio.create_task(application({"type": "lifespan"}, events.get, replies.put))
    await events.put({"type": "lifespan.startup"})
    assert (await replies.get())["type"] == "lifespan.startup.complete"
    async with httpx.AsyncClient(
        transport=httpx.ASGITransport(application), base_url="http://localhost"
    ) as client:
        answer = await client.get("/v1/graphs/links/successors?node=1")
    assert answer.json()["successors"] == [2, 3]
    await events.put({"type": "lifespan.shutdown"})
    await life


asyncio.run(ask_the_application())
print("all is as it was")
