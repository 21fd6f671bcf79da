"""Instantaneous codes for natural numbers, as WebGraph defines them.

Readers return the value and the position after it. No value reaches 2**MAX_BITS, so sums of a few
of them cannot overflow.

The Rust tools add two codes, and little-endian streams. Those fill each byte from its least significant bit,
and so hold each fixed-width field of a code lowest bit first.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from tightgraph.codec.bits.stream import WINDOW, peek, read_bits, top_bits, write_bits
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.jit import inline, subroutine
from tightgraph.codec.jit.intrinsics import byte_swap, leading_zeros, load_word, logical_shift, unlikely

MAX_BITS = 48


class Kind(IntEnum):
    UNARY = 0
    GAMMA = 1
    DELTA = 2
    ZETA = 3
    NIBBLE = 4
    GOLOMB = 5
    PI = 6
    OMEGA = 7


LITTLE_ENDIAN = 8  # added to a kind; there is no such nibble or Golomb code


class Code(NamedTuple):
    kind: int
    k: int = 0  # of ζ or π, or Golomb's modulus


@inline
def floor_log2(value: int) -> int:
    return 63 - leading_zeros(value)


@inline
def to_natural(signed: int) -> int:
    return (signed << 1) ^ (signed >> 63)


@inline
def to_signed(natural: int) -> int:
    return (natural >> 1) ^ -(natural & 1)


@inline
def read_unary(stream: np.ndarray, position: int) -> tuple[int, int]:
    start = position
    word = peek(stream, position)
    while unlikely(word == 0):
        position += WINDOW
        word = peek(stream, position)
    position += leading_zeros(word)
    return position - start, position + 1


@inline
def read_gamma(stream: np.ndarray, position: int) -> tuple[int, int]:
    word = peek(stream, position)
    width = leading_zeros(word)
    if unlikely(2 * width >= WINDOW):
        if width >= MAX_BITS:
            raise DamagedData("a γ code is too long")
        return logical_shift(peek(stream, position + width), 63 - width) - 1, position + 2 * width + 1
    return logical_shift(word, 63 - 2 * width) - 1, position + 2 * width + 1


@inline
def read_delta(stream: np.ndarray, position: int) -> tuple[int, int]:
    width, position = read_gamma(stream, position)
    if width >= MAX_BITS:
        raise DamagedData("a δ code is too long")
    low, position = read_bits(stream, position, width)
    return (1 << width) + low - 1, position


@inline
def _zeta_tail(word: int, h: int, k: int) -> tuple[int, int]:
    """The value and the length of the minimal binary code that ends a ζ code."""
    floor = 1 << (h * k)
    long = top_bits(word, h * k + k)
    is_short = (long >> 1) < floor
    return ((long >> 1) + floor if is_short else long) - 1, h * k + k - is_short


@inline
def read_zeta3(stream: np.ndarray, position: int) -> tuple[int, int]:
    """ζ₃ in one load, which is enough for any gap between 32-bit nodes."""
    word = peek(stream, position)
    h = leading_zeros(word)
    if unlikely(4 * h + 4 > WINDOW):
        raise DamagedData("a ζ code is too long")
    value, length = _zeta_tail(word << (h + 1), h, 3)
    return value, position + h + 1 + length


@inline
def read_zeta(stream: np.ndarray, position: int, k: int) -> tuple[int, int]:
    h, position = read_unary(stream, position)
    if h * k + k > MAX_BITS:
        raise DamagedData("a ζ code is too long")
    if h * k + k == 1:
        return 0, position  # ζ₁ of 0 has no tail, and the stream may end here.
    value, length = _zeta_tail(peek(stream, position), h, k)
    return value, position + length


@inline
def read_nibble(stream: np.ndarray, position: int) -> tuple[int, int]:
    value = 0
    for _ in range(MAX_BITS // 3):
        group, position = read_bits(stream, position, 4)
        value = (value << 3) | (group & 7)
        if group & 8:
            return value, position
    raise DamagedData("a nibble code is too long")


@inline
def read_golomb(stream: np.ndarray, position: int, modulus: int) -> tuple[int, int]:
    quotient, position = read_unary(stream, position)
    if quotient >= (1 << MAX_BITS) // modulus:
        raise DamagedData("a Golomb code is too long")
    width = floor_log2(modulus)
    short_codes = (2 << width) - modulus
    remainder, position = read_bits(stream, position, width)
    if remainder >= short_codes:
        last, position = read_bits(stream, position, 1)
        remainder = 2 * remainder + last - short_codes
    return quotient * modulus + remainder, position


@inline
def _next_bits(stream: np.ndarray, position: int, is_little: bool) -> int:
    """`peek` for a stream of either kind. The next bit of a little-endian one is the word's lowest."""
    byte = min(logical_shift(position, 3), len(stream) - 8)
    if unlikely((byte < 0) | (position - 8 * byte >= 64)):
        raise DamagedData("a code lies past the end of the bit stream")
    word, used = load_word(stream, byte), position - 8 * byte
    return logical_shift(word, used) if is_little else byte_swap(word) << used


@inline
def _read_field(stream: np.ndarray, position: int, width: int, is_little: bool) -> tuple[int, int]:
    if unlikely(width >= MAX_BITS):
        raise DamagedData("a code is too long")
    word = _next_bits(stream, position, is_little) if width else 0
    return word & ((1 << width) - 1) if is_little else top_bits(word, width), position + width


@subroutine
def _read_rust_code(stream: np.ndarray, position: int, code: Code) -> tuple[int, int]:
    """π, ω, or any little-endian code. All but unary end in the bits of value + 1 below its highest."""
    kind, is_little = code.kind % LITTLE_ENDIAN, code.kind >= LITTLE_ENDIAN
    if kind == Kind.OMEGA:  # Each field is the width of the next, and follows a one.
        value = 1
        while True:
            goes_on, position = _read_field(stream, position, 1, is_little)
            if not goes_on:
                return value - 1, position
            low, position = _read_field(stream, position, value, is_little)
            value = (1 << value) + low
    start, word = position, 0
    while word == 0:
        word = _next_bits(stream, position, is_little)
        position += WINDOW if word == 0 else floor_log2(word & -word) if is_little else leading_zeros(word)
    width, position = position - start, position + 1
    if kind == Kind.UNARY:
        return width, position
    if kind == Kind.ZETA:
        floor = 1 << ((width * code.k) & 63)
        value, position = _read_field(stream, position, width * code.k + code.k - 1, is_little)
        last, position = _read_field(stream, position, int(value >= floor), is_little)
        return (2 * value + last if value >= floor else value + floor) - 1, position
    if kind != Kind.GAMMA:  # δ has the width in γ, and π in a Rice code.
        low, position = _read_field(stream, position, code.k if kind == Kind.PI else width, is_little)
        width = (width << code.k) + low if kind == Kind.PI else (1 << width) + low - 1
    low, position = _read_field(stream, position, width, is_little)
    return (1 << width) + low - 1, position


@subroutine
def read_code(stream: np.ndarray, position: int, code: Code) -> tuple[int, int]:
    if code.kind == Kind.GAMMA:
        return read_gamma(stream, position)
    if code.kind == Kind.ZETA:
        return read_zeta(stream, position, code.k)
    if code.kind == Kind.UNARY:
        return read_unary(stream, position)
    if code.kind == Kind.DELTA:
        return read_delta(stream, position)
    if code.kind == Kind.NIBBLE:
        return read_nibble(stream, position)
    if code.kind == Kind.GOLOMB:
        return read_golomb(stream, position, code.k)
    return _read_rust_code(stream, position, code)


@inline
def gamma_length(value: int) -> int:
    return 2 * floor_log2(value + 1) + 1


@inline
def zeta_length(value: int, k: int) -> int:
    log = floor_log2(value + 1)
    h = log // k
    return h + 1 + h * k + k - (log == h * k)


@inline
def write_unary(stream: np.ndarray, position: int, value: int) -> int:
    return write_bits(stream, position + value, 1, 1)


@inline
def write_gamma(stream: np.ndarray, position: int, value: int) -> int:
    width = floor_log2(value + 1)
    return write_bits(stream, position + width, value + 1, width + 1)


@inline
def write_zeta(stream: np.ndarray, position: int, value: int, k: int) -> int:
    log = floor_log2(value + 1)
    h = log // k
    position = write_unary(stream, position, h)
    if log == h * k:
        return write_bits(stream, position, value + 1 - (1 << log), h * k + k - 1)
    return write_bits(stream, position, value + 1, h * k + k)
