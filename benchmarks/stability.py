"""Start-up time, latency beside a greedy client, and memory over a million requests."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.processes import TIGHTGRAPH, require_programs, running, wrk
from benchmarks.report import captioned, table
from benchmarks.yardsticks import random_batches
from tightgraph import open_graph
from tightgraph.codec.csr.chunks import in_memory
from tightgraph.codec.csr.lists import from_arcs
from tightgraph.loaders.building.build import BuildOptions, build_contents
from tightgraph.loaders.dictionary import Contiguous
from tightgraph.loaders.stored.tg import Contents

_HUB_ARCS = 1_000_000
_REQUESTS = 1_000_000


def seconds_to_ready(path: Path) -> float:
    """With warm caches: the first start is not counted."""
    times = []
    for _ in range(6):
        with running([*TIGHTGRAPH, "serve", path]) as server:
            times.append(server.seconds_to_ready)
    return median(times[1:])


def _write_hub(path: Path) -> None:
    nodes = 4 * _HUB_ARCS
    targets = np.random.default_rng(1).choice(nodes, _HUB_ARCS, replace=False)
    lists = from_arcs(np.zeros_like(targets), targets, nodes)
    build_contents(Contents(in_memory(lists), Contiguous(nodes)), path, BuildOptions())


def run(path: Path, folder: Path) -> str:
    require_programs("wrk")
    graph = open_graph(path)
    nodes = np.concatenate(random_batches(graph.nodes, 200_000))
    gets = [f"/v1/graphs/{graph.name}/successors?node={node}" for node in nodes]
    _write_hub(folder / "hub.tg")
    rows = [("From the command to ready, with warm caches", f"{seconds_to_ready(path):.2f} s")]
    with running([*TIGHTGRAPH, "serve", path, folder / "hub.tg"]) as server, ThreadPoolExecutor() as pool:
        alone = wrk(server, gets, 5, connections=8)
        before, served = server.private_bytes(), 0
        while served < _REQUESTS:
            served += wrk(server, gets, 10).requests
        after = server.private_bytes()
        greedy = pool.submit(wrk, server, ["/v1/graphs/hub/successors?node=0"], 10, connections=1)
        beside = wrk(server, gets, 10, connections=8)
    pulled = f"{greedy.result().rate:.0f} lists a second, of a million arcs each"
    rows += [
        ("p99 of single queries on 8 connections", f"{alone.p99_ms:.1f} ms"),
        (f"The same, while another client pulls {pulled}", f"{beside.p99_ms:.1f} ms"),
        ("A worker's private memory", f"{before / 1e6:.1f} MB"),
        (f"Its growth over {served:,} more requests", f"{after / before - 1:.2%}"),
    ]
    return captioned(f"A server over {graph.name}.", table(("What", "Measured"), rows))
