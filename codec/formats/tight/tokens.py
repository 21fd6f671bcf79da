"""Reading tokens: one look-up gives the bits to consume, the value's bucket and the next table.

A reader holds a position and a `lookup`, the index of the next token's entry. That comes out of the word that
was loaded for the token before, so the next look-up need not wait for the next load.
"""

from typing import NamedTuple

from tightgraph.codec.bits.elias_fano import EliasFano, open_elias_fano
from tightgraph.codec.bits.stream import peek, readable
from tightgraph.codec.common.arrays import Arrays
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.formats.tight.codes import LONGEST, load_lengths
from tightgraph.codec.formats.tight.grammar import (
    BASES,
    BLOCK_START,
    LONG_START,
    MASKS,
    PIECE_START,
    SIGNED,
    STRIPE_SHIFT,
)
from tightgraph.codec.formats.tight.tables import (
    BUCKET,
    BUCKET_SHIFT,
    CONSUMED,
    TABLE,
    TURN_SHIFT,
    UNUSUAL,
    make_entries,
    make_strides,
)
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.intrinsics import get, logical_shift, unlikely
from tightgraph.codec.jit.packing import I64, U8, U32, unpacker


class TightGraph(NamedTuple):
    stream: U8
    entries: U32
    strides: U32
    block_table: int
    long_table: int
    piece_table: int
    nodes: int
    max_degree: int
    stripes: I64  # 256 × its first block + log₂ of its block size
    blocks: EliasFano


unpack_graph = unpacker(TightGraph)


def open_graph(arrays: Arrays, nodes: int, arcs: int) -> TightGraph:
    entries, numbers = make_entries(load_lengths(arrays["codes"]))
    block, long, piece = (numbers[[BLOCK_START, LONG_START, PIECE_START]] << LONGEST).tolist()
    if len(stripes := arrays["index/stripes"]) != -(-nodes >> STRIPE_SHIFT):
        raise DamagedData("the index does not match the number of nodes")
    blocks = open_elias_fano(arrays.under("index/blocks"))
    stream, strides = readable(arrays["stream"]), make_strides(entries, numbers)
    return TightGraph(stream, entries, strides, block, long, piece, nodes, min(nodes, arcs), stripes, blocks)


@inline
def lookup_in(table: int, word: int) -> int:
    return table | logical_shift(word, 64 - LONGEST)


@inline
def lookup_at(graph: TightGraph, table: int, position: int) -> int:
    return lookup_in(table, peek(graph.stream, position))


@inline
def turn_of(entry: int) -> int:
    return entry >> TURN_SHIFT & 3


@inline
def is_signed(entry: int) -> bool:
    return entry & SIGNED << BUCKET_SHIFT != 0


@inline
def is_jump(entry: int) -> bool:
    return unlikely(entry & (UNUSUAL | TABLE) == UNUSUAL)


@inline
def value_of(entry: int, word: int) -> int:
    """Of the token that `word` starts with."""
    bucket = entry >> BUCKET_SHIFT & BUCKET
    return get(BASES, bucket) + (logical_shift(word, -entry) & get(MASKS, bucket))


@inline
def read_token(graph: TightGraph, position: int, lookup: int) -> tuple[int, int, int, int]:
    """A token's entry and value, and the position and lookup after it."""
    entry = get(graph.entries, lookup)
    if unlikely(entry & UNUSUAL != 0):
        start = position
        while entry & (UNUSUAL | TABLE) > UNUSUAL:
            position += entry & CONSUMED
            if position > start + 2 * LONGEST:
                raise DamagedData("a token has more escapes than there are codes")
            entry = get(graph.entries, lookup_at(graph, entry & TABLE, position))
    word = peek(graph.stream, position)
    lookup = lookup_in(entry & TABLE, word << (entry & CONSUMED))
    return entry, value_of(entry, word), position + (entry & CONSUMED), lookup


@inline
def read_first_token(graph: TightGraph, table: int, position: int) -> tuple[int, int, int, int]:
    return read_token(graph, position, lookup_at(graph, table, position))
