"""Integers in blocks of 64, each a patched frame of reference (Zukowski et al.), read at random in O(1).

A block stores each number less the block's least, the base. If it has nulls, those are 0 and the others
are one more. In `data`, with every field little-endian, it is:

- the base, zigzag-coded, in as few bytes as hold it;
- the low bits of all 64 entries;
- unless the high width is 0, a word that marks the entries that have more bits, and then those bits.

`heads` has 32 bits for each block. From the lowest: the low width (6), the high width (6), the base's
bytes (3), whether it has nulls (1), and its distance in bytes from `anchors`, the start of every 64th
block (16). A width of 63 means 64, and 7 bytes mean 8. `data` ends with 8 zeros.

So 5, 6, 5, 41 followed by sixty fives take a base of one byte, no low bits, the marks 0b1010, and the
high bits 1 and 36 in six bits each.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common.arrays import Arrays, Pieces, reblock
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import (
    get,
    leading_zeros,
    load_word,
    logical_shift,
    outside,
    popcount,
    prefetch,
    put,
    store_word,
)
from tightgraph.codec.jit.packing import I64, U8, U32
from tightgraph.codec.values.kinds import NULL

BLOCK_SHIFT, ANCHOR_SHIFT = 6, 12
BLOCK, ANCHOR_EVERY = 1 << BLOCK_SHIFT, 1 << ANCHOR_SHIFT
_WORD = 8
_WIDEST = 57  # that one load delivers from any bit of a byte; anything wider takes whole words
_LONGEST_BLOCK = _WORD + _WORD * BLOCK


class Blocks(NamedTuple):
    length: int
    anchors: I64
    heads: U32
    data: U8


def open_blocks(arrays: Arrays, length: int) -> Blocks:
    blocks = Blocks(length, arrays["anchors"], arrays["heads"], arrays["data"])
    if len(blocks.heads) != -(-length // BLOCK) or len(blocks.anchors) != -(-length // ANCHOR_EVERY):
        raise DamagedData("a column of values has the wrong size")
    return blocks


@inline
def _width(field: int) -> int:
    return field if field <= _WIDEST else 64


@inline
def _mask(width: int) -> int:
    return (1 << width) - 1 if width < 64 else -1


@inline
def _bits_at(data: U8, start: int, bit: int) -> int:
    return logical_shift(load_word(data, start + (bit >> 3)), bit & 7)


@inline
def _start_of(blocks: Blocks, index: int) -> int:
    return get(blocks.anchors, index >> ANCHOR_SHIFT) + (get(blocks.heads, index >> BLOCK_SHIFT) >> 16)


@inline
def prefetch_head(blocks: Blocks, index: int) -> None:
    prefetch(blocks.heads, index >> BLOCK_SHIFT)


@inline
def prefetch_entry(blocks: Blocks, index: int) -> None:
    if 0 <= index < blocks.length:
        start, width = _start_of(blocks, index), get(blocks.heads, index >> BLOCK_SHIFT) & 63
        prefetch(blocks.data, start)
        prefetch(blocks.data, start + ((index & (BLOCK - 1)) * width >> 3) + 32)


@inline
def _read_in_block(blocks: Blocks, index: int, count: int, out: I64, to: int) -> None:
    data, head, start = blocks.data, get(blocks.heads, index >> BLOCK_SHIFT), _start_of(blocks, index)
    low_width, high_width, base_bytes = _width(head & 63), _width(head >> 6 & 63), head >> 12 & 7
    base_bytes += base_bytes == 7
    lows = start + base_bytes
    marks_at = lows + _WORD * low_width
    if outside(start, len(data)) or marks_at + _WORD > len(data):
        raise DamagedData("a block of values lies outside its column")
    zigzag = load_word(data, start) & _mask(8 * base_bytes)
    base, first, low_mask = logical_shift(zigzag, 1) ^ -(zigzag & 1), index & (BLOCK - 1), _mask(low_width)
    has_nulls = head >> 15 & 1
    base -= has_nulls
    if high_width == 0:
        for i in range(count):
            put(out, to + i, base + (_bits_at(data, lows, (first + i) * low_width) & low_mask))
    else:
        marks, highs, high_mask = load_word(data, marks_at), marks_at + _WORD, _mask(high_width)
        if highs + (popcount(marks) * high_width >> 3) + _WORD > len(data):
            raise DamagedData("a block of values lies outside its column")
        high_bit = popcount(marks & ~(-1 << first)) * high_width
        for i in range(count):
            is_marked = -(marks >> (first + i) & 1)
            high = _bits_at(data, highs, high_bit) & high_mask & is_marked
            low = _bits_at(data, lows, (first + i) * low_width) & low_mask
            put(out, to + i, base + (high << (low_width & 63) | low))
            high_bit += high_width & is_marked
    if has_nulls:
        for i in range(to, to + count):
            put(out, i, NULL if get(out, i) == base else get(out, i))


@inline
def read_run(blocks: Blocks, index: int, count: int, out: I64, to: int) -> None:
    """Write `count` numbers, from the index-th on, at out[to]."""
    if outside(index, blocks.length + 1) or outside(count, blocks.length - index + 1):
        raise DamagedData("a list's values lie outside their column")
    if outside(to, len(out) + 1) or to + count > len(out):
        raise IndexError("the values do not fit their array")
    while count:
        taken = min(count, BLOCK - (index & (BLOCK - 1)))
        _read_in_block(blocks, index, taken, out, to)
        index, to, count = index + taken, to + taken, count - taken


@inline
def _rebase(numbers: I64, start: int, entries: I64) -> tuple[int, bool]:
    """Fill `entries` with what the block stores. Returns its base, and whether it has nulls."""
    stop, base, has_nulls = min(start + BLOCK, len(numbers)), ~NULL, False
    for i in range(start, stop):
        has_nulls |= get(numbers, i) == NULL
        base = min(base, ~NULL if get(numbers, i) == NULL else get(numbers, i))
    base = 0 if base == ~NULL and has_nulls and _only_nulls(numbers, start, stop) else base
    for i in range(stop - start):
        number = get(numbers, start + i)
        put(entries, i, 0 if number == NULL else number - base + has_nulls)
    for i in range(stop - start, BLOCK):
        put(entries, i, 0)
    return base, has_nulls


@inline
def _only_nulls(numbers: I64, start: int, stop: int) -> bool:
    for i in range(start, stop):
        if get(numbers, i) != NULL:
            return False
    return True


@inline
def _best_widths(entries: I64) -> tuple[int, int]:
    union = 0
    for i in range(BLOCK):
        union |= get(entries, i)
    full = 64 - leading_zeros(union)
    best, fewest = _width(full), BLOCK * _width(full)
    for low_width in range(min(full - 1, _WIDEST), -1, -1):
        marked = 0
        for i in range(BLOCK):
            marked += logical_shift(get(entries, i), low_width) != 0
        bits = BLOCK * low_width + BLOCK + marked * _width(full - low_width)
        if bits + BLOCK // 4 < fewest:  # Patches are slower to read, so they must pay.
            best, fewest = low_width, bits
        if marked > BLOCK - BLOCK // 8:
            break
    return best, _width(full - best) if best < full else 0


@inline
def _append(data: U8, at: int, word: int, used: int, value: int, width: int) -> tuple[int, int, int]:
    """Add bits to a word that has `used` of them, fewer than 8, and belongs at data[at]."""
    word |= value << used
    store_word(data, at, word)
    used += width
    return at + (used >> 3), logical_shift(word, used & ~7) if used < 64 else 0, used & 7


@kernel
def _encode(numbers: I64, entries: I64, anchors: I64, heads: U32, data: U8) -> int:
    at = 0
    for block in range(len(heads)):
        if block % (ANCHOR_EVERY // BLOCK) == 0:
            anchors[block * BLOCK >> ANCHOR_SHIFT] = at
        base, has_nulls = _rebase(numbers, block * BLOCK, entries)
        low_width, high_width = _best_widths(entries)
        zigzag = base << 1 ^ base >> 63
        base_bytes = min((71 - leading_zeros(zigzag)) >> 3, 7)
        head = min(low_width, 63) | min(high_width, 63) << 6 | base_bytes << 12 | has_nulls << 15
        heads[block] = head | (at - anchors[block * BLOCK >> ANCHOR_SHIFT]) << 16
        store_word(data, at, zigzag)
        at, word, used = at + base_bytes + (base_bytes == 7), 0, 0
        for i in range(BLOCK):
            at, word, used = _append(data, at, word, used, get(entries, i) & _mask(low_width), low_width)
        if high_width:
            marks_at, marks, at = at, 0, at + _WORD
            for i in range(BLOCK):
                high = logical_shift(get(entries, i), low_width)
                marks |= int(high != 0) << i
                at, word, used = _append(data, at, word, used, high, high_width if high else 0)
            store_word(data, marks_at, marks)
            at += used > 0
    return at


def pack(numbers: np.ndarray) -> Blocks:
    """Without the zeros that end `data`."""
    heads = np.empty(-(-len(numbers) // BLOCK), np.uint32)
    anchors = np.empty(-(-len(numbers) // ANCHOR_EVERY), np.int64)
    data = np.empty(len(heads) * _LONGEST_BLOCK + 2 * _WORD, np.uint8)
    size = _encode(numbers, np.empty(BLOCK, np.int64), anchors, heads, data)
    return Blocks(len(numbers), anchors, heads, data[:size])


def encode_blocks(
    pieces: Iterable[np.ndarray], numbers_of: Callable[[np.ndarray], np.ndarray], context: BuildContext
) -> Pieces:
    yield from (("anchors", np.empty(0, np.int64)), ("heads", np.empty(0, np.uint32)))
    size = 0
    for blocks in context.map(lambda piece: pack(numbers_of(piece)), reblock(pieces, ANCHOR_EVERY)):
        yield from (("anchors", blocks.anchors + size), ("heads", blocks.heads), ("data", blocks.data))
        size += len(blocks.data)
    yield "data", np.zeros(_WORD, np.uint8)
