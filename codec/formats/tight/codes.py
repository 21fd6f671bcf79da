"""The Huffman code of each context: learnt from counts, stored, and spread out for writing.

A code is a row of lengths, one for each symbol and 0 where it has none. What a context's code lacks is
written as ESCAPE and then in the backup code of its kind; what that lacks, as ESCAPE and then as it is.
"""

import numpy as np

from tightgraph.codec.bits.huffman import canonical_codewords, shortest_limited_lengths
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.formats.tight.grammar import (
    BACKUP,
    CONTEXTS,
    ESCAPE,
    FLAT,
    KIND_OF,
    KINDS,
    RAW_BITS,
    SYMBOLS,
)

LONGEST = 8  # bits in a codeword, so that one look-up in a small table reads any
BIT = 1024  # prices are whole multiples of 1 / BIT bits: floats might round differently on another machine

_MASK_LEVELS = 3
_RAREST = 600  # a symbol that is rarer than one in this many takes the escape
_FEWEST = 3  # and so does one that is met less often than this
_BITS_TO_STORE = 7  # about, for a symbol of a code
_BITS_TO_ESCAPE = 7
_TRUST = 32  # how many tokens' worth a context's prices lean on those of its kind
_LOGARITHMS = np.array([(mantissa**64).bit_length() - 1 for mantissa in range(256)]) * (BIT // 64)


def _log2(values: np.ndarray) -> np.ndarray:
    excess = np.maximum(np.frexp(values)[1].astype(np.int64) - 8, 0)
    return _LOGARITHMS[values >> excess] + excess * BIT


def _shares(counts: np.ndarray) -> np.ndarray:
    """For each context, how many of 2²⁰ tokens of its kind have each symbol."""
    by_kind = 16 * (np.arange(KINDS)[:, None] == KIND_OF) @ counts + 1
    by_kind >>= np.maximum(np.frexp(by_kind.max(axis=1, keepdims=True))[1] - 40, 0)
    return ((by_kind << 20) // by_kind.sum(axis=1, keepdims=True) + 1)[KIND_OF]


def first_prices() -> np.ndarray:
    """For a chunk that nothing is known of: small values are the likelier."""
    codewords = 5 * BIT + BIT // 16 * np.minimum(np.arange(SYMBOLS), 64)
    return (codewords + BIT * RAW_BITS).astype(np.uint16).ravel()


def prices_from(counts: np.ndarray) -> np.ndarray:
    """What each symbol is likely to cost in each context, with its raw bits, after one chunk's counts."""
    weights = (counts << 20) + _TRUST * _shares(counts)
    ideal = _log2(weights.sum(axis=1, keepdims=True)) - _log2(weights)
    return (np.maximum(ideal, BIT) + BIT * RAW_BITS).astype(np.uint16).ravel()


def _code_for(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A code, and the counts of the symbols that it leaves to the escape."""
    escaped = counts * (counts < max(counts.sum() // _RAREST, _FEWEST))
    weights = counts - escaped
    weights[ESCAPE] = escaped.sum() + 1
    return shortest_limited_lengths(weights, LONGEST), escaped


def learn_lengths(counts: np.ndarray) -> np.ndarray:
    """A context gets a code only if that saves more than it takes to store."""
    lengths = np.zeros((CONTEXTS, SYMBOLS), np.int64)
    left_over = counts.copy()
    bits_without = (counts * (20 * BIT - _log2(_shares(counts)))).sum(axis=1) // BIT
    for context in np.flatnonzero(counts.max(axis=1) >= _FEWEST):
        code, escaped = _code_for(counts[context])
        bits = counts[context] @ code + escaped.sum() * (code[ESCAPE] + _BITS_TO_ESCAPE)
        if bits + _BITS_TO_STORE * (np.count_nonzero(code) + 2) < bits_without[context]:
            lengths[context], left_over[context] = code, escaped
    for kind in range(KINDS):
        lengths[BACKUP + kind] = _code_for(left_over[kind == KIND_OF].sum(axis=0))[0]
    return lengths


def store_lengths(lengths: np.ndarray) -> np.ndarray:
    """Three levels of bitmaps, each of the bytes of the next that are not 0, then half a byte a length."""
    level = lengths.ravel()
    halves = np.append(level[level > 0], 0).astype(np.uint8)
    parts: list[np.ndarray] = [halves[:-1:2] << 4 | halves[1::2]]
    for _ in range(_MASK_LEVELS - 1):
        level = np.packbits(level > 0)
        parts.insert(0, level[level > 0])
    return np.concatenate((np.packbits(level > 0), *parts))


def load_lengths(stored: np.ndarray) -> np.ndarray:
    size = CONTEXTS * SYMBOLS // 8 ** (_MASK_LEVELS - 1)
    used = -(-size // 8)
    try:
        present = np.unpackbits(stored[:used])[:size].astype(bool)
        for _ in range(_MASK_LEVELS - 1):
            level = np.zeros(len(present), np.uint8)
            level[present] = stored[used : (used := used + np.count_nonzero(present))]
            present = np.unpackbits(level).astype(bool)
        lengths = np.zeros(CONTEXTS * SYMBOLS, np.int64)
        lengths[present] = np.stack(np.divmod(stored[used:], 16), axis=1).ravel()[: np.count_nonzero(present)]
    except (ValueError, TypeError, IndexError):
        raise DamagedData("the stored codes are cut short") from None
    if lengths.max() > LONGEST:
        raise DamagedData("a stored code is too long")
    return lengths.reshape(CONTEXTS, SYMBOLS)


def with_flat_codes(lengths: np.ndarray) -> np.ndarray:
    lengths = lengths.copy()
    lengths[FLAT : FLAT + KINDS] = LONGEST
    return lengths


def spell_out(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The whole codeword of every symbol in every context, escapes included, and its length."""
    lengths = with_flat_codes(lengths)
    codewords = np.zeros_like(lengths)
    for context in np.flatnonzero(lengths.any(axis=1)):
        codewords[context] = canonical_codewords(lengths[context])
    for rows, fallback in ((slice(BACKUP, FLAT), FLAT), (slice(None), BACKUP)):
        lacking, others = lengths[rows] == 0, fallback + KIND_OF[rows]
        escaped = codewords[rows, ESCAPE:] << lengths[others] | codewords[others]
        codewords[rows] = np.where(lacking, escaped, codewords[rows])
        lengths[rows] = np.where(lacking, lengths[rows, ESCAPE:] + lengths[others], lengths[rows])
    return codewords.ravel(), lengths.ravel()
