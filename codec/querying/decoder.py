"""One half of the codec interface: from named arrays to answers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from tightgraph.codec.common.errors import TooManyArcs
from tightgraph.codec.csr.chunks import ListSource
from tightgraph.codec.csr.lists import Lists

NO_LIMIT = 1 << 62


class Decoder(ABC):
    """Answers queries about one direction of a graph. Safe to share between threads.

    Batches of nodes are writable, contiguous int64 arrays. A node out of range is an IndexError, and
    damage is DamagedData. Results belong to the caller.
    """

    nodes: int
    arcs: int
    list_cost = 200  # rough nanoseconds for a short list, by which callers judge what is quick

    @abstractmethod
    def neighbours(self, node: int, max_arcs: int = NO_LIMIT) -> np.ndarray:
        """One list, or TooManyArcs."""

    @abstractmethod
    def degree(self, node: int) -> int: ...

    @abstractmethod
    def has_arc(self, source: int, target: int) -> bool: ...

    @abstractmethod
    def lists(self, nodes: np.ndarray, max_arcs: int = NO_LIMIT) -> Lists:
        """Many lists, or TooManyArcs before much more than `max_arcs` has been decoded."""

    @abstractmethod
    def degrees(self, nodes: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def has_arcs(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def scan(self, start: int, stop: int, max_arcs: int = NO_LIMIT) -> Lists:
        """The lists of a range of nodes, by the codec's fastest means."""

    def transposed(self) -> "Decoder | None":
        """The decoder of the reverse lists, if the same arrays hold them."""
        return None

    def in_stored_order(self) -> "Decoder":
        """The lists as they lie, without the permutation that a node ordering put around them."""
        return self

    def runs(self, max_arcs: int = 1 << 22) -> Iterator[Lists]:
        """Every list in order, in runs of at most `max_arcs` arcs or else of one list."""
        usual = max(1, max_arcs * self.nodes // (4 * (self.arcs + self.nodes + 1)))
        start, size = 0, usual
        while start < self.nodes:
            try:
                run = self.scan(start, min(start + size, self.nodes), max_arcs if size > 1 else NO_LIMIT)
            except TooManyArcs:
                size = max(1, size // 4)
                continue
            start, size = start + run.size, min(2 * size, usual)
            yield run

    def as_source(self) -> ListSource:
        return ListSource(self.nodes, self.runs)
