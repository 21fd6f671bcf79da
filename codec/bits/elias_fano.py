"""Elias-Fano: a non-decreasing sequence in about 3 + log₂(last / count) bits a value, read in O(1).

Value i is split into `low_width` low bits, kept in the stream `low`, and the rest, h, kept as a one at
position h + i of the stream `high`. To find the i-th one quickly, `anchors` holds the position of
every 1024th, and `samples` that of every 16th as a 16-bit distance from its anchor. Where 16 bits are
too few, the anchor is ~j instead and the 64 sampled positions stand whole at spill[j:].
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tightgraph.codec.bits.fixed_width import pack_entries
from tightgraph.codec.bits.stream import WINDOW, BitJoiner, blank_stream, peek, readable, top_bits, write_bits
from tightgraph.codec.common.arrays import Arrays, Pieces, reblock
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.jit import inline, kernel, subroutine
from tightgraph.codec.jit.arrays import at
from tightgraph.codec.jit.intrinsics import get, outside, popcount, prefetch, put, select_in_word, unlikely
from tightgraph.codec.jit.packing import I64, U8, U16

SAMPLE_SHIFT = 4
ANCHOR_SHIFT = 10
SAMPLE_EVERY = 1 << SAMPLE_SHIFT
ANCHOR_EVERY = 1 << ANCHOR_SHIFT
SAMPLES_PER_ANCHOR = ANCHOR_EVERY // SAMPLE_EVERY

_FAR = 1024  # bits from a sample
_FAR_SHIFT, _POSITION_BITS = 7, 37  # `far` has at least 2⁷ places, so the rest of an index fits above these


class EliasFano(NamedTuple):
    length: int
    low_width: int
    low: U8
    high: U8
    anchors: I64
    samples: U16
    spill: I64
    far: I64  # not stored: ones that were found far from their sample, as those after a hub's record are


def open_elias_fano(arrays: Arrays, expected_length: int | None = None) -> EliasFano:
    length, low_width = arrays.integers("shape", 2)
    if (
        length < 0
        or expected_length not in (None, length)
        or not 0 <= low_width <= WINDOW
        or len(arrays["anchors"]) != -(-length // ANCHOR_EVERY)
        or len(arrays["samples"]) != -(-length // SAMPLE_EVERY)
    ):
        raise DamagedData("an Elias-Fano index has the wrong size")
    low, high = readable(arrays["low"]), readable(arrays["high"])
    far = np.zeros((32 if len(arrays["spill"]) else 1) << _FAR_SHIFT, np.int64)
    return EliasFano(length, low_width, low, high, arrays["anchors"], arrays["samples"], arrays["spill"], far)


@inline
def _sampled_position(sequence: EliasFano, index: int) -> int:
    if outside(index, sequence.length):
        raise DamagedData("a stored position points outside its Elias-Fano index")
    anchor, sample = get(sequence.anchors, index >> ANCHOR_SHIFT), index >> SAMPLE_SHIFT
    if unlikely(anchor < 0):
        return at(sequence.spill, ~anchor + (sample & (SAMPLES_PER_ANCHOR - 1)))
    return anchor + get(sequence.samples, sample)


@inline
def _next_word(high: U8, position: int, word: int, skip: int) -> tuple[int, int, int]:
    position = (position | 7) + WINDOW
    return position, peek(high, position), skip - popcount(word)


@inline
def _one_in(position: int, word: int, skip: int) -> int:
    return position + 63 - select_in_word(word, popcount(word) - 1 - skip)


@subroutine
def _far_one(high: U8, far: I64, index: int, position: int, skip: int) -> int:
    """Cross a long gap once. An entry is a single word, so threads can share them without a lock."""
    tag = (index >> _FAR_SHIFT) + 1
    place = (index + SAMPLE_EVERY * (tag * 0x61C88647 >> 16)) & (len(far) - 1)
    entry = get(far, place)
    if entry >> _POSITION_BITS == tag:
        return entry & ((1 << _POSITION_BITS) - 1)
    word = peek(high, position)
    while popcount(word) <= skip:
        position, word, skip = _next_word(high, position, word, skip)
    position = _one_in(position, word, skip)
    if position >> _POSITION_BITS == 0:
        put(far, place, tag << _POSITION_BITS | position)
    return position


@inline
def _position_of(sequence: EliasFano, index: int) -> int:
    position = sampled = _sampled_position(sequence, index)
    word, skip = peek(sequence.high, position), index & (SAMPLE_EVERY - 1)
    while unlikely(popcount(word) <= skip):
        if unlikely(position - sampled > _FAR):
            return _far_one(sequence.high, sequence.far, index, position, skip)
        position, word, skip = _next_word(sequence.high, position, word, skip)
    return _one_in(position, word, skip)


@inline
def value_at(sequence: EliasFano, index: int) -> int:
    """The index-th value. Damage can make it anything, negative included."""
    position = _position_of(sequence, index)
    low = top_bits(peek(sequence.low, index * sequence.low_width), sequence.low_width)
    return ((position - index) << sequence.low_width) | low


@inline
def prefetch_samples(sequence: EliasFano, index: int) -> None:
    """The first of two steps that bring in what `value_at` will read."""
    prefetch(sequence.anchors, index >> ANCHOR_SHIFT)
    prefetch(sequence.samples, index >> SAMPLE_SHIFT)
    prefetch(sequence.low, (index * sequence.low_width) >> 3)


@inline
def estimate_at(sequence: EliasFano, index: int) -> int:
    """The second step. It returns about what `value_at` will, judging by the samples alone."""
    position, skip = _sampled_position(sequence, index), index & (SAMPLE_EVERY - 1)
    prefetch(sequence.high, position >> 3)
    return (position - (index - skip) + 3 * skip // 2) << sequence.low_width  # A value adds 1 to 2 to h.


@kernel
def _set_bits(positions: I64, stream: U8) -> None:
    for position in positions:
        write_bits(stream, position, 1, 1)


def _sample(ones: np.ndarray, spilled: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The anchors, samples and spill for a run of ones that starts at an anchor."""
    sampled = ones[::SAMPLE_EVERY]
    rows = np.pad(sampled, (0, -len(sampled) % SAMPLES_PER_ANCHOR), "edge").reshape(-1, SAMPLES_PER_ANCHOR)
    anchors = rows[:, 0].copy()
    distances = rows - rows[:, :1]
    wide = distances[:, -1] > 0xFFFF
    distances[wide] = 0
    anchors[wide] = ~(spilled + SAMPLES_PER_ANCHOR * np.arange(wide.sum()))
    return anchors, distances.ravel()[: len(sampled)].astype(np.uint16), rows[wide].ravel()


def encode_elias_fano(pieces: Iterable[np.ndarray], length: int, last: int) -> Pieces:
    """Encode `length` non-decreasing values from 0 to `last` (int64, read as unsigned), a piece at a time."""
    low_width = min(max((last // max(length, 1)).bit_length() - 1, 0), WINDOW)
    yield "shape", np.array([length, low_width], np.int64)
    for name, dtype in (("anchors", np.int64), ("samples", np.uint16), ("spill", np.int64)):
        yield name, np.empty(0, dtype)
    low_bits, high_bits = BitJoiner(), BitJoiner()
    done = spilled = 0
    for piece in reblock(pieces, ANCHOR_EVERY):
        values = np.array(piece, np.int64)
        ones = (values.view(np.uint64) >> low_width).view(np.int64) + np.arange(done, done + len(values))
        span = int(ones[-1]) + 1 - high_bits.bits
        high = blank_stream(span)
        _set_bits(ones - high_bits.bits, high)
        anchors, samples, spill = _sample(ones, spilled)
        yield "low", low_bits.append(pack_entries(values, low_width), len(values) * low_width)
        yield "high", high_bits.append(high, span)
        yield from (("anchors", anchors), ("samples", samples), ("spill", spill))
        done += len(values)
        spilled += len(spill)
    yield "low", low_bits.finish()
    yield "high", high_bits.finish()
