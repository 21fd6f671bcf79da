"""`Graph`, and its queries about single lists, batches and the whole."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from tightgraph.codec.common.errors import DamagedData, MissingExtra, UnknownNode
from tightgraph.loaders.stored.courses import checked_side, needed_side, settled
from tightgraph.loaders.stored.multi_hop import MultiHopQueries
from tightgraph.loaders.stored.parts import Direction, Node, SideName, Storage, paired
from tightgraph.loaders.stored.ranked import RankedQueries
from tightgraph.loaders.stored.wishes import Weighting, way_of

if TYPE_CHECKING:
    from scipy.sparse import csr_array

__all__ = ["Graph", "Run", "Storage", "paired"]


class Run(NamedTuple):
    """CSR: the list of nodes[i] is targets[offsets[i]:offsets[i + 1]]."""

    nodes: np.ndarray
    offsets: np.ndarray
    targets: np.ndarray


class Graph(RankedQueries, MultiHopQueries):
    """An open graph, safe to share between threads. Nodes are the ids that its input used.

    Public: `name`, `nodes`, `arcs`, `info` and the query methods. Integer ids come back as an integer
    array (uint32 where they are 0 to n − 1, else int64), and string ids as a StringDType array.
    It is pickled as its path, so processes that are handed it share its pages.

    On a graph with two sides, a direction settles which side an id is on, and otherwise `side` says it.
    """

    def successors(self, node: Node) -> np.ndarray:
        """The nodes that `node` links to, in index order."""
        if self._ids_are_indexes and type(node) is int and 0 <= node < self.nodes:
            return self.forward.neighbours(node)
        return self._list("out", node)

    def predecessors(self, node: Node) -> np.ndarray:
        return self._list("in", node)

    def successors_many(self, nodes: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """CSR: the list of nodes[i] is targets[offsets[i]:offsets[i + 1]]."""
        return self._lists("out", nodes)

    def predecessors_many(self, nodes: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        return self._lists("in", nodes)

    def degree(self, node: Node, direction: Direction | None = None, *, side: SideName | None = None) -> int:
        """In the direction "out", unless `direction` or `side` says otherwise."""
        way, asked = settled(self, direction, side)
        return int(self.decoder(way).degree(self._index(node, asked)))

    def degrees(
        self,
        nodes: ArrayLike | None = None,
        direction: Direction | None = None,
        *,
        side: SideName | None = None,
    ) -> np.ndarray:
        """Of these nodes, or in index order of all on the side that has such lists."""
        way, asked = settled(self, direction, side)
        return self.decoder(way).degrees(self._all(asked) if nodes is None else self._indexes(nodes, asked))

    def adjacent(self, source: Node, target: Node) -> bool:
        first, second = self.ends("out")
        return bool(self.forward.has_arc(self._index(source, first), self._index(target, second)))

    def adjacent_many(self, sources: ArrayLike, targets: ArrayLike) -> np.ndarray:
        """Whether each source links to its target. A lone source or target is paired with all."""
        first, second = self.ends("out")
        return self.forward.has_arcs(*paired(self._indexes(sources, first), self._indexes(targets, second)))

    def ids_of(self, indexes: ArrayLike | None = None, *, side: SideName | None = None) -> np.ndarray:
        """The ids of the nodes with these dense indexes, or of all, or of all on one side."""
        span = self.span_of(checked_side(self, side))
        wanted = self._all(side) if indexes is None else np.atleast_1d(indexes)
        if wanted.ndim > 1 or (wanted.size and wanted.dtype.kind not in "iu"):
            raise TypeError("indexes are given as a flat array of integers")
        if len(wrong := wanted[(wanted < span.start) | (wanted >= span.stop)]):
            raise UnknownNode(f"the graph {self.name} has no {side or 'node'} with the index {wrong[0]}")
        return self._ids(wanted.astype(np.uint32), side)

    def indexes_of(self, nodes: ArrayLike, *, side: SideName | None = None) -> np.ndarray:
        """The dense indexes of these nodes. Those of targets come after all the sources'."""
        return self._indexes(nodes, needed_side(self, side))

    def scan(self, direction: Direction = "out", max_arcs: int = 1 << 22) -> Iterator[Run]:
        """Every list in index order, in runs of at most `max_arcs` arcs or else of one list."""
        first, (asked, listed) = 0, self.ends(direction)
        span = self.span_of(asked)
        for run in self.decoder(direction).runs(max_arcs):
            start, stop = max(first, span.start), min(first + run.size, span.stop)
            if start < stop:
                nodes = self._ids(np.arange(start, stop, dtype=np.uint32), asked)
                offsets, targets = run.part(start - first, stop - first) if asked else run
                yield Run(nodes, offsets, self._ids(targets, listed))
            first += run.size

    def to_scipy(self, dtype: DTypeLike = np.float32, *, weight: str | None = None) -> "csr_array":
        """The adjacency matrix, uncompressed, of ones or of a `weight` whose nulls become 0.

        Row and column i are the node `ids_of()[i]`. On two sides, the rows are the sources and the columns
        the targets, as `ids_of(side=...)` gives them.
        """
        try:
            from scipy.sparse import csr_array
        except ImportError:
            raise MissingExtra("to_scipy", "scipy") from None
        way, (rows, others) = (
            way_of(self, "out", Weighting(weight), False),
            map(self.span_of, self.ends("out")),
        )
        index_type, entries = (
            np.int32 if max(self.nodes, self.arcs) < 2**31 else np.int64,
            np.ones(self.arcs, dtype),
        )
        starts, columns = np.zeros(self.nodes + 1, index_type), np.empty(self.arcs, index_type)
        row = done = 0
        for run in self.forward.runs():
            targets = run.targets - np.uint32(others.start)  # One that is too low wraps round.
            if done + len(targets) > self.arcs or (len(targets) and targets.max() >= len(others)):
                raise DamagedData("the lists hold arcs that the graph does not declare")  # scipy would crash.
            starts[row + 1 : row + 1 + run.size] = done + run.offsets[1:]
            columns[done : done + len(targets)] = targets
            if weight:
                entries[done : done + len(targets)] = way.weights(np.arange(row, row + run.size), run)
            row, done = row + run.size, done + len(run.targets)
        return csr_array((entries[:done], columns[:done], starts[: rows.stop + 1]), (len(rows), len(others)))

    def _all(self, side: str | None) -> np.ndarray:
        span = self.span_of(side)
        return np.arange(span.start, span.stop)

    def _list(self, direction: str, node: Node) -> np.ndarray:
        asked, listed = self.ends(direction)
        return self._ids(self.decoder(direction).neighbours(self._index(node, asked)), listed)

    def _lists(self, direction: str, nodes: Any) -> tuple[np.ndarray, np.ndarray]:
        decoder = self.decoder(direction)
        is_batch = type(nodes) is np.ndarray and nodes.dtype == np.int64 and nodes.ndim == 1
        if self._ids_are_indexes and is_batch and nodes.flags.carray:
            try:
                return decoder.lists(nodes)[:]
            except IndexError:
                pass  # The long way names the node.
        asked, listed = self.ends(direction)
        offsets, targets = decoder.lists(self._indexes(nodes, asked))
        return offsets, self._ids(targets, listed)
