"""The one codec interface: parameters, an encoder and a decoder."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from codec.arrays import Arrays, Pieces
from codec.chunks import Chunk, ListSource, chunks_of
from codec.context import BuildContext
from codec.errors import TooManyArcs
from codec.lists import Lists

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


class Encoder(ABC):
    """Turns a stream of lists into named arrays. Those under `index/` are not counted as `lists` bits."""

    def __init__(self, nodes: int, parameters: Any) -> None:
        self.nodes = nodes
        self.parameters = parameters

    @abstractmethod
    def encode(self, source: ListSource, context: BuildContext) -> Pieces: ...


class ChunkEncoder(Encoder):
    """An encoder whose chunks are independent, so that any thread or machine can encode any of them."""

    block = 1  # a chunk starts at a multiple of this many nodes

    @abstractmethod
    def encode_chunk(self, chunk: Chunk) -> Arrays: ...

    @abstractmethod
    def assemble(self, encoded: Iterable[Arrays], context: BuildContext) -> Pieces:
        """Join the results of `encode_chunk`, which come in order. An empty graph has none."""

    def encode(self, source: ListSource, context: BuildContext) -> Pieces:
        return self.assemble(context.map(self.encode_chunk, chunks_of(source, self.block)), context)
