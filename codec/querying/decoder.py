"""One half of the codec interface: from named arrays to answers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from tightgraph.codec.common.errors import TooManyArcs
from tightgraph.codec.csr.chunks import ListSource
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.querying.effort import charge, work_done
from tightgraph.codec.querying.list_cache import ListCache

NO_LIMIT = 1 << 62
LONG_LIST = 8192  # entries from which a list is worth asking for in part

_COSTLY_WORK, _COSTLY_LISTS = 30_000, 4
_SEARCH_WORK, _FETCH_WORK = 200, 20  # for an entry of a long list, which the processor's cache lacks


def holds(entries: np.ndarray, target: int) -> bool:
    position = entries.searchsorted(np.uint32(target))
    return bool(position < len(entries) and entries[position] == target)


def search(entries: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The position of each node index in an ascending list, or −1."""
    charge(_SEARCH_WORK * len(targets))
    if not len(entries):
        return np.full(len(targets), -1, np.int64)
    positions = entries.searchsorted(targets.astype(np.uint32))  # or numpy would widen the whole list
    return np.where(entries.take(positions, mode="clip") == targets, positions, -1)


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

    def page(
        self, node: int, offset: int, limit: int | None, max_arcs: int = NO_LIMIT
    ) -> tuple[int, np.ndarray]:
        """A node's degree, and up to `limit` entries of its list from `offset` on, or TooManyArcs.

        This and the next two serve from `whole`, unless the format has an index within its lists.
        """
        entries = self.whole(node, offset + max_arcs if limit is None else NO_LIMIT)
        page = entries[offset:][:limit]
        if len(page) > max_arcs:
            raise TooManyArcs(max_arcs)
        charge(len(page))
        return len(entries), page.copy()

    def entries_at(self, node: int, positions: np.ndarray) -> np.ndarray:
        """The entries at these positions of a node's list, which must be below its degree."""
        charge(_FETCH_WORK * len(positions))
        return self.whole(node)[positions]

    def positions_of(self, node: int, targets: np.ndarray) -> np.ndarray:
        """Where each of these nodes is in a node's list, or −1."""
        return search(self.whole(node), targets)

    def whole(self, node: int, max_arcs: int = NO_LIMIT) -> np.ndarray:
        """Like `neighbours`, but a long or costly list is kept for the next call, so do not change it."""
        entries = self.cache.find(node)
        if entries is None:
            before = work_done()
            entries = self.neighbours(node, max_arcs)
            if len(entries) >= LONG_LIST or work_done() - before > self.costly_work:
                self.cache.keep(node, entries)
        elif len(entries) > max_arcs:
            raise TooManyArcs(max_arcs)
        return entries

    @cached_property
    def cache(self) -> ListCache:
        return ListCache()

    @property
    def costly_work(self) -> int:
        """The work past which a list is no ordinary one, whatever its length."""
        return _COSTLY_WORK + _COSTLY_LISTS * self.list_cost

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
