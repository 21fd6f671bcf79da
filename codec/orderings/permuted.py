"""Decoders that hide an ordering: they take and give original indexes, in ascending order."""

import numpy as np

from tightgraph.codec.common.arrays import Arrays
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64, U32, Packed
from tightgraph.codec.orderings.permutation import (
    mapped,
    open_permutation,
    position_of,
    positions_of,
    unpack_permutation,
)
from tightgraph.codec.querying.decoder import NO_LIMIT, Decoder, holds
from tightgraph.codec.querying.effort import charge

_TRANSLATION_COST = 250  # nanoseconds to find a short list, rename its entries and sort them
ENTRY_WORK = 25  # of renaming an entry and sorting it
_SORTED_TOGETHER = 1024  # lists; one call of numpy for each would cost more than the sorting


@kernel
def _rename(permutation_at: int, targets: U32) -> None:
    originals = unpack_permutation(permutation_at).originals
    for i in range(len(targets)):
        put(targets, i, mapped(originals, get(targets, i)))


@kernel
def _write_keys(permutation_at: int, offsets: I64, targets: U32, width: int, keys: np.ndarray) -> None:
    """Each entry's original index, in the `width` bits below its row."""
    originals = unpack_permutation(permutation_at).originals
    for row in range(len(offsets) - 1):
        for i in range(offsets[row], offsets[row + 1]):
            keys[i - offsets[0]] = row << width | mapped(originals, get(targets, i))


class Permuted(Decoder):
    def __init__(self, stored: Decoder, permutation: Packed) -> None:
        self.nodes, self.arcs = stored.nodes, stored.arcs
        self.list_cost = stored.list_cost + _TRANSLATION_COST
        self._stored, self._permutation, self.permutation_at = stored, permutation, permutation.address
        self._width = self.nodes.bit_length()
        self._key_type = np.uint32 if _SORTED_TOGETHER << self._width <= 1 << 32 else np.int64

    def place_of(self, node: int) -> int:
        if not 0 <= node < self.nodes:
            raise IndexError(f"node index {node} is out of range")
        return position_of(self.permutation_at, int(node))

    def _positions(self, nodes: np.ndarray) -> np.ndarray:
        positions = np.empty(len(nodes), np.int64)
        positions_of(self.permutation_at, nodes, positions)
        return positions

    def neighbours(self, node: int, max_arcs: int = NO_LIMIT) -> np.ndarray:
        targets = self._stored.neighbours(self.place_of(node), max_arcs)
        charge(ENTRY_WORK * len(targets))
        _rename(self.permutation_at, targets)
        targets.sort()
        return targets

    def degree(self, node: int) -> int:
        entries = self.cache.find(node)
        return self._stored.degree(self.place_of(node)) if entries is None else len(entries)

    def has_arc(self, source: int, target: int) -> bool:
        if 0 <= target < self.nodes and (entries := self.cache.find(source)) is not None:
            return holds(entries, target)
        return self._stored.has_arc(self.place_of(source), self.place_of(target))

    def lists(self, nodes: np.ndarray, max_arcs: int = NO_LIMIT) -> Lists:
        lists = self._stored.lists(self._positions(nodes), max_arcs)
        for start in range(0, len(nodes), _SORTED_TOGETHER):
            offsets = lists.offsets[start : start + _SORTED_TOGETHER + 1]
            entries = lists.targets[offsets[0] : offsets[-1]]
            charge(ENTRY_WORK * len(entries))
            keys = np.empty(len(entries), self._key_type)
            _write_keys(self.permutation_at, offsets, lists.targets, self._width, keys)
            keys.sort()
            np.bitwise_and(keys, (1 << self._width) - 1, out=entries, casting="unsafe")
        return lists

    def degrees(self, nodes: np.ndarray) -> np.ndarray:
        return self._stored.degrees(self._positions(nodes))

    def has_arcs(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return self._stored.has_arcs(self._positions(sources), self._positions(targets))

    def scan(self, start: int, stop: int, max_arcs: int = NO_LIMIT) -> Lists:
        if not 0 <= start <= stop <= self.nodes:
            raise IndexError(f"nodes {start} to {stop} are out of range")
        return self.lists(np.arange(start, stop), max_arcs)

    def transposed(self) -> Decoder | None:
        stored = self._stored.transposed()
        return stored and Permuted(stored, self._permutation)

    def in_stored_order(self) -> Decoder:
        return self._stored


def in_original_order(
    permutation: Arrays, forward: Decoder, backward: Decoder | None
) -> tuple[Decoder, Decoder | None]:
    packed = Packed(open_permutation(permutation, forward.nodes))
    permuted = Permuted(forward, packed)
    return permuted, permuted if backward is forward else backward and Permuted(backward, packed)
