"""Bit streams: uint8 arrays read from the most significant bit of each byte.

A position is a count of bits that each step takes and returns, so it stays in a register.
"""

import numpy as np

from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.intrinsics import byte_swap, load_word, logical_shift, store_word, unlikely

WINDOW = 57  # bits that one unaligned load is sure to deliver


@inline
def peek(stream: np.ndarray, position: int) -> int:
    """A word that starts with the next WINDOW bits or more. Bits past the stream's end read as zeros."""
    byte, last = logical_shift(position, 3), len(stream) - 8
    if unlikely(byte > last):
        if byte >= len(stream) or last < 0:
            raise DamagedData("a code lies past the end of the bit stream")
        return byte_swap(load_word(stream, last)) << (position - 8 * last)
    return byte_swap(load_word(stream, byte)) << (position & 7)


@inline
def top_bits(word: int, width: int) -> int:
    """The highest `width` bits of a word, for a width of 0 to 63."""
    return logical_shift(logical_shift(word, 1), 63 - width)


@inline
def read_bits(stream: np.ndarray, position: int, width: int) -> tuple[int, int]:
    """The next `width` bits, at most WINDOW, and the position after them."""
    if width == 0:
        return 0, position
    return top_bits(peek(stream, position), width), position + width


@inline
def write_bits(stream: np.ndarray, position: int, value: int, width: int) -> int:
    """Store a value of `width` bits, at most WINDOW, in a stream from `blank_stream`."""
    byte = logical_shift(position, 3)
    if byte + 8 > len(stream):
        raise IndexError("a code does not fit its bit stream")
    bits = value << ((64 - (position & 7) - width) & 63)
    store_word(stream, byte, load_word(stream, byte) | byte_swap(bits))
    return position + width


def blank_stream(bits: int) -> np.ndarray:
    """Zeros to write `bits` bits into, with the spare word that `write_bits` needs."""
    return np.zeros(bits // 8 + 9, np.uint8)


def readable(stream: np.ndarray) -> np.ndarray:
    """The stream itself or, where it is shorter than the word that `peek` loads, a padded copy."""
    return stream if len(stream) >= 8 else np.pad(stream, (0, 8 - len(stream)))


class BitJoiner:
    """Joins bit streams end to end, handing back whole bytes as they are completed."""

    def __init__(self) -> None:
        self.bits = 0
        self._partial = np.uint8(0)

    def append(self, stream: np.ndarray, bits: int) -> np.ndarray:
        """Add a stream of `bits` bits, followed by nothing but zeros."""
        used = self.bits % 8
        stream = stream[: (bits + 7) // 8]
        shifted = np.zeros(len(stream) + 1, np.uint8)
        shifted[:-1] = stream >> used
        if used:
            shifted[1:] |= stream << (8 - used)
        shifted[0] |= self._partial
        whole = (used + bits) // 8
        self._partial = shifted[whole]
        self.bits += bits
        return shifted[:whole]

    def finish(self) -> np.ndarray:
        """The last, incomplete byte, if there is one."""
        return np.array([self._partial] if self.bits % 8 else [], np.uint8)
