"""Ask a graph one of everything, so that no request waits for a kernel to be compiled."""

from contextlib import suppress
from typing import cast

import numpy as np

from tightgraph.app.server.queries import batch, lookup, single
from tightgraph.app.server.queries.answer import Limits
from tightgraph.app.server.queries.json_text import json_counts, json_few_names, json_lists
from tightgraph.codec.common.errors import TooLarge
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.querying.decoder import NO_LIMIT, Decoder
from tightgraph.codec.traversal.budget import Budget
from tightgraph.codec.traversal.overlap import overlaps
from tightgraph.codec.traversal.pagerank import top_ranked
from tightgraph.codec.traversal.paths import shortest_paths
from tightgraph.codec.traversal.sampling import samples
from tightgraph.loaders.dictionary import FrontCoded
from tightgraph.loaders.stored.graph import Graph

_LIMITS = Limits(arcs=1 << 20, name_bytes=1 << 26)


class _Ring:
    """Two nodes that link to each other. A served graph might be all hubs, or have no arc to follow."""

    nodes, list_cost = 2, Decoder.list_cost

    def lists(self, nodes: np.ndarray, max_arcs: int) -> Lists:
        return Lists(np.arange(3), np.array([1, 0], np.uint32)).take(nodes)


def _warm_traversals() -> None:
    ring, nodes = cast(Decoder, _Ring()), np.arange(2)
    overlaps(ring, ring, Budget(NO_LIMIT), 0, nodes)
    shortest_paths(ring, ring, Budget(NO_LIMIT), nodes, 1 - nodes, 1)
    top_ranked(ring, Budget(NO_LIMIT), nodes, 1, 0.5, 0.25)
    offsets, _, targets, _ = samples(ring, Budget(NO_LIMIT), nodes, [1], 0)
    json_counts(nodes)
    for values in (targets, targets.astype(np.int64)):
        json_lists(nodes, offsets, values)


def warm(graph: Graph) -> None:
    _warm_traversals()
    if not graph.nodes:
        return
    node = str(graph.nodes - 1)
    sample = np.linspace(0, graph.nodes - 1, 64).astype(np.int64)
    ids = graph.dictionary.ids_of(sample)
    graph.dictionary.indexes_of(ids.astype(np.int64) if isinstance(ids, np.ndarray) else ids)
    graph.dictionary.index_of(node if graph.dictionary.node_type == "string" else 0)
    json_lists(sample[:1], np.zeros(2, np.int64), ids)
    if isinstance(graph.dictionary, FrontCoded):
        json_few_names(graph.dictionary, sample.astype(np.uint32), _LIMITS.name_bytes)
    lookup.with_prefix(graph, _LIMITS, "", 0, 1)
    lookup.many(graph, _LIMITS, [0, -1], "index", False)
    single.adjacent(graph, _LIMITS, node, node, "index")
    batch.adjacent(graph, _LIMITS, sample, sample, "index", False)
    with suppress(TooLarge):
        graph.forward.in_stored_order().scan(0, 1, _LIMITS.arcs)  # for the matrix picture
    for direction in ("out", "in") if graph.backward else ("out",):
        single.degree(graph, _LIMITS, direction, node, "index")
        batch.degrees(graph, _LIMITS, direction, sample, "index", False)
        with suppress(TooLarge):
            for _ in range(2):  # A thread's first query sets up its scratch, and takes another route.
                single.neighbours(graph, _LIMITS, direction, node, "index", 0, None)
        batch.neighbours(graph, _LIMITS, direction, sample, "index", 1, True)
