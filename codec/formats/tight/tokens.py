"""Reading tokens: one look-up gives the bits to consume, the value's bucket and the next table.

A table has an entry for each byte that the stream can go on with. A reader holds a position and a `lookup`,
the index of the next token's entry: its table plus that byte. The byte comes out of the word that was loaded
for the token before, so the next look-up need not wait for the next load.
"""

from typing import NamedTuple

import numpy as np

from tightgraph.codec.bits.elias_fano import EliasFano, open_elias_fano
from tightgraph.codec.bits.huffman import canonical_codewords
from tightgraph.codec.bits.stream import peek, readable
from tightgraph.codec.common.arrays import Arrays
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.formats.tight.codes import LONGEST, load_lengths, with_flat_codes
from tightgraph.codec.formats.tight.grammar import (
    BACKUP,
    BASES,
    BLOCK_START,
    BUCKET_OF,
    ESCAPE,
    FLAT,
    HEAD,
    IS_JUMP,
    KIND_OF,
    KINDS,
    LONG_START,
    MASKS,
    NEXT_CONTEXT,
    NEXT_RECORD,
    PIECE_START,
    SIGNED,
    STRIPE_SHIFT,
    SYMBOLS,
    WIDTHS,
)
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.intrinsics import get, logical_shift, unlikely
from tightgraph.codec.jit.packing import I64, U8, U32, unpacker

# The fields of an entry, from the lowest bit. Tables are numbered from 1, and start at 256 times that.
CONSUMED = 0x3F  # bits of the codeword and the raw ones together
_TURN_SHIFT = 6
TABLE = 0xFF00  # of the next token, or 0 if the record ends
_BUCKET_SHIFT = 16
UNUSUAL = 1 << 23  # an escape, or a jump if the record ends
NEXT_RECORD_SHIFT = 24  # for a HEAD, the number of the table that the next record starts with


class TightGraph(NamedTuple):
    stream: U8
    tables: U32
    block_table: int
    long_table: int
    piece_table: int
    nodes: int
    max_degree: int
    stripes: I64  # 256 × its first block + log₂ of its block size
    blocks: EliasFano


unpack_graph = unpacker(TightGraph)


def _make_tables(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The entries, and the number of each context's table."""
    lengths = with_flat_codes(lengths)
    has_code = lengths.max(axis=1) > 0
    if has_code[0] or not has_code[BACKUP:FLAT].all():
        raise DamagedData("the stored codes do not match the contexts")
    numbers = has_code.cumsum()
    numbers = np.where(has_code, numbers, numbers[BACKUP + KIND_OF])
    numbers[0] = 0
    contexts = np.flatnonzero(has_code)
    kinds, lengths = KIND_OF[contexts], lengths[contexts]
    is_head = (kinds == HEAD)[:, None]
    entries = (
        np.maximum(lengths, 1) + WIDTHS[BUCKET_OF[kinds]]
        | (np.arange(SYMBOLS) & 3) << _TURN_SHIFT
        | numbers[NEXT_CONTEXT.reshape(KINDS, SYMBOLS)[kinds]] << LONGEST
        | BUCKET_OF[kinds] << _BUCKET_SHIFT
        | is_head * (IS_JUMP * UNUSUAL | numbers[NEXT_RECORD] << NEXT_RECORD_SHIFT)
    )
    fallbacks = np.where((contexts >= BACKUP) & (contexts < FLAT + KINDS), FLAT, BACKUP) + kinds
    entries[:, ESCAPE] = np.maximum(lengths[:, ESCAPE], 1) | numbers[fallbacks] << LONGEST | UNUSUAL
    tables = np.zeros((len(contexts) + 1, 1 << LONGEST), np.uint32)
    tables[1:] = entries[:, ESCAPE:]  # for the bytes that an incomplete code leaves over
    for table, code, row in zip(tables[1:], lengths, entries, strict=True):
        symbols = np.flatnonzero(code)
        spare = LONGEST - code[symbols]
        order = np.argsort(canonical_codewords(code[symbols]) << spare)
        spread = row[symbols[order]].repeat(1 << spare[order])
        table[: len(spread)] = spread
    return tables.ravel(), numbers


def open_graph(arrays: Arrays, nodes: int, arcs: int) -> TightGraph:
    tables, numbers = _make_tables(load_lengths(arrays["codes"]))
    block, long, piece = (numbers[[BLOCK_START, LONG_START, PIECE_START]] << LONGEST).tolist()
    if len(stripes := arrays["index/stripes"]) != -(-nodes >> STRIPE_SHIFT):
        raise DamagedData("the index does not match the number of nodes")
    blocks = open_elias_fano(arrays.under("index/blocks"))
    stream = readable(arrays["stream"])
    return TightGraph(stream, tables, block, long, piece, nodes, min(nodes, arcs), stripes, blocks)


@inline
def lookup_in(table: int, word: int) -> int:
    return table | logical_shift(word, 64 - LONGEST)


@inline
def lookup_at(graph: TightGraph, table: int, position: int) -> int:
    return lookup_in(table, peek(graph.stream, position))


@inline
def turn_of(entry: int) -> int:
    return entry >> _TURN_SHIFT & 3


@inline
def is_signed(entry: int) -> bool:
    return entry & SIGNED << _BUCKET_SHIFT != 0


@inline
def is_jump(entry: int) -> bool:
    return unlikely(entry & (UNUSUAL | TABLE) == UNUSUAL)


@inline
def value_of(entry: int, word: int) -> int:
    """Of the token that `word` starts with."""
    bucket = entry >> _BUCKET_SHIFT & (2 * SIGNED - 1)
    return get(BASES, bucket) + (logical_shift(word, -entry) & get(MASKS, bucket))


@inline
def read_token(graph: TightGraph, position: int, lookup: int) -> tuple[int, int, int, int]:
    """A token's entry and value, and the position and lookup after it."""
    entry = get(graph.tables, lookup)
    if unlikely(entry & UNUSUAL != 0):
        for _ in range(2):
            if entry & UNUSUAL and entry & TABLE:
                position += entry & CONSUMED
                entry = get(graph.tables, lookup_at(graph, entry & TABLE, position))
        if entry & UNUSUAL and entry & TABLE:
            raise DamagedData("a token has more escapes than there are codes")
    word = peek(graph.stream, position)
    lookup = lookup_in(entry & TABLE, word << (entry & CONSUMED))
    return entry, value_of(entry, word), position + (entry & CONSUMED), lookup


@inline
def read_first_token(graph: TightGraph, table: int, position: int) -> tuple[int, int, int, int]:
    return read_token(graph, position, lookup_at(graph, table, position))
