"""A billion arcs: streamed from the generator into a codec, served, and checked against the generator."""

import json
import multiprocessing
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import httpx
import numpy as np

from benchmarks.graphs import nodes_for
from benchmarks.memory_cap import from_disk
from benchmarks.processes import (
    TIGHTGRAPH,
    Running,
    peak_memory,
    require_programs,
    running,
    wait_for_lane,
    wrk,
)
from benchmarks.report import captioned, ratio, table
from benchmarks.serving_large import get_rates
from benchmarks.stability import seconds_to_ready
from benchmarks.yardsticks import batch_time, csr_time, random_batches
from tightgraph import Graph, open_graph
from tightgraph.app.tools.timing import medians
from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.csr.lists import Lists
from tightgraph.loaders.building.build import BuildOptions
from tightgraph.loaders.building.generate import STRIPE, Generator, generate

_SIZES = (100_000_000, 1_500_000_000)  # enough for a stream of 3 bits an arc to pass 2³² bits
_CODECS = ("bv", "tight", "lm")
_MEMORY = 4 << 30
_SEED = 1
_PLAIN = "Plain arrays"
_CHECKED_STRIPES, _CHECKED_A_STRIPE = 200, 500


def _build(path: Path, codec: str, nodes: int) -> tuple[float, int]:
    """Run in a fresh process. Returns the seconds, the generator's included, and the peak memory."""
    options = BuildOptions(codec=codec, seed=_SEED, memory=_MEMORY)
    generate(path, "web", 1000, False, options)  # Loads the kernels.
    started = time.perf_counter()
    generate(path, "web", nodes, False, options)
    return time.perf_counter() - started, peak_memory("self")


def _built(folder: Path, codec: str, arcs: int) -> tuple[Path, float, int]:
    """A graph with the seconds and the memory that it took, built unless the folder has all three."""
    path = folder / f"{codec}-{arcs // 1_000_000}M.tg"
    cost = path.with_suffix(".json")
    if not (path.exists() and cost.exists()):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            cost.write_text(json.dumps(fresh.submit(_build, path, codec, nodes_for(arcs)).result()))
    seconds, peak = json.loads(cost.read_text())
    return path, seconds, peak


def _check(server: Running, graph: Graph) -> None:
    generator, rng = Generator("web", graph.nodes, _SEED), np.random.default_rng(0)
    with httpx.Client(
        base_url=f"{server.url}/v1/graphs/{graph.name}", trust_env=False, timeout=300
    ) as client:
        for stripe in np.linspace(0, generator.stripes - 1, _CHECKED_STRIPES).astype(int).tolist():
            lists = generator.lists_of(stripe)
            rows = np.append(rng.integers(0, lists.size, _CHECKED_A_STRIPE - 1), lists.size - 1)
            expected = [lists.part(row, row + 1).targets.tolist() for row in rows]
            answer = client.post("/successors", json={"nodes": (stripe * STRIPE + rows).tolist()})
            if answer.json()["successors"] != expected:
                raise GraphError(f"{graph.name} answers wrongly in stripe {stripe}")


def _private_megabytes(server: Running, graph: Graph) -> str:
    nodes = np.concatenate(random_batches(graph.nodes, 200_000))
    wrk(server, [f"/v1/graphs/{graph.name}/successors?node={node}" for node in nodes], 5)
    return f"{server.private_bytes() / 1e6:.0f}"


def _uncompressed(graph: Graph) -> Lists:
    lists, first = Lists(np.zeros(graph.nodes + 1, np.int64), np.empty(graph.arcs, np.uint32)), 0
    for run in graph.forward.runs():
        start = lists.offsets[first]
        lists.offsets[first : first + run.size + 1] = start + run.offsets
        lists.targets[start : start + len(run.targets)] = run.targets
        first += run.size
    return lists


def _builds(built: Sequence[tuple[Path, float, int]]) -> str:
    rows = []
    for path, seconds, peak in built:
        graph = open_graph(path)
        size = (f"{graph.nodes:,}", f"{graph.arcs:,}", f"{graph.info()['bits_per_arc']['total']:.2f}")
        cost = (f"{seconds:.0f}", f"{graph.arcs / seconds / 1e6:.1f}", f"{peak / 1e9:.2f}")
        rows.append((f"`{graph.storage.codec}`", *size, *cost))
    header = ("Codec", "Nodes", "Arcs", "Bits per arc", "Seconds", "Million arcs a second", "Peak GB")
    return captioned("Generating a sorted stream and encoding it.", table(header, rows))


def _lists(paths: Sequence[Path]) -> str:
    graphs = list(map(open_graph, paths))
    batches = random_batches(graphs[0].nodes, 2_000_000)  # Too many for the caches to hold between rounds.
    contenders = {f"`{graph.storage.codec}`": batch_time(graph.successors_many, batches) for graph in graphs}
    times = medians({_PLAIN: csr_time(_uncompressed(graphs[0]), batches), **contenders}, rounds=5)
    rows = ((name, f"{ns:,.0f}", ratio(ns, times[_PLAIN])) for name, ns in times.items())
    header = ("Form", "Nanoseconds a list", "Against plain arrays")
    return captioned("Random lists of the larger graph, in batches from Python.", table(header, rows))


def _served(paths: Sequence[Path]) -> str:
    """All but the last are generated."""
    rows = []
    for path in paths:
        graph = open_graph(path)
        with running([*TIGHTGRAPH, "serve", path]) as server:
            if path != paths[-1]:
                _check(server, graph)
            wait_for_lane(server, graph.name)
            private = _private_megabytes(server, graph)
        rows.append((graph.name, f"{seconds_to_ready(path):.2f}", private))
    checked = _CHECKED_STRIPES * _CHECKED_A_STRIPE
    caption = f"Serving. For each codec, {checked:,} served lists equalled the generator's."
    return captioned(caption, table(("Graph", "Seconds to ready", "A worker's private MB"), rows))


def run(path: Path, folder: Path, codecs: Sequence[str] = ()) -> str:
    require_programs("wrk")
    folder.mkdir(parents=True, exist_ok=True)
    built = [_built(folder, codec, arcs) for codec in codecs or _CODECS for arcs in _SIZES]
    largest = [stored for stored, _, _ in built[len(_SIZES) - 1 :: len(_SIZES)]]
    capped = from_disk(largest[0])  # First, while this process has not mapped it.
    tables = (_builds(built), _lists(largest), _served([*largest, path]), get_rates([path, *largest]), capped)
    return "\n\n".join(tables)
