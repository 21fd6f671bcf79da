"""`Graph`, and its queries about single lists, batches and the whole."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from tightgraph.codec.common.errors import DamagedData, MissingExtra, UnknownNode
from tightgraph.codec.querying.decoder import Decoder
from tightgraph.loaders.stored.multi_hop import MultiHopQueries
from tightgraph.loaders.stored.parts import Direction, Node, Storage, paired

if TYPE_CHECKING:
    from scipy.sparse import csr_array

__all__ = ["Graph", "Run", "Storage", "paired"]


class Run(NamedTuple):
    """CSR: the list of nodes[i] is targets[offsets[i]:offsets[i + 1]]."""

    nodes: np.ndarray
    offsets: np.ndarray
    targets: np.ndarray


class Graph(MultiHopQueries):
    """An open graph, safe to share between threads. Nodes are the ids that its input used.

    Public: `name`, `nodes`, `arcs`, `info` and the query methods. Integer ids come back as an integer
    array (uint32 where they are 0 to n − 1, else int64), and string ids as a StringDType array.
    It is pickled as its path, so processes that are handed it share its pages.
    """

    def successors(self, node: Node) -> np.ndarray:
        """The nodes that `node` links to, in index order."""
        if self._ids_are_indexes and type(node) is int and 0 <= node < self.nodes:
            return self.forward.neighbours(node)
        return self._ids(self.forward.neighbours(self._index(node)))

    def predecessors(self, node: Node) -> np.ndarray:
        return self._ids(self.decoder("in").neighbours(self._index(node)))

    def successors_many(self, nodes: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """CSR: the list of nodes[i] is targets[offsets[i]:offsets[i + 1]]."""
        return self._lists(self.forward, nodes)

    def predecessors_many(self, nodes: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        return self._lists(self.decoder("in"), nodes)

    def degree(self, node: Node, direction: Direction = "out") -> int:
        return int(self.decoder(direction).degree(self._index(node)))

    def degrees(self, nodes: ArrayLike | None = None, direction: Direction = "out") -> np.ndarray:
        """Of these nodes, or of all in index order."""
        return self.decoder(direction).degrees(
            np.arange(self.nodes) if nodes is None else self._indexes(nodes)
        )

    def adjacent(self, source: Node, target: Node) -> bool:
        return bool(self.forward.has_arc(self._index(source), self._index(target)))

    def adjacent_many(self, sources: ArrayLike, targets: ArrayLike) -> np.ndarray:
        """Whether each source links to its target. A lone source or target is paired with all."""
        return self.forward.has_arcs(*paired(self._indexes(sources), self._indexes(targets)))

    def ids_of(self, indexes: ArrayLike | None = None) -> np.ndarray:
        """The ids of the nodes with these dense indexes, or of all."""
        wanted = np.arange(self.nodes) if indexes is None else np.atleast_1d(indexes)
        if wanted.ndim > 1 or (wanted.size and wanted.dtype.kind not in "iu"):
            raise TypeError("indexes are given as a flat array of integers")
        if len(wrong := wanted[(wanted < 0) | (wanted >= self.nodes)]):
            raise UnknownNode(f"the graph {self.name} has no node with the index {wrong[0]}")
        return self._ids(wanted.astype(np.uint32))

    def indexes_of(self, nodes: ArrayLike) -> np.ndarray:
        """The dense indexes of these nodes: their rows in `to_scipy`."""
        return self._indexes(nodes)

    def scan(self, direction: Direction = "out", max_arcs: int = 1 << 22) -> Iterator[Run]:
        """Every list in index order, in runs of at most `max_arcs` arcs or else of one list."""
        first = 0
        for run in self.decoder(direction).runs(max_arcs):
            nodes = self._ids(np.arange(first, first + run.size, dtype=np.uint32))
            yield Run(nodes, run.offsets, self._ids(run.targets))
            first += run.size

    def to_scipy(self, dtype: DTypeLike = np.float32) -> "csr_array":
        """The adjacency matrix, uncompressed. Row and column i are the node `ids_of()[i]`."""
        try:
            from scipy.sparse import csr_array
        except ImportError:
            raise MissingExtra("to_scipy", "scipy") from None
        index_type = np.int32 if max(self.nodes, self.arcs) < 2**31 else np.int64
        starts, columns = np.zeros(self.nodes + 1, index_type), np.empty(self.arcs, index_type)
        row = done = 0
        for run in self.forward.runs():
            if done + len(run.targets) > self.arcs or run.targets.max(initial=0) >= self.nodes:
                raise DamagedData("the lists hold arcs that the graph does not declare")  # scipy would crash.
            starts[row + 1 : row + 1 + run.size] = done + run.offsets[1:]
            columns[done : done + len(run.targets)] = run.targets
            row, done = row + run.size, done + len(run.targets)
        return csr_array((np.ones(done, dtype), columns[:done], starts), shape=(self.nodes, self.nodes))

    def _lists(self, decoder: Decoder, nodes: Any) -> tuple[np.ndarray, np.ndarray]:
        is_batch = type(nodes) is np.ndarray and nodes.dtype == np.int64 and nodes.ndim == 1
        if self._ids_are_indexes and is_batch and nodes.flags.carray:
            try:
                return decoder.lists(nodes)[:]
            except IndexError:
                pass  # The long way names the node.
        offsets, targets = decoder.lists(self._indexes(nodes))
        return offsets, self._ids(targets)
