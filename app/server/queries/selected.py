"""Lists and arcs with their values: filtered, sorted, and then cut to a page."""

from collections.abc import Sequence
from time import perf_counter_ns
from typing import Any

import numpy as np
import orjson

from tightgraph.app.server.queries.answer import Answer, Limits, Query
from tightgraph.app.server.queries.columns import Column, Counts, Flags, Ids, Rows, write
from tightgraph.app.server.queries.ids import (
    Nodes,
    dictionary_for,
    find_given,
    find_nodes,
    find_pairs,
    ids_of,
)
from tightgraph.app.server.queries.single import LIST_KEYS
from tightgraph.app.server.queries.value_columns import Values, spread
from tightgraph.codec.csr.lists import offsets_of
from tightgraph.codec.ranking.selection import select, values_of_arcs
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.stored.courses import settled
from tightgraph.loaders.stored.graph import Graph
from tightgraph.loaders.stored.wishes import Wishes, fields_of, selection_of


def if_agreeing(
    graph: Graph, limits: Limits, direction: str, side: str, query: Query, *arguments: Any
) -> Answer:
    settled(graph, direction, side)
    return query(graph, limits, *arguments)


def neighbours(
    graph: Graph,
    limits: Limits,
    direction: str,
    node: str,
    by: str,
    offset: int,
    limit: int | None,
    wishes: Wishes,
) -> Answer:
    decoder, (asked, listed) = graph.decoder(direction), graph.ends(direction)
    selection = selection_of(graph, direction, wishes)
    index, node_json = find_given(graph, by, asked, node)
    started = perf_counter_ns()
    found = select(decoder, np.array([index], np.int64), selection, offset, limit, limits.arcs)
    decode_ns = perf_counter_ns() - started
    page, matched = found.pages.targets, int(found.matched[0])
    fields = {
        "node": orjson.Fragment(node_json),
        "count": int(found.counts[0]),
        "matched": matched,
        "next_offset": offset + len(page) if offset + len(page) < matched else None,
    }
    columns = {LIST_KEYS[direction].decode(): Ids(ids_of(dictionary_for(graph, by, listed), page, limits))}
    values = {
        name: Values(field.type, found.values[name], limits) for name, field in selection.values.items()
    }
    return Answer(write(fields, columns, False, values)[0], len(page), decode_ns)


def neighbours_of_many(
    graph: Graph,
    limits: Limits,
    direction: str,
    nodes: Nodes,
    by: str,
    limit: int | None,
    as_arrow: bool,
    wishes: Wishes,
) -> Answer:
    decoder, (asked, listed) = graph.decoder(direction), graph.ends(direction)
    selection = selection_of(graph, direction, wishes)
    indexes = find_nodes(dictionary_for(graph, by, asked), nodes)
    is_all_known = not len(indexes) or indexes[indexes.argmin()] != UNKNOWN
    started = perf_counter_ns()
    found = select(
        decoder, indexes if is_all_known else indexes[indexes != UNKNOWN], selection, 0, limit, limits.arcs
    )
    decode_ns = perf_counter_ns() - started
    counts, matched, (offsets, targets), _ = found
    if not is_all_known:
        is_known, (counts, matched) = indexes != UNKNOWN, np.full((2, len(indexes)), -1, np.int64)
        counts[is_known], matched[is_known], offsets = (
            found.counts,
            found.matched,
            offsets[offsets_of(is_known)],
        )
    ids = ids_of(dictionary_for(graph, by, listed), targets, limits)
    if as_arrow and by == "id" and isinstance(ids, np.ndarray):
        ids = ids.astype(np.int64, copy=False)  # The schema must not depend on what the ids happen to be.
    columns: dict[str, Column] = {
        "counts": Counts(counts),
        "matched": Counts(matched),
        LIST_KEYS[direction].decode(): Rows(counts, offsets, ids),
    }
    values = {
        name: Values(field.type, found.values[name], limits, counts, offsets)
        for name, field in selection.values.items()
    }
    parts, media_type = write({}, columns, as_arrow, values)
    return Answer(parts, len(targets), decode_ns, media_type)


def _arcs(
    graph: Graph, limits: Limits, sources: np.ndarray, targets: np.ndarray, names: Sequence[str]
) -> tuple[np.ndarray, dict[str, Values], int]:
    """A flag and the values for each pair, and the time that they took."""
    fields, flags = fields_of(graph, names, "out"), np.full(len(sources), -1, np.int64)
    is_known = (sources != UNKNOWN) & (targets != UNKNOWN)
    started = perf_counter_ns()
    flags[is_known], found = values_of_arcs(graph.forward, sources[is_known], targets[is_known], fields)
    decode_ns = perf_counter_ns() - started
    values = {
        name: Values(field.type, spread(field.type, found[name], flags > 0), limits)
        for name, field in fields.items()
    }
    return flags, values, decode_ns


def adjacent(graph: Graph, limits: Limits, source: str, target: str, by: str, names: Sequence[str]) -> Answer:
    ends = zip(graph.ends("out"), (source, target), strict=True)
    (start, source_json), (end, target_json) = (find_given(graph, by, *given) for given in ends)
    flags, values, decode_ns = _arcs(graph, limits, np.array([start]), np.array([end]), names)
    fields = {
        "source": orjson.Fragment(source_json),
        "target": orjson.Fragment(target_json),
        "adjacent": bool(flags[0]),
        "values": {name: orjson.Fragment(bytes(column.json()[1:-1])) for name, column in values.items()},
    }
    return Answer((orjson.dumps(fields),), 0, decode_ns)


def adjacent_pairs(
    graph: Graph,
    limits: Limits,
    sources: Nodes,
    targets: Nodes,
    by: str,
    as_arrow: bool,
    names: Sequence[str],
) -> Answer:
    pairs = find_pairs(graph, by, graph.ends("out"), sources, targets)
    flags, values, decode_ns = _arcs(graph, limits, *pairs, names)
    parts, media_type = write({}, {"adjacent": Flags(flags)}, as_arrow, values)
    return Answer(parts, 0, decode_ns, media_type)
