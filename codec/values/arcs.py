"""Values on arcs. A column holds one for each arc of a direction, list after list in index order.

That is the order in which every decoder gives lists and their entries, whatever codec or node ordering is
beneath it. `Starts`, an Elias-Fano index that a direction's columns share, says where each list begins.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tightgraph.codec.bits.elias_fano import EliasFano, open_elias_fano, prefetch_samples, value_at
from tightgraph.codec.common.arrays import Arrays
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.intrinsics import get, outside, put
from tightgraph.codec.jit.packing import I64, Packed, unpacker
from tightgraph.codec.values.blocks import Blocks, open_blocks, prefetch_entry, prefetch_head, read_run
from tightgraph.codec.values.coding import Coding, to_values
from tightgraph.codec.values.kinds import ValueType

_AHEAD = 8  # lists between the steps of prefetching
_PIECE = 1 << 20


class _Column(NamedTuple):
    blocks: Blocks
    coding: Coding


_unpack_starts, _unpack_column = unpacker(EliasFano), unpacker(_Column)


@kernel
def find_starts(starts_at: int, nodes: I64, positions: I64) -> None:
    starts = _unpack_starts(starts_at)
    for i in range(len(positions)):
        if outside(nodes[i], starts.length):
            raise IndexError("a node index is out of range")
        prefetch_samples(starts, get(nodes, min(i + _AHEAD, len(nodes) - 1)))
        put(positions, i, value_at(starts, get(nodes, i)))


@kernel
def read_runs(column_at: int, positions: I64, offsets: I64, out: I64) -> None:
    column, last = _unpack_column(column_at), len(positions) - 1
    for i in range(len(positions)):
        prefetch_head(column.blocks, get(positions, min(i + 2 * _AHEAD, last)))
        prefetch_entry(column.blocks, get(positions, min(i + _AHEAD, last)))
        read_run(column.blocks, get(positions, i), offsets[i + 1] - offsets[i], out, offsets[i])
    to_values(column.coding, out)


class Starts:
    """Where each list of one direction begins among its arcs."""

    def __init__(self, arrays: Arrays, nodes: int) -> None:
        self._packed, self.bits = Packed(open_elias_fano(arrays, nodes + 1)), arrays.bits
        self.table_at = self._packed.address

    def of(self, nodes: np.ndarray) -> np.ndarray:
        """The node after the last gives the number of arcs."""
        positions = np.empty(len(nodes), np.int64)
        find_starts(self.table_at, nodes, positions)
        return positions

    def degrees(self, nodes: int) -> Iterator[np.ndarray]:
        """Of every list, in pieces."""
        for first in range(0, nodes, _PIECE):
            yield np.diff(self.of(np.arange(first, min(first + _PIECE, nodes) + 1)))


class Column:
    """One value in one direction. Safe to share between threads.

    Nodes and offsets are writable, contiguous int64 arrays, as for a Decoder. Results belong to the caller.
    """

    def __init__(self, kind: ValueType, starts: Starts, coding: Coding, arrays: Arrays, arcs: int) -> None:
        self.type, self.starts, self.coding, self.arcs = kind, starts, coding, arcs
        self._packed, self._dtype = Packed(_Column(open_blocks(arrays, arcs), coding)), kind.dtype
        self.table_at = self._packed.address

    def of_lists(self, nodes: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """The values beside `decoder.lists(nodes).targets`. Shorter `offsets` give each list's first ones."""
        return self.runs(self.starts.of(nodes), offsets)

    def runs(self, positions: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """CSR: run i holds offsets[i + 1] − offsets[i] values, from the arc at positions[i] on."""
        values = np.empty(offsets[len(positions)], np.int64)
        read_runs(self.table_at, positions, offsets, values)
        return values.view(self._dtype)

    def between(self, start: int, stop: int) -> np.ndarray:
        """The values of a range of all the arcs."""
        return self.runs(np.array([start], np.int64), np.array([0, stop - start], np.int64))

    def pieces(self) -> Iterator[np.ndarray]:
        return (self.between(start, min(start + _PIECE, self.arcs)) for start in range(0, self.arcs, _PIECE))
