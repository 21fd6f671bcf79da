"""Front coding in Huffman codes, over a table of tokens that was learnt from the names.

Each name is an entry that edits another name: it drops the bytes that the two do not share from the end of
that one, and adds its own. The names lie in blocks of 256. The first of each block is also stored whole, in
`samples`, from the offsets in `sample_starts`. A block is cut into buckets of 2 ** `bucket_shift` names. The
first entry of a bucket edits the block's sample, and any other edits the name before it.

An entry is a row of tokens. A token adds up to 32 bytes, and may end the entry. An opening token first drops
up to 254 bytes, and an entry has one, before all others. Longer drops begin with tokens that drop 255 bytes
and do nothing else, which count as opening tokens too. There are two canonical Huffman codes of at most 13
bits: one for the opening tokens, and one for the rest.

`names` is the bit stream of the entries, and `buckets/` the Elias-Fano index of the bits at which the buckets
start. `names` and `samples` end with 8 zero bytes. Under `tokens/`, with the opening tokens first, are each
token's `code_lengths`; its `shapes`, which is the number of its bytes, plus 128 if it ends an entry; `text`,
those bytes end to end; and `drops`, for the opening tokens only. For example, with the sample `a/b.html`:

    a/b.html      (drop 0, end)
    a/c.html      (drop 6, "c") (".html", end)
    a/c/d.html    (drop 5, "/") ("d") (".html", end)
"""

from typing import NamedTuple

import numpy as np

from tightgraph.codec.bits.elias_fano import value_at
from tightgraph.codec.bits.huffman import canonical_codewords
from tightgraph.codec.bits.stream import peek
from tightgraph.codec.common.arrays import Arrays
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.arrays import at
from tightgraph.codec.jit.branchless import either
from tightgraph.codec.jit.intrinsics import (
    copy_lanes,
    get,
    load_word,
    logical_shift,
    trailing_zeros,
    unlikely,
)
from tightgraph.codec.jit.packing import I64, U8, U32, unpacker
from tightgraph.codec.querying.effort import spend
from tightgraph.loaders.dictionary.strings.kernels import (
    Buckets,
    copy_bytes,
    name_kernels,
    open_buckets,
)

BLOCK_SHIFT = 8
LONGEST_CODEWORD, MOST_TOKENS, TOKEN_BYTES, LONG_DROP = 13, 4096, 32, 255
ENDS = 128  # in a token's shape
WORD = 8

# A cell of the decoding table holds, from its lowest bit: the length of the codeword (4 bits), the bytes that
# the token drops (8), whether it ends an entry (1), whether the next token is an opening one (1), the bytes
# that it adds (6), and its number (12). The second flag is thus the offset of the next token's table.
_DROP_AT, _ENDS_AT, _OPENING, _SIZE_AT, _NUMBER_AT = 4, 12, 1 << LONGEST_CODEWORD, 14, 20


class _TokenisedTable(NamedTuple):
    buckets: Buckets
    samples: U8
    sample_starts: I64
    cells: U32  # from the next bits of the stream to a token, or to 0 where they are no codeword
    texts: U8  # TOKEN_BYTES for each token


def _decoding_tables(arrays: Arrays) -> tuple[U32, U8]:
    lengths, shapes, drops = (arrays[name].astype(np.int64) for name in ("code_lengths", "shapes", "drops"))
    sizes, ends, count = shapes % ENDS, shapes // ENDS, len(shapes)
    if (
        any(array.dtype != np.uint8 for array in arrays.values())
        or not len(drops) <= len(lengths) == count <= MOST_TOKENS
        or np.any((lengths < 1) | (lengths > LONGEST_CODEWORD) | (sizes > TOKEN_BYTES))
        or sizes.sum() != len(arrays["text"])
    ):
        raise DamagedData("the table of the names' tokens has the wrong shape")
    texts = np.zeros((count, TOKEN_BYTES), np.uint8)
    texts[np.arange(TOKEN_BYTES) < sizes[:, None]] = arrays["text"]
    opening, drops = len(drops), np.pad(drops, (0, count - len(drops)))
    fields = (
        lengths | drops << _DROP_AT | ends << _ENDS_AT | sizes << _SIZE_AT | np.arange(count) << _NUMBER_AT
    )
    fields |= (ends | (drops == LONG_DROP)) * _OPENING
    cells = np.zeros(2 * _OPENING, np.uint32)
    for start, tokens in ((_OPENING, slice(opening)), (0, slice(opening, count))):
        spare = LONGEST_CODEWORD - lengths[tokens]
        order = (canonical_codewords(lengths[tokens]) << spare).argsort()
        spread = fields[tokens][order].repeat(1 << spare[order])
        cells[start : start + len(spread)] = spread
    return cells, np.pad(texts.ravel(), (0, WORD))


def open_table(nodes: int, arrays: Arrays) -> _TokenisedTable:
    (shift,), samples, starts = arrays.integers("bucket_shift", 1), arrays["samples"], arrays["sample_starts"]
    if not 0 <= shift <= BLOCK_SHIFT or len(starts) != -(-nodes >> BLOCK_SHIFT) + 1:
        raise DamagedData("the blocks of names have the wrong size")
    stream = arrays["names"]
    buckets = open_buckets(nodes, arrays, shift, stream, len(samples) + 8 * TOKEN_BYTES * len(stream))
    return _TokenisedTable(buckets, samples, starts, *_decoding_tables(arrays.under("tokens")))


class _Cursor(NamedTuple):
    position: int
    word: int  # the bits from there on
    cell: int  # of the token before


@inline
def _cursor_at(table: _TokenisedTable, position: int) -> _Cursor:
    return _Cursor(position, peek(table.buckets.stream, position), _OPENING)


@inline
def _next_token(table: _TokenisedTable, cursor: _Cursor) -> _Cursor:
    cell = get(table.cells, cursor.cell & _OPENING | logical_shift(cursor.word, 64 - LONGEST_CODEWORD))
    if unlikely(cell == 0):
        raise DamagedData("a node's name holds a codeword that its code does not have")
    # The stream is read at the old position, so that this load need not wait for the cell.
    return _Cursor(
        cursor.position + (cell & 15), peek(table.buckets.stream, cursor.position) << (cell & 15), cell
    )


@inline
def _token_in(cell: int) -> tuple[int, int, int, int]:
    """Return the bytes that it drops, where its text starts, the bytes that it adds, and whether it ends."""
    return (
        cell >> _DROP_AT & 255,
        (cell >> _NUMBER_AT) * TOKEN_BYTES,
        cell >> _SIZE_AT & 63,
        cell >> _ENDS_AT & 1,
    )


@inline
def _sample(table: _TokenisedTable, block: int) -> tuple[int, int]:
    """Return where a block's sample starts and stops."""
    start, stop = at(table.sample_starts, block), at(table.sample_starts, block + 1)
    if unlikely(
        (start < 0)
        | (stop < start)
        | (stop > len(table.samples) - WORD)
        | (stop - start > table.buckets.longest)
    ):
        raise DamagedData("a node's name does not fit its dictionary")
    return start, stop


@inline
def _seek(table: _TokenisedTable, bucket: int, name: U8, meter: I64) -> tuple[int, int]:
    start, stop = _sample(table, bucket << table.buckets.shift >> BLOCK_SHIFT)
    copy_bytes(table.samples, start, name, 0, stop - start)
    spend(meter, 30 + ((stop - start) >> 2))
    return stop - start, value_at(table.buckets.starts, bucket)


@inline
def _advance(
    table: _TokenisedTable, position: int, entries: int, name: U8, length: int, meter: I64
) -> tuple[int, int]:
    """One loop takes the tokens of all the entries, so that only its end is hard to predict."""
    cursor = _cursor_at(table, position)
    while entries:
        cursor = _next_token(table, cursor)
        drop, text, size, ends = _token_in(cursor.cell)
        length -= drop
        if unlikely((length < 0) | (length + size > table.buckets.longest)):
            raise DamagedData("a node's name does not fit its dictionary")
        copy_lanes(table.texts, text, name, length)
        length, entries = length + size, entries - ends
    spend(meter, (cursor.position - position) >> 1)
    return length, cursor.position


@inline
def _compare_at(text: U8, start: int, size: int, sought: U8, first: int, count: int) -> tuple[int, int]:
    """Do as `compare` does with no loop over bytes, for two runs that each have a word to spare."""
    most, same = min(size, count), 0
    while True:
        difference = load_word(text, start + same) ^ load_word(sought, first + same)
        same += trailing_zeros(difference) >> 3
        if (difference != 0) | (same >= most):
            break
    order = get(text, start + min(same, most)) - get(sought, first + min(same, most))
    return either(same < most, order, size - count), min(same, most)


@inline
def _scan(
    table: _TokenisedTable, bucket: int, entries: int, length: int, matched: int, sought: U8, meter: I64
) -> tuple[int, bool]:
    """Return how many of a bucket's first entries come before `sought`, and whether the next one is it.

    The bucket's sample has `length` bytes, comes before `sought`, and shares `matched` bytes with it. No name
    is put together: only a token that touches the matched bytes, or follows them, can change the order.
    """
    position, done, order = value_at(table.buckets.starts, bucket), 0, -1
    cursor = _cursor_at(table, position)
    while done < entries:
        cursor = _next_token(table, cursor)
        drop, text, size, ends = _token_in(cursor.cell)
        length -= drop
        if length <= matched:
            if length < matched:
                order = 1
                break
            order, same = _compare_at(
                table.texts, text, size, sought, matched, min(len(sought) - matched, size)
            )
            matched += same
            if (order > 0) | ((order == 0) & (ends == 1) & (matched == len(sought))):
                break
        length, done = length + size, done + ends
        if entries == 1 and length > matched and drop != LONG_DROP:
            done = 1  # The rest of the entry cannot matter.
    spend(meter, (cursor.position - position) >> 1)
    return done, done < entries and order == 0


@inline
def _search(table: _TokenisedTable, sought: U8, name: U8, meter: I64) -> tuple[int, bool]:
    """Bisect the samples, then the first entries of that block's buckets, and then scan one bucket."""
    nodes, shift = table.buckets.nodes, table.buckets.shift
    size = min(len(sought), table.buckets.longest + 1)  # More bytes cannot change its place among the names.
    spend(meter, size)
    copy_bytes(sought, 0, name, 0, size)
    sought = name[:size]
    block, high, length, matched, is_next = -1, len(table.sample_starts) - 1, 0, 0, False
    while high - block > 1:
        middle = (block + high) >> 1
        start, stop = _sample(table, middle)
        order, same = _compare_at(table.samples, start, stop - start, sought, 0, size)
        block, high = either(order < 0, middle, block), either(order < 0, high, middle)
        length, matched = either(order < 0, stop - start, length), either(order < 0, same, matched)
        is_next |= order == 0
    if block < 0:
        return 0, is_next
    bucket = block << BLOCK_SHIFT >> shift
    high = min(high << BLOCK_SHIFT >> shift, table.buckets.starts.length - 1)
    while high - bucket > 1:
        middle = (bucket + high) >> 1
        before, is_found = _scan(table, middle, 1, length, matched, sought, meter)
        bucket, high = either(before, middle, bucket), either(before, high, middle)
        is_next |= is_found
    entries = min(1 << shift, nodes - (bucket << shift))
    before, is_found = _scan(table, bucket, entries, length, matched, sought, meter)
    return (bucket << shift) + before, is_found | is_next


KERNELS = name_kernels("tokenised", unpacker(_TokenisedTable), _seek, _advance, _search)
