"""Finding nodes by prefix or by score, and translating between ids and indexes. No arc is visited."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tightgraph.app.server.queries.answer import Answer, Limits
from tightgraph.app.server.queries.columns import Column, Counts, Ids, side_names, write
from tightgraph.app.server.queries.ids import Nodes, dictionary_for, find_given, find_nodes, ids_of, naming
from tightgraph.app.server.queries.value_columns import Values, spread
from tightgraph.codec.common.errors import TooLarge
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.stored.courses import checked_side, needed_side
from tightgraph.loaders.stored.graph import Graph
from tightgraph.loaders.stored.ranked import page_of_nodes
from tightgraph.loaders.stored.wishes import names_in, score_of


class Shape(NamedTuple):
    """What every look-up settles."""

    ids: str = "native"
    side: str | None = None
    scores: Sequence[str] = ()
    as_arrow: bool = False


_PLAIN = Shape()


def _answer(
    graph: Graph, limits: Limits, fields: dict[str, Any], indexes: np.ndarray, shape: Shape
) -> Answer:
    is_known = indexes != UNKNOWN
    known = indexes[is_known]
    ids = ids_of(dictionary_for(graph, naming("id", shape.ids), shape.side), known, limits)
    if isinstance(ids, np.ndarray):
        ids = ids.astype(np.int64, copy=False)
    columns: dict[str, Column] = {"nodes": Ids(ids, indexes), "indexes": Counts(indexes)}
    if graph.sides:
        columns["sides"] = side_names(graph, indexes, limits)
    scores = {name: score_of(graph, name, "values") for name in names_in(graph, shape.scores)}
    values = {
        name: Values(score.type, spread(score.type, score.of(known), is_known), limits)
        for name, score in scores.items()
    }
    parts, media_type = write(fields | {"complete": True, "arcs_visited": 0}, columns, shape.as_arrow, values)
    return Answer(parts, media_type=media_type)


def with_prefix(
    graph: Graph,
    limits: Limits,
    prefix: str,
    offset: int,
    limit: int,
    sort: str | None = None,
    shape: Shape = _PLAIN,
) -> Answer:
    if sort and min(offset + limit, graph.nodes) > limits.arcs:
        raise TooLarge(f"a sorted page must lie among the first {limits.arcs:,} nodes")
    count, indexes = page_of_nodes(graph, checked_side(graph, shape.side), prefix, sort, offset, limit)
    end = offset + len(indexes)
    return _answer(
        graph, limits, {"count": count, "next_offset": end if end < count else None}, indexes, shape
    )


def _side(graph: Graph, by: str, shape: Shape) -> Shape:
    """An index needs no side, and none can change it."""
    if by != "index":
        needed_side(graph, shape.side)
        return shape
    checked_side(graph, shape.side)
    return shape._replace(side=None)


def one(graph: Graph, limits: Limits, node: str, by: str, shape: Shape) -> Answer:
    shape = _side(graph, by, shape)
    index, _ = find_given(graph, by, shape.side, node)
    return _answer(graph, limits, {"count": 1, "next_offset": None}, np.array([index], np.int64), shape)


def many(
    graph: Graph, limits: Limits, nodes: Nodes, by: str, as_arrow: bool, shape: Shape = _PLAIN
) -> Answer:
    shape = _side(graph, by, shape)._replace(as_arrow=as_arrow)
    return _answer(graph, limits, {}, find_nodes(dictionary_for(graph, by, shape.side), nodes), shape)
