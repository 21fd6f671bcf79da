"""Queries about one node or one pair."""

from time import perf_counter_ns

from tightgraph.app.server.queries.answer import Answer, Limits
from tightgraph.app.server.queries.ids import dictionary_for, find_given, ids_of
from tightgraph.app.server.queries.json_text import json_few_names, json_list
from tightgraph.loaders.dictionary import FrontCoded
from tightgraph.loaders.stored.courses import settled
from tightgraph.loaders.stored.graph import Graph

LIST_KEYS = {"out": b"successors", "in": b"predecessors"}


def neighbours(
    graph: Graph, limits: Limits, direction: str, node: str, by: str, offset: int, limit: int | None
) -> Answer:
    decoder, (asked, listed_side) = graph.decoder(direction), graph.ends(direction)
    index, node_json = find_given(graph, by, asked, node)
    dictionary = dictionary_for(graph, by, listed_side)
    started = perf_counter_ns()
    count, page = decoder.page(index, offset, limit, limits.arcs)
    decode_ns = perf_counter_ns() - started
    is_last = offset + len(page) >= count
    end = b',"next_offset":null}' if is_last else b',"next_offset":%d}' % (offset + len(page))
    start = b'{"node":%b,"count":%d,"%b":' % (node_json, count, LIST_KEYS[direction])
    listed = type(dictionary) is FrontCoded and json_few_names(dictionary, page, limits.name_bytes)
    return Answer((start, listed or json_list(ids_of(dictionary, page, limits)), end), len(page), decode_ns)


def degree(
    graph: Graph, limits: Limits, direction: str | None, node: str, by: str, side: str | None = None
) -> Answer:
    direction, side = settled(graph, direction, side)
    decoder = graph.decoder(direction)
    index, node_json = find_given(graph, by, side, node)
    started = perf_counter_ns()
    count = decoder.degree(index)
    decode_ns = perf_counter_ns() - started
    body = b'{"node":%b,"direction":"%b","degree":%d}' % (node_json, direction.encode(), count)
    return Answer((body,), 0, decode_ns)


def adjacent(graph: Graph, limits: Limits, source: str, target: str, by: str) -> Answer:
    source_side, target_side = graph.ends("out")
    source_index, source_json = find_given(graph, by, source_side, source)
    target_index, target_json = find_given(graph, by, target_side, target)
    started = perf_counter_ns()
    verdict = b"true" if graph.forward.has_arc(source_index, target_index) else b"false"
    decode_ns = perf_counter_ns() - started
    return Answer(
        (b'{"source":%b,"target":%b,"adjacent":%b}' % (source_json, target_json, verdict),), 0, decode_ns
    )
