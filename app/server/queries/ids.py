"""Between the nodes of a request or an answer and the indexes that decoders use."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

import numpy as np
import orjson

from tightgraph.app.server.problems import Problem
from tightgraph.app.server.queries.answer import Limits
from tightgraph.app.server.queries.slices import GIL_SLICE, in_slices
from tightgraph.codec.common.errors import TooManyBytes
from tightgraph.loaders.dictionary import Contiguous, Names, NodeDictionary
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.dictionary.integers import fits_int64
from tightgraph.loaders.dictionary.printing import as_names
from tightgraph.loaders.stored.courses import OTHER_SIDE
from tightgraph.loaders.stored.graph import Graph, paired

By = Literal["id", "index"]
IdForm = Literal["native", "string"]
Direction = Literal["out", "in"]
Side = Literal["source", "target"]
Nodes = Sequence[int | str] | np.ndarray

_INTEGER = re.compile(r"-?[0-9]{1,100}")


class _Quoted(NodeDictionary):
    """Integer ids that are written as strings, since JavaScript's numbers would round the large ones."""

    def __init__(self, integers: NodeDictionary) -> None:
        super().__init__(integers.nodes, integers.first_id, integers.arrays)
        self._integers = integers

    def index_of(self, node: int) -> int:
        return self._integers.index_of(node)

    def indexes_of(self, nodes: np.ndarray) -> np.ndarray:
        return self._integers.indexes_of(nodes)

    def ids_of(self, indexes: np.ndarray) -> Names:
        return as_names(self._integers.ids_of(indexes))


def naming(by: str, ids: str) -> str:
    """The `by` that query functions take: "id", "index", or "quoted" for ids in quotes."""
    return "quoted" if by == "id" and ids == "string" else by


def dictionary_for(graph: Graph, by: str, side: str | None = None) -> NodeDictionary:
    """Indexes are the whole graph's, so they need no side."""
    if by == "index":
        return Contiguous(graph.nodes)
    dictionary = graph.dictionary_of(side)
    return _Quoted(dictionary) if by == "quoted" and dictionary.node_type == "integer" else dictionary


def _integer(node: int | str) -> int:
    """Integers may come as strings too, since JavaScript's numbers lose 64-bit ids."""
    if isinstance(node, str) and not _INTEGER.fullmatch(node):
        raise Problem(422, f"nodes are integers here, and {node[:200]!r} is not one")
    return int(node)


def find_node(dictionary: NodeDictionary, text: int | str) -> tuple[int, bytes]:
    """A node's index, and its id as JSON. An unknown one is a 404."""
    if dictionary.node_type == "string":
        index, as_json = dictionary.index_of(str(text)), orjson.dumps(str(text))
    else:
        is_plain = type(text) is str and text.isascii() and text.isdigit() and len(text) < 20
        node = int(text) if is_plain else _integer(text)
        index, as_json = dictionary.index_of(node), (b'"%d"' if type(dictionary) is _Quoted else b"%d") % node
    if index == UNKNOWN:
        raise Problem(404, f"the graph has no node {as_json[:500].decode(errors='ignore')}")
    return index, as_json


def refuse_other_side(graph: Graph, by: str, side: str | None, text: int | str) -> None:
    """For an id that its side does not have: a 404 that says so, if the other side has it."""
    if side is None or by == "index":
        return
    other, as_json = OTHER_SIDE[side], None
    with suppress(Problem):
        as_json = find_node(graph.dictionary_of(other), text)[1][:500].decode(errors="ignore")
    if as_json:
        lists = "successors" if other == "source" else "predecessors"
        raise Problem(
            404,
            f"the graph has no {side} {as_json}, but it has a {other} of that id; "
            f"ask /{lists} for its list, and say side={other} on other routes",
        )


def find_given(graph: Graph, by: str, side: str | None, text: int | str) -> tuple[int, bytes]:
    """`find_node`, on one side of the graph if it has two."""
    try:
        return find_node(dictionary_for(graph, by, side), text)
    except Problem:
        refuse_other_side(graph, by, side, text)
        raise


def find_pairs(
    graph: Graph, by: str, sides: tuple[str | None, str | None], sources: Nodes, targets: Nodes
) -> tuple[np.ndarray, np.ndarray]:
    """Two batches of equal length. A lone source or target is paired with all."""
    first, second = (dictionary_for(graph, by, side) for side in sides)
    indexes = find_nodes(first, sources), find_nodes(second, targets)
    try:
        return paired(*indexes)
    except ValueError as error:
        raise Problem(422, str(error)) from None


def find_nodes(dictionary: NodeDictionary, nodes: Nodes) -> np.ndarray:
    """The indexes of a batch, with UNKNOWN for nodes that the graph does not have."""
    if len(nodes) > GIL_SLICE and (dictionary.node_type == "string" or not isinstance(nodes, np.ndarray)):
        return np.concatenate([find_nodes(dictionary, part) for part in in_slices(nodes)])
    if dictionary.node_type == "string":
        try:
            return dictionary.indexes_of(Names.of(map(str, nodes)))
        except UnicodeError:
            raise Problem(422, "a node's name is not valid Unicode") from None
    if not isinstance(nodes, np.ndarray):
        integers = list(map(_integer, nodes)) if str in set(map(type, nodes)) else nodes
        try:
            nodes = np.array(integers, np.int64)
        except OverflowError:
            fitting = np.array(list(map(fits_int64, map(int, integers))))
            known = dictionary.indexes_of(np.where(fitting, np.array(integers, object), 0).astype(np.int64))
            return np.where(fitting, known, UNKNOWN)
    return dictionary.indexes_of(nodes)


def ids_of(dictionary: NodeDictionary, indexes: np.ndarray, limits: Limits) -> np.ndarray | Names:
    if dictionary.node_type == "string":
        return dictionary.ids_of(indexes, limits.name_bytes)  # type: ignore[call-arg]
    ids = dictionary.ids_of(indexes)
    if type(ids) is Names and len(ids.data) > limits.name_bytes:
        raise TooManyBytes(limits.name_bytes)
    return ids
