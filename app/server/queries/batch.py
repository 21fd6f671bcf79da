"""Queries about many nodes. An unknown node has the count −1 here, and null in the answer."""

from collections.abc import Callable
from time import perf_counter_ns

import numpy as np

from tightgraph.app.server.queries import arrow
from tightgraph.app.server.queries.answer import ARROW, Answer, Limits
from tightgraph.app.server.queries.ids import Nodes, dictionary_for, find_nodes, find_pairs, ids_of
from tightgraph.app.server.queries.json_text import json_counts, json_flags, json_lists
from tightgraph.app.server.queries.single import LIST_KEYS
from tightgraph.codec.csr.lists import Lists, offsets_of
from tightgraph.codec.querying.decoder import Decoder
from tightgraph.codec.querying.pages import first_pages
from tightgraph.codec.querying.repeats import lists_decoded_once
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.stored.courses import settled
from tightgraph.loaders.stored.graph import Graph


def _for_known(ask: Callable[..., np.ndarray], *columns: np.ndarray) -> np.ndarray:
    known = (columns[0] != UNKNOWN) & (columns[-1] != UNKNOWN)
    answers = np.full(len(known), -1, np.int64)
    answers[known] = ask(*(column[known] for column in columns))
    return answers


def _lists(
    decoder: Decoder, indexes: np.ndarray, limit: int | None, limits: Limits
) -> tuple[np.ndarray, Lists]:
    is_all_known = len(indexes) and indexes[indexes.argmin()] != UNKNOWN
    known = indexes if is_all_known else indexes[indexes != UNKNOWN]
    if limit is not None:
        degrees, lists = first_pages(decoder, known, limit, limits.arcs)
    else:
        if limits.is_hurried:
            lists = decoder.lists(known, limits.arcs)
        else:
            lists = lists_decoded_once(decoder, known, limits.arcs)
        degrees = lists.offsets[1:] - lists.offsets[:-1]
    if is_all_known:
        return degrees, lists
    lengths = np.maximum(_for_known(lambda _: lists.degrees, indexes), 0)
    return _for_known(lambda _: degrees, indexes), Lists(offsets_of(lengths), lists.targets)


def neighbours(
    graph: Graph, limits: Limits, direction: str, nodes: Nodes, by: str, limit: int | None, as_arrow: bool
) -> Answer:
    decoder, (asked, listed) = graph.decoder(direction), graph.ends(direction)
    indexes, dictionary = (
        find_nodes(dictionary_for(graph, by, asked), nodes),
        dictionary_for(graph, by, listed),
    )
    started = perf_counter_ns()
    counts, (offsets, targets) = _lists(decoder, indexes, limit, limits)
    decode_ns = perf_counter_ns() - started
    ids, key = ids_of(dictionary, targets, limits), LIST_KEYS[direction]
    if not as_arrow:
        parts = (b'{"counts":', json_counts(counts), b',"%b":' % key, json_lists(counts, offsets, ids), b"}")
        return Answer(parts, len(targets), decode_ns)
    if by == "id" and isinstance(ids, np.ndarray):
        ids = ids.astype(np.int64, copy=False)  # The schema must not depend on what the ids happen to be.
    columns = {
        "counts": arrow.number_column(counts, counts),
        key.decode(): arrow.list_column(counts, offsets, ids),
    }
    return Answer(arrow.arrow_stream(columns), len(targets), decode_ns, ARROW)


def degrees(
    graph: Graph,
    limits: Limits,
    direction: str | None,
    nodes: Nodes,
    by: str,
    as_arrow: bool,
    side: str | None = None,
) -> Answer:
    direction, side = settled(graph, direction, side)
    decoder, indexes = graph.decoder(direction), find_nodes(dictionary_for(graph, by, side), nodes)
    started = perf_counter_ns()
    counts = _for_known(decoder.degrees, indexes)
    decode_ns = perf_counter_ns() - started
    if as_arrow:
        return Answer(
            arrow.arrow_stream({"degrees": arrow.number_column(counts, counts)}), 0, decode_ns, ARROW
        )
    return Answer((b'{"degrees":', json_counts(counts), b"}"), 0, decode_ns)


def adjacent(graph: Graph, limits: Limits, sources: Nodes, targets: Nodes, by: str, as_arrow: bool) -> Answer:
    pairs = find_pairs(graph, by, graph.ends("out"), sources, targets)
    started = perf_counter_ns()
    flags = _for_known(graph.forward.has_arcs, *pairs)
    decode_ns = perf_counter_ns() - started
    if as_arrow:
        return Answer(arrow.arrow_stream({"adjacent": arrow.flag_column(flags)}), 0, decode_ns, ARROW)
    return Answer((b'{"adjacent":', json_flags(flags), b"}"), 0, decode_ns)
