"""Durable writes beside Redis's, and what an overlay costs the reads."""

import json
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import httpx
import numpy as np

from benchmarks.last_release import last_release
from benchmarks.processes import TIGHTGRAPH, Running, require_programs, running, wait_for_lane, wrk
from benchmarks.report import captioned, ratio, table
from benchmarks.yardstick_servers import redis_durable_writes_a_second
from tightgraph import Graph, build
from tightgraph.app.tools.timing import medians

_SECONDS, _ROUNDS, _BATCH, _READS = 2, 5, 1000, 20_000
_START, _YEAR = 1_735_689_600, 365 * 86_400
# By name: the connections, the arcs in a request, and more requests than a round can send.
_LOADS = {
    "One arc, 1 connection": (1, 1, 20_000),
    "One arc, 32 connections": (32, 1, 150_000),
    "1,000 arcs, 4 connections": (4, _BATCH, 5_000),
}
_QUERIES = {
    "`successors`": "successors?",
    "The top ten predecessors by PageRank": "predecessors?sort=-pagerank&values=pagerank&limit=10&",
    "The ten latest successors": "successors?sort=-at&values=at&limit=10&",
}


def metric(server: Running, name: str) -> float:
    lines = httpx.get(f"{server.url}/metrics", trust_env=False, timeout=60).text.splitlines()
    return next(float(line.split()[-1]) for line in lines if line.startswith(f"tightgraph_{name}{{"))


def _store(graph: Graph, path: Path, has_times: bool, **options: Any) -> None:
    lists, rng = graph.forward.scan(0, graph.nodes), np.random.default_rng(0)
    sources = np.arange(graph.nodes).repeat(lists.degrees)
    times = {"at": _START + rng.integers(_YEAR, size=graph.arcs)} if has_times else {}
    import pyarrow

    arcs = pyarrow.table({"source": sources, "target": lists.targets} | times)
    build(arcs, path, codec="tight", nodes=graph.nodes, values=list(times), **options)


def _added(rng: np.random.Generator, nodes: int, arcs: int, has_times: bool) -> dict[str, Any]:
    added: dict[str, Any] = dict(
        zip(("sources", "targets"), rng.integers(nodes, size=(2, arcs)).tolist(), strict=True)
    )
    return added | (
        {"values": {"at": (_START + rng.integers(_YEAR, size=arcs)).tolist()}} if has_times else {}
    )


@contextmanager
def _writable(path: Path) -> Iterator[Running]:
    """Serve a fresh copy of a graph as `g`."""
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        copy = shutil.copy(path, Path(folder, "g.tg"))
        with running([*TIGHTGRAPH, "serve", "--writable", copy]) as server:
            wait_for_lane(server, "g")
            yield server
        server.process.wait()


def _write_rate(path: Path, nodes: int, load: tuple[int, int, int]) -> Callable[[], float]:
    (connections, arcs, count), rng = load, np.random.default_rng(1)
    bodies = ({"add": _added(rng, nodes, arcs, path.stem == "timed")} for _ in range(count))
    requests = [f"/v1/graphs/g/changes {json.dumps(body, separators=(',', ':'))}" for body in bodies]

    def measure() -> float:
        with _writable(path) as server:
            done = wrk(server, requests, _SECONDS, connections)
        assert done.requests < count, "an arc was sent twice, which is cheaper"
        return arcs * done.rate

    return measure


def _writes(graph: Graph, folder: Path) -> str:
    contenders: dict[str, Callable[[], float]] = {}
    for name, load in _LOADS.items():
        contenders[name] = partial(redis_durable_writes_a_second, folder, graph.nodes, *load[:2])
        contenders |= {
            name + kind: _write_rate(folder / f"{kind}.tg", graph.nodes, load) for kind in ("plain", "timed")
        }
    rates = medians(contenders, _ROUNDS)
    rows = [
        (
            name,
            f"{rates[name]:,.0f}",
            *(
                cell
                for kind in ("plain", "timed")
                for cell in (f"{rates[name + kind]:,.0f}", ratio(rates[name + kind], rates[name]))
            ),
        )
        for name in _LOADS
    ]
    header = (
        "Each request adds",
        "Redis",
        "tightgraph",
        "against Redis",
        "with a time on each arc",
        "against Redis",
    )
    return captioned("Arcs made durable in a second. More is better.", table(header, rows))


def _change_a_hundredth(server: Running, graph: Graph, has_times: bool) -> int:
    """Remove random arcs and add as many, and return how many that makes."""
    rng, lists, half = np.random.default_rng(2), graph.forward.scan(0, graph.nodes), graph.arcs // 200
    gone = rng.choice(graph.arcs, half, replace=False)
    with httpx.Client(base_url=server.url, trust_env=False, timeout=600) as client:
        for some in np.array_split(gone, -(-half // 100)):
            sources = lists.offsets.searchsorted(some, "right") - 1
            removed = {"sources": sources.tolist(), "targets": lists.targets[some].tolist()}
            change = {"remove": removed, "add": _added(rng, graph.nodes, len(some), has_times)}
            client.post("/v1/graphs/g/changes", json=change).raise_for_status()
    return 2 * half


def _read_rate(server: Running, requests: list[str]) -> float:
    return wrk(server, requests, 1, 8).rate


def _reads(graph: Graph, folder: Path) -> str:
    nodes, path = np.random.default_rng(3).integers(graph.nodes, size=_READS).tolist(), folder / "timed.tg"
    (folder / "release").mkdir()
    shutil.copy(path, folder / "g.tg")
    with ExitStack() as stack:
        servers = {
            "fixed": stack.enter_context(running([*TIGHTGRAPH, "serve", folder / "g.tg"])),
            "empty": stack.enter_context(_writable(path)),
            "changed": stack.enter_context(_writable(path)),
            "release": stack.enter_context(
                running([*last_release(folder / "release"), "serve", folder / "g.tg"])
            ),
        }
        _change_a_hundredth(servers["changed"], graph, has_times=True)
        contenders: dict[str, Callable[[], float]] = {}
        for kind, server in servers.items():
            wait_for_lane(server, "g")
            for name, query in list(_QUERIES.items())[: 1 if kind == "release" else None]:
                requests = [f"/v1/graphs/g/{query}node={node}" for node in nodes]
                contenders[name + kind] = partial(_read_rate, server, requests)
        rates = medians(contenders, 2 * _ROUNDS - 1)
    rows = [
        (
            name,
            f"{(fixed := rates[name + 'fixed']):,.0f}",
            ratio(fixed, rates.get(name + "release")),
            *(ratio(rates[name + kind], fixed) for kind in ("empty", "changed")),
        )
        for name in _QUERIES
    ]
    header = (
        "GET",
        "without `--writable`",
        "against the last release",
        "no changes yet",
        "1% of the arcs changed",
    )
    caption = (
        "Requests a second on 8 connections. The last two columns are writable, against the first figure."
    )
    return captioned(caption, table(header, rows))


def _sizes(graph: Graph, folder: Path) -> str:
    rows = []
    for name, kind, directions in (("Successors only", "one way", 1), ("With predecessors", "plain", 2)):
        with _writable(folder / f"{kind}.tg") as server:
            arcs = _change_a_hundredth(server, graph, has_times=False)
            size = metric(server, "overlay_bytes") + directions * graph.nodes / 4  # with the directories
        rows.append((name, f"{size / arcs:.1f}", f"{size / arcs / directions:.1f}"))
    header = ("Graph", "bytes a changed arc", "and direction")
    return captioned("The overlay of 1% of the arcs, without values.", table(header, rows))


def run(path: Path, folder: Path) -> str:
    require_programs("wrk", "redis-server", "redis-benchmark")
    graph = build(path, folder / "source.tg")
    _store(graph, folder / "one way.tg", False)
    _store(graph, folder / "plain.tg", False, predecessors=True)
    _store(graph, folder / "timed.tg", True, predecessors=True, score="pagerank")
    return "\n\n".join(part(graph, folder) for part in (_writes, _reads, _sizes))
