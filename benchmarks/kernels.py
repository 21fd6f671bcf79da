"""BV lists from Python, beside P and CSR."""

from pathlib import Path

import numpy as np

from benchmarks.report import ratio, table
from benchmarks.yardsticks import batch_time, csr_time, peer_time, random_batches
from tightgraph import open_graph
from tightgraph.app.tools.timing import medians, nanoseconds_each

_LISTS = 200_000


def run(path: Path, folder: Path) -> str:
    graph = open_graph(path)
    batches = random_batches(graph.nodes, _LISTS)
    nodes, successors = np.concatenate(batches).tolist(), graph.successors

    def one_by_one() -> None:
        for node in nodes:
            successors(node)

    def scan() -> None:
        for _ in graph.forward.runs():
            pass

    times = medians(
        {
            **peer_time(path, batches),
            "CSR": csr_time(graph.forward.scan(0, graph.nodes), batches),
            "`successors_many`, 1,000 nodes a call": batch_time(graph.successors_many, batches),
            "`successors`, one node a call": nanoseconds_each(one_by_one, _LISTS),
            "sequential scan": nanoseconds_each(scan, graph.nodes),
        },
        rounds=11,
    )
    rows = (
        (name, f"{ns:,.0f}", ratio(ns, times.get("P")), ratio(ns, times["CSR"])) for name, ns in times.items()
    )
    return table((graph.name, "ns a list", "× P", "× CSR"), rows)
