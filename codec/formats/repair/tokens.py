"""The code for a record's tokens: a Huffman code for a token's bucket, then its place in the bucket."""

import numpy as np

from tightgraph.codec.bits.codes import floor_log2
from tightgraph.codec.bits.huffman import canonical_codewords, limited_lengths
from tightgraph.codec.bits.stream import peek
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.intrinsics import get, logical_shift
from tightgraph.codec.jit.packing import I64, U8

# The kinds of token. A gap of 0 or less is a STEP_BACK, which only the start of a record can need.
STEP, STEP_BACK, RUN, PHRASE = range(4)

WIDTHS = 44  # a bucket is a kind and a width: how many bits follow its code
BUCKETS = 4 * WIDTHS
LONGEST_CODE = 10
LONG_PHRASE = 16  # a phrase of this many arcs or more has its reach stored before it

# The fields of an entry in the decoding table, from its low end: length, kind and base.
_KIND_SHIFT, _BASE_SHIFT = 6, 8


@inline
def bucket_of(kind: int, value: int) -> tuple[int, int, int]:
    """A token's bucket, and the width and value of its place there."""
    width = floor_log2(1 - value if kind == STEP_BACK else value)
    lowest = 2 - (2 << width) if kind == STEP_BACK else 1 << width
    return kind * WIDTHS + width, width, value - lowest


@inline
def read_token(stream: U8, position: int, table: I64) -> tuple[int, int, int]:
    """A token's kind and value, and the position after it."""
    word = peek(stream, position)
    entry = get(table, logical_shift(word, 64 - LONGEST_CODE))
    value = logical_shift(word, -entry) + (entry >> _BASE_SHIFT)
    return (entry >> _KIND_SHIFT) & 3, value, position + (entry & 63)


def code_lengths(counts: np.ndarray) -> np.ndarray:
    return limited_lengths(counts, LONGEST_CODE, leaves_first=False).astype(np.uint8)


def decoding_table(lengths: np.ndarray) -> np.ndarray:
    """For each LONGEST_CODE bits, the token that starts with them. Its value is its bits plus the base."""
    if lengths.dtype != np.uint8 or len(lengths) != BUCKETS or lengths.max() > LONGEST_CODE:
        raise DamagedData("the code lengths are malformed")
    # Bits that are no code read as a step to far below node 0.
    table = np.full(1 << LONGEST_CODE, (-1 << 50) << _BASE_SHIFT | STEP_BACK << _KIND_SHIFT | 1, np.int64)
    for bucket, (code, length) in enumerate(
        zip(canonical_codewords(lengths).tolist(), lengths.tolist(), strict=True)
    ):
        if length:
            (kind, width), spare = divmod(bucket, WIDTHS), LONGEST_CODE - length
            base = (2 - (2 << width) if kind == STEP_BACK else 1 << width) - (code << width)
            table[code << spare : (code + 1) << spare] = (
                base << _BASE_SHIFT | kind << _KIND_SHIFT | length + width
            )
    return table
