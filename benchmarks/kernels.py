"""BV lists from Python, beside the `webgraph` package and plain arrays."""

from pathlib import Path

import numpy as np

from benchmarks.report import captioned, table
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
        for _ in graph.scan():
            pass

    def as_python_lists() -> None:
        for node in nodes:
            successors(node).tolist()

    contenders = {
        "One call a node: the `webgraph` package, as a Python list": peer_time(path, batches).get("P"),
        "One call a node: `successors`, as a Python list": nanoseconds_each(as_python_lists, _LISTS),
        "One call a node: `successors`, as an array": nanoseconds_each(one_by_one, _LISTS),
        "1,000 nodes a call: plain arrays": csr_time(graph.forward.scan(0, graph.nodes), batches),
        "1,000 nodes a call: `successors_many`": batch_time(graph.successors_many, batches),
        "All nodes in order: `scan`": nanoseconds_each(scan, graph.nodes),
    }
    times = medians({name: timer for name, timer in contenders.items() if timer}, rounds=11)
    rows = ((name, f"{ns:,.0f}") for name, ns in times.items())
    return captioned(f"{graph.name} in `bv`.", table(("How it is read", "Nanoseconds a list"), rows))
