"""From a chunk's tokens to its bits, once the codes are known."""

from typing import NamedTuple

import numpy as np

from tightgraph.codec.bits.codes import floor_log2
from tightgraph.codec.bits.stream import blank_stream, write_bits
from tightgraph.codec.formats.tight.codes import spell_out
from tightgraph.codec.formats.tight.grammar import (
    BASES,
    BLOCK_START,
    CONTEXTS,
    ELSEWHERE,
    HEAD,
    IS_JUMP,
    KIND_OF,
    LONG_START,
    PIECE_START,
    RAW_BITS,
    SYMBOLS,
    WIDTH_BITS,
    bucket_for,
    symbol_for,
)
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import get
from tightgraph.codec.jit.packing import I64, U8, U16, U32

_STARTS_RECORD = (KIND_OF == HEAD) & (np.arange(CONTEXTS) != LONG_START)
_JUMPS = (_STARTS_RECORD[:, None] & IS_JUMP).ravel()  # by key
_MOST_BITS = 80  # of a jump with a hub's width, or of an offset


class Codebook(NamedTuple):
    """By key."""

    codewords: I64
    lengths: I64
    raw_bits: I64
    jumps: U8


def codebook_for(lengths: np.ndarray) -> Codebook:
    return Codebook(*spell_out(lengths), RAW_BITS.ravel(), _JUMPS.view(np.uint8))


@inline
def _write_token(code: Codebook, key: int, raw: int, stream: U8, position: int) -> int:
    position = write_bits(stream, position, code.codewords[key], code.lengths[key])
    return write_bits(stream, position, raw, code.raw_bits[key])


@inline
def _measure_record(code: Codebook, keys: U16, i: int) -> tuple[int, int]:
    """The bits of the tokens from keys[i] to the next record, and how many pieces they make."""
    bits = pieces = 0
    while i < len(keys) and not _STARTS_RECORD[get(keys, i) // SYMBOLS]:
        bits += code.lengths[keys[i]] + code.raw_bits[keys[i]]
        pieces += get(keys, i) // SYMBOLS == PIECE_START
        i += 1
    return bits, pieces


@kernel
def _write(code: Codebook, keys: U16, raw: U32, stream: U8, block_starts: I64) -> None:
    position = blocks = taken = pieces = width = offset_at = pieces_at = 0
    for i in range(len(keys)):
        key = get(keys, i)
        context = key // SYMBOLS
        if context == BLOCK_START:
            block_starts[blocks] = position
            blocks += 1
        if code.jumps[key]:
            bits, pieces = _measure_record(code, keys, i + 1)
            width = floor_log2(bits) + 1
            bits += WIDTH_BITS + pieces * width if pieces else 0
            bucket = bucket_for(HEAD, bits)
            key = context * SYMBOLS + symbol_for(bucket, ELSEWHERE)
            position = _write_token(code, key, bits - BASES[bucket], stream, position)
            continue
        if context == PIECE_START:
            offset_at = write_bits(stream, offset_at, position - pieces_at, width)
        has_raw = code.raw_bits[key] > 0
        position = _write_token(code, key, get(raw, taken) if has_raw else 0, stream, position)
        taken += has_raw
        if pieces:  # That was a hub's degree. Its offsets are filled in as its pieces come.
            offset_at = write_bits(stream, position, width, WIDTH_BITS)
            position = pieces_at = offset_at + pieces * width
            pieces = 0
    block_starts[blocks] = position


def write_chunk(code: Codebook, keys: np.ndarray, raw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The stream, and the length of each block in bits."""
    counts = count_keys(keys)
    unmeasured = counts.ravel() @ _JUMPS + counts[PIECE_START].sum()
    stream = blank_stream(int(counts.ravel() @ (code.lengths + code.raw_bits) + _MOST_BITS * unmeasured))
    block_starts = np.empty(counts[BLOCK_START].sum() + 1, np.int64)
    _write(code, keys, raw, stream, block_starts)
    return stream, np.diff(block_starts)


@kernel
def _count(keys: U16, counts: I64) -> None:
    for key in keys:
        counts[key] += 1


def count_keys(keys: np.ndarray) -> np.ndarray:
    """By context and symbol. `np.bincount` would first copy the keys at four times their size."""
    counts = np.zeros((CONTEXTS, SYMBOLS), np.int64)
    _count(keys, counts.ravel())
    return counts
