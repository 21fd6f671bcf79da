"""Ranked lists and small multi-hop queries over HTTP, beside Redis's sorted sets and our own plain GET."""

import json
from collections.abc import Callable
from contextlib import ExitStack
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import numpy as np

from benchmarks.processes import TIGHTGRAPH, Running, require_programs, running, wait_for_lane, wrk
from benchmarks.report import captioned, ratio, table
from benchmarks.serving import stock_fastapi
from benchmarks.yardstick_servers import redis_bits_per_arc, redis_sorted_sets, redis_tops_a_second
from tightgraph import Graph, build, open_graph
from tightgraph.app.tools.timing import medians
from tightgraph.codec.common.arrays import collect
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.csr.lists import Lists
from tightgraph.loaders.building.build import BuildOptions, build_contents
from tightgraph.loaders.building.generate import Generator
from tightgraph.loaders.dictionary import FrontCoded, NodeDictionary
from tightgraph.loaders.stored.attached import ScoreRecord, ValueRecord
from tightgraph.loaders.stored.attaching import ArcColumns, Kept, ScoreContents, ValueContents
from tightgraph.loaders.stored.tg import Contents

_SECONDS, _ROUNDS, _CONNECTIONS, _REQUESTS, _MOST_PREDECESSORS, _EXCLUDED = 1, 5, 8, 20_000, 100, 10
_YEAR, _START = 365 * 86_400, 1_735_689_600
_PLAIN, _TOP = "`successors`", "The top ten predecessors"
_QUERIES: dict[str, tuple[str, dict[str, Any]]] = {
    _PLAIN: ("successors", {}),
    _TOP: ("predecessors", {"sort": "-pagerank", "values": ["pagerank"], "limit": 10}),
    "`common`": ("common", {}),
    "`sample`, 10 and then 5": ("sample", {"fanout": [10, 5]}),
    "`neighborhood`, two hops and `limit=100`": ("neighborhood", {"hops": 2, "limit": 100}),
    "`recommend`, in and then out": ("recommend", {"steps": ["in", "out"]}),
}
_GET, _POST, _NAMED, _BOUNDED = "GET", "as a POST", "with URLs for ids", "with a new time bound"


def _store(graph: Graph, names: NodeDictionary, path: Path) -> None:
    """Store the graph again under these names, with a random second of one year on each arc."""
    forward, backward = graph.forward.scan(0, graph.nodes), graph.decoder("in").scan(0, graph.nodes)
    times = (_START + np.random.default_rng(0).integers(_YEAR, size=graph.arcs)) * 10**6

    def columns(lists: Lists, values: np.ndarray) -> ArcColumns:
        return ArcColumns(lambda: [lists.degrees], [lambda: [values]])

    both = columns(forward, times), columns(backward, times[np.argsort(forward.targets, stable=True)])
    contents = Contents(
        graph.forward.as_source(),
        names,
        graph.decoder("in").as_source(),
        values=ValueContents([Kept(ValueRecord(name="at", column="at", kind="time"))], *both),
        scores=[
            ScoreContents(ScoreRecord(name="pagerank", kind="float"), graph.node_scores["pagerank"].pieces)
        ],
    )
    build_contents(contents, path, BuildOptions(codec="tight", predecessors=True))


def _requests(name: str, variant: str, graphs: dict[str, Graph], nodes: np.ndarray) -> list[str]:
    """Each has another node and, if it is bounded, another bound that keeps nine arcs in ten or more."""
    (route, fields), rng = _QUERIES[name], np.random.default_rng(2)
    graph, requests = {_NAMED: "named", _BOUNDED: "timed"}.get(variant, "g"), []
    ids = graphs[graph].ids_of(nodes).tolist()
    for i, (node, other) in enumerate(zip(ids, ids[::-1], strict=True)):
        given = {"source": node, "target": other} if route == "common" else {"node": node}
        if variant == _POST:
            given = {"node": node, "candidates": [other]} if route == "common" else {"nodes": [node]}
            requests.append(f"/v1/graphs/g/{route} {json.dumps(given | fields)}")
            continue
        if variant == _BOUNDED:
            since = datetime.fromtimestamp(_START + int(rng.integers(_YEAR // 10)), UTC)
            given["where"] = f"at:{since:%Y-%m-%dT%H:%M:%SZ}.."
            given |= (
                {"exclude": ",".join(map(str, ids[i - _EXCLUDED : i]))}
                if route == "recommend" and i >= _EXCLUDED
                else {}
            )
        joined = {
            key: ",".join(map(str, one)) if isinstance(one, list) else one for key, one in fields.items()
        }
        requests.append(f"/v1/graphs/{graph}/{route}?{urlencode(given | joined, safe=',:')}")
    return requests


def _rate(server: Running, requests: list[str]) -> Callable[[], float]:
    return lambda: wrk(server, requests, _SECONDS, _CONNECTIONS).rate


def run(path: Path, folder: Path) -> str:
    require_programs("wrk", "redis-server", "redis-benchmark")
    graph = build(path, folder / "g.tg", codec="tight", predecessors=True, score="pagerank")
    rng = np.random.default_rng(1)
    urls = FrontCoded(graph.nodes, collect(Generator("web", graph.nodes, 1).url_dictionary(BuildContext())))
    _store(graph, urls, folder / "named.tg")
    _store(graph, graph.dictionary, folder / "timed.tg")
    graphs = {name: open_graph(folder / f"{name}.tg") for name in ("g", "named", "timed")}
    is_small = (graph.degrees() > 0) & (graph.degrees(direction="in") <= _MOST_PREDECESSORS)
    small = rng.choice(np.flatnonzero(is_small), _REQUESTS)
    tops = _requests(_TOP, _GET, graphs, rng.integers(graph.nodes, size=_REQUESTS))
    with ExitStack() as stack:
        start = stack.enter_context
        ours = start(running([*TIGHTGRAPH, "serve", *(folder / f"{name}.tg" for name in graphs)]))
        for name in graphs:
            wait_for_lane(ours, name)
        ordinary = start(running([*TIGHTGRAPH, "serve", folder / "g.tg", "--no-express-lane"]))
        store = start(
            redis_sorted_sets(
                graph.decoder("in").scan(0, graph.nodes), graph.scores_of(graph.ids_of())["pagerank"], folder
            )
        )
        ranked: dict[str, Callable[[], float]] = {
            "Redis `ZREVRANGE`": partial(redis_tops_a_second, store, graph.nodes, 60_000, _CONNECTIONS),
            "tightgraph": _rate(ours, tops),
            "tightgraph through FastAPI, with `--no-express-lane`": _rate(ordinary, tops),
            "stock FastAPI, a plain list": _rate(
                start(stock_fastapi(graph, folder)), _requests(_PLAIN, _GET, graphs, small)
            ),
        }
        contenders = {
            f"{name} {variant}": _rate(ours, _requests(name, variant, graphs, small))
            for name, (route, _) in _QUERIES.items()
            for variant in (_GET, _POST, _NAMED, _BOUNDED)
            if variant != _BOUNDED or route not in ("common", "neighborhood")
        }
        rates, redis_bits = medians(ranked | contenders, _ROUNDS), redis_bits_per_arc(store, graph.arcs)
    ours_bits = f"{graph.info()['bits_per_arc']['total']:.2f}"
    memories = zip(ranked, (f"{redis_bits:.0f}", ours_bits, ours_bits, "–"), strict=True)
    top_rows = [
        (name, f"{rates[name]:,.0f}", ratio(rates[name], rates["Redis `ZREVRANGE`"]), bits)
        for name, bits in memories
    ]
    small_rows = [
        (
            name,
            f"{(own := rates[f'{name} {_GET}']):,.0f}",
            ratio(own, rates[f"{_PLAIN} {_GET}"]),
            *(ratio(rates.get(f"{name} {variant}"), own) for variant in (_POST, _NAMED, _BOUNDED)),
        )
        for name in _QUERIES
    ]
    return "\n\n".join(
        (
            captioned(
                f"The ten best predecessors by PageRank, with scores, in {path.stem}. More is better.",
                table(("Server", "requests a second", "against Redis", "bits per arc"), top_rows),
            ),
            captioned(
                "Small queries. The last three columns are against the same row's GET.",
                table(
                    ("GET", "requests a second", "against `successors`", _POST, _NAMED, _BOUNDED), small_rows
                ),
            ),
        )
    )
