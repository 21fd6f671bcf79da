"""Raw Deflate (RFC 1951), decoded inside a kernel.

Blocks of lists are mostly under 100 bytes, so setting up costs more than decoding. Here nothing is
allocated or reset, the fixed codes are built once, and a code's table is no larger than it needs.
"""

from functools import cache

import numpy as np

from tightgraph.codec.common.errors import DamagedData, ScratchFull
from tightgraph.codec.jit import inline, kernel, subroutine
from tightgraph.codec.jit.intrinsics import get, load_word, logical_shift, put, store_word, unlikely
from tightgraph.codec.jit.packing import U8, U16

SPARE_BYTES = 16  # left free after what is inflated, so that it can be written and read in whole words

_MAX_LENGTH, _MAX_SYMBOLS, _TABLE_BITS = 15, 288, 10
_END_OF_BLOCK, _LONGEST_MATCH = 256, 285
_STORED, _FIXED, _DYNAMIC = 0, 1, 2
_LENGTH_ORDER = np.array([16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15], np.uint8)

# A Huffman code is a region of the `codes` array. It starts with a table from the next bits to
# (symbol << 4 | length), or to 0 where they are too few; then come its symbols, in a row for each length.
_COUNTS = 1 << _TABLE_BITS
_ROWS = _COUNTS + _MAX_LENGTH + 1
_REGION = _ROWS + (_MAX_LENGTH + 1) * _MAX_SYMBOLS
_FIXED_LITERALS, _FIXED_DISTANCES, _LITERALS, _DISTANCES, _LENGTHS, _SIZE = range(0, 6 * _REGION, _REGION)
_FIXED_LITERAL_MASK, _FIXED_DISTANCE_MASK = 511, 31


@inline
def _peek(stream: U8, position: int) -> int:
    """The next 57 bits or more, lowest first. Bits past the stream's end read as zeros."""
    byte, last = logical_shift(position, 3), len(stream) - 8
    if unlikely(byte > last):
        if byte > len(stream) or last < 0:
            raise DamagedData("a deflated block runs past the end of its stream")
        return logical_shift(load_word(stream, last), position - 8 * last) if byte < len(stream) else 0
    return logical_shift(load_word(stream, byte), position & 7)


@inline
def _clear(codes: U16, code: int) -> None:
    for length in range(_MAX_LENGTH + 1):
        put(codes, code + _COUNTS + length, 0)


@inline
def _add_symbol(codes: U16, code: int, symbol: int, length: int) -> None:
    count = get(codes, code + _COUNTS + length)
    put(codes, code + _ROWS + length * _MAX_SYMBOLS + count, symbol)
    put(codes, code + _COUNTS + length, count + 1)


_REVERSED = np.array([int(f"{i:0{_TABLE_BITS}b}"[::-1], 2) for i in range(1 << _TABLE_BITS)], np.uint16)


@subroutine
def _build_table(codes: U16, code: int) -> int:
    """Fill the table, doubling it for each length; returns the mask of the bits that index it."""
    bits = _TABLE_BITS
    while bits > 2 and get(codes, code + _COUNTS + bits) == 0:
        bits -= 1
    store_word(codes, code, 0)
    codeword = 0  # in the top bits of _TABLE_BITS
    for length in range(1, bits + 1):
        half, step = 1 << (length - 1), 1 << (_TABLE_BITS - length)
        for entry in range(half >> 2):
            store_word(codes, code + half + 4 * entry, load_word(codes, code + 4 * entry))
        if length == 2:
            put(codes, code + 2, get(codes, code))
            put(codes, code + 3, get(codes, code + 1))
        count = get(codes, code + _COUNTS + length)
        if codeword + count * step > 1 << _TABLE_BITS:
            raise DamagedData("a deflated block has more codewords than their lengths allow")
        for i in range(count):
            symbol = get(codes, code + _ROWS + length * _MAX_SYMBOLS + i)
            put(codes, code + get(_REVERSED, codeword), symbol << 4 | length)
            codeword += step
    return (1 << bits) - 1


@subroutine
def _long_entry(codes: U16, code: int, word: int) -> int:
    """The entry of a codeword that is longer than the table's bits, found a bit at a time."""
    rank = 0
    for length in range(1, _MAX_LENGTH + 1):
        rank = 2 * rank + ((word >> (length - 1)) & 1)
        count = get(codes, code + _COUNTS + length)
        if rank < count:
            return get(codes, code + _ROWS + length * _MAX_SYMBOLS + rank) << 4 | length
        rank -= count
    raise DamagedData("a deflated block holds a codeword that its code does not have")


@inline
def _read_symbol(codes: U16, code: int, mask: int, word: int) -> tuple[int, int]:
    """The symbol that `word` starts with, and its length in bits."""
    entry = get(codes, code + (word & mask))
    if unlikely(entry == 0):
        entry = _long_entry(codes, code, word)
    return entry >> 4, entry & 15


@inline
def _read_length_code(stream: U8, position: int, count: int, codes: U16) -> int:
    """The code in which the lengths of the other two are written; returns its mask."""
    word, lengths = _peek(stream, position), 0
    for i in range(count):
        lengths |= ((word >> (3 * i)) & 7) << (3 * get(_LENGTH_ORDER, i))
    _clear(codes, _LENGTHS)
    for symbol in range(len(_LENGTH_ORDER)):
        _add_symbol(codes, _LENGTHS, symbol, (lengths >> (3 * symbol)) & 7)
    return _build_table(codes, _LENGTHS)


@inline
def _read_dynamic_codes(stream: U8, position: int, codes: U16) -> int:
    word = _peek(stream, position)
    literals, distances, lengths = 257 + (word & 31), 1 + ((word >> 5) & 31), 4 + ((word >> 10) & 15)
    mask = _read_length_code(stream, position + 14, lengths, codes)
    position += 14 + 3 * lengths
    _clear(codes, _LITERALS)
    _clear(codes, _DISTANCES)
    symbol = length = 0
    while symbol < literals + distances:
        word = _peek(stream, position)
        token, used = _read_symbol(codes, _LENGTHS, mask, word)
        position += used
        if token > 16:  # a run of unused symbols
            extra = 3 if token == 17 else 7
            symbol += (3 if token == 17 else 11) + ((word >> used) & ((1 << extra) - 1))
            position, length = position + extra, 0
            continue
        stop = symbol + 1
        if token == 16:  # the last length again
            stop, position = min(symbol + 3 + ((word >> used) & 3), literals + distances), position + 2
        else:
            length = token
        while symbol < stop:
            is_literal = symbol < literals
            code = _LITERALS if is_literal else _DISTANCES
            _add_symbol(codes, code, symbol if is_literal else symbol - literals, length)
            symbol += 1
    return position


@inline
def _copy_match(out: U8, at: int, distance: int, length: int) -> None:
    end = at + length
    if distance >= 8:
        while at < end:
            store_word(out, at, load_word(out, at - distance))
            at += 8
        return
    # The match overlaps itself within a word, so repeat its bytes in a register.
    pattern, filled = load_word(out, at - distance) & ((1 << (8 * distance)) - 1), 8 * distance
    while filled < 64:
        pattern |= pattern << filled
        filled *= 2
    whole_repeats = (0x76586880 >> (4 * distance)) & 15  # 8 − 8 mod distance
    while at < end:
        store_word(out, at, pattern)
        at += whole_repeats


@inline
def _ranged_value(symbol: int, shift: int, word: int) -> tuple[int, int]:
    """A length or distance from 0, where each 2**shift symbols take one more extra bit; and those bits."""
    extra = max((symbol >> shift) - 1, 0)
    return ((symbol - (extra << shift)) << extra) + (word & ((1 << extra) - 1)), extra


@inline
def _inflate_symbols(
    stream: U8, position: int, codes: U16, is_fixed: bool, out: U8, first: int, at: int
) -> tuple[int, int]:
    literals, literal_mask = _FIXED_LITERALS, _FIXED_LITERAL_MASK
    distances, distance_mask = _FIXED_DISTANCES, _FIXED_DISTANCE_MASK
    if not is_fixed:
        position = _read_dynamic_codes(stream, position, codes)
        literals, literal_mask = _LITERALS, _build_table(codes, _LITERALS)
        distances, distance_mask = _DISTANCES, _build_table(codes, _DISTANCES)
    room = len(out) - SPARE_BYTES
    while True:
        if unlikely(at > room):
            raise ScratchFull
        word, symbol = _peek(stream, position), 0
        for _ in range(3):  # One load is enough for three codewords and a length's extra bits.
            symbol, used = _read_symbol(codes, literals, literal_mask, word)
            word, position = logical_shift(word, used), position + used
            if symbol >= _END_OF_BLOCK:
                break
            put(out, at, symbol)
            at += 1
        if symbol < _END_OF_BLOCK:
            continue
        if symbol == _END_OF_BLOCK:
            return at, position
        length, used = (255, 0) if symbol == _LONGEST_MATCH else _ranged_value(symbol - 257, 2, word)
        length, position = length + 3, position + used
        word = _peek(stream, position)
        distance, used = _read_symbol(codes, distances, distance_mask, word)
        distance, extra = _ranged_value(distance, 1, word >> used)
        position += used + extra
        if unlikely((distance >= at - first) | (symbol > _LONGEST_MATCH)):
            raise DamagedData("a deflated block holds an impossible match")
        if unlikely(at + length > room):
            raise ScratchFull
        _copy_match(out, at, distance + 1, length)
        at += length


@inline
def _copy_stored(stream: U8, position: int, out: U8, at: int) -> tuple[int, int]:
    byte = (position + 7) >> 3
    header = _peek(stream, 8 * byte)
    length, byte = header & 0xFFFF, byte + 4
    if length != (~header >> 16) & 0xFFFF or byte + length > len(stream):
        raise DamagedData("a stored part of a deflated block has the wrong length")
    if at + length + SPARE_BYTES > len(out):
        raise ScratchFull
    for i in range(length):
        put(out, at + i, get(stream, byte + i))
    return at + length, 8 * (byte + length)


@kernel
def inflate(stream: U8, start: int, stop: int, codes: U16, out: U8, at: int) -> tuple[int, int]:
    """Inflate what begins at stream[start] and ends by `stop` into out[at:]; returns where both ended.

    `stream` is `readable`, and `codes` is this thread's, from `make_codes`.
    """
    if not 0 <= start < stop <= len(stream):
        raise DamagedData("a deflated block lies outside its stream")
    first, position, is_last = at, 8 * start, 0
    while not is_last:
        header = _peek(stream, position)
        is_last, kind = header & 1, (header >> 1) & 3
        if kind == _STORED:
            at, position = _copy_stored(stream, position + 3, out, at)
        elif kind <= _DYNAMIC:
            at, position = _inflate_symbols(stream, position + 3, codes, kind == _FIXED, out, first, at)
        else:
            raise DamagedData("a deflated block is of no known kind")
        if position > 8 * stop:
            raise DamagedData("a deflated block runs past its end")
    if at + SPARE_BYTES > len(out):
        raise ScratchFull
    return (position + 7) >> 3, at


@kernel
def _build_code(codes: U16, code: int, lengths: U8) -> None:
    for symbol in range(len(lengths)):
        _add_symbol(codes, code, symbol, get(lengths, symbol))
    _build_table(codes, code)


@cache
def _fixed_codes() -> np.ndarray:
    codes = np.zeros(_SIZE, np.uint16)
    _build_code(codes, _FIXED_LITERALS, np.array([8, 9, 7, 8], np.uint8).repeat([144, 112, 24, 8]))
    _build_code(codes, _FIXED_DISTANCES, np.full(30, 5, np.uint8))
    return codes


def make_codes() -> np.ndarray:
    return _fixed_codes().copy()
