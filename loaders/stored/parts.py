"""What an open graph is made of: its lists, its reverse lists and its node dictionary."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import index as as_integer
from typing import Any, Literal

import numpy as np

from tightgraph.codec.common.errors import GraphError, UnknownNode
from tightgraph.codec.querying.decoder import NO_LIMIT, Decoder
from tightgraph.loaders.dictionary import Contiguous, Names, NodeDictionary
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.dictionary.sides import SideName, Sides
from tightgraph.loaders.disk.container import Container
from tightgraph.loaders.disk.files import MappedFile
from tightgraph.loaders.stored.attached import ArcValue, NodeScore, describe_score, describe_value

__all__ = ["Direction", "GraphParts", "Node", "SideName", "Storage", "paired", "require_within"]

Direction = Literal["out", "in"]
Node = int | str | np.integer


class NoPredecessors(GraphError):
    def __init__(self, name: str) -> None:
        super().__init__(
            f"the graph {name} has no predecessors stored; build it with --predecessors, "
            f"or put its transpose {name}-t beside a WebGraph graph"
        )


@dataclass(frozen=True)
class Storage:
    """How a graph is stored, and where."""

    codec: str
    parameters: dict[str, Any]
    order: str
    bits: dict[str, int]  # by part: lists, index, reverse, permutation, names, and any values and scores
    files: Sequence[MappedFile]  # everything that queries read; the first is the graph's own
    containers: Sequence[Container] = field(default=())  # those of the files that have checksums


class GraphParts:
    """The base of `Graph`, which adds the queries."""

    reopen: Callable[[], "GraphParts"] | None = None  # can be pickled; set by whatever opened the graph

    def __init__(
        self,
        name: str,
        forward: Decoder,
        backward: Decoder | None,
        dictionary: NodeDictionary,
        storage: Storage,
    ) -> None:
        self.name, self.nodes, self.arcs = name, forward.nodes, forward.arcs
        self.forward, self.backward = forward, backward
        self.dictionary, self.storage = dictionary, storage
        self.sides = dictionary if isinstance(dictionary, Sides) else None
        self.arc_values: dict[str, ArcValue] = {}
        self.node_scores: dict[str, NodeScore] = {}
        self.itineraries: dict[Any, Any] = {}  # kept by `courses.Recipe`
        self._ids_are_indexes = isinstance(dictionary, Contiguous) and dictionary.first_id == 0

    def __repr__(self) -> str:
        return f"<Graph {self.name}: {self.nodes:,} nodes, {self.arcs:,} arcs, {self.storage.codec}>"

    def __reduce__(self) -> tuple[Any, ...]:
        if self.reopen is None:
            raise TypeError(f"the graph {self.name} was not opened from a file, so it cannot be pickled")
        return _reopened, (self.reopen, self.name, self.version)

    def info(self) -> dict[str, Any]:
        stored = self.storage
        size = sum(len(file.data) for file in stored.files)
        parts = dict.fromkeys(("lists", "index", "reverse", "permutation", "names"), 0) | stored.bits
        bits = {"total": 8 * size, **parts, "header": 8 * size - sum(parts.values())}
        return {
            "name": self.name,
            "nodes": self.nodes,
            "arcs": self.arcs,
            "codec": stored.codec,
            "parameters": stored.parameters,
            "order": stored.order,
            "node_type": self.dictionary.node_type,
            "large_ids": self.dictionary.has_large_ids,
            "predecessors": self.backward is not None,
            "bytes": size,
            "bits_per_arc": {part: round(bits[part] / self.arcs, 4) if self.arcs else 0.0 for part in bits},
            **{key: described for key, described in self._attached().items() if described},
        }

    def _attached(self) -> dict[str, dict[str, Any]]:
        sides = self.sides.ends("out") if self.sides else ()
        return {
            "sides": {side.name: {"nodes": side.nodes, "node_type": side.node_type} for side in sides},
            "values": {name: describe_value(value) for name, value in self.arc_values.items()},
            "scores": {name: describe_score(score) for name, score in self.node_scores.items()},
        }

    def decoder(self, direction: str) -> Decoder:
        """The lists, by index, of the direction "out" or "in"."""
        if direction == "out":
            return self.forward
        if direction != "in":
            raise ValueError(f"a direction is 'out' or 'in', not {direction!r}")
        if self.backward is None:
            raise NoPredecessors(self.name)
        return self.backward

    def ends(self, direction: str) -> tuple[SideName | None, SideName | None]:
        """On two sides: the one whose nodes have lists in this direction, and the one that those hold."""
        if self.sides is None:
            return None, None
        return ("source", "target") if direction == "out" else ("target", "source")

    def dictionary_of(self, side: str | None) -> NodeDictionary:
        return self.sides[side] if self.sides and side else self.dictionary

    def span_of(self, side: str | None) -> range:
        """The indexes of one side, or of all."""
        first = self.sides[side].first if self.sides and side else 0
        return range(first, first + self.dictionary_of(side).nodes)

    @cached_property
    def version(self) -> str:
        """Changes when the content does. A `.tg` file has the same version on every machine."""
        checksums = {id(container.file): container.fingerprint for container in self.storage.containers}
        marks = [checksums.get(id(file), file.stamp[:2]) for file in self.storage.files]
        return hashlib.sha256(repr(marks).encode()).hexdigest()[:16]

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

    def _indexes(self, nodes: Any, side: str | None = None) -> np.ndarray:
        if type(nodes) is int and self._ids_are_indexes and 0 <= nodes < self.nodes:
            return np.array((nodes,), np.int64)
        dictionary = self.dictionary_of(side)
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
        if len(indexes) and indexes[indexes.argmin()] == UNKNOWN:  # argmin is the quicker to call.
            raise self._unknown(nodes.item(indexes.argmin()), side)
        return indexes

    def _ids(self, indexes: np.ndarray, side: str | None = None) -> np.ndarray:
        ids = self.dictionary_of(side).ids_of(indexes)
        return ids.to_numpy() if isinstance(ids, Names) else ids

    def _sides(self, indexes: np.ndarray) -> np.ndarray | None:
        return np.where(self.sides.source.holds(indexes), "source", "target") if self.sides else None


def _reopened(reopen: Callable[[], GraphParts], name: str, version: str) -> GraphParts:
    graph = reopen()
    if graph.version != version:
        raise GraphError(
            f"{graph.storage.files[0].path} has changed since the graph was pickled; open it again"
        )
    graph.name = name
    return graph


def require_within(name: str, value: float, low: float, high: float = NO_LIMIT) -> None:
    if not low <= value <= high:
        limits = f"{low} or more" if high == NO_LIMIT else f"from {low} to {high}"
        raise ValueError(f"{name} is {limits}, not {value!r}")


def paired(sources: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if len(sources) == 1:
        return sources.repeat(len(targets)), targets
    if len(targets) == 1:
        return sources, targets.repeat(len(sources))
    if len(sources) != len(targets):
        raise ValueError(
            f"{len(sources)} sources cannot be paired with {len(targets)} targets; "
            "give as many of each, or just one of either"
        )
    return sources, targets
