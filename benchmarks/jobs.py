"""What `each`, `filter` and `merge` cost beside the requests that they replace."""

import json
import socket
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from benchmarks.processes import TIGHTGRAPH, Running, require_programs, running, wait_for_lane, wrk
from benchmarks.ranking import Client, Row, microseconds, ratio_row
from benchmarks.report import captioned, table
from tightgraph import Graph, build, open_graph
from tightgraph.app.tools.timing import medians

_USERS, _FRIENDS, _TOP, _ROUNDS, _CONNECTIONS = 500, 200, 50, 5, 8
_YEAR, _START = 365 * 86_400, 1_735_689_600
_STEPS = {"steps": ["in", "out"]}


def _shop(given: Graph, path: Path) -> Graph:
    """Store a graph with a random second of one year on each arc, and one of ten labels on each node."""
    lists, rng = given.forward.scan(0, given.nodes), np.random.default_rng(0)
    arcs = {"source": np.arange(given.nodes).repeat(lists.degrees), "target": lists.targets}
    arcs["at"] = (_START + rng.integers(_YEAR, size=given.arcs)).astype("M8[s]")
    scores = pa.table({"id": np.arange(given.nodes), "kind": rng.choice(list("abcdefghij"), given.nodes)})
    return build(pa.table(arcs), path, codec="tight", predecessors=True, values=["at"], scores=scores)


def _each(server: Running, users: np.ndarray) -> Iterator[Row]:
    def time_for_all(requests: list[str], connections: int, users_each: int) -> float:
        return 1e6 * _USERS / users_each / wrk(server, requests, 1, connections).rate

    singles = [f"/v1/graphs/rated/recommend?node={user}&steps=in,out" for user in users]
    batches = [
        f"/v1/graphs/rated/recommend {json.dumps({'each': some} | _STEPS)}"
        for some in users.reshape(-1, _USERS).tolist()
    ]
    contenders = {"each": (batches, 1, _USERS), "singles": (singles, _CONNECTIONS, 1)}
    times = medians({name: partial(time_for_all, *one) for name, one in contenders.items()}, _ROUNDS)
    yield ratio_row(f"`each` of {_USERS} users, beside as many GETs", list(times.values()))


def _filters(graph: Graph, client: Client, small: list[int], large: list[int]) -> Iterator[Row]:
    queries: dict[str, tuple[str, list[int], dict[str, Any]]] = {
        "a small `recommend`": ("recommend", small, _STEPS),
        "a large `recommend`": ("recommend", large, _STEPS),
        "`pagerank`": ("pagerank", small[:30], {}),
        "`neighborhood`": ("neighborhood", small, {}),
    }
    variants: tuple[dict[str, Any], ...] = {"filter": ["kind:c"]}, {}
    for name, (route, nodes, fields) in queries.items():
        local = [(partial(getattr(graph, route), **fields, **more), nodes) for more in variants]
        yield ratio_row(f"`filter` on {name} from Python, beside none", microseconds(*local))
        remote = [
            (client.ask, [client.request(route, nodes=[node], **fields, **more) for node in nodes])
            for more in variants
        ]
        yield ratio_row("The same over HTTP", microseconds(*remote))


def _feeds(graph: Graph, client: Client, friends: list[np.ndarray]) -> Iterator[Row]:
    arcs = np.mean([graph.degrees(some).sum() for some in friends])
    top: dict[str, Any] = {"sort": "-at", "limit": _TOP, "values": ["at"]}
    merged, whole = partial(graph.merged_neighbors, **top), partial(graph.neighbors_many, values="at")
    name = f"The top {_TOP} of {_FRIENDS} lists with {arcs:,.0f} arcs from Python, beside decoding them"
    yield ratio_row(name, microseconds((merged, friends), (whole, friends)))
    requests = (
        [client.request("successors", nodes=some.tolist(), **fields) for some in friends]
        for fields in (top | {"merge": True}, {"values": ["at"]})
    )
    yield ratio_row("The same over HTTP", microseconds(*((client.ask, some) for some in requests)))


def run(path: Path, folder: Path) -> str:
    require_programs("wrk")
    graph, rng = _shop(open_graph(path), folder / "rated.tg"), np.random.default_rng(1)
    outward, inward = graph.degrees(), graph.degrees(direction="in")
    users = rng.choice(np.flatnonzero((outward > 0) & (inward <= 100)), 20 * _USERS)
    popular = rng.choice(np.argsort(inward)[-1000:], 50).tolist()
    friends = [rng.choice(np.argsort(outward)[-15_000:], _FRIENDS, replace=False) for _ in range(30)]
    with running([*TIGHTGRAPH, "serve", folder / "rated.tg"]) as server:
        wait_for_lane(server, "rated")
        rows = list(_each(server, users))
        with socket.create_connection(("127.0.0.1", server.port)) as connection:
            client = Client(connection)
            rows += (
                *_filters(graph, client, users[:_USERS].tolist(), popular),
                *_feeds(graph, client, friends),
            )
    header = "Job", "Its time", "The other's", "Ratio"
    return captioned(f"{path.stem} in `tight`, in microseconds. Less is better.", table(header, rows))
