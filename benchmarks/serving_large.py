"""GET on large graphs that are already built, beside a small one."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.processes import TIGHTGRAPH, Running, require_programs, running, wait_for_lane, wrk
from benchmarks.report import captioned, ratio, table
from tightgraph import Graph, open_graph
from tightgraph.app.tools.timing import medians

_SECONDS, _ROUNDS, _NODES_A_ROUND = 2, 5, 400_000


def _rate(server: Running, graph: Graph) -> Callable[[], float]:
    rng = np.random.default_rng(1)

    def measure() -> float:
        """With new nodes each round, so that the processor's caches are of no help."""
        nodes = rng.integers(0, graph.nodes, _NODES_A_ROUND).tolist()
        return wrk(
            server, [f"/v1/graphs/{graph.name}/successors?node={node}" for node in nodes], _SECONDS
        ).rate

    return measure


def get_rates(paths: Sequence[Path]) -> str:
    """The graphs have the ids 0 to n − 1, and the first is the yardstick."""
    require_programs("wrk")
    graphs, contenders = list(map(open_graph, paths)), {}
    with ExitStack() as stack:
        for path, graph in zip(paths, graphs, strict=True):
            server = stack.enter_context(running([*TIGHTGRAPH, "serve", "--preload", path]))
            wait_for_lane(server, graph.name)
            contenders[str(path)] = _rate(server, graph)
        rates = list(medians(contenders, _ROUNDS).values())
    rows = (
        (graph.name, f"`{graph.storage.codec}`", f"{graph.arcs:,}", f"{rate:,.0f}", ratio(rate, rates[0]))
        for graph, rate in zip(graphs, rates, strict=True)
    )
    header = ("Graph", "codec", "arcs", "requests a second", f"against {graphs[0].name}")
    return captioned("The successors of one node, with `--preload`. More is better.", table(header, rows))
