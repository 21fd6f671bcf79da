"""`tight` beside `bv`: sizes and times on each graph, queries on a hub, and how fast it encodes."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.graphs import nodes_for, social_graphs
from benchmarks.report import captioned, ratio, table
from benchmarks.yardsticks import batch_time, random_batches
from tightgraph import Graph, build, open_graph
from tightgraph.app.tools.timing import medians, nanoseconds_each
from tightgraph.codec.common.arrays import Arrays, collect
from tightgraph.codec.common.context import BuildContext, usable_cores
from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.csr.chunks import in_memory
from tightgraph.codec.csr.lists import Lists, join, offsets_of
from tightgraph.codec.formats.registry import find_codec
from tightgraph.codec.querying.decoder import Decoder
from tightgraph.loaders.building.generate import Generator

_FAVOURS = ("balance", "speed", "size")
_LISTS, _GENERATED_ARCS = 50_000, 20_000_000
_HUB_DEGREES, _HUB_NODES, _HUB_QUERIES = (5_000, 5_000_000), 20_000_000, 500
_HEADER = (
    "Graph",
    "`favour`",
    "bits per arc",
    "with `bv`",
    "ns a random list",
    "times `bv`'s",
    "a scan, times `bv`'s",
    "million arcs encoded a second",
)


def _encode(lists: Lists, name: str, **settings: str) -> tuple[Arrays, Decoder, float]:
    """Also returns the seconds that it took."""
    codec = find_codec(name)
    parameters, started = codec.parameters(settings), time.perf_counter()
    arrays = collect(codec.encoder(lists.size, parameters).encode(in_memory(lists), BuildContext()))
    seconds = time.perf_counter() - started
    return arrays, codec.decoder(arrays, lists.size, len(lists.targets), parameters), seconds


def _scan(decoder: Decoder) -> None:
    for _ in decoder.runs():
        pass


def _rows(name: str, lists: Lists, favours: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    built = {"bv": _encode(lists, "bv")} | {
        favour: _encode(lists, "tight", favour=favour) for favour in favours
    }
    batches, arcs = random_batches(lists.size, _LISTS), len(lists.targets)
    decoders = {key: decoder for key, (_, decoder, _) in built.items()}
    for key, decoder in decoders.items():
        if not all(map(np.array_equal, decoder.lists(batches[0]), lists.take(batches[0]))):
            raise GraphError(f"{name} gives wrong lists with {key}")
    times = medians({key: batch_time(decoder.lists, batches) for key, decoder in decoders.items()}, rounds=21)
    scans = medians({key: nanoseconds_each(partial(_scan, d), arcs) for key, d in decoders.items()}, rounds=7)
    for favour in favours:
        sizes = (f"{built[key][0].bits / arcs:.3f}" for key in (favour, "bv"))
        ratios = (ratio(times[favour], times["bv"]), ratio(scans[favour], scans["bv"]))
        yield name, favour, *sizes, f"{times[favour]:,.0f}", *ratios, f"{arcs / built[favour][2] / 1e6:.1f}"


def _lists_of(decoder: Decoder) -> Lists:
    return decoder.scan(0, decoder.nodes)


def _others(path: Path, graph: Graph, folder: Path) -> Iterator[tuple[str, Lists]]:
    """The reference graphs that lie near the chosen one, and generated ones of several chunks."""
    if graph.backward:
        yield f"{graph.name}, predecessors", _lists_of(graph.backward)
    if (by_url := path.with_name(f"{graph.name}-url.graph")).exists():
        yield by_url.stem, _lists_of(open_graph(by_url).forward)
    for text in social_graphs(path):
        yield text.stem, _lists_of(build(text, folder / f"{text.stem}.tg", undirected=True).forward)
    for kind in ("web", "social"):
        source = Generator(kind, nodes_for(_GENERATED_ARCS), 1).source(BuildContext())
        yield f"generated, {kind}", join(list(source.runs()))


def _hub_rows() -> Iterator[tuple[str, ...]]:
    rng, degrees = np.random.default_rng(1), np.zeros(_HUB_NODES, np.int64)
    degrees[: len(_HUB_DEGREES)] = _HUB_DEGREES
    targets = np.concatenate([np.sort(rng.choice(_HUB_NODES, n, replace=False)) for n in _HUB_DEGREES])
    decoder = _encode(Lists(offsets_of(degrees), targets.astype(np.uint32)), "tight")[1]
    queries: dict[str, Callable[[int, np.ndarray], object]] = {
        "degree": lambda node, places: decoder.degree(node),
        "adjacency": lambda node, places: decoder.has_arc(
            node, int(places[0]) * (_HUB_NODES // _HUB_DEGREES[node])
        ),
        "a page of 100": lambda node, places: decoder.page(node, int(places[0]), 100),
        "a sample of 10": decoder.entries_at,
    }

    def timed(query: Callable[[int, np.ndarray], object], node: int) -> Callable[[], float]:
        places = list(rng.integers(0, _HUB_DEGREES[node] - 100, (_HUB_QUERIES, 10)))
        return nanoseconds_each(lambda: [query(node, some) for some in places], _HUB_QUERIES)

    for name, query in queries.items():
        times = medians(
            {str(degree): timed(query, node) for node, degree in enumerate(_HUB_DEGREES)}, rounds=9
        )
        yield name, *(f"{ns / 1000:.1f}" for ns in times.values())


def run(path: Path, folder: Path) -> str:
    graph = open_graph(path)
    for codec in ("bv", "tight"):
        _encode(Lists(np.arange(2), np.zeros(1, np.uint32)), codec)  # Loads the kernels.
    rows = list(_rows(graph.name, _lists_of(graph.forward), _FAVOURS))
    for name, lists in _others(path, graph, folder):
        rows += _rows(name, lists, _FAVOURS[:1])
    beside = f"`tight` beside `bv`, indexes and codes included. Encoding may use {usable_cores()} cores."
    hubs = table(("Query", *(f"{degree:,} arcs" for degree in _HUB_DEGREES)), _hub_rows())
    on_hubs = "Microseconds for one call from Python on a long list."
    return f"{captioned(beside, table(_HEADER, rows))}\n\n{captioned(on_hubs, hubs)}"
