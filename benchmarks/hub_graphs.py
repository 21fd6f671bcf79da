"""A graph with a great hub in each codec, and the worst requests that are known for it."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import numpy as np
import orjson
import pyarrow as pa

from tightgraph import build, open_graph
from tightgraph.codec.common.arrays import collect
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.csr.chunks import in_memory
from tightgraph.codec.csr.lists import Lists, from_arcs
from tightgraph.codec.formats.registry import CODECS
from tightgraph.loaders.building.build import BuildOptions, build_contents
from tightgraph.loaders.dictionary import Contiguous, NodeDictionary, open_dictionary
from tightgraph.loaders.dictionary.printing import as_names
from tightgraph.loaders.dictionary.strings import encode_names
from tightgraph.loaders.stored.tg import Contents

HUB, COPIER = 0, 1  # The copier's short list is a part of the hub's.
MIDDLING = range(1024, 1024 + 40 * 64, 64)  # lists nearly as long as the event loop will decode
ORDINARY = range(100_000, 200_000)  # short lists of near nodes; every tenth also links to the hub
FIRST_NAME = 10**15
REFUSED = "refused"  # starts the name of a request that must get a 422

# The name of each graph, with its codec, its ordering, and whether its ids are names.
KINDS = {codec: (codec, "natural", False) for codec in CODECS} | {
    "reordered": ("bv", "random", False),
    "named": ("bv", "natural", True),
    "valued": ("bv", "natural", False),  # with predecessors, a value and a score
}

Request = tuple[str, bytes | None]  # a route with its query, and the body of a POST


def hub_lists(hub_arcs: int) -> Lists:
    rng, nodes = np.random.default_rng(1), 4 * hub_arcs
    hub, ordinary = rng.choice(nodes, hub_arcs, replace=False), np.array(ORDINARY)
    near = ordinary.repeat(5)
    arcs = [
        (np.full(hub_arcs, HUB), hub),
        (np.full(100, COPIER), np.sort(hub)[:100]),
        *((np.full(30_000, node), rng.integers(0, nodes, 30_000)) for node in MIDDLING),
        (near, near + rng.integers(-50, 50, len(near))),
        (ordinary[::10], np.full(len(ordinary[::10]), HUB)),
    ]
    sources, targets = map(np.concatenate, zip(*arcs, strict=True))
    return from_arcs(sources, targets, nodes)


def _names(nodes: int) -> NodeDictionary:
    batches = (as_names(part) for part in np.array_split(FIRST_NAME + np.arange(nodes), 64))
    return open_dictionary(nodes, 0, collect(encode_names(batches, BuildContext())))


def hub_graph(kind: str, lists: Lists, folder: Path) -> Path:
    """The file that an earlier run left is used again, if it still holds these lists."""
    path, (codec, order, is_named) = folder / f"{kind}.tg", KINDS[kind]
    with suppress(GraphError, OSError):
        graph = open_graph(path)
        if graph.arcs == len(lists.targets) and np.array_equal(
            graph.forward.scan(0, ORDINARY.stop).targets, lists.targets
        ):
            return path
    folder.mkdir(parents=True, exist_ok=True)
    if kind == "valued":
        sources = np.arange(lists.size).repeat(lists.degrees)
        ratings = np.random.default_rng(3).integers(0, 1000, len(sources))
        arcs = pa.table({"source": sources, "target": lists.targets, "rating": ratings})
        build(arcs, path, nodes=lists.size, predecessors=True, values="rating", score="pagerank")
        return path
    contents = Contents(in_memory(lists), _names(lists.size) if is_named else Contiguous(lists.size))
    build_contents(contents, path, BuildOptions(codec=codec, order=order))
    return path


def get(route: str, **parameters: object) -> Request:
    return f"{route}?{urlencode(parameters)}", None


def _post(route: str, **fields: Any) -> Request:
    return route, orjson.dumps(fields)


def worst_requests(kind: str, first_id: int, hub_arcs: int) -> Iterator[tuple[str, Request]]:
    """Some try to stay on the event loop for as long as they can, and the others to hold the GIL."""
    hub, copier, last = first_id + HUB, first_id + COPIER, first_id + 4 * hub_arcs - 1
    middling, ordinary = ([first_id + node for node in nodes] for nodes in (MIDDLING, ORDINARY))
    far, budget = list(range(last - 499, last + 1)), 10_000_000
    unknown = last + 1
    yield "adjacent: the hub with 500", _post("adjacent", sources=[hub], targets=far)
    yield "adjacent: long lists by turns", _post("adjacent", sources=middling * 6, targets=[last])
    yield "adjacent: 100,000 pairs", _post("adjacent", sources=[hub], targets=ordinary)
    yield "degree: long lists by turns", _post("degree", nodes=[hub, copier, *middling] * 6)
    yield "successors: the hub", get("successors", node=hub)
    yield "successors: the largest quick page", get("successors", node=hub, limit=65_536)
    yield "successors: the hub's copier 4,000 times", _post("successors", nodes=[copier] * 4000)
    yield "successors: long lists, cut", _post("successors", nodes=[hub, *middling] * 100, limit=10)
    yield "successors: 100,000 lists", _post("successors", nodes=ordinary)
    yield "common: the hub with itself", get("common", source=hub, target=hub, budget=budget)
    yield "common: 100,000 candidates", _post("common", node=hub, candidates=ordinary)
    yield "neighborhood", _post("neighborhood", nodes=[hub, copier], hops=1, budget=budget)
    yield "path", _post("path", sources=ordinary[::10], targets=[last], budget=budget)
    yield "pagerank", get("pagerank", node=hub, k=100_000, epsilon=1e-12, budget=budget)
    yield "sample: 100,000 roots", _post("sample", nodes=ordinary, fanout=[5, 10], budget=budget)
    yield "sample: all of the hub", _post("sample", nodes=[hub, copier], fanout=[-1], budget=budget)
    yield "nodes", _post("nodes", nodes=[*ordinary[1:], unknown])
    walks = {"k": 100_000, "budget": budget}
    yield "recommend: the hub", _post("recommend", seeds=[hub], steps=["out"], **walks)
    yield (
        "recommend: 100,000 seeds",
        _post("recommend", seeds=ordinary, steps=["out", "out"], fanout=10, **walks),
    )
    pairs = [ordinary[i : i + 2] for i in range(0, len(ordinary), 2)]
    yield (
        "recommend: each of 50,000 pairs",
        _post("recommend", each=pairs, steps=["out"], among=ordinary, fanout=9),
    )
    yield "successors: long lists, merged", _post("successors", nodes=[hub, *middling], merge=True, limit=50)
    yield "common: 100,000 candidates' features", _post("common", node=hub, candidates=ordinary, arcs=True)
    yield "sample: a subgraph", _post("sample", nodes=ordinary, fanout=[5, 10], subgraph=True, budget=budget)
    yield "degree: 100,000 ids as strings", _post("degree", nodes=list(map(str, ordinary)))
    yield "degree: 100,000 short ids", _post("degree", direction="out", nodes=[first_id % 9] * 100_000)
    weights = {"seed_weights": [0.1234567] * len(ordinary), "exclude_neighbors": True}
    yield "pagerank: 100,000 weighted seeds", _post("pagerank", seeds=ordinary, **weights, budget=budget)
    yield "successors: a prefix of 15 MB", _post("successors", nodes=[copier], prefix="\n" * 7_500_000)
    yield "degree: 15 MB of spaces", ("degree", b'{"nodes":[1]%b}' % (b" " * 15_000_000))
    if KINDS[kind][2]:
        yield "degree: a name of 15 MB", _post("degree", nodes=["é" * 7_500_000])
    yield f"{REFUSED}: one id of 15 MB", _post("degree", by="index", nodes=["a" * 15_000_000])
    yield f"{REFUSED}: a last node that is none", _post("degree", nodes=[*map(str, ordinary[1:]), 0.5])
    yield f"{REFUSED}: cut short", ("degree", orjson.dumps({"nodes": list(map(str, ordinary))})[:-2])
    yield f"{REFUSED}: nested lists", _post("degree", nodes=[[[node] for node in ordinary]])
    yield f"{REFUSED}: 100,000 values", _post("successors", nodes=[hub], values=ordinary)
    for field in ("sort", "where", "values"):
        yield f"{REFUSED}: `{field}` of 15 MB", _post("successors", nodes=[hub], **{field: "ab," * 5_000_000})
    if kind == "grouped":
        yield "groups", get("groups", node=hub)
    if kind == "valued":
        yield "top by score", get("successors", node=hub, sort="-pagerank", limit=20)
        yield "all by value", get("successors", node=hub, sort="rating", values="rating")
        yield (
            "filtered batch",
            _post("successors", nodes=[hub, *middling] * 9, where=["rating:0..500"], limit=10),
        )
        yield (
            f"{REFUSED}: a bound of 15 MB",
            _post("successors", nodes=[hub], where="rating:" + "12," * 5_000_000),
        )
        yield "adjacent with values", _post("adjacent", sources=[hub], targets=ordinary, values=["rating"])
        yield (
            "weighted sample",
            _post("sample", nodes=ordinary, fanout=[5, 10], weight="rating", budget=budget),
        )
