"""The ids of a two-sided graph. Its nodes share one range of indexes: the sources, and then the targets.

So codecs, orderings and traversals see an ordinary graph, and only ids need to know of sides.
"""

from typing import Any, Literal

import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.csr.lists import offsets_of
from tightgraph.codec.querying.decoder import NO_LIMIT
from tightgraph.loaders.dictionary.base import UNKNOWN, Names, NodeDictionary
from tightgraph.loaders.dictionary.printing import as_names
from tightgraph.loaders.dictionary.strings import FrontCoded

SideName = Literal["source", "target"]


class Side(NodeDictionary):
    """One side's ids, and the whole graph's indexes: `nodes` of them from `first`. `own` counts from 0."""

    def __init__(self, name: SideName, own: NodeDictionary, first: int) -> None:
        super().__init__(own.nodes, own.first_id, own.arrays)
        self.name, self.own, self.first, self.node_type = name, own, first, own.node_type

    @property
    def has_large_ids(self) -> bool:
        return self.own.has_large_ids

    def holds(self, indexes: Any) -> Any:
        return (indexes >= self.first) & (indexes < self.first + self.nodes)

    def index_of(self, node: Any) -> int:
        index = self.own.index_of(node)
        return index if index == UNKNOWN else index + self.first

    def indexes_of(self, nodes: Any) -> np.ndarray:
        indexes = self.own.indexes_of(nodes)
        return np.add(indexes, self.first, out=indexes, where=indexes != UNKNOWN) if self.first else indexes

    def ids_of(self, indexes: np.ndarray, max_bytes: int = NO_LIMIT) -> np.ndarray | Names:
        """The indexes must be of this side."""
        indexes = indexes - indexes.dtype.type(self.first) if self.first else indexes
        if isinstance(self.own, FrontCoded):
            return self.own.ids_of(indexes, max_bytes)
        return self.own.ids_of(indexes)


class Sides(NodeDictionary):
    """Both sides. An index has one id, but an id needs its side to be found."""

    def __init__(self, sources: NodeDictionary, targets: NodeDictionary) -> None:
        super().__init__(sources.nodes + targets.nodes, sources.first_id, sources.arrays)
        self.source, self.target = Side("source", sources, 0), Side("target", targets, sources.nodes)
        self.node_type = "string" if "string" in (sources.node_type, targets.node_type) else "integer"

    def __getitem__(self, name: str) -> Side:
        return {"source": self.source, "target": self.target}[name]

    @property
    def has_large_ids(self) -> bool:
        return self.source.has_large_ids or self.target.has_large_ids

    def ends(self, direction: str) -> tuple[Side, Side]:
        """The side whose nodes have lists in the direction "out" or "in", and the side that those hold."""
        return (self.source, self.target) if direction == "out" else (self.target, self.source)

    def index_of(self, node: Any) -> int:
        raise GraphError("this graph has two sides, so say whether an id is a source's or a target's")

    def indexes_of(self, nodes: Any) -> np.ndarray:
        return np.array([self.index_of(nodes)])

    def ids_of(self, indexes: np.ndarray, max_bytes: int = NO_LIMIT) -> np.ndarray | Names:
        """Of any mixture of sides. If either side has string ids, integers are given as text too."""
        is_target = indexes >= self.target.first
        sources = self.source.ids_of(indexes[~is_target], max_bytes)
        targets = self.target.ids_of(indexes[is_target], max_bytes)
        if isinstance(sources, Names) or isinstance(targets, Names):
            return woven(as_names(sources), as_names(targets), is_target)
        ids = np.empty(len(indexes), np.int64)
        ids[~is_target], ids[is_target] = sources, targets
        return ids


def own_sides(dictionary: NodeDictionary) -> list[NodeDictionary]:
    """Return each side's own dictionary, or just this one if it has no sides."""
    return [side.own for side in dictionary.ends("out")] if isinstance(dictionary, Sides) else [dictionary]


def woven(sources: Names, targets: Names, is_target: np.ndarray) -> Names:
    """Interleave two runs of names, with the next of the second wherever `is_target` is set."""
    lengths = np.empty(len(is_target), np.int64)
    lengths[~is_target], lengths[is_target] = np.diff(sources.offsets), np.diff(targets.offsets)
    is_targets_byte = is_target.repeat(lengths)
    data = np.empty(len(is_targets_byte), np.uint8)
    data[~is_targets_byte] = sources.data[: sources.offsets[-1]]
    data[is_targets_byte] = targets.data[: targets.offsets[-1]]
    return Names(offsets_of(lengths), data)
