"""A Huffman code for each of a few contexts, over a large alphabet: stored, and read from a bit stream."""

from typing import NamedTuple

import numpy as np

from tightgraph.codec.bits.huffman import canonical_codewords, huffman_lengths
from tightgraph.codec.bits.stream import peek
from tightgraph.codec.common.arrays import Arrays
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.csr.lists import offsets_of
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.intrinsics import get, logical_shift, unlikely
from tightgraph.codec.jit.packing import I64, U8, U32

MAX_LENGTH = 32
_LENGTHS = MAX_LENGTH + 1
_TABLE_BITS, _LENGTH_BITS = 11, 4
_RAREST = 1 << 20  # No symbol counts as rarer than one in this many, which keeps codewords within MAX_LENGTH.


class Codebook(NamedTuple):
    """For writing: a row for each context, and a column for each symbol."""

    codewords: np.ndarray
    lengths: np.ndarray
    stored: Arrays


class Huffman(NamedTuple):
    """For reading. `ends` and `shifts` have an entry for each context and length."""

    table: U32  # from a context and the next bits to (symbol, length), or to 0 where they are too few
    ends: I64  # the first codeword that is not used
    shifts: I64  # from a codeword to its place in `symbols`
    symbols: U32


def _first_codewords(counts: np.ndarray) -> np.ndarray:
    firsts = np.zeros_like(counts)
    for length in range(1, _LENGTHS):
        firsts[..., length] = 2 * (firsts[..., length - 1] + counts[..., length - 1])
    return firsts


def make_codebook(frequencies: np.ndarray) -> Codebook:
    codewords, lengths = np.zeros((2, *frequencies.shape), np.int64)
    all_counts, all_symbols = [], []
    for context, weights in enumerate(frequencies):
        used = np.flatnonzero(weights)
        lengths[context, used] = huffman_lengths(np.maximum(weights[used], weights.sum() // _RAREST + 1))
        codewords[context, used] = canonical_codewords(lengths[context, used])
        symbols = used[np.argsort(lengths[context, used], kind="stable")]
        counts = np.bincount(lengths[context, used], minlength=_LENGTHS)
        all_counts.append(counts)
        all_symbols.append(symbols.astype(np.uint32))
    stored = Arrays(counts=np.concatenate(all_counts), symbols=np.concatenate(all_symbols))
    return Codebook(codewords, lengths, stored)


def open_huffman(arrays: Arrays, contexts: int) -> Huffman:
    listed, symbols = arrays.integers("counts", contexts * _LENGTHS), arrays["symbols"]
    if (
        min(listed) < 0
        or sum(listed) != len(symbols)
        or any(listed[::_LENGTHS])
        or symbols.dtype != np.uint32
    ):
        raise DamagedData("a Huffman code does not match its symbols")
    counts = np.array(listed, np.int64).reshape(contexts, _LENGTHS)
    firsts, places = _first_codewords(counts), offsets_of(counts.ravel())[:-1].reshape(counts.shape)
    if (firsts + counts > 1 << np.arange(_LENGTHS)).any():
        raise DamagedData("a Huffman code has more codewords than their lengths allow")
    table = np.zeros((contexts, 1 << _TABLE_BITS), np.uint32)
    for context, start in enumerate(places[:, 0]):
        lengths = np.arange(_TABLE_BITS + 1).repeat(counts[context, : _TABLE_BITS + 1])
        entries = symbols[start : start + len(lengths)] << _LENGTH_BITS | lengths
        spread = entries.repeat(1 << (_TABLE_BITS - lengths))
        table[context, : len(spread)] = spread
    return Huffman(table.ravel(), (firsts + counts).ravel(), (places - firsts).ravel(), symbols)


@inline
def read_symbol(code: Huffman, context: int, stream: U8, position: int) -> tuple[int, int]:
    word = peek(stream, position)
    entry = get(code.table, context << _TABLE_BITS | logical_shift(word, 64 - _TABLE_BITS))
    if unlikely(entry == 0):
        for length in range(_TABLE_BITS + 1, _LENGTHS):
            codeword, row = logical_shift(word, 64 - length), context * _LENGTHS + length
            if codeword < get(code.ends, row):
                return get(code.symbols, codeword + get(code.shifts, row)), position + length
        raise DamagedData("a record holds a codeword that its code does not have")
    return entry >> _LENGTH_BITS, position + (entry & ((1 << _LENGTH_BITS) - 1))
