"""A group's members as a mask of 128 bits, (low, high), and the indicator that stands for such a mask."""

from tightgraph.codec.bits.stream import read_bits, write_bits
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.intrinsics import (
    get,
    leading_zeros,
    logical_shift,
    popcount,
    put,
    trailing_zeros,
    unlikely,
)
from tightgraph.codec.jit.packing import I64, U8

Mask = tuple[int, int]

CONTEXTS = 4
SAME = 0
SYMBOLS = 1 << 17
_SPAN_SHIFT, _BETWEEN_SHIFT, _CHANGES_SHIFT = 7, 14, 16
_LISTED, _NONE, _ALL = 0, 1, 2  # the members between the first and the last
_PIECE = 48  # bits of a trimmed vector that are moved at a time


@inline
def context_of(is_shared: bool, is_own: bool) -> int:
    return is_shared + 2 * is_own


@inline
def mask_at(masks: I64, index: int) -> Mask:
    return get(masks, 2 * index), get(masks, 2 * index + 1)


@inline
def put_mask(masks: I64, index: int, mask: Mask) -> None:
    put(masks, 2 * index, mask[0])
    put(masks, 2 * index + 1, mask[1])


@inline
def difference(one: Mask, other: Mask) -> Mask:
    return one[0] ^ other[0], one[1] ^ other[1]


@inline
def members_in(mask: Mask) -> int:
    return popcount(mask[0]) + popcount(mask[1])


@inline
def toggled(mask: Mask, start: int, bits: int) -> Mask:
    """The mask with `bits` flipped from member `start` upwards."""
    if unlikely(start >= 64):
        return mask[0], mask[1] ^ (bits << (start - 64))
    return mask[0] ^ (bits << start), mask[1] ^ (bits >> 1 >> (63 - start))


@inline
def bits_of(mask: Mask, start: int, width: int) -> int:
    if start >= 64:
        return logical_shift(mask[1], start - 64) & ((1 << width) - 1)
    return (logical_shift(mask[0], start) | (mask[1] << 1 << (63 - start))) & ((1 << width) - 1)


@inline
def ends_of(mask: Mask) -> tuple[int, int]:
    """The first and the last member."""
    first = trailing_zeros(mask[0]) if mask[0] else 64 + trailing_zeros(mask[1])
    return first, 127 - leading_zeros(mask[1]) if mask[1] else 63 - leading_zeros(mask[0])


@inline
def _between(mask: Mask) -> int:
    first, last = ends_of(mask)
    return _NONE if members_in(mask) <= 2 else _ALL if members_in(mask) == last - first + 1 else _LISTED


@inline
def vector_length(mask: Mask) -> int:
    """Of the trimmed bit vector that follows this mask's codeword."""
    first, last = ends_of(mask)
    return last - first - 1 if _between(mask) == _LISTED else 0


@inline
def symbol_for(mask: Mask, changes: bool, origin: int, size: int) -> int:
    """For a mask that is not empty, in a group of `size` whose members are counted from `origin`."""
    first, last = ends_of(mask)
    flags = _between(mask) << _BETWEEN_SHIFT | changes << _CHANGES_SHIFT
    return 1 + ((first - origin + size * (first < origin)) | (last - first) << _SPAN_SHIFT | flags)


@inline
def write_vector(stream: U8, position: int, mask: Mask) -> int:
    first, left = ends_of(mask)[0], vector_length(mask)
    while left:
        width = min(left, _PIECE)
        left -= width
        position = write_bits(stream, position, bits_of(mask, first + 1 + left, width), width)
    return position


@inline
def read_mask(
    stream: U8, position: int, symbol: int, referenced: Mask, origin: int, size: int
) -> tuple[Mask, int]:
    """The members that a symbol other than SAME stands for, and the position after any trimmed vector."""
    fields = symbol - 1
    first, span = origin + (fields & 127), (fields >> _SPAN_SHIFT) & 127
    first -= size * (first >= size)
    if unlikely(first + span >= size):
        raise DamagedData("an indicator does not fit its group")
    changes = -((fields >> _CHANGES_SHIFT) & 1)
    mask = toggled((referenced[0] & changes, referenced[1] & changes), first, 1)
    mask = toggled(mask, first + span, span > 0)
    between = (fields >> _BETWEEN_SHIFT) & 3
    left = 0 if between == _NONE else span - 1
    while left > 0:
        width = min(left, _PIECE)
        left, bits = left - width, (1 << width) - 1
        if between == _LISTED:
            bits, position = read_bits(stream, position, width)
        mask = toggled(mask, first + 1 + left, bits)
    return mask, position
