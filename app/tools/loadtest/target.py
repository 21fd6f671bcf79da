"""The graph of the server under test to ask about."""

import asyncio
from typing import NamedTuple

import httpx
import orjson

from tightgraph.app.tools.connection import FAILURES, Connection, Target, reason
from tightgraph.codec.common.errors import GraphError


class Remote(NamedTuple):
    """A served graph."""

    name: str
    nodes: int
    arcs: int
    predecessors: bool


async def _ask_once(target: Target, path: str) -> httpx.Response:
    connection = Connection(target, target.tls())
    try:
        return await connection.ask(path)
    finally:
        await connection.close()


def _served_graphs(target: Target) -> list[Remote]:
    try:
        response = asyncio.run(_ask_once(target, "/v1/graphs"))
    except FAILURES as error:
        raise GraphError(f"cannot reach {target.url}: {reason(error)}. Is the server running?") from None
    if response.status_code == 401:
        raise GraphError(f"{target.url} wants its bearer token; set TIGHTGRAPH_TOKEN or give --token-file")
    if response.status_code == 503:
        raise GraphError(f"{target.url} is not ready; try again when /readyz answers 200")
    try:
        return [
            Remote(str(graph["name"]), int(graph["nodes"]), int(graph["arcs"]), bool(graph["predecessors"]))
            for graph in orjson.loads(response.content)["graphs"]
        ]
    except (ValueError, KeyError, TypeError):
        raise GraphError(
            f"/v1/graphs under {target.url} is not a list of graphs (HTTP {response.status_code}); "
            "give the address that 'tightgraph serve' prints"
        ) from None


def find_graph(target: Target, name: str | None, local_name: str | None) -> Remote:
    """The graph called `name`, or else the one that the local copy stands for, or else the first."""
    graphs = {graph.name: graph for graph in _served_graphs(target) if graph.nodes}
    if not graphs:
        raise GraphError(f"{target.url} serves no graph with nodes to ask about")
    if name is None and len(graphs) > 1:
        name = local_name
    if name is None:
        return next(iter(graphs.values()))
    if name not in graphs:
        raise GraphError(f"{target.url} has no graph {name!r} to ask about; --graph can be {list(graphs)}")
    return graphs[name]
