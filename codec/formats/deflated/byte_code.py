"""Grabowski and Bieniecki's byte codes, and ascending lists written in them."""

from typing import NamedTuple

from tightgraph.codec.bits.codes import to_natural, to_signed
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.intrinsics import byte_swap, load_word, logical_shift, outside, put, unlikely
from tightgraph.codec.jit.packing import U8, U32


class ByteCode(NamedTuple):
    tag_bits: int  # before a number of more than one byte: 1 in code a, 2 in code b
    long_bytes: int


def byte_code(name: str, nodes: int) -> ByteCode:
    tag_bits = 1 if name == "a" else 2
    return ByteCode(tag_bits, max(tag_bits + 1, ((2 * nodes + 2).bit_length() + tag_bits + 7) // 8))


@inline
def write_number(plain: U8, at: int, code: ByteCode, number: int) -> int:
    if number < 1 << 7:
        size, tag = 1, 0
    elif number < 1 << 14 and code.tag_bits == 2:
        size, tag = 2, 0x80
    else:
        size, tag = code.long_bytes, 0xC0 if code.tag_bits == 2 else 0x80
    number |= tag << (8 * size - 8)
    for i in range(size):
        plain[at + i] = (number >> (8 * (size - 1 - i))) & 0xFF
    return at + size


@inline
def read_number(plain: U8, at: int, end: int, code: ByteCode) -> tuple[int, int]:
    """A number that starts before `end`, after which `plain` has a word to spare."""
    if unlikely(at >= end):
        raise DamagedData("a block ends in the middle of a list")
    word = byte_swap(load_word(plain, at))
    if word >= 0:
        return word >> 56, at + 1
    size = 2 if code.tag_bits == 2 and word << 1 >= 0 else code.long_bytes
    return logical_shift(word << code.tag_bits, 64 - 8 * size + code.tag_bits), at + size


@inline
def write_line(plain: U8, at: int, code: ByteCode, origin: int, line: U32) -> int:
    previous = origin
    for i in range(len(line)):
        gap = line[i] - previous
        at = write_number(plain, at, code, gap if i else to_natural(gap) + 1)
        previous += gap
    return write_number(plain, at, code, 0)


@inline
def read_line(plain: U8, end: int, code: ByteCode, origin: int, nodes: int, line: U32) -> tuple[int, int]:
    """Read the line that `plain` starts with; returns its length and where it ended.

    If `line` is too short, the length is one more than it holds.
    """
    gap, at = read_number(plain, 0, end, code)
    target, count = origin + to_signed(gap - 1), 0
    while gap:
        if outside(target, nodes):
            raise DamagedData("a list holds a node that the graph does not have")
        if unlikely(count == len(line)):
            return count + 1, at
        put(line, count, target)
        gap, at = read_number(plain, at, end, code)
        target, count = target + gap, count + 1
    return count, at
