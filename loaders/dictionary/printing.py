"""Writing ids as text in bulk, with no Python object per id."""

from collections.abc import Sequence

import numpy as np

from tightgraph.codec.jit import inline, kernel, subroutine
from tightgraph.codec.jit.intrinsics import get, logical_shift, store_word, trailing_zeros, unlikely
from tightgraph.codec.jit.packing import I64, U8
from tightgraph.loaders.dictionary import Names

INTEGER_ROOM = 28  # bytes that `write_integer` may touch
ZEROS = 0x3030303030303030
FOUR_DIGITS = (np.arange(10_000)[:, None] // (1000, 100, 10, 1) % 10).astype(np.uint8).view(np.uint32).ravel()


@inline
def _eight_digits(value: int) -> int:
    """The decimal digits of a value from 0 to below 10⁸, one to a byte."""
    high = value * 109951163 >> 40  # ÷ 10,000
    return get(FOUR_DIGITS, high) | get(FOUR_DIGITS, value - 10_000 * high) << 32


@inline
def _write_short(text: U8, position: int, value: int) -> int:
    digits = _eight_digits(value)
    leading_zero_bits = trailing_zeros(digits | (1 << 56)) & 56
    store_word(text, position, logical_shift(digits | ZEROS, leading_zero_bits))
    return position + 8 - (leading_zero_bits >> 3)


@subroutine
def _write_long(text: U8, position: int, value: int) -> int:
    if value < 0:
        text[position] = ord("-")
        position += 1
    magnitude, group = np.uint64(abs(value)), np.uint64(10**8)
    high, middle, low = magnitude // group // group, magnitude // group % group, magnitude % group
    is_started = False
    for part in (np.int64(high), np.int64(middle), np.int64(low)):
        if is_started:
            store_word(text, position, _eight_digits(int(part)) | ZEROS)
            position += 8
        elif part:
            position, is_started = _write_short(text, position, int(part)), True
    return position


@inline
def write_integer(text: U8, position: int, value: int) -> int:
    if unlikely(position + INTEGER_ROOM > len(text)):
        raise IndexError("a number does not fit its text")
    if unlikely((value < 0) | (value >= 10**8)):
        return _write_long(text, position, value)
    return _write_short(text, position, value)


def integer_width(values: np.ndarray) -> int:
    """The most characters that one of the values takes."""
    if values.dtype == np.uint32 or len(values) < 1000:
        return 10 if values.dtype == np.uint32 else 20
    return max(len(str(values.min())), len(str(values.max())))


@kernel
def _write_decimals(values: I64, offsets: I64, text: U8) -> None:
    for i in range(len(values)):
        offsets[i + 1] = write_integer(text, offsets[i], values[i])


def as_names(ids: np.ndarray | Names) -> Names:
    if isinstance(ids, Names):
        return ids
    offsets = np.zeros(len(ids) + 1, np.int64)
    text = np.empty(len(ids) * integer_width(ids) + INTEGER_ROOM, np.uint8)
    _write_decimals(ids.astype(np.int64), offsets, text)
    return Names(offsets, text[: offsets[-1]])


@kernel
def _place(names: Names, end: int, positions: I64, text: U8) -> None:
    """Write each name and `end` at its position, which then moves past them."""
    for i in range(len(positions)):
        position = positions[i]
        for byte in names.data[names.offsets[i] : names.offsets[i + 1]]:
            text[position] = byte
            position += 1
        text[position] = end
        positions[i] = position + 1


@inline
def _is_hexadecimal(byte: int) -> bool:
    return 0 <= byte - ord("0") <= 9 or 0 <= (byte | 0x20) - ord("a") < 6


@inline
def is_percent_encoded(text: U8, start: int) -> bool:
    """Tell whether the % at `start` begins a letter such as %C3%89, which no comment does."""
    return (
        text[start + 3] == ord("%") and _is_hexadecimal(text[start + 1]) and _is_hexadecimal(text[start + 2])
    )


@kernel
def _quote(names: Names, separator: int, offsets: I64, text: U8) -> None:
    position = 0
    for i in range(len(names.offsets) - 1):
        name = names.data[names.offsets[i] : names.offsets[i + 1]]
        is_plain = len(name) > 0 and name[0] != 32 and name[-1] != 32 and name[0] != 35
        is_plain = is_plain and (name[0] != 37 or (len(name) > 3 and is_percent_encoded(name, 0)))
        if len(name) > 1:  # Readers trim no-break spaces and byte-order marks too.
            is_plain &= name[0] != 0xC2 or name[1] != 0xA0
            is_plain &= name[-2] != 0xC2 or name[-1] != 0xA0
            is_plain &= name[0] != 0xEF or name[1] != 0xBB
            is_plain &= len(name) > 2 or name[0] != 92 or name[1] != 78  # A bare \N is a null.
        for byte in name:
            is_plain &= byte >= 32 and byte != 34 and byte != separator
        if not is_plain:
            text[position] = 34
            position += 1
        for byte in name:
            for _ in range(1 + (byte == 34)):
                text[position] = byte
                position += 1
        if not is_plain:
            text[position] = 34
            position += 1
        offsets[i + 1] = position


def as_field(ids: np.ndarray | Names, separator: str = "\t") -> Names:
    """Put a name in CSV quotes if a reader would otherwise split it, trim it, or skip it."""
    if not isinstance(ids, Names):
        return as_names(ids)
    offsets, text = np.zeros(ids.size + 1, np.int64), np.empty(2 * (len(ids.data) + ids.size), np.uint8)
    _quote(ids, ord(separator), offsets, text)
    return Names(offsets, text[: offsets[-1]])


def joined_lines(columns: Sequence[Names], separator: str = "\t") -> memoryview:
    """A line for each row, of the texts as they are."""
    starts = sum(column.offsets for column in columns) + len(columns) * np.arange(columns[0].size + 1)
    text = np.empty(starts[-1], np.uint8)
    for i, column in enumerate(columns, 1):
        _place(column, ord(separator if i < len(columns) else "\n"), starts[:-1], text)
    return text.data


def table_lines(columns: Sequence[np.ndarray | Names], separator: str = "\t") -> memoryview:
    """The same of ids, quoted where need be."""
    return joined_lines([as_field(column, separator) for column in columns], separator)


def pair_lines(left: np.ndarray | Names, right: np.ndarray | Names, separator: str = "\t") -> memoryview:
    return table_lines([left, right], separator)


def lines(ids: np.ndarray | Names) -> memoryview:
    """Each id as it is, on a line of its own."""
    return joined_lines([as_names(ids)])
