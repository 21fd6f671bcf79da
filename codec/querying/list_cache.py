"""Lists that were costly to decode, kept within one allowance of memory for the whole process."""

import threading
import weakref
from collections import OrderedDict
from contextlib import suppress

import numpy as np

from tightgraph.codec.common.errors import ScratchFull
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.intrinsics import get
from tightgraph.codec.jit.packing import U32

DEFAULT_BYTES = 128 << 20
_LEAST_BYTES = 1024  # what a list counts for however short it is, which covers its bookkeeping
_MARK_BITS = 10
_SCATTER = 0x61C88647


class CostlyList(ScratchFull):
    """A batch kernel's signal that the list of its current node is kept, or deserves to be."""


def _place_of(node: int) -> int:
    return (node * _SCATTER & 0xFFFFFFFF) >> (32 - _MARK_BITS)


_place_in_kernel = inline(_place_of)


@inline
def is_marked(marks: U32, node: int) -> bool:
    """Whether a node's list is kept. It is only a hint, since two nodes may want the same place."""
    return get(marks, _place_in_kernel(node)) == node + 1


class _Ledger:
    """The sizes of all kept lists, least recently used first. The lists themselves go with their decoder."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.sizes: OrderedDict[tuple[weakref.ref[ListCache], int], int] = OrderedDict()
        self.allowed, self.used = DEFAULT_BYTES, 0

    def make_room(self, size: int) -> None:
        while self.used + size > self.allowed:
            (owner, node), freed = self.sizes.popitem(last=False)
            self.used -= freed
            if (lists := owner()) is not None:
                lists.drop(node)


_ledger = _Ledger()


def set_cache_bytes(allowed: int) -> None:
    with _ledger.lock:
        _ledger.allowed = allowed
        _ledger.make_room(0)


def cached_bytes() -> int:
    """At least as much as the kept lists take."""
    return _ledger.used


class ListCache:
    """One decoder's share. Its lists are shared between threads, so nobody may change them."""

    def __init__(self) -> None:
        self.marks = np.zeros(1 << _MARK_BITS, np.uint32)
        self._lists: dict[int, np.ndarray] = {}
        self._owner = weakref.ref(self)

    def find(self, node: int) -> np.ndarray | None:
        entries = self._lists.get(node)
        if entries is not None:
            with suppress(KeyError):  # Another thread has just dropped it.
                _ledger.sizes.move_to_end((self._owner, node))
        return entries

    def keep(self, node: int, entries: np.ndarray) -> None:
        node, size = int(node), max(entries.nbytes, _LEAST_BYTES)
        if size > _ledger.allowed:
            return
        if entries.base is not None:
            entries = entries.copy()  # A view would hold on to all that it is a part of.
        with _ledger.lock:
            if node not in self._lists and size <= _ledger.allowed:
                _ledger.make_room(size)
                _ledger.sizes[self._owner, node] = size
                _ledger.used += size
                self._lists[node], self.marks[_place_of(node)] = entries, node + 1

    def replace(self, node: int, entries: np.ndarray) -> None:
        with _ledger.lock:
            if node in self._lists:
                _ledger.used -= _ledger.sizes.pop((self._owner, node))
                self.drop(node)
        self.keep(node, entries)

    def drop(self, node: int) -> None:
        del self._lists[node]
        if self.marks[_place_of(node)] == node + 1:
            self.marks[_place_of(node)] = 0
