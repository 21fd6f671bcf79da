"""Arrays of integers that all take the same number of bits."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tightgraph.codec.bits.stream import WINDOW, BitJoiner, blank_stream, peek, readable, top_bits, write_bits
from tightgraph.codec.common.arrays import Arrays, Pieces
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import outside
from tightgraph.codec.jit.packing import I64, U8


class FixedWidth(NamedTuple):
    length: int
    width: int
    bits: U8


def open_fixed_width(arrays: Arrays, expected_length: int | None = None) -> FixedWidth:
    length, width = arrays.integers("shape", 2)
    fits = length >= 0 and 0 <= width <= WINDOW and len(arrays["bits"]) == (length * width + 7) // 8
    if not fits or expected_length not in (None, length):
        raise DamagedData("a packed array has the wrong size")
    return FixedWidth(length, width, readable(arrays["bits"]))


@inline
def entry_at(array: FixedWidth, index: int) -> int:
    if outside(index, array.length):
        raise DamagedData("a stored position points outside its packed array")
    return top_bits(peek(array.bits, index * array.width), array.width)


@kernel
def _write_entries(values: I64, width: int, stream: U8) -> None:
    for i in range(len(values)):
        write_bits(stream, i * width, values[i] & ((1 << width) - 1), width)


def pack_entries(values: np.ndarray, width: int) -> np.ndarray:
    """A stream of the low `width` bits of each value, with spare zeros after them."""
    stream = blank_stream(len(values) * width)
    _write_entries(np.array(values, np.int64), width, stream)
    return stream


def encode_fixed_width(pieces: Iterable[np.ndarray], largest: int) -> Pieces:
    width, length = max(largest, 0).bit_length(), 0
    bits = BitJoiner()
    for piece in pieces:
        yield "bits", bits.append(pack_entries(piece, width), len(piece) * width)
        length += len(piece)
    yield "bits", bits.finish()
    yield "shape", np.array([length, width], np.int64)
