"""The multi-hop routes over HTTP, from random nodes that have arcs."""

from pathlib import Path
from statistics import median
from urllib.request import urlopen

import numpy as np
import orjson

from benchmarks.graphs import social_graphs
from benchmarks.processes import TIGHTGRAPH, require_programs, running, wait_for_lane, wrk
from benchmarks.report import captioned, table
from tightgraph import build

_QUERIES = {
    "`common` of two nodes": "common?source={}&target={}",
    "`neighborhood`, two hops": "neighborhood?node={}&hops=2",
    "`path` between two nodes": "path?source={}&target={}",
    "`pagerank`, top 10": "pagerank?node={}",
    "`sample`, 10 and then 5": "sample?node={}&fanout=10,5",
    "`recommend`, in and then out": "recommend?node={}&steps=in,out",
}
_SAMPLED = 50


def _rows(source: Path, is_social: bool, folder: Path) -> list[tuple[str, ...]]:
    graph = build(source, folder / "g.tg", predecessors=True, undirected=is_social)
    pairs = np.random.default_rng(1).choice(graph.ids_of()[graph.degrees() > 0], (5000, 2)).tolist()
    rows: list[tuple[str, ...]] = []
    with running([*TIGHTGRAPH, "serve", folder / "g.tg"]) as server:
        wait_for_lane(server, "g")
        for name, query in _QUERIES.items():
            requests = ["/v1/graphs/g/" + query.format(*pair) for pair in pairs]
            answers = [orjson.loads(urlopen(server.url + request).read()) for request in requests[:_SAMPLED]]
            load = wrk(server, requests, 3, connections=1)
            visited = median(answer["arcs_visited"] for answer in answers)
            complete = sum(answer["complete"] for answer in answers) / _SAMPLED
            rows.append(
                (name, f"{1000 / load.rate:.2f}", f"{load.p99_ms:.2f}", f"{visited:,.0f}", f"{complete:.0%}")
            )
    return rows


def run(path: Path, folder: Path) -> str:
    require_programs("wrk")
    header = ("GET", "Mean ms", "p99 ms", "Median arcs read", "Complete")
    return "\n\n".join(
        captioned(f"{source.stem} in `bv`.", table(header, _rows(source, source != path, folder)))
        for source in (path, *social_graphs(path)[-1:])
    )
