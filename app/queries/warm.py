"""Ask a graph one of everything, so that no request waits for a kernel to be compiled."""

from contextlib import suppress

import numpy as np

from app.queries import batch, lookup, single
from app.queries.answer import Limits
from app.queries.json_text import json_lists
from codec.errors import TooLarge
from loaders.graph import Graph

_LIMITS = Limits(arcs=1 << 20, name_bytes=1 << 26)


def warm(graph: Graph) -> None:
    if not graph.nodes:
        return
    node = str(graph.nodes - 1)
    sample = np.linspace(0, graph.nodes - 1, 64).astype(np.int64)
    ids = graph.dictionary.ids_of(sample)
    graph.dictionary.indexes_of(ids.astype(np.int64) if isinstance(ids, np.ndarray) else ids)
    graph.dictionary.index_of(node if graph.dictionary.node_type == "string" else 0)
    for values in (ids, sample, sample.astype(np.uint32)):
        json_lists(sample[:1], np.zeros(2, np.int64), values)
    lookup.with_prefix(graph, _LIMITS, "", 0, 1)
    single.adjacent(graph, _LIMITS, node, node, "index")
    batch.adjacent(graph, _LIMITS, sample, sample, "index", False)
    for direction in ("out", "in") if graph.backward else ("out",):
        single.degree(graph, _LIMITS, direction, node, "index")
        batch.degrees(graph, _LIMITS, direction, sample, "index", False)
        with suppress(TooLarge):
            for _ in range(2):  # A thread's first query sets up its scratch, and takes another route.
                single.neighbours(graph, _LIMITS, direction, node, "index", 0, None)
        batch.neighbours(graph, _LIMITS, direction, sample, "index", 1, True)
