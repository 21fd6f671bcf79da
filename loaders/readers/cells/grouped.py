"""The kernel that rewrites numbers such as 1.234,5 and 1 234.5 in the plain form 1234.5."""

import numpy as np

from tightgraph.codec.jit import kernel, subroutine
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import U8, U32
from tightgraph.loaders.readers.tokens import POINT, SPACE, ZERO, Fields

_COMMA, _APOSTROPHE = b",'"
_NO_BREAK_SPACE, _NARROW_SPACE, _CURLY_APOSTROPHE = (int.from_bytes(one.encode()) for one in "\xa0\u202f’")


@subroutine
def _separator_length(text: U8, position: int, stop: int, mark: int) -> int:
    """Return the length of the thousands separator at this position, or 0 if there is none."""
    byte = get(text, position)
    if byte < 0x80:
        is_separator = (byte == POINT) | (byte == _COMMA) | (byte == SPACE) | (byte == _APOSTROPHE)
        return 1 if is_separator and byte != mark else 0
    if position + 2 >= stop:
        return 0
    two = byte << 8 | get(text, position + 1)
    three = two << 8 | get(text, position + 2)
    return 2 * (two == _NO_BREAK_SPACE) + 3 * ((three == _NARROW_SPACE) | (three == _CURLY_APOSTROPHE))


@kernel
def _ungroup(text: U8, starts: U32, stops: U32, nulls: np.ndarray, mark: int, out: U8, offsets: U32) -> int:
    end = 0
    for i in range(len(nulls)):
        position, stop = get(starts, i), get(starts, i) if nulls[i] else get(stops, i)
        digits, is_grouped, may_group = 0, False, True
        while position < stop:
            byte = get(text, position)
            length = _separator_length(text, position, stop, mark)
            if length:
                is_first_group = not is_grouped and 1 <= digits <= 3 and get(out, end - digits) != ZERO
                if not may_group or not (is_first_group or (is_grouped and digits == 3)):
                    return i
                position, digits, is_grouped = position + length, 0, True
                continue
            if 0 <= byte - ZERO <= 9:
                digits += 1
            elif is_grouped and digits != 3:
                return i
            elif digits or byte == mark:
                is_grouped = may_group = False
            put(out, end, POINT if byte == mark else byte)
            position, end = position + 1, end + 1
        if is_grouped and digits != 3:
            return i
        put(offsets, i + 1, end)
    return len(nulls)


def ungrouped(fields: Fields, nulls: np.ndarray, mark: str) -> Fields:
    """Drop the thousands separators, and write a point for the decimal `mark`.

    The result stops before the first field whose digits are not in groups of three.
    """
    out = np.empty(int(fields.stops.sum(dtype=np.int64) - fields.starts.sum(dtype=np.int64)) + 2, np.uint8)
    offsets = np.zeros(len(nulls) + 1, np.uint32)
    count = _ungroup(*fields, nulls[: len(fields.starts)], ord(mark), out, offsets)
    return Fields(out, offsets[:count], offsets[1 : count + 1])


def without_unit(fields: Fields, nulls: np.ndarray, prefix: str, suffix: str) -> Fields:
    """Remove the prefix and the suffix from the fields that have them.

    Letters may scale a number, as in 1.2k, so if some fields have them, it stops before one that has not.
    """
    (text, starts, stops), count = fields, len(nulls)
    for unit, is_prefix in ((prefix.encode(), True), (suffix.encode(), False)):
        has_unit = stops - starts > len(unit)
        for i, byte in enumerate(unit):
            has_unit &= text.take((starts if is_prefix else stops - len(unit)) + i, mode="clip") == byte
        if unit.lower() != unit.upper() and has_unit.any():
            count = int(np.flatnonzero(~has_unit & ~nulls).min(initial=count))
        cut = has_unit * np.uint32(len(unit))
        starts, stops = (starts + cut, stops) if is_prefix else (starts, stops - cut)
    return Fields(text, starts[:count], stops[:count])
