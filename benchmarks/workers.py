"""Two workers against one, for a query that is cheap and for one that is not."""

import json
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.processes import TIGHTGRAPH, Running, require_programs, running, wait_for_lane, wrk
from benchmarks.report import captioned, ratio, table
from benchmarks.yardsticks import random_batches
from tightgraph import open_graph
from tightgraph.app.tools.timing import medians


def _rate(server: Running, requests: list[str]) -> float:
    return wrk(server, requests, 2).rate


def run(path: Path, folder: Path) -> str:
    require_programs("wrk")
    graph = open_graph(path)
    route, batches = f"/v1/graphs/{graph.name}", random_batches(graph.nodes, 100_000)
    nodes = np.concatenate(batches)
    loads = {
        "One list": [f"{route}/successors?node={node}" for node in nodes],
        "1,000 lists": [f"{route}/successors {json.dumps({'nodes': batch.tolist()})}" for batch in batches],
        "Two hops": [f"{route}/neighborhood?node={node}" for node in nodes],
    }
    rows = []
    with ExitStack() as stack:
        servers = {
            n: stack.enter_context(running([*TIGHTGRAPH, "serve", path, "--workers", n])) for n in "12"
        }
        for server in servers.values():
            wait_for_lane(server, graph.name)
        for name, requests in loads.items():
            one, two = medians(
                {n: partial(_rate, server, requests) for n, server in servers.items()}, 3
            ).values()
            rows.append((name, f"{one:,.0f}", f"{two:,.0f}", ratio(two, one)))
    return captioned("Requests a second.", table(("Request", "One worker", "Two workers", "Ratio"), rows))
