"""The one way by which a traversal reads a graph, so that no arc goes uncounted."""

from collections.abc import Iterator
from time import perf_counter_ns

import numpy as np

from codec.errors import TooManyArcs
from codec.interface import Decoder
from codec.lists import Lists

# A round costs some Python however few arcs it reads, and a long chain takes one for each arc.
MAX_ROUNDS = 100_000

_PIECE = 4096  # lists asked for at once
_SHRINK = 16  # so that at most four pieces are decoded in vain


class Budget:
    """Lists are read whole or not at all. The first that does not fit makes the query incomplete."""

    def __init__(self, arcs: int, degrees_are_stored: bool = False) -> None:
        self.arcs, self._degrees_are_stored = arcs, degrees_are_stored
        self.visited = self.decode_ns = self._rounds = 0
        self.is_complete = True

    def lists(self, decoder: Decoder, nodes: np.ndarray) -> Iterator[tuple[slice, Lists]]:
        """One round: consecutive parts of `nodes` with their lists, for as long as those fit."""
        self._rounds += 1
        if self._rounds > MAX_ROUNDS and len(nodes):
            self.is_complete = False
        start, size = 0, _PIECE
        while start < len(nodes) and self.is_complete:
            part = slice(start, min(start + size, len(nodes)))
            if (lists := self._read(decoder, nodes[part])) is not None:
                start = part.stop
                yield part, lists
            else:
                size = max(1, (part.stop - start) // _SHRINK)
                self.is_complete = part.stop - start > 1

    def degrees(self, decoder: Decoder, nodes: np.ndarray) -> np.ndarray:
        """Free where the codec stores them. Otherwise the lists are paid for, and −1 marks those unread."""
        if self._degrees_are_stored:
            return decoder.degrees(nodes)
        degrees = np.full(len(nodes), -1, np.int64)
        for part, lists in self.lists(decoder, nodes):
            degrees[part] = lists.degrees
        return degrees

    def _read(self, decoder: Decoder, nodes: np.ndarray) -> Lists | None:
        started = perf_counter_ns()
        try:
            lists = decoder.lists(nodes, self.arcs - self.visited)
        except TooManyArcs:
            return None
        finally:
            self.decode_ns += perf_counter_ns() - started
        self.visited += len(lists.targets)
        return lists
