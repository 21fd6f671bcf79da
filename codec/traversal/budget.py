"""The one way by which a traversal reads a graph, so that no arc goes uncounted."""

from collections.abc import Iterator
from time import perf_counter_ns, thread_time_ns

import numpy as np

from tightgraph.codec.common.errors import TooManyArcs
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.querying.decoder import Decoder
from tightgraph.codec.querying.repeats import lists_decoded_once

# A round costs some Python however few arcs it reads, and a long chain takes one for each arc.
MAX_ROUNDS = 100_000

_PIECE = 4096  # lists asked for at once
_SHRINK = 16  # so that at most four pieces are decoded in vain

# A short list that copies from a hub can cost as much as the hub. So as a last resort a query stops
# when it has had many times the processor time that its budget should take.
_SPARE_NS, _SLOWNESS = 2_000_000_000, 8


class Budget:
    """Lists are read whole or not at all. The first that does not fit makes the query incomplete."""

    def __init__(self, arcs: int, degrees_are_stored: bool = False) -> None:
        self.arcs, self._degrees_are_stored = arcs, degrees_are_stored
        self.visited = self.decode_ns = self._rounds = 0
        self._lists_read = self._busy_ns = 0
        self.is_complete = True

    def lists(self, decoder: Decoder, nodes: np.ndarray) -> Iterator[tuple[slice, Lists]]:
        """One round: consecutive parts of `nodes` with their lists, for as long as those fit."""
        self._rounds += 1
        start, size = 0, _PIECE
        while start < len(nodes) and self.is_complete:
            part = slice(start, min(start + size, len(nodes)))
            if self._rounds > MAX_ROUNDS or self._is_overdue(decoder):
                self.is_complete = False
            elif (lists := self._read(decoder, nodes[part])) is not None:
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

    def _is_overdue(self, decoder: Decoder) -> bool:
        return self._busy_ns > _SPARE_NS + _SLOWNESS * decoder.list_cost * (self.arcs + self._lists_read)

    def _read(self, decoder: Decoder, nodes: np.ndarray) -> Lists | None:
        started, busy_from = perf_counter_ns(), thread_time_ns()
        try:
            lists = lists_decoded_once(decoder, nodes, self.arcs - self.visited)
        except TooManyArcs:
            return None
        finally:
            self.decode_ns += perf_counter_ns() - started
            self._busy_ns += thread_time_ns() - busy_from  # Unlike that, no busy machine adds to it.
        self.visited += len(lists.targets)
        self._lists_read += len(nodes)
        return lists
