"""A bit vector that counts the ones before any position in O(1).

Bit i is bit i mod 64 of words[i // 64], and zeros pad the last block of 128 bits. `totals` holds the
ones before every 65,536th bit, and `counts` those from there to each block.
"""

from typing import NamedTuple

import numpy as np

from tightgraph.codec.common.arrays import Arrays, Pieces
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.intrinsics import get, logical_shift, outside, popcount
from tightgraph.codec.jit.packing import I64, U16

_BLOCK_SHIFT, _TOTAL_SHIFT = 7, 16
_WORDS_PER_BLOCK = 1 << (_BLOCK_SHIFT - 6)
_BLOCKS_PER_TOTAL = 1 << (_TOTAL_SHIFT - _BLOCK_SHIFT)


class RankedBits(NamedTuple):
    words: I64
    counts: U16
    totals: I64


def open_ranked_bits(arrays: Arrays) -> RankedBits:
    words, counts, totals = arrays["words"], arrays["counts"], arrays["totals"]
    if len(words) != len(counts) * _WORDS_PER_BLOCK or len(totals) != -(-len(counts) // _BLOCKS_PER_TOTAL):
        raise DamagedData("a rank directory has the wrong size")
    return RankedBits(words, counts, totals)


@inline
def _word_of(bits: RankedBits, position: int) -> int:
    if outside(position >> 6, len(bits.words)):
        raise DamagedData("a stored position points outside its bit vector")
    return get(bits.words, position >> 6)


@inline
def bits_from(bits: RankedBits, position: int) -> int:
    """The bit at `position`, lowest, and those after it in the same word."""
    return logical_shift(_word_of(bits, position), position)


@inline
def rank(bits: RankedBits, position: int) -> int:
    """The ones before a position in the vector. Damage can make it anything."""
    ones = popcount(_word_of(bits, position) & ((1 << (position & 63)) - 1))
    word = position >> 6
    ones += popcount(get(bits.words, word & ~1) & -(word & 1))
    return ones + get(bits.counts, position >> _BLOCK_SHIFT) + get(bits.totals, position >> _TOTAL_SHIFT)


def encode_ranked_bits(packed: np.ndarray) -> Pieces:
    """From bytes that each hold eight bits, lowest first."""
    words = np.pad(packed, (0, -len(packed) % (8 * _WORDS_PER_BLOCK))).view("<u8")
    ones = np.bitwise_count(words).reshape(-1, _WORDS_PER_BLOCK).sum(axis=1, dtype=np.int64)
    before = np.cumsum(ones) - ones
    totals = before[::_BLOCKS_PER_TOTAL].copy()
    yield "words", words.view(np.int64)
    yield "counts", (before - totals.repeat(_BLOCKS_PER_TOTAL)[: len(before)]).astype(np.uint16)
    yield "totals", totals
