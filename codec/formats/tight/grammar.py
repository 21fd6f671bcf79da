"""The constants of the format: kinds of token, buckets of values, and which context follows which symbol."""

import numpy as np

from tightgraph.codec.bits.codes import floor_log2
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.intrinsics import get

STRIPE_SHIFT = 10  # 1,024 nodes share a block size
STRIPE = 1 << STRIPE_SHIFT
EMPTY_STRIPE = STRIPE_SHIFT  # the block size of a stripe without arcs, whose nodes share one record
MAX_BLOCK_SHIFT = 7
MAX_STREAM_BITS = 1 << 40
MAX_DEPTH = 32  # references in a chain
MAX_HOPS = 8  # of those, the ones that leave their block
MAX_SAME = 8  # how far back a record may find its script
MAX_STEPPED = 40  # tokens in a record that others lie behind, unless a jump leads over it
MAX_INLINE = 4096  # a longer list is a hub
PIECE_SHIFT = 8
PIECE = 1 << PIECE_SHIFT  # entries in a piece of a hub
WIDTH_BITS = 6  # of the width of a hub's offsets
MIN_RUN = 2

KINDS = 8
HEAD, COPY0, SKIP, COPY, FIRST, GAP, SELF, RUN = range(KINDS)

# A symbol is 4 × the bucket of its token's value + its turn, which tells what comes next.
SYMBOLS = 256
ESCAPE = SYMBOLS - 1
END, TO_NEW, TO_EDIT, ELSEWHERE = range(4)  # the turns of HEAD, COPY0, SKIP and COPY
TO_GAP, TO_SELF, TO_RUN = 1, 2, 3  # and of FIRST, GAP, SELF and RUN
_FOLLOWERS = {
    HEAD: {TO_NEW: FIRST, TO_EDIT: COPY0},
    COPY0: {TO_NEW: FIRST, TO_EDIT: SKIP},
    SKIP: {TO_NEW: FIRST, TO_EDIT: COPY},
    COPY: {TO_NEW: FIRST, TO_EDIT: SKIP},
    FIRST: {TO_GAP: GAP, TO_SELF: SELF, TO_RUN: RUN},
    GAP: {TO_GAP: GAP, TO_SELF: SELF, TO_RUN: RUN},
    SELF: {TO_GAP: GAP, TO_SELF: SELF, TO_RUN: RUN},
    RUN: {TO_GAP: GAP, TO_SELF: SELF},
}

# A bucket is its least value and the number of raw bits that are added to it.
SIGNED = 64  # where the buckets of FIRST and SELF start in BASES and WIDTHS
_NATURAL = [
    *((value, 0) for value in range(8)),
    *((half << width, width) for width in range(2, 23) for half in (2, 3)),
    *((1 << width, width) for width in range(24, 37)),
]
_MAGNITUDES = [*((value, 0) for value in range(4)), *((1 << width, width) for width in range(2, 28)), (0, 32)]
_BOTH_SIGNS = [(signed, width) for base, width in _MAGNITUDES for signed in (base, -base - (1 << width))]
BASES, WIDTHS = np.array([*_NATURAL, (0, 0), *_BOTH_SIGNS, (0, 0), (0, 0)], np.int64).T.copy()
MASKS = (1 << WIDTHS) - 1
FIRST_BUCKET = np.array([SIGNED * (kind in (FIRST, SELF)) for kind in range(KINDS)], np.int64)

# Contexts. 0 is none: it follows the last token of a record.
BLOCK_START, LONG_START, PIECE_START = 1, 2, 3
BACKUP = 4  # + kind: where an escape leads, and what stands in for a context without a code
FLAT = BACKUP + KINDS  # + kind: where an escape from there leads. Each symbol is its own codeword.
_AFTER_RECORD = FLAT + KINDS  # + 16 × the turn + the bucket, up to 15, of the previous record's HEAD
_WITHIN_RECORD = _AFTER_RECORD + 64  # + 8 × the step + the size class of the previous value
_STEPS = [(kind, turn, after) for kind, turns in _FOLLOWERS.items() for turn, after in turns.items()]
_SIZE_CLASSES = (1, 2, 4, 8, 32, 256, 4096)  # the least value of each but the first
CONTEXTS = _WITHIN_RECORD + 8 * len(_STEPS)

KIND_OF = np.array(
    [HEAD, HEAD, HEAD, FIRST, *range(KINDS), *range(KINDS), *[HEAD] * 64]
    + [after for _, _, after in _STEPS for _ in range(8)],
    np.int64,
)
_BUCKET, _TURN = np.divmod(np.arange(SYMBOLS), 4)
BUCKET_OF = FIRST_BUCKET[:, None] + _BUCKET  # by kind and symbol
RAW_BITS = WIDTHS[BUCKET_OF[KIND_OF]]  # by context and symbol
IS_JUMP = (_TURN == ELSEWHERE) & (_BUCKET >= MAX_SAME) & (np.arange(SYMBOLS) != ESCAPE)  # of a HEAD
NEXT_RECORD = _AFTER_RECORD + 16 * _TURN + np.minimum(_BUCKET, np.where(IS_JUMP, MAX_SAME, 15))


def _next_contexts() -> np.ndarray:
    # Signed values are classed by their place in the order 0, −1, 1, −2, 2, ...
    least = np.concatenate((BASES[:SIGNED], range(8), 8 << np.arange(SIGNED - 8) // 2))
    size_class = np.searchsorted(_SIZE_CLASSES, least, "right")
    contexts = np.zeros((KINDS, SYMBOLS), np.int64)
    for step, (kind, turn, _) in enumerate(_STEPS):
        contexts[kind, turn::4] = _WITHIN_RECORD + 8 * step + size_class[BUCKET_OF[kind, turn::4]]
    return contexts.ravel()


NEXT_CONTEXT = _next_contexts()  # by kind × SYMBOLS + symbol


@inline
def bucket_for(kind: int, value: int) -> int:
    """As an index of BASES and WIDTHS; the symbol holds it modulo SIGNED."""
    magnitude = value ^ (value >> 63)
    octave = floor_log2(magnitude | 2)
    if get(FIRST_BUCKET, kind):
        return SIGNED + 2 * (magnitude if magnitude < 4 else min(octave + 2, 30)) + (value < 0)
    if octave >= 24:
        return octave + 26
    return value if value < 8 else 2 * octave + (value >> (octave - 1))


@inline
def symbol_for(bucket: int, turn: int) -> int:
    return (bucket & (SIGNED - 1)) << 2 | turn
