"""From the nodes of a request that has come the ordinary way to their indexes."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np
import orjson

from tightgraph.app.server.problems import Problem
from tightgraph.codec.querying.effort import charge
from tightgraph.loaders.dictionary import Names, NodeDictionary
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.dictionary.integers import fits_int64
from tightgraph.loaders.stored.graph import StoredGraph
from tightgraph.query.access.graph import OTHER_SIDE
from tightgraph.query.access.ids import Ids
from tightgraph.query.engine.requests import SINGLE, Form, Groups, Parameter

_INTEGER = re.compile(r"-?[0-9]{1,100}")
_SLICE = 1024  # A library call over Python objects holds the GIL throughout, so it gets only so many.


def _integer(node: int | str) -> int:
    """Integers may come as strings too, since JavaScript's numbers lose 64-bit ids."""
    if isinstance(node, str) and not _INTEGER.fullmatch(node):
        raise Problem(422, f"nodes are integers here, and {node[:200]!r} is not one")
    return int(node)


def _find_one(dictionary: NodeDictionary, node: int | str, is_quoted: bool = False) -> tuple[int, str]:
    """Return a node's index, and the start of its id as JSON."""
    if dictionary.node_type == "string":
        return dictionary.index_of(str(node)), orjson.dumps(str(node)[:500])[:500].decode(errors="ignore")
    return dictionary.index_of(number := _integer(node)), f'"{number}"' if is_quoted else str(number)


def _refuse_other_side(graph: StoredGraph, side: str | None, node: int | str) -> None:
    """Raise a 404 that says so if the other side has an id that this one lacks."""
    if side is None:
        return
    other, index = OTHER_SIDE[side], UNKNOWN
    with suppress(Problem, orjson.JSONEncodeError):
        index, shown = _find_one(graph.dictionary_of(other), node)
    if index != UNKNOWN:
        lists = "successors" if other == "source" else "predecessors"
        raise Problem(
            404,
            f"the graph has no {side} {shown}, but it has a {other} of that id; "
            f"ask /{lists} for its list, and say side={other} on other routes",
        )


def _find_known(graph: StoredGraph, ids: Ids, node: str) -> int:
    try:
        index, shown = _find_one(ids.dictionary, node, ids.is_text)
        if index == UNKNOWN:
            raise Problem(404, f"the graph has no node {shown}")
    except Problem:
        _refuse_other_side(graph, ids.side, node)
        raise
    return index


def _slices(nodes: Sequence[int | str] | np.ndarray | Names) -> Iterator[Any]:
    size = nodes.size if isinstance(nodes, Names) else len(nodes)
    for start in range(0, size, _SLICE):
        charge()
        if isinstance(nodes, Names):
            bounds = pairwise(nodes.offsets[start : start + _SLICE + 1].tolist())
            yield [str(nodes.data.data[first:stop], "utf-8") for first, stop in bounds]
        else:
            yield nodes[start : start + _SLICE]


def _find_slice(dictionary: NodeDictionary, nodes: Any) -> np.ndarray:
    if dictionary.node_type == "string":
        try:
            return dictionary.indexes_of(Names.of(map(str, nodes)))
        except UnicodeError:
            raise Problem(422, "a node's name is not valid Unicode") from None
    integers = list(map(_integer, nodes)) if str in set(map(type, nodes)) else nodes
    try:
        return dictionary.indexes_of(np.array(integers, np.int64))
    except OverflowError:
        fitting = np.array(list(map(fits_int64, integers)))
        known = dictionary.indexes_of(np.where(fitting, np.array(integers, object), 0).astype(np.int64))
        return np.where(fitting, known, UNKNOWN)


def find_nodes(graph: StoredGraph, form: Form, ids: Ids, parameter: Parameter, nodes: Any) -> Any:
    """Return the indexes of an argument, with UNKNOWN in a batch for the nodes that the graph lacks."""
    marker, is_named = parameter.nodes, ids.dictionary.node_type == "string"
    assert marker
    if isinstance(nodes, Groups):
        return Groups(find_nodes(graph, form, ids, parameter, nodes.nodes), nodes.offsets)
    if form == SINGLE and marker.single:
        return int(_find_known(graph, ids, nodes))
    if form == SINGLE and not is_named:  # In a GET commas part integers. A name may hold one.
        nodes = [node for text in nodes for node in text.split(",") if node]
    if isinstance(nodes, Names if is_named else np.ndarray):
        indexes = ids.dictionary.indexes_of(nodes)
    else:
        parts = [_find_slice(ids.dictionary, part) for part in _slices([nodes] if marker.is_one else nodes)]
        indexes = parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, np.int64), *parts])
    if marker.are_seeds and len(indexes) and indexes.max() == UNKNOWN:
        _refuse_other_side(graph, ids.side, next(_slices(nodes))[0])
    return indexes
