"""Answers from the group graph of the `grouped` codec, which leave the members' indicators unread."""

from time import perf_counter_ns
from typing import Any

import numpy as np

from tightgraph.app.server.problems import Problem
from tightgraph.app.server.queries.answer import Answer, Limits
from tightgraph.app.server.queries.ids import dictionary_for, find_given, ids_of
from tightgraph.app.server.queries.json_text import json_list
from tightgraph.codec.orderings.permuted import Permuted
from tightgraph.loaders.stored.graph import Graph


def _group_size(graph: Graph) -> int:
    if graph.storage.codec != "grouped":
        raise Problem(400, f"this graph is stored as {graph.storage.codec}; only --codec grouped has groups")
    return graph.storage.parameters["group"]


def linked(
    graph: Graph, limits: Limits, direction: str, node: str, by: str, offset: int, limit: int | None
) -> Answer:
    size, decoder = _group_size(graph), graph.decoder(direction)
    index, node_json = find_given(graph, by, graph.ends(direction)[0], node)
    started = perf_counter_ns()
    place = decoder.place_of(index) if isinstance(decoder, Permuted) else index
    stored: Any = decoder.in_stored_order()
    count, page = stored.group_graph().page(place, offset, limit, limits.arcs)
    decode_ns = perf_counter_ns() - started
    start = b'{"node":%b,"group":%d,"count":%d,"groups":' % (node_json, place // size, count)
    end = b',"next_offset":%b}' % (b"null" if offset + len(page) >= count else b"%d" % (offset + len(page)))
    return Answer((start, json_list(page), end), len(page), decode_ns)


def members(graph: Graph, limits: Limits, direction: str, group: int, by: str) -> Answer:
    size, side = _group_size(graph), graph.ends(direction)[1]
    if group * size >= graph.nodes:
        raise Problem(404, f"the graph has no group {group}; it has {-(-graph.nodes // size):,}, from 0")
    nodes = np.arange(group * size, min((group + 1) * size, graph.nodes), dtype=np.uint32)
    if isinstance(graph.forward, Permuted):
        nodes = np.sort(graph.forward.nodes_at(nodes))
    span = graph.span_of(side)
    ids = ids_of(dictionary_for(graph, by, side), nodes[(span.start <= nodes) & (nodes < span.stop)], limits)
    return Answer((b'{"group":%d,"members":' % group, json_list(ids), b"}"))
