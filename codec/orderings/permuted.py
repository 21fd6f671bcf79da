"""Decoders that hide an ordering: they take and give original indexes, in ascending order."""

import numpy as np

from codec.arrays import Arrays
from codec.interface import NO_LIMIT, Decoder
from codec.jit import kernel
from codec.jit.intrinsics import get, put
from codec.jit.packing import I64, U32, Packed
from codec.lists import Lists
from codec.orderings.permutation import (
    mapped,
    open_permutation,
    position_of,
    positions_of,
    unpack_permutation,
)

_TRANSLATION_COST = 250  # nanoseconds to find a short list, rename its entries and sort them
_RANKED = 48  # a list of up to this many entries is sorted by counting, which takes no branches
_DIGIT = 8


@kernel
def _rename(permutation_at: int, targets: U32) -> None:
    originals = unpack_permutation(permutation_at).originals
    for i in range(len(targets)):
        put(targets, i, mapped(originals, get(targets, i)))


@kernel
def _sort_lists(offsets: I64, targets: U32, spare: U32, counts: I64) -> None:
    """Sort each list that fits in `spare`. One call of numpy a list would cost more than the sorting."""
    for row in range(len(offsets) - 1):
        entries = targets[offsets[row] : offsets[row + 1]]
        size, descents, differing = len(entries), 0, 0
        if size > len(spare):
            continue
        for i in range(1, size):
            descents += get(entries, i) < get(entries, i - 1)
            differing |= get(entries, i) ^ get(entries, 0)
        if not descents:
            continue
        if size <= _RANKED:
            for i in range(size):
                put(spare, i, get(entries, i))
            for i in range(size):
                value, smaller = get(spare, i), 0
                for j in range(size):
                    smaller += get(spare, j) < value
                put(entries, smaller, value)
            continue
        for shift in range(0, 32, _DIGIT):  # a radix sort, over the digits that differ
            if differing >> shift == 0:
                break
            counts[:] = 0
            for i in range(size):
                put(spare, i, get(entries, i))
                counts[(get(entries, i) >> shift) & 255] += 1
            total = 0
            for digit in range(len(counts)):
                counts[digit], total = total, total + counts[digit]
            for i in range(size):
                digit = (get(spare, i) >> shift) & 255
                put(entries, get(counts, digit), get(spare, i))
                put(counts, digit, get(counts, digit) + 1)


class Permuted(Decoder):
    def __init__(self, stored: Decoder, permutation: Packed) -> None:
        self.nodes, self.arcs = stored.nodes, stored.arcs
        self.list_cost = stored.list_cost + _TRANSLATION_COST
        self._stored, self._permutation, self._at = stored, permutation, permutation.address

    def _position(self, node: int) -> int:
        if not 0 <= node < self.nodes:
            raise IndexError(f"node index {node} is out of range")
        return position_of(self._at, int(node))

    def _positions(self, nodes: np.ndarray) -> np.ndarray:
        positions = np.empty(len(nodes), np.int64)
        positions_of(self._at, nodes, positions)
        return positions

    def neighbours(self, node: int, max_arcs: int = NO_LIMIT) -> np.ndarray:
        targets = self._stored.neighbours(self._position(node), max_arcs)
        _rename(self._at, targets)
        targets.sort()
        return targets

    def degree(self, node: int) -> int:
        return self._stored.degree(self._position(node))

    def has_arc(self, source: int, target: int) -> bool:
        return self._stored.has_arc(self._position(source), self._position(target))

    def lists(self, nodes: np.ndarray, max_arcs: int = NO_LIMIT) -> Lists:
        lists = offsets, targets = self._stored.lists(self._positions(nodes), max_arcs)
        _rename(self._at, targets)
        spare = np.empty(1024, np.uint32)
        _sort_lists(offsets, targets, spare, np.empty(256, np.int64))
        for row in np.flatnonzero(lists.degrees > len(spare)).tolist():
            targets[offsets[row] : offsets[row + 1]].sort()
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
