"""Requests and lists a second over HTTP, beside nginx, Redis and stock FastAPI."""

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from benchmarks.processes import TIGHTGRAPH, Running, require_programs, running, wait_for_lane, wrk
from benchmarks.report import captioned, ratio, table
from benchmarks.yardstick_servers import nginx, redis, redis_bits_per_arc, redis_lists_a_second
from benchmarks.yardsticks import BATCH, random_batches
from tightgraph import Graph, build, open_graph
from tightgraph.app.tools.timing import medians
from tightgraph.codec.common.arrays import collect
from tightgraph.codec.common.context import BuildContext
from tightgraph.loaders.building.build import BuildOptions, build_contents
from tightgraph.loaders.building.generate import Generator
from tightgraph.loaders.dictionary import FrontCoded
from tightgraph.loaders.stored.tg import Contents

Contenders = dict[str, Callable[[], float]]

_SECONDS, _ROUNDS = 1, 5
_CONNECTIONS, _BATCH_CONNECTIONS = 32, 4
_TOKEN = "benchmark-token"
_BEARER, _ARROW = f"Authorization: Bearer {_TOKEN}", "Accept: application/vnd.apache.arrow.stream"
_NGINX, _GET, _MGET, _OURS = "nginx, a fixed answer", "Redis `GET`", "Redis `MGET`", "tightgraph"
# Stock FastAPI gets the settings that tightgraph gives its own uvicorn.
_STOCK = [sys.executable, "-m", "uvicorn", "--loop=uvloop", "--http=httptools", "--lifespan=off"]
_STOCK += ["--no-access-log", "--no-proxy-headers", "--no-server-header", "--log-level=warning"]
_STOCK += ["benchmarks.yardstick_apps:stock"]
_GRANIAN = [sys.executable, "-m", "granian", "--interface=asgi", "--factory", "--no-log"]
_GRANIAN += ["tightgraph.app.asgi:create_app"]


def _with_urls(graph: Graph, path: Path) -> FrontCoded:
    """Store the same lists under generated URLs."""
    names = FrontCoded(graph.nodes, collect(Generator("web", graph.nodes, 1).url_dictionary(BuildContext())))
    build_contents(Contents(graph.forward.as_source(), names), path, BuildOptions())
    return names


def stock_fastapi(graph: Graph, folder: Path) -> AbstractContextManager[Running]:
    lists = graph.forward.scan(0, graph.nodes)
    np.savez(folder / "csr.npz", offsets=lists.offsets, targets=lists.targets)
    return running(_STOCK, "/v1/graphs/g/successors?node=0", {"YARDSTICK_CSR": str(folder / "csr.npz")})


def _requests(server: Running, requests: Sequence[str], **options: Any) -> Callable[[], float]:
    return lambda: wrk(server, requests, _SECONDS, _CONNECTIONS, **options).rate


def _lists(server: Running, requests: Sequence[str], *headers: str) -> Callable[[], float]:
    return lambda: BATCH * wrk(server, requests, _SECONDS, _BATCH_CONNECTIONS, headers).rate


def run(path: Path, folder: Path) -> str:
    require_programs("wrk", "nginx", "redis-server", "redis-benchmark")
    graph = open_graph(path)
    lists, batches = graph.forward.scan(0, graph.nodes), random_batches(graph.nodes, 200 * BATCH)
    build(path, folder / "quick.tg", codec="tight", settings={"favour": "speed"})
    nodes, base = np.concatenate(batches), f"/v1/graphs/{graph.name}"
    urls = _with_urls(graph, folder / "named.tg").ids_of(nodes).to_numpy()
    gets = [f"{base}/successors?node={node}" for node in nodes]
    named_gets = [f"/v1/graphs/named/successors?node={quote(url, safe='')}" for url in urls]
    posts = [f"{base}/successors {json.dumps({'nodes': batch.tolist()})}" for batch in batches]
    indexed_posts = [post.replace(" ", "?by=index ", 1) for post in posts]
    quick_posts = [post.replace(base, "/v1/graphs/quick") for post in posts]
    commons = [
        f"{base}/common {json.dumps({'node': int(row[0]), 'candidates': row.tolist()})}" for row in batches
    ]
    with ExitStack() as stack:
        start = stack.enter_context
        ours = start(running([*TIGHTGRAPH, "serve", path, folder / "named.tg", folder / "quick.tg"]))
        wait_for_lane(ours, graph.name)
        wait_for_lane(ours, "named")
        wait_for_lane(ours, "quick")
        guarded = start(running([*TIGHTGRAPH, "serve", path], env={"TIGHTGRAPH_TOKEN": _TOKEN}))
        wait_for_lane(guarded, graph.name, _TOKEN)
        stock = start(stock_fastapi(graph, folder))
        store = start(redis(lists, folder))
        redis_bits = redis_bits_per_arc(store, graph.arcs)
        single: Contenders = {
            _NGINX: _requests(start(nginx(folder)), gets),
            _GET: partial(redis_lists_a_second, store, graph.nodes, 100_000, 1, _CONNECTIONS),
            "stock FastAPI": _requests(stock, gets[:20_000]),
            _OURS: _requests(ours, gets),
            "tightgraph, with a token": _requests(guarded, gets, headers=[_BEARER]),
            "tightgraph, nodes named by URL": _requests(ours, named_gets),
            "tightgraph, 16 requests pipelined": _requests(ours, gets, pipeline=16),
        }
        if find_spec("granian"):
            granian = start(running(_GRANIAN, env={"TIGHTGRAPH_PATHS": str(path)}))
            single["tightgraph under granian"] = _requests(granian, gets)
        batched: Contenders = {
            _MGET: partial(redis_lists_a_second, store, graph.nodes, 1000, BATCH, _BATCH_CONNECTIONS),
            "tightgraph, JSON": _lists(ours, posts),
            "tightgraph, Arrow": _lists(ours, posts, _ARROW),
            "tightgraph, Arrow, `by=index`": _lists(ours, indexed_posts, _ARROW),
            "tightgraph, Arrow, `tight` at `favour=speed`": _lists(ours, quick_posts, _ARROW),
            "tightgraph `common`, JSON": _lists(ours, commons),
        }
        rates = medians(single | batched, _ROUNDS)

    def rows(names: Contenders, *yardsticks: str) -> Iterator[tuple[str, ...]]:
        for name in names:
            yield name, f"{rates[name]:,.0f}", *(ratio(rates[name], rates[other]) for other in yardsticks)

    shares = ("against nginx", "against Redis", "against our plain GET")
    return "\n\n".join(
        (
            captioned(
                f"The successors of one node of {graph.name}, on {_CONNECTIONS} connections. More is better.",
                table(("Server", "requests a second", *shares), rows(single, _NGINX, _GET, _OURS)),
            ),
            captioned(
                f"Batches of {BATCH:,} nodes, on {_BATCH_CONNECTIONS} connections. More is better.",
                table(("Server", "lists a second", "against Redis"), rows(batched, _MGET)),
            ),
            f"Redis holds {graph.name} in {redis_bits:.0f} bits per arc.",
        )
    )
