"""Requests and lists a second over HTTP, beside stock FastAPI, bare ASGI and Redis."""

import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from urllib.parse import quote

import numpy as np

from benchmarks.processes import TIGHTGRAPH, Running, require_programs, running, wrk
from benchmarks.report import ratio, table
from benchmarks.yardsticks import BATCH, random_batches
from tightgraph import Graph, open_graph
from tightgraph.app.tools.timing import medians
from tightgraph.codec.common.arrays import collect
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.csr.lists import Lists
from tightgraph.loaders.building.build import BuildOptions, build_contents
from tightgraph.loaders.building.generate import Generator
from tightgraph.loaders.dictionary import FrontCoded
from tightgraph.loaders.stored.tg import Contents

Contenders = dict[str, Callable[[], float]]

_SECONDS, _ROUNDS = 2, 5
_TOKEN = "benchmark-token"
_ARROW = "Accept: application/vnd.apache.arrow.stream"
# The yardsticks get the settings that tightgraph gives its own uvicorn.
_UVICORN = [sys.executable, "-m", "uvicorn", "--loop=uvloop", "--http=httptools", "--lifespan=off"]
_UVICORN += ["--no-access-log", "--no-proxy-headers", "--no-server-header", "--log-level=warning"]
_GRANIAN = [
    sys.executable,
    "-m",
    "granian",
    "--interface=asgi",
    "--factory",
    "--no-log",
    "app.asgi:create_app",
]


@contextmanager
def _redis(lists: Lists, folder: Path) -> Iterator[Running]:
    """One set per node."""
    with running(
        ["redis-server", "--bind", "127.0.0.1", "--save", "", "--dir", folder], probe=None
    ) as server:
        rows = np.split(lists.targets, lists.offsets[1:-1])
        commands = (
            f"SADD n:{node:012} {' '.join(map(str, row[start : start + 1000].tolist()))}\r\n"
            for node, row in enumerate(rows)
            for start in range(0, len(row), 1000)
        )
        pipe = ["redis-cli", "-p", str(server.port), "--pipe"]
        subprocess.run(pipe, input="".join(commands).encode(), stdout=subprocess.DEVNULL, check=True)
        yield server


def _redis_rate(server: Running, nodes: int, requests: int, pipeline: int) -> float:
    command = [
        "redis-benchmark",
        "--csv",
        "-c",
        32,
        "-p",
        server.port,
        "-r",
        nodes,
        "-n",
        requests,
        "-P",
        pipeline,
    ]
    output = subprocess.check_output([*map(str, command), "SMEMBERS", "n:__rand_int__"], text=True)
    return float(output.splitlines()[-1].split(",")[1].strip('"'))


def _redis_bits_per_arc(server: Running, arcs: int) -> float:
    output = subprocess.check_output(["redis-cli", "-p", str(server.port), "info", "memory"], text=True)
    memory = dict(line.split(":") for line in output.split() if ":" in line)
    return 8 * (int(memory["used_memory"]) - int(memory["used_memory_startup"])) / arcs


def _with_urls(graph: Graph, path: Path) -> FrontCoded:
    """Store the same lists under generated URLs."""
    names = FrontCoded(graph.nodes, collect(Generator("web", graph.nodes, 1).url_dictionary(BuildContext())))
    build_contents(Contents(graph.forward.as_source(), names), path, BuildOptions())
    return names


def _rate(server: Running, requests: list[str], *headers: str, lists: int = 1) -> Callable[[], float]:
    return lambda: lists * wrk(server, requests, _SECONDS, headers=headers).rate


def run(path: Path, folder: Path) -> str:
    require_programs("wrk", "redis-server", "redis-benchmark")
    graph = open_graph(path)
    lists, batches = graph.forward.scan(0, graph.nodes), random_batches(graph.nodes, 200 * BATCH)
    np.savez(folder / "csr.npz", offsets=lists.offsets, targets=lists.targets)
    nodes, base = np.concatenate(batches), f"/v1/graphs/{graph.name}"
    urls = _with_urls(graph, folder / "named.tg").ids_of(nodes).to_numpy()
    gets = [f"{base}/successors?node={node}" for node in nodes]
    named_gets = [f"/v1/graphs/named/successors?node={quote(url, safe='')}" for url in urls]
    posts = [f"{base}/successors {json.dumps({'nodes': batch.tolist()})}" for batch in batches]
    indexed_posts = [post.replace(" ", "?by=index ", 1) for post in posts]
    commons = [
        f"{base}/common {json.dumps({'node': int(row[0]), 'candidates': row.tolist()})}" for row in batches
    ]
    with ExitStack() as stack:
        start, csr = stack.enter_context, {"YARDSTICK_CSR": str(folder / "csr.npz")}
        stock = start(running([*_UVICORN, "benchmarks.yardstick_apps:stock"], gets[0], csr))
        bare = start(running([*_UVICORN, "benchmarks.yardstick_apps:bare"], gets[0], csr))
        ours = start(running([*TIGHTGRAPH, "serve", path, folder / "named.tg"]))
        guarded = start(running([*TIGHTGRAPH, "serve", path], env={"TIGHTGRAPH_TOKEN": _TOKEN}))
        granian = start(running(_GRANIAN, env={"TIGHTGRAPH_PATHS": str(path)}))
        redis = start(_redis(lists, folder))
        redis_bits = _redis_bits_per_arc(redis, graph.arcs)
        single: Contenders = {
            "stock FastAPI": _rate(stock, gets),
            "bare ASGI": _rate(bare, gets),
            "Redis `SMEMBERS`": partial(_redis_rate, redis, graph.nodes, 100_000, 1),
            "tightgraph": _rate(ours, gets),
            "tightgraph, with a token": _rate(guarded, gets, f"Authorization: Bearer {_TOKEN}"),
            "tightgraph, nodes named by URL": _rate(ours, named_gets),
            "tightgraph under granian": _rate(granian, gets),
        }
        batched: Contenders = {
            "Redis, pipelined": partial(_redis_rate, redis, graph.nodes, 1_500_000, BATCH),
            "tightgraph, JSON": _rate(ours, posts, lists=BATCH),
            "tightgraph, Arrow": _rate(ours, posts, _ARROW, lists=BATCH),
            "tightgraph, Arrow, `by=index`": _rate(ours, indexed_posts, _ARROW, lists=BATCH),
            "tightgraph, JSON, under granian": _rate(granian, posts, lists=BATCH),
            "tightgraph, Arrow, under granian": _rate(granian, posts, _ARROW, lists=BATCH),
            "tightgraph `common`, JSON": _rate(ours, commons, lists=BATCH),
        }
        rates = medians(single | batched, _ROUNDS)

    def rows(names: Contenders, *yardsticks: str) -> Iterator[tuple[str, ...]]:
        for name in names:
            yield name, f"{rates[name]:,.0f}", *(ratio(rates[name], rates[other]) for other in yardsticks)

    return "\n\n".join(
        (
            table(
                ("One node", "requests/s", "× stock", "× bare"), rows(single, "stock FastAPI", "bare ASGI")
            ),
            table(("1,000 nodes", "lists/s", "× Redis"), rows(batched, "Redis, pipelined")),
            f"Redis holds {graph.name} in {redis_bits:.0f} bits per arc.",
        )
    )
