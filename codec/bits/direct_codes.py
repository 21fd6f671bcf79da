"""Directly addressable codes (Brisaboa, Ladra and Navarro): short for small values, and read at any index.

A value is cut into digits, lowest first, and tier t holds digit t of every value that has one. A value
that goes on is first lessened by as many values as end in this tier. The tiers lie end to end in the
stream `digits`. `more` has a bit for each digit outside the last tier, set if its value goes on, so the
digit after the i-th of all is number (values + rank(more, i)). `tiers` holds each tier's length and width.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from tightgraph.codec.bits.fixed_width import pack_entries
from tightgraph.codec.bits.rank import RankedBits, bits_from, encode_ranked_bits, open_ranked_bits, rank
from tightgraph.codec.bits.stream import BitJoiner, read_bits, readable
from tightgraph.codec.common.arrays import Arrays, Pieces, prefixed
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.intrinsics import get
from tightgraph.codec.jit.packing import I64, U8

MAX_TIERS = 4
_MAX_BITS = 48
_FLAG_BITS = 1.125  # with its share of the rank directory


class DirectCodes(NamedTuple):
    length: int
    widths: I64
    origins: I64  # the i-th of all digits, in tier t, starts at bit origins[t] + i × widths[t]
    digits: U8
    more: RankedBits


def open_direct_codes(arrays: Arrays) -> DirectCodes:
    tiers = arrays.integers("tiers", 2 * min(max(len(arrays["tiers"]) // 2, 1), MAX_TIERS))
    lengths, widths = tiers[0::2], tiers[1::2]
    origins, count, bits = [], 0, 0
    for length, width in zip(lengths, widths, strict=True):
        origins.append(bits - count * width)
        count, bits = count + length, bits + length * width
    if (
        min(tiers) < 0
        or sum(widths) > _MAX_BITS
        or count >> _MAX_BITS
        or len(arrays["digits"]) != (bits + 7) // 8
    ):
        raise DamagedData("the tiers of a directly addressable code have the wrong size")
    digits, more = readable(arrays["digits"]), open_ranked_bits(arrays.under("more"))
    return DirectCodes(lengths[0], np.array(widths, np.int64), np.array(origins, np.int64), digits, more)


@inline
def code_at(codes: DirectCodes, index: int) -> int:
    """The index-th value. With damage or an index out of range it is DamagedData or any natural number."""
    value = shift = tier = 0
    while True:
        width = get(codes.widths, tier)
        value += read_bits(codes.digits, get(codes.origins, tier) + index * width, width)[0] << shift
        tier, shift = tier + 1, shift + width
        if tier == len(codes.widths) or not bits_from(codes.more, index) & 1:
            return value
        value += 1 << shift
        index = codes.length + rank(codes.more, index)


def _best_widths(counts: np.ndarray) -> tuple[int, ...]:
    """The widths that take least room, given how often each value occurs."""
    at_least = np.cumsum(counts[::-1])[::-1].tolist()

    @cache
    def best(tiers: int, lowest: int, shift: int) -> tuple[float, tuple[int, ...]]:
        """For the values from `lowest` up, of which `shift` bits are already stored."""
        last = ((len(counts) - 1 - lowest) >> shift).bit_length()
        choices: list[tuple[float, tuple[int, ...]]] = [(at_least[lowest] * last, (last,))]
        for width in range(last if tiers > 1 else 0):
            bits, widths = best(tiers - 1, lowest + (1 << (shift + width)), shift + width)
            choices.append((at_least[lowest] * (width + _FLAG_BITS) + bits, (width, *widths)))
        return min(choices)

    return best(MAX_TIERS, 0, 0)[1]


def encode_direct_codes(values: np.ndarray) -> Pieces:
    """For values that are places in a vocabulary: a table as long as the largest must fit in memory."""
    widths = _best_widths(np.bincount(values, minlength=1))
    digits, tiers, flags = BitJoiner(), [], [np.empty(0, np.bool_)]
    for tier, width in enumerate(widths, 1):
        tiers += [len(values), width]
        yield "digits", digits.append(pack_entries(values, width), len(values) * width)
        if tier < len(widths):
            flags.append(values >> width > 0)
            values = (values[flags[-1]] >> width) - 1
    yield "digits", digits.finish()
    yield "tiers", np.array(tiers, np.int64)
    yield from prefixed("more", encode_ranked_bits(np.packbits(np.concatenate(flags), bitorder="little")))
