"""A billion arcs: streamed from the generator into a codec, served, and checked against the generator."""

import json
import multiprocessing
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import httpx
import numpy as np

from benchmarks.building import nodes_for
from benchmarks.processes import TIGHTGRAPH, Running, peak_memory, require_programs, running, wrk
from benchmarks.report import ratio, table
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
    wrk(server, [f"/v1/graphs/{graph.name}/successors?node={node}" for node in nodes], 10)
    return f"{server.private_bytes() / 1e6:.0f}"


def _uncompressed(graph: Graph) -> Lists:
    lists, first = Lists(np.zeros(graph.nodes + 1, np.int64), np.empty(graph.arcs, np.uint32)), 0
    for run in graph.forward.runs():
        start = lists.offsets[first]
        lists.offsets[first : first + run.size + 1] = start + run.offsets
        lists.targets[start : start + len(run.targets)] = run.targets
        first += run.size
    return lists


def run(path: Path, folder: Path, codecs: Sequence[str] = ()) -> str:
    require_programs("wrk")
    folder.mkdir(parents=True, exist_ok=True)
    builds, largest = [], {}
    for codec in codecs or _CODECS:
        for arcs in _SIZES:
            largest[codec], seconds, peak = _built(folder, codec, arcs)
            graph = open_graph(largest[codec])
            size = (f"{graph.storage.bits['lists'] / 2**32:.2f}", graph.info()["bits_per_arc"]["total"])
            cost = (f"{seconds:.0f}", f"{seconds / graph.arcs * 1e9:.0f}", f"{peak / 1e9:.2f}")
            builds.append((codec, f"{graph.nodes:,}", f"{graph.arcs:,}", *size, *cost))
    paths = [*largest.values(), path]
    graphs, served = list(map(open_graph, paths)), []
    for stored, graph in zip(paths, graphs, strict=True):
        with running([*TIGHTGRAPH, "serve", stored]) as server:
            if stored != path:
                _check(server, graph)
            private = _private_megabytes(server, graph)
        served.append((graph.name, f"{seconds_to_ready(stored):.2f}", private))
    batches = random_batches(graphs[0].nodes, 2_000_000)  # Too many for the caches to hold between rounds.
    contenders = {graph.name: batch_time(graph.successors_many, batches) for graph in graphs[:-1]}
    times = medians({"CSR": csr_time(_uncompressed(graphs[0]), batches), **contenders}, rounds=5)
    build_header = (
        "Codec",
        "nodes",
        "arcs",
        "stream ÷ 2³² bits",
        "bits per arc",
        "seconds",
        "ns an arc",
        "peak GB",
    )
    return "\n\n".join(
        (
            table(build_header, builds),
            table(("Served", "seconds to ready", "a worker's private MB"), served),
            get_rates([path, *largest.values()]),
            table(
                ("Batches of the larger graph", "ns a list", "times uncompressed arrays (CSR)"),
                ((name, f"{ns:,.0f}", ratio(ns, times["CSR"])) for name, ns in times.items()),
            ),
            f"{_CHECKED_STRIPES * _CHECKED_A_STRIPE:,} served lists a codec equalled the generator's.",
        )
    )
