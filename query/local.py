"""Running operations for callers in this process: from ids in numpy arrays, and back to such arrays."""

import pickle
import threading
from collections.abc import Callable, Iterator, Set
from dataclasses import dataclass
from functools import partial
from operator import index as as_integer
from typing import Any, NamedTuple, TypeVar

import numpy as np
from pydantic import ValidationError

from tightgraph.codec.common.errors import BadQuery, DamagedData, UnknownNode
from tightgraph.codec.values.kinds import NULL, ValueType
from tightgraph.loaders.dictionary import Contiguous, Names
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.stored.graph import StoredGraph
from tightgraph.query.access.ids import Ids
from tightgraph.query.engine.plans import Operation, Query, cached, execute, prepare, shape_of
from tightgraph.query.engine.requests import LOCAL, NOTHING, Groups, Parameter, grouped
from tightgraph.query.workspace import UNLIMITED

A = TypeVar("A")

_MOST_KEPT_BYTES = 1 << 12
_TIME_TYPES = {"date": np.dtype("M8[D]"), "time": np.dtype("M8[us]")}


class One(NamedTuple):
    """An argument that must be one node, where the operation would take a batch."""

    node: Any


@dataclass(slots=True)
class Outcome:
    """The result's arrays are views, which must be copied while this lives and before the next query."""

    result: Any
    facts: Any
    memory: object

    def values(self, name: str = "values") -> dict[str, np.ndarray]:
        """Return the columns of one of the result's projections."""
        projection = getattr(self.result, name)
        columns, bits = projection.columns, projection.entries
        size = len(bits) // max(len(columns), 1)
        return {one.record.name: _natural(one.type, bits[i * size :][:size]) for i, one in enumerate(columns)}

    def with_values(self, answer: A) -> A:
        """Give an answer the attribute `values`, if any were asked for."""
        if self.result.values.columns:
            answer.values = self.values()  # type: ignore[attr-defined]
        return answer


def _natural(kind: ValueType, bits: np.ndarray) -> np.ndarray:
    """Return values as numpy would hold them. A null is NaN, NaT, None or a masked entry among integers."""
    values = bits.copy()
    if kind.kind == "label":
        if values.max(initial=-1) >= len(kind.labels):
            raise DamagedData("a stored label is none of its value's labels")
        return np.array([*kind.labels, None], np.dtypes.StringDType(na_object=None))[np.maximum(values, -1)]
    if kind.kind == "integer" and len(values) and values[values.argmin()] == NULL:
        return np.ma.masked_equal(values, NULL, copy=False)
    return values.view(_TIME_TYPES.get(kind.kind, kind.dtype))


class LocalGraph(StoredGraph):
    """The base of `Graph`, which adds the public methods."""

    def __init__(self, stored: StoredGraph) -> None:
        vars(self).update(vars(stored))
        self._stored, self._last = stored, threading.local()
        self._ids_are_indexes = isinstance(self.dictionary, Contiguous) and self.dictionary.first_id == 0

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        return type(self), (self._stored,)

    def _prepare(self, operation: Operation, arguments: dict[str, Any]) -> tuple[Any, Query]:
        try:
            request = operation.request.__pydantic_validator__.validate_python(arguments)
        except ValidationError as error:
            first = error.errors()[0]
            raise BadQuery(f"{first['loc'][0]}: {first['msg']}, not {first['input']!r}") from None
        make = partial(prepare, self, operation, request, LOCAL, UNLIMITED)
        return request, cached(self, shape_of(self, operation, request), make)

    def _run(self, operation: Operation, nodes: dict[str, Any], /, **options: Any) -> Outcome:
        """Checking options costs more than a small query, so a thread's last ones are not checked again."""
        try:
            # A pickle is exact about types, and the caller cannot change it.
            key = pickle.dumps([*options.values()]), *options, *nodes
        except (TypeError, AttributeError, pickle.PicklingError):
            key = None
        last = self._last.__dict__.get(operation.name)
        if key is None or last is None or last[0] != key:
            last = key, *self._prepare(operation, dict.fromkeys(nodes, NOTHING) | options)
            if key and len(key[0]) <= _MOST_KEPT_BYTES:
                self._last.__dict__[operation.name] = last
        _, request, query = last
        memory = execute(query, request, partial(self._find, nodes))
        return Outcome(query.result, query.prepared.facts, memory)

    def _find(self, given: dict[str, Any], ids: Ids, parameter: Parameter, _: Any) -> Any:
        nodes = given[parameter.name]
        if parameter.nodes and parameter.nodes.are_grouped:
            groups = grouped([nodes] if np.isscalar(nodes) else nodes)
            return Groups(self._indexes(groups.nodes, ids.side), groups.offsets)
        if type(nodes) is int and self._ids_are_indexes and 0 <= nodes < self.nodes:
            return nodes
        if type(nodes) in (int, str) and (type(nodes) is str) == ids.is_named:
            nodes = nodes if parameter.nodes and parameter.nodes.may_be_unknown else One(nodes)
        if type(nodes) is One:
            return int(self._index(nodes.node, ids.side))
        return self._indexes(nodes, ids.side, bool(parameter.nodes and parameter.nodes.may_be_unknown))

    def _index(self, node: Any, side: str | None = None) -> int:
        dictionary = self.dictionary_of(side)
        index = dictionary.index_of(str(node) if dictionary.node_type == "string" else as_integer(node))
        if index == UNKNOWN:
            raise self._unknown(node, side)
        return index

    def _unknown(self, node: Any, side: str | None) -> UnknownNode:
        message = f"the graph {self.name} has no {side or 'node'} {node!r}"
        if self.sides and side:
            other = self.sides.target if side == "source" else self.sides.source
            is_named = other.node_type == "string"
            if (
                isinstance(node, str) == is_named
                and other.index_of(node if is_named else int(node)) != UNKNOWN
            ):
                message += f", but it has a {other.name} of that id"
        return UnknownNode(message)

    def _indexes(self, nodes: Any, side: str | None = None, may_be_unknown: bool = False) -> np.ndarray:
        dictionary = self.dictionary_of(side)
        if isinstance(nodes, Set | Iterator):  # numpy would take it for one object.
            nodes = list(nodes)
        if dictionary.node_type == "string":
            nodes = np.atleast_1d(np.asarray(nodes, np.dtypes.StringDType()))
            indexes = dictionary.indexes_of(Names.of(nodes.tolist()))
        else:
            nodes = np.atleast_1d(nodes)
            if nodes.ndim > 1 or (nodes.size and nodes.dtype.kind not in "iu"):
                raise TypeError(f"the nodes of {self.name} are given as a flat array of 64-bit integers")
            indexes = dictionary.indexes_of(nodes.astype(np.int64, copy=False))
            if nodes.dtype == np.uint64:
                indexes[nodes >= 2**63] = UNKNOWN
        # `argmin` is quicker to call than `min`.
        if len(indexes) and not may_be_unknown and indexes[indexes.argmin()] == UNKNOWN:
            raise self._unknown(nodes.item(indexes.argmin()), side)
        return indexes

    def _ids(self, indexes: np.ndarray, side: str | None = None) -> np.ndarray:
        if self._ids_are_indexes:
            return indexes
        ids = self.dictionary_of(side).ids_of(indexes)
        return ids.to_numpy() if isinstance(ids, Names) else ids

    def _sides(self, indexes: np.ndarray) -> np.ndarray | None:
        return np.where(self.sides.source.holds(indexes), "source", "target") if self.sides else None
