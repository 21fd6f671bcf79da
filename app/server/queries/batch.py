"""Queries about many nodes. An unknown node has the count −1 here, and null in the answer."""

from collections.abc import Callable
from itertools import pairwise
from time import perf_counter_ns

import numpy as np

from tightgraph.app.server.problems import Problem
from tightgraph.app.server.queries import arrow
from tightgraph.app.server.queries.answer import ARROW, Answer, Limits
from tightgraph.app.server.queries.ids import Nodes, dictionary_for, find_nodes, ids_of
from tightgraph.app.server.queries.json_text import json_counts, json_flags, json_lists
from tightgraph.app.server.queries.single import LIST_KEYS
from tightgraph.codec.common.errors import TooManyArcs
from tightgraph.codec.csr.lists import Lists, join, offsets_of
from tightgraph.codec.querying.decoder import Decoder
from tightgraph.codec.querying.repeats import lists_decoded_once
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.stored.graph import Graph, paired

_PIECE_ARCS = 1 << 20


def _for_known(ask: Callable[..., np.ndarray], *columns: np.ndarray) -> np.ndarray:
    known = (columns[0] != UNKNOWN) & (columns[-1] != UNKNOWN)
    answers = np.full(len(known), -1, np.int64)
    answers[known] = ask(*(column[known] for column in columns))
    return answers


def _whole_lists(decoder: Decoder, indexes: np.ndarray, limits: Limits) -> tuple[np.ndarray, Lists]:
    is_all_known = len(indexes) and indexes[indexes.argmin()] != UNKNOWN
    known = indexes if is_all_known else indexes[indexes != UNKNOWN]
    if limits.is_hurried:
        lists = decoder.lists(known, limits.arcs)
    else:
        lists = lists_decoded_once(decoder, known, limits.arcs)
    if is_all_known:
        return lists.offsets[1:] - lists.offsets[:-1], lists
    counts = _for_known(lambda _: lists.degrees, indexes)
    return counts, Lists(offsets_of(np.maximum(counts, 0)), lists.targets)


def _cut_lists(decoder: Decoder, indexes: np.ndarray, limit: int, max_arcs: int) -> tuple[np.ndarray, Lists]:
    """For hubs: decode each once, a few at a time, and keep only its first entries."""
    distinct, rows = np.unique(indexes, return_inverse=True)
    counts = _for_known(decoder.degrees, distinct)
    if np.clip(counts[rows], 0, limit).sum() > max_arcs:
        raise TooManyArcs(max_arcs)
    cuts = np.flatnonzero(np.diff(counts.cumsum() // _PIECE_ARCS)) + 1
    unlimited = Limits(decoder.arcs, 0)
    pieces = [
        _whole_lists(decoder, distinct[start:stop], unlimited)[1].take(np.arange(stop - start), limit)
        for start, stop in pairwise([0, *cuts, len(distinct)])
    ]
    return counts[rows], join(pieces).take(rows)


def _lists(
    decoder: Decoder, indexes: np.ndarray, limit: int | None, limits: Limits
) -> tuple[np.ndarray, Lists]:
    try:
        counts, lists = _whole_lists(decoder, indexes, limits)
    except TooManyArcs:
        if limit is None or limits.is_hurried:
            raise
        return _cut_lists(decoder, indexes, limit, limits.arcs)
    return counts, lists if limit is None else lists.take(np.arange(lists.size), limit)


def neighbours(
    graph: Graph, limits: Limits, direction: str, nodes: Nodes, by: str, limit: int | None, as_arrow: bool
) -> Answer:
    decoder, dictionary = graph.decoder(direction), dictionary_for(graph, by)
    indexes = find_nodes(dictionary, nodes)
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


def degrees(graph: Graph, limits: Limits, direction: str, nodes: Nodes, by: str, as_arrow: bool) -> Answer:
    decoder, indexes = graph.decoder(direction), find_nodes(dictionary_for(graph, by), nodes)
    started = perf_counter_ns()
    counts = _for_known(decoder.degrees, indexes)
    decode_ns = perf_counter_ns() - started
    if as_arrow:
        return Answer(
            arrow.arrow_stream({"degrees": arrow.number_column(counts, counts)}), 0, decode_ns, ARROW
        )
    return Answer((b'{"degrees":', json_counts(counts), b"}"), 0, decode_ns)


def adjacent(graph: Graph, limits: Limits, sources: Nodes, targets: Nodes, by: str, as_arrow: bool) -> Answer:
    dictionary = dictionary_for(graph, by)
    try:
        pairs = paired(find_nodes(dictionary, sources), find_nodes(dictionary, targets))
    except ValueError as error:
        raise Problem(422, str(error)) from None
    started = perf_counter_ns()
    flags = _for_known(graph.forward.has_arcs, *pairs)
    decode_ns = perf_counter_ns() - started
    if as_arrow:
        return Answer(arrow.arrow_stream({"adjacent": arrow.flag_column(flags)}), 0, decode_ns, ARROW)
    return Answer((b'{"adjacent":', json_flags(flags), b"}"), 0, decode_ns)
