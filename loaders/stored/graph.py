"""What an open graph is made of: its lists, its reverse lists and its node dictionary."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from pydantic import BaseModel, Field

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.querying.decoder import Decoder
from tightgraph.loaders.dictionary import NodeDictionary
from tightgraph.loaders.dictionary.sides import SideName, Sides
from tightgraph.loaders.disk.container import Container
from tightgraph.loaders.disk.files import MappedFile
from tightgraph.loaders.stored.attached import ArcValue, NodeScore, describe_score, describe_value


class NoPredecessors(GraphError):
    def __init__(self, name: str) -> None:
        super().__init__(
            f"the graph {name} has no predecessors stored; build it with --predecessors, "
            f"or put its transpose {name}-t beside a WebGraph graph"
        )


class LogMark(BaseModel):
    """How much of its change log a file holds."""

    position: int = Field(0, ge=0, lt=2**62)
    is_stated: bool = False  # A position of 0 is otherwise that of the file which the log started from alone.
    # These keep their type though they are now empty, so that no change's fate depends on a compaction.
    typed_columns: list[str] = []
    id_types: list[Literal["integer", "string"] | None] = []  # by side


@dataclass(frozen=True)
class Storage:
    """How a graph is stored, and where."""

    codec: str
    parameters: dict[str, Any]
    order: str
    bits: dict[str, int]  # by part: lists, index, reverse, permutation, names, and any values and scores
    files: Sequence[MappedFile]  # everything that queries read; the first is the graph's own
    containers: Sequence[Container] = field(default=())  # those of the files that have checksums
    log: LogMark = field(default_factory=LogMark)


class StoredGraph:
    """An open graph, safe to share between threads. `Graph` adds the queries."""

    reopen: Callable[[], "StoredGraph"] | None = None  # can be pickled; set by whatever opened the graph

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
            **({"position": stored.log.position} if stored.log.position else {}),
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

    def has_scores_on(self, name: str, side: str) -> bool:
        """Say whether any node of a side has a score of this name that is not null."""
        return self.node_scores[name].has_any(self.span_of(side))

    @cached_property
    def version(self) -> str:
        """Changes when the content does. A `.tg` file has the same version on every machine."""
        checksums = {id(container.file): container.fingerprint for container in self.storage.containers}
        marks = [checksums.get(id(file), file.stamp[:2]) for file in self.storage.files]
        return hashlib.sha256(repr(marks).encode()).hexdigest()[:16]


def _reopened(reopen: Callable[[], StoredGraph], name: str, version: str) -> StoredGraph:
    graph = reopen()
    if graph.version != version:
        raise GraphError(
            f"{graph.storage.files[0].path} has changed since the graph was pickled; open it again"
        )
    graph.name = name
    return graph
