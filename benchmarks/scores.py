"""The time and memory of each computed score on 100 million arcs, and the error of harmonic centrality."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components, shortest_path

from benchmarks.graphs import web_graph
from benchmarks.processes import peak_memory
from benchmarks.report import captioned, ratio, table
from tightgraph import GraphError, open_graph

ARCS = 100_000_000
_SCORES: dict[str, dict[str, Any]] = {
    "`indegree`": {"algorithm": "indegree"},
    "`component`": {"algorithm": "component"},
    "`strong_component`": {"algorithm": "strong_component"},
    "`pagerank`": {"algorithm": "pagerank"},
    "`harmonic:registers=16`": {"algorithm": "harmonic", "registers": 16},
}
_FINER = {"`harmonic:registers=256`": {"algorithm": "harmonic", "registers": 256}}
_CONNECTIONS = {"`component`": "weak", "`strong_component`": "strong"}
_MEMORY = 4 << 30
_SEEDS, _MOST_NODES, _SAMPLE = 3, 10_000, 200


class _Run(NamedTuple):
    seconds: float
    peak_bytes: float
    greatest: float  # of the scores, which for components is their number less one


def _ours(path: Path, small: Path, options: dict[str, Any]) -> _Run:
    open_graph(small).compute_score(**options)  # This loads the kernels.
    started = time.perf_counter()
    scores = open_graph(path).compute_score(**options, memory=_MEMORY)
    return _Run(time.perf_counter() - started, peak_memory("self"), scores.max())


def _scipys(path: Path, connection: str) -> _Run:
    matrix = open_graph(path).to_scipy(np.float64)  # It would convert any other type first.
    started = time.perf_counter()
    count, _ = connected_components(matrix, connection=connection)
    return _Run(time.perf_counter() - started, peak_memory("self"), count - 1)


def _in_fresh_process(*call: Any) -> _Run:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        return fresh.submit(*call).result()


def measured(folder: Path, arcs: int, rounds: int) -> str:
    """Beyond `ARCS`, neither scipy's matrices nor the larger counters are tried, for want of memory."""
    path, small = web_graph(folder, arcs), web_graph(folder, 1_000_000)
    graph, rows, is_large = open_graph(path), [], arcs > ARCS
    for name, options in (_SCORES if is_large else _SCORES | _FINER).items():
        calls: list[tuple[Any, ...]] = [(_ours, path, small, options)]
        calls += [(_scipys, path, _CONNECTIONS[name])] if name in _CONNECTIONS and not is_large else []
        turns = [[_in_fresh_process(*call) for call in calls] for _ in range(rounds)]
        ours, *peer = (_Run(*map(median, zip(*runs, strict=True))) for runs in zip(*turns, strict=True))
        if peer and peer[0].greatest != ours.greatest:
            raise GraphError(f"scipy finds another number of components than {name}")
        own = f"{ours.seconds:.1f}", f"{1e9 * ours.seconds / graph.arcs:.0f}", f"{ours.peak_bytes / 1e9:.2f}"
        beside = ["–"] * 3 * (not is_large)
        for seconds, peak, _ in peer:
            beside = [f"{seconds:.1f}", f"{peak / 1e9:.2f}", ratio(ours.seconds, seconds)]
        rows.append((name, *own, *beside))
    header = "Score", "Seconds", "ns an arc", "Peak GB", "scipy's seconds", "Its peak GB", "Our time ÷ its"
    caption = f"{graph.nodes:,} nodes and {graph.arcs:,} arcs in `bv`, with predecessors."
    return captioned(caption, table(header[: len(rows[0])], rows))


def _error_row(path: Path) -> tuple[str, ...]:
    """Compare the estimates with the distances that scipy finds, at nodes that any other reaches."""
    graph, exact = open_graph(path), []
    reverse, nodes = graph.to_scipy(np.float64).T.tocsr(), np.flatnonzero(graph.compute_score("indegree"))
    nodes = np.random.default_rng(0).permutation(nodes)[: _SAMPLE if graph.nodes > _MOST_NODES else None]
    for some in np.array_split(nodes, 30):
        distances = shortest_path(reverse, "D", unweighted=True, indices=some)
        exact += np.reciprocal(distances, where=distances > 0, out=distances).sum(axis=1).tolist()
    nodes, exact = nodes[np.flatnonzero(exact)], [one for one in exact if one]
    estimates = (graph.compute_score("harmonic", seed=seed)[nodes] for seed in range(_SEEDS))
    errors = [np.abs(estimate / exact - 1).mean() for estimate in estimates]
    return graph.name, f"{len(nodes):,}", *(f"{one:.1%}" for one in (errors[0], np.mean(errors), max(errors)))


def errors(path: Path) -> str:
    crawls = [path, *path.parent.glob("wb-cs.stanford.graph")]
    header = "Graph", "Nodes compared", "Seed 0", f"Mean of {_SEEDS} seeds", "Worst seed"
    caption = "The mean relative error of `harmonic`, with its default registers."
    return captioned(caption, table(header, map(_error_row, crawls)))


def run(path: Path, folder: Path) -> str:
    return f"{measured(folder, ARCS, rounds=3)}\n\n{errors(path)}"
