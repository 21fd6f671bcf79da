"""Trial queries, which have kernels compiled before a request needs them. `warming` decides when they run."""

from contextlib import suppress
from typing import cast

import numpy as np

from tightgraph.app.server.queries import batch, groups, lookup, single, warm_ranking
from tightgraph.app.server.queries.answer import Limits
from tightgraph.app.server.queries.json_text import json_counts, json_few_names, json_lists
from tightgraph.codec.building.encoder import ChunkEncoder
from tightgraph.codec.common.arrays import collect
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import TooLarge
from tightgraph.codec.csr.chunks import Chunk
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.formats.registry import find_codec
from tightgraph.codec.querying.decoder import NO_LIMIT, Decoder
from tightgraph.codec.traversal.budget import Budget
from tightgraph.codec.traversal.overlap import overlaps
from tightgraph.codec.traversal.pagerank import top_ranked
from tightgraph.codec.traversal.paths import shortest_paths
from tightgraph.codec.traversal.sampling import samples
from tightgraph.loaders.dictionary import FrontCoded, Names, NodeDictionary
from tightgraph.loaders.dictionary.printing import as_names
from tightgraph.loaders.dictionary.strings import encode_names
from tightgraph.loaders.stored.graph import Graph

_LIMITS = Limits(arcs=1 << 20, name_bytes=1 << 26)


class _Ring:
    """Two nodes that link to each other. A served graph might be all hubs, or have no arc to follow."""

    nodes, list_cost = 2, Decoder.list_cost

    def lists(self, nodes: np.ndarray, max_arcs: int) -> Lists:
        return Lists(np.arange(3), np.array([1, 0], np.uint32)).take(nodes)


def _traversals(graph: Graph) -> None:
    ring, nodes = cast(Decoder, _Ring()), np.arange(2)
    overlaps(ring, ring, Budget(NO_LIMIT), 0, nodes)
    shortest_paths(ring, ring, Budget(NO_LIMIT), nodes, 1 - nodes, 1)
    top_ranked(ring, Budget(NO_LIMIT), nodes, 1, 0.5, 0.25)
    offsets, _, targets, _ = samples(ring, Budget(NO_LIMIT), nodes, [1], 0)
    json_counts(nodes)
    for values in (targets, targets.astype(np.int64)):
        json_lists(nodes, offsets, values)


def _spread(nodes: int) -> np.ndarray:
    return np.linspace(0, nodes - 1, min(nodes, 64)).astype(np.int64)


def _plain_dictionaries(graph: Graph) -> list[NodeDictionary]:
    return [graph.sides.source.own, graph.sides.target.own] if graph.sides else [graph.dictionary]


def _first_ids(dictionary: NodeDictionary) -> None:
    sample = _spread(dictionary.nodes)
    dictionary.index_of("0" if dictionary.node_type == "string" else 0)
    ids = dictionary.ids_of(sample)
    if isinstance(ids, Names) and isinstance(dictionary, FrontCoded):
        ids.to_numpy()
        json_few_names(dictionary, sample.astype(np.uint32), _LIMITS.name_bytes)


def _first_lists(decoder: Decoder) -> None:
    last = np.arange(max(decoder.nodes - 1, 0), decoder.nodes)
    decoder.degrees(last)
    with suppress(TooLarge):
        decoder.lists(last, _LIMITS.arcs)
        for node in last.repeat(2).tolist():  # A thread's first query sets up its scratch, by another route.
            decoder.neighbours(node, _LIMITS.arcs)
            decoder.page(node, 0, 1)


def first_answer(graph: Graph) -> None:
    """One node's successors."""
    for dictionary in _plain_dictionaries(graph):
        _first_ids(dictionary)
    _first_lists(graph.forward)


def rehearse_lists() -> None:
    """The same for a graph that is yet to be built, with the default codec."""
    codec, loop = find_codec("bv"), Lists(np.arange(2), np.zeros(1, np.uint32))
    parameters = codec.parameters({})
    encoder = cast(ChunkEncoder, codec.encoder(1, parameters))  # `encode` would leave this thread.
    arrays = collect(encoder.assemble([encoder.encode_chunk(Chunk(0, loop))], BuildContext()))
    _first_lists(codec.decoder(arrays, 1, 1, parameters))


def rehearse_names() -> None:
    _first_ids(FrontCoded(1, collect(encode_names([Names.of(["0"])], BuildContext()))))


def _ids(graph: Graph) -> None:
    if not graph.nodes:
        return
    for dictionary in _plain_dictionaries(graph):
        ids = dictionary.ids_of(_spread(dictionary.nodes))
        dictionary.indexes_of(ids.astype(np.int64) if isinstance(ids, np.ndarray) else ids)
        for written in (ids, as_names(ids)):
            json_lists(np.zeros(1, np.int64), np.zeros(2, np.int64), written)
    lookup.with_prefix(graph, _LIMITS, "", 0, 1)
    lookup.many(graph, _LIMITS, [0, -1], "index", False)


def _lists(graph: Graph) -> None:
    if not graph.nodes:
        return
    node, sample = str(graph.nodes - 1), _spread(graph.nodes)
    single.adjacent(graph, _LIMITS, node, node, "index")
    batch.adjacent(graph, _LIMITS, sample, sample, "index", False)
    with suppress(TooLarge):
        graph.forward.in_stored_order().scan(0, 1, _LIMITS.arcs)  # for the matrix picture
    for direction in ("out", "in") if graph.backward else ("out",):
        _first_lists(graph.decoder(direction))
        single.degree(graph, _LIMITS, direction, node, "index")
        batch.degrees(graph, _LIMITS, direction, sample, "index", False)
        with suppress(TooLarge):
            single.neighbours(graph, _LIMITS, direction, node, "index", 0, None)
            graph.decoder(direction).in_stored_order().positions_of(graph.nodes - 1, sample)
        batch.neighbours(graph, _LIMITS, direction, sample, "index", 1, True)


def _groups(graph: Graph) -> None:
    if graph.nodes and graph.storage.codec == "grouped":
        for _ in range(2):
            groups.linked(graph, _LIMITS, "out", str(graph.nodes - 1), "index", 0, 1)


# Each may run in a process of its own, which compiles again whatever steps its kernels inline. So kernels
# that share large steps belong together.
LATER_STEPS = (_lists, _ids, _traversals, warm_ranking.walks, warm_ranking.selections, _groups)


def warm(graph: Graph) -> None:
    """Everything, here and now."""
    for step in (first_answer, *LATER_STEPS):
        step(graph)
