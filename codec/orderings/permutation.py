"""A stored permutation, which leads from positions to original indexes and back.

`originals/` is a mapping from positions, read once for every arc. A mapping is the packed array `values/`,
or, where runs of consecutive values make that smaller, the bit vector `ends/` that marks the last entry
of each run, and in `values/` each run's (value − index) mod n.

The way back is read once a query. It is either a second mapping, `positions/`, or, if that is larger,
shortcuts through the cycles of the first: in a cycle longer than STRIDE, `marks/` marks every STRIDE-th
element, and `shortcuts/` holds the marked element before each. So following a cycle from x, with one
shortcut, reaches the element before x within STRIDE steps.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tightgraph.codec.bits.fixed_width import FixedWidth, encode_fixed_width, entry_at, open_fixed_width
from tightgraph.codec.bits.rank import RankedBits, bits_from, encode_ranked_bits, open_ranked_bits, rank
from tightgraph.codec.common.arrays import Arrays, Pieces, collect, prefixed
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import outside, prefetch
from tightgraph.codec.jit.packing import I64, U8, U32, Packed, unpacker

STRIDE = 8  # part of the file format
_TOOK_SHORTCUT = 1 << 32
_TOGETHER = 32  # walks that take turns, so that their cache misses overlap
_PIECE = 1 << 20

_NO_BITS = RankedBits(np.empty(0, np.int64), np.empty(0, np.uint16), np.empty(0, np.int64))
_NO_VALUES = FixedWidth(0, 0, np.zeros(8, np.uint8))


class Mapping(NamedTuple):
    nodes: int
    has_runs: bool
    ends: RankedBits
    values: FixedWidth


class Permutation(NamedTuple):
    originals: Mapping
    has_shortcuts: bool
    positions: Mapping
    marks: RankedBits
    shortcuts: FixedWidth


unpack_permutation = unpacker(Permutation)


def _open_mapping(arrays: Arrays, nodes: int) -> Mapping:
    if ends := arrays.under("ends"):
        return Mapping(nodes, True, open_ranked_bits(ends), open_fixed_width(arrays.under("values")))
    return Mapping(nodes, False, _NO_BITS, open_fixed_width(arrays.under("values"), nodes))


def open_permutation(arrays: Arrays, nodes: int) -> Permutation:
    originals = _open_mapping(arrays.under("originals"), nodes)
    if positions := arrays.under("positions"):
        return Permutation(originals, False, _open_mapping(positions, nodes), _NO_BITS, _NO_VALUES)
    marks, shortcuts = open_ranked_bits(arrays.under("marks")), open_fixed_width(arrays.under("shortcuts"))
    return Permutation(originals, True, originals, marks, shortcuts)


@inline
def mapped(mapping: Mapping, index: int) -> int:
    if mapping.has_runs:
        value = index + entry_at(mapping.values, rank(mapping.ends, index))
        value -= mapping.nodes if value >= mapping.nodes else 0
    else:
        value = entry_at(mapping.values, index)
    if outside(value, mapping.nodes):
        raise DamagedData("the permutation holds a node that the graph does not have")
    return value


@inline
def _step(permutation: Permutation, node: int, walk: int) -> int:
    """Take a walk, a position and the flag _TOOK_SHORTCUT, one step towards the position of `node`."""
    position = walk & (_TOOK_SHORTCUT - 1)
    following = mapped(permutation.originals, position)
    if following == node:
        return walk
    if walk < _TOOK_SHORTCUT and bits_from(permutation.marks, position) & 1:
        return entry_at(permutation.shortcuts, rank(permutation.marks, position)) | _TOOK_SHORTCUT
    return following | (walk & _TOOK_SHORTCUT)


@inline
def _arrive(permutation: Permutation, node: int, walk: int) -> int:
    position = walk & (_TOOK_SHORTCUT - 1)
    if mapped(permutation.originals, position) != node:
        raise DamagedData("the two directions of the permutation disagree")
    return position


@kernel
def position_of(permutation_at: int, node: int) -> int:
    permutation = unpack_permutation(permutation_at)
    if not permutation.has_shortcuts:
        return _arrive(permutation, node, mapped(permutation.positions, node))
    walk = node
    for _ in range(STRIDE):
        walk = _step(permutation, node, walk)
    return _arrive(permutation, node, walk)


@kernel
def positions_of(permutation_at: int, nodes: I64, walks: I64) -> None:
    permutation = unpack_permutation(permutation_at)
    values = permutation.originals.values
    for start in range(0, len(nodes), _TOGETHER):
        stop = min(start + _TOGETHER, len(nodes))
        for i in range(start, stop):
            if outside(nodes[i], permutation.originals.nodes):
                raise IndexError("a node index is out of range")
            walks[i] = nodes[i] if permutation.has_shortcuts else mapped(permutation.positions, nodes[i])
        for _ in range(STRIDE if permutation.has_shortcuts else 0):
            for i in range(start, stop):
                walks[i] = _step(permutation, nodes[i], walks[i])
                prefetch(values.bits, ((walks[i] & (_TOOK_SHORTCUT - 1)) * values.width) >> 3)
        for i in range(start, stop):
            walks[i] = _arrive(permutation, nodes[i], walks[i])


@kernel
def _scatter(permutation_at: int, by_position: I64, by_index: I64) -> None:
    originals = unpack_permutation(permutation_at).originals
    for position in range(len(by_position)):
        by_index[mapped(originals, position)] = by_position[position]


def in_index_order(arrays: Arrays, by_position: np.ndarray) -> np.ndarray:
    """From a 64-bit entry for each stored position."""
    permutation, by_index = Packed(open_permutation(arrays, len(by_position))), np.empty_like(by_position)
    _scatter(permutation.address, by_position.view(np.int64), by_index.view(np.int64))
    return by_index


def inverse(order: np.ndarray) -> np.ndarray:
    positions = np.empty(len(order), np.uint32)
    for start in range(0, len(order), _PIECE):
        piece = order[start : start + _PIECE]
        positions[piece] = np.arange(start, start + len(piece), dtype=np.uint32)
    return positions


def _packed(name: str, pieces: Iterator[np.ndarray], nodes: int) -> Pieces:
    return prefixed(name, encode_fixed_width(pieces, nodes - 1))


def _marked(name: str, flags: np.ndarray) -> Pieces:
    return prefixed(name, encode_ranked_bits(np.packbits(flags, bitorder="little")))


def _encode_mapping(name: str, values: np.ndarray) -> Arrays:
    nodes, starts = len(values), range(0, len(values), _PIECE)
    is_end = np.append(np.diff(values) != 1, True)

    def shifts(start: int) -> np.ndarray:
        ends = start + np.flatnonzero(is_end[start : start + _PIECE])
        return (values[ends] - ends) % nodes

    plain = collect(_packed(f"{name}/values", (values[start : start + _PIECE] for start in starts), nodes))
    runs = collect([*_marked(f"{name}/ends", is_end), *_packed(f"{name}/values", map(shifts, starts), nodes)])
    return runs if runs.bits < plain.bits else plain


@kernel
def _mark_cycles(order: U32, is_seen: U8, is_marked: U8, shortcuts: U32) -> None:
    for first in range(len(order)):
        element, last_mark, length = first, first, 0
        while not is_seen[element]:
            is_seen[element] = 1
            if length and length % STRIDE == 0:
                is_marked[element], shortcuts[element], last_mark = 1, last_mark, element
            element = order[element]
            length += 1
        if length > STRIDE:
            is_marked[first], shortcuts[first] = 1, last_mark


def _encode_shortcuts(order: np.ndarray) -> Arrays:
    nodes = len(order)
    is_marked, shortcuts = np.zeros(nodes, np.uint8), np.empty(nodes, np.uint32)
    _mark_cycles(order, np.zeros(nodes, np.uint8), is_marked, shortcuts)
    kept = iter([shortcuts[is_marked.view(bool)]])
    return collect([*_marked("marks", is_marked), *_packed("shortcuts", kept, nodes)])


def encode_permutation(order: np.ndarray) -> Arrays:
    """From the original index at each position. The identity takes no arrays."""
    if np.all(order[1:] > order[:-1]):
        return Arrays()
    positions, shortcuts = _encode_mapping("positions", inverse(order)), _encode_shortcuts(order)
    way_back = positions if positions.bits <= shortcuts.bits else shortcuts
    return Arrays(_encode_mapping("originals", order) | way_back)
