"""Finding nodes by prefix, and translating between ids and indexes. No arc is visited."""

import re
from typing import Any

import numpy as np

from tightgraph.app.server.queries.answer import Answer, Limits
from tightgraph.app.server.queries.columns import Column, Counts, Ids, write
from tightgraph.app.server.queries.ids import Nodes, dictionary_for, find_node, find_nodes, ids_of, naming
from tightgraph.codec.csr.lists import offsets_of
from tightgraph.loaders.dictionary import FrontCoded, NodeDictionary
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.stored.graph import Graph

_LEAST, _MOST = -(2**63), 2**63 - 1
_LEADING_DIGITS = re.compile(r"(-?)([1-9][0-9]{0,18})")


def _spans_starting(prefix: str) -> list[tuple[int, int]]:
    """The first and last of each span of 64-bit integers whose decimals start so, in ascending order."""
    if not (match := _LEADING_DIGITS.fullmatch(prefix)):
        return {"": [(_LEAST, _MOST)], "-": [(_LEAST, -1)], "0": [(0, 0)]}.get(prefix, [])
    spans = [(int(match[2]) * 10**zeros, (int(match[2]) + 1) * 10**zeros - 1) for zeros in range(19)]
    if match[1]:
        return [(max(-last, _LEAST), -first) for first, last in reversed(spans) if -first >= _LEAST]
    return [(first, min(last, _MOST)) for first, last in spans if first <= _MOST]


def _count_ids(dictionary: NodeDictionary, comparison: np.ufunc, bounds: np.ndarray) -> np.ndarray:
    """For each bound, how many of the ascending ids are less than it, or no greater: a binary search."""
    counts = np.zeros(len(bounds), np.int64)
    for bit in reversed(range(dictionary.nodes.bit_length())):
        tried = np.minimum(counts + (1 << bit), dictionary.nodes)
        counts = np.where(comparison(dictionary.ids_of(tried - 1), bounds), tried, counts)
    return counts


def _integers_with_prefix(
    dictionary: NodeDictionary, prefix: str, offset: int, limit: int
) -> tuple[int, np.ndarray]:
    firsts, lasts = np.array(_spans_starting(prefix), np.int64).reshape(-1, 2).T
    starts = _count_ids(dictionary, np.less, firsts)
    before = offsets_of(_count_ids(dictionary, np.less_equal, lasts) - starts)
    count = int(before[-1])
    ranks = np.arange(min(offset, count), min(offset + limit, count))
    spans = before.searchsorted(ranks, "right") - 1
    return count, starts[spans] + ranks - before[spans]


def _answer(
    graph: Graph,
    limits: Limits,
    fields: dict[str, Any],
    indexes: np.ndarray,
    form: str,
    as_arrow: bool = False,
) -> Answer:
    ids = ids_of(dictionary_for(graph, naming("id", form)), indexes[indexes != UNKNOWN], limits)
    if isinstance(ids, np.ndarray):
        ids = ids.astype(np.int64, copy=False)
    columns: dict[str, Column] = {"nodes": Ids(ids, indexes), "indexes": Counts(indexes)}
    parts, media_type = write(fields | {"complete": True, "arcs_visited": 0}, columns, as_arrow)
    return Answer(parts, media_type=media_type)


def with_prefix(
    graph: Graph, limits: Limits, prefix: str, offset: int, limit: int, form: str = "native"
) -> Answer:
    if isinstance(graph.dictionary, FrontCoded):
        count, indexes = graph.dictionary.with_prefix(prefix, offset, limit)
    else:
        count, indexes = _integers_with_prefix(graph.dictionary, prefix, offset, limit)
    end = offset + len(indexes)
    return _answer(
        graph, limits, {"count": count, "next_offset": end if end < count else None}, indexes, form
    )


def one(graph: Graph, limits: Limits, node: str, by: str, form: str) -> Answer:
    index, _ = find_node(dictionary_for(graph, by), node)
    return _answer(graph, limits, {"count": 1, "next_offset": None}, np.array([index], np.int64), form)


def many(graph: Graph, limits: Limits, nodes: Nodes, by: str, as_arrow: bool, form: str = "native") -> Answer:
    return _answer(graph, limits, {}, find_nodes(dictionary_for(graph, by), nodes), form, as_arrow)
