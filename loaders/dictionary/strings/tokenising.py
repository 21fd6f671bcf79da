"""Writing a plain dictionary again in the layout of `tokenised.py`, in bounded memory and on all cores."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tightgraph.codec.bits.huffman import canonical_codewords, shortest_limited_lengths
from tightgraph.codec.bits.stream import BitJoiner, blank_stream, write_bits
from tightgraph.codec.building.start_index import StartIndex
from tightgraph.codec.common import progress
from tightgraph.codec.common.arrays import Pieces, prefixed
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import TooManyBytes
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.packing import I64, U8, U16
from tightgraph.codec.querying.decoder import NO_LIMIT
from tightgraph.loaders.dictionary.base import Names
from tightgraph.loaders.dictionary.strings import FrontCoded
from tightgraph.loaders.dictionary.strings.kernels import compare
from tightgraph.loaders.dictionary.strings.tokenised import (
    BLOCK_SHIFT,
    ENDS,
    LONG_DROP,
    LONGEST_CODEWORD,
    WORD,
)
from tightgraph.loaders.dictionary.strings.vocabulary import BIT, END, FIRST_DROP, Entries, Vocabulary, learn

_PIECE, _PIECE_BYTES = 64 << BLOCK_SHIFT, 4 << 20  # names, and their bytes
_SAMPLE_SYMBOLS = 1 << 19
# A read decodes half a bucket, so the longer the entries are, the fewer of them a bucket holds.
_BUCKET_BITS, _MOST_SHIFT = 700, 3


@kernel
def _spell_entries(offsets: I64, data: U8, rows: I64, edited: I64, starts: I64, symbols: U16) -> None:
    count = 0
    for i in range(len(rows)):
        name, old = (
            data[offsets[rows[i]] : offsets[rows[i] + 1]],
            data[offsets[edited[i]] : offsets[edited[i] + 1]],
        )
        shared = compare(name, old)[1]
        for drop in range(len(old) - shared, -1, -LONG_DROP):
            symbols[count] = FIRST_DROP + min(drop, LONG_DROP)
            count += 1
        for byte in name[shared:]:
            symbols[count] = byte
            count += 1
        symbols[count] = END
        starts[i + 1] = count = count + 1


class _Edits(NamedTuple):
    """Entry i makes the name in rows[i] from the one in edited[i]."""

    names: Names
    rows: I64
    edited: I64

    def spelled(self) -> Entries:
        lengths, starts = np.diff(self.names.offsets), np.zeros(len(self.rows) + 1, np.int64)
        symbols = np.empty((lengths[self.rows] + lengths[self.edited] // LONG_DROP + 2).sum(), np.uint16)
        _spell_entries(*self.names, self.rows, self.edited, starts, symbols)
        return Entries(starts, symbols[: starts[-1]])


def _edits(plain: FrontCoded, indexes: np.ndarray, shift: int, max_bytes: int = NO_LIMIT) -> _Edits:
    edited = np.where(indexes % (1 << shift), indexes - 1, indexes >> BLOCK_SHIFT << BLOCK_SHIFT)
    needed = np.sort(np.append(indexes, edited), stable=True)
    needed = needed[np.diff(needed, prepend=-1) > 0]
    return _Edits(plain.ids_of(needed, max_bytes), needed.searchsorted(indexes), needed.searchsorted(edited))


def _all_edits(plain: FrontCoded, shift: int) -> Iterator[_Edits]:
    """Yield pieces of whole buckets, which have fewer names where those are long."""
    start, size = 0, _PIECE
    while start < plain.nodes:
        indexes = np.arange(start, min(start + size, plain.nodes))
        try:
            yield _edits(plain, indexes, shift, _PIECE_BYTES if size > 1 << shift else NO_LIMIT)
            start, size = start + size, min(2 * size, _PIECE)
        except TooManyBytes:
            size //= 2


def _learnt(plain: FrontCoded) -> tuple[Vocabulary, int]:
    """Return the tokens, and the shift of the buckets."""
    # The stride is odd, so that the sample meets every place in a bucket.
    stride = len(plain.arrays["names"]) // _SAMPLE_SYMBOLS + 1 | 1
    starts, symbols = _edits(plain, np.arange(0, plain.nodes, stride), _MOST_SHIFT).spelled()
    # Very long names could make the sample as large as the dictionary.
    sample = Entries(np.minimum(starts, 2 * _SAMPLE_SYMBOLS), symbols[: 2 * _SAMPLE_SYMBOLS])
    vocabulary = learn(sample, stride)
    entries = BIT * _BUCKET_BITS * (len(starts) - 1) // max(int(vocabulary.cut(sample)[1].sum()), 1)
    return vocabulary, min(max(entries.bit_length() - 1, 1), _MOST_SHIFT)


@kernel
def _write_tokens(
    tokens: U16, codewords: I64, lengths: I64, ends: U8, shift: int, stream: U8, bits: I64
) -> None:
    """Write the codewords, and add up the bits of each bucket."""
    position = entries = 0
    for token in tokens:
        position = write_bits(stream, position, codewords[token], lengths[token])
        bits[entries >> shift] += lengths[token]
        entries += ends[token]


def _code(vocabulary: Vocabulary, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the tokens that are used, in their stored order, and every token's codeword and its length."""
    (codewords, lengths), stored = np.zeros((2, len(counts)), np.int64), []
    for is_member in (vocabulary.opens, ~vocabulary.opens):
        members = np.flatnonzero(is_member & (counts > 0))
        # The common tokens come first, so that they share cache lines.
        members = members[np.argsort(-counts[members], kind="stable")]
        lengths[members] = shortest_limited_lengths(counts[members], LONGEST_CODEWORD)
        codewords[members] = canonical_codewords(lengths[members])
        stored.append(members)
    return np.concatenate(stored), codewords, lengths


def _token_table(vocabulary: Vocabulary, stored: np.ndarray, lengths: np.ndarray) -> Pieces:
    text = "".join(vocabulary.tokens[token] for token in stored).encode("latin-1", "ignore")  # only the bytes
    yield "text", np.frombuffer(text, np.uint8)
    yield "code_lengths", lengths[stored].astype(np.uint8)
    yield "shapes", (vocabulary.text_bytes + ENDS * vocabulary.ends)[stored].astype(np.uint8)
    yield "drops", vocabulary.drops[stored[vocabulary.opens[stored]]].astype(np.uint8)


def _samples(plain: FrontCoded) -> Pieces:
    yield "sample_starts", np.zeros(1, np.int64)
    size = 0
    for start in range(0, plain.nodes, _PIECE):
        offsets, data = plain.ids_of(np.arange(start, min(start + _PIECE, plain.nodes), 1 << BLOCK_SHIFT))
        yield from (("samples", data), ("sample_starts", size + offsets[1:]))
        size += len(data)
    yield "samples", np.zeros(WORD, np.uint8)


def tokenise(plain: FrontCoded, context: BuildContext) -> Pieces:
    """Give the arrays for the same names. The code is made between two passes, from exact counts."""
    vocabulary, shift = _learnt(plain)
    spool, spans, counts = context.spool(np.uint16), [], np.zeros(len(vocabulary.tokens), np.int64)
    with progress.task("Compressing names", plain.nodes, "names") as advance:
        for tokens, costs in context.map(
            lambda edits: vocabulary.cut(edits.spelled()), _all_edits(plain, shift)
        ):
            spans.append((len(spool), len(spool) + len(tokens), len(costs)))
            spool.append(tokens)
            counts += np.bincount(tokens, minlength=len(counts))
            advance(len(costs))
    stored, codewords, lengths = _code(vocabulary, counts)
    joiner, buckets, ends = BitJoiner(), StartIndex(context), vocabulary.ends.view(np.uint8)
    for start, stop, names in spans:
        stream, bits = blank_stream(LONGEST_CODEWORD * (stop - start)), np.zeros(-(-names >> shift), np.int64)
        _write_tokens(spool.read(start, stop), codewords, lengths, ends, shift, stream, bits)
        yield "names", joiner.append(stream, int(bits.sum()))
        buckets.extend(bits)
    yield "names", np.pad(joiner.finish(), (0, WORD))
    yield "bucket_shift", np.array([shift], np.int64)
    yield "longest", plain.arrays["longest"]
    yield from buckets.encode("buckets")
    yield from _samples(plain)
    yield from prefixed("tokens", _token_table(vocabulary, stored, lengths))
    yield from prefixed("by_name", plain.arrays.under("by_name").items())
