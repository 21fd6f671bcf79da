"""The Re-Pair encoder: pair the lists, keep the phrases that pay, and write both as records."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from tightgraph.codec.bits.codes import gamma_length, write_gamma
from tightgraph.codec.bits.elias_fano import encode_elias_fano
from tightgraph.codec.bits.huffman import canonical_codewords
from tightgraph.codec.bits.stream import BitJoiner, blank_stream, write_bits
from tightgraph.codec.building import encoder as interface
from tightgraph.codec.common.arrays import Pieces, prefixed
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.pieces import TightSpool, running_sums
from tightgraph.codec.csr.chunks import ListSource
from tightgraph.codec.formats.repair import Settings, tokens
from tightgraph.codec.formats.repair.pairing import END, FIRST_RULE, piece_size, re_pair, sequence_of
from tightgraph.codec.formats.repair.phrases import Phrases, Prices
from tightgraph.codec.formats.repair.tokens import LONG_PHRASE, PHRASE, RUN, STEP, STEP_BACK, bucket_of
from tightgraph.codec.jit import inline, kernel, subroutine
from tightgraph.codec.jit.packing import I64, U8, Packed, unpacker

# Prices, in quarters of a bit. A reference is priced above its size, for the time that following it takes.
_NEXT_NODE, _STEP, _STEP_PER_BIT, _REFERENCE, _OVERHEAD = 1, 16, 4, 88, 80


class _Job(NamedTuple):
    gaps: bool
    reach_width: int
    positions: I64  # these three are known for each phrase once it has been emitted
    arcs: I64
    reaches: I64
    lengths: U8  # these three are by bucket
    codes: I64
    counts: I64
    stream: U8  # empty, to measure only
    origin: int  # the position of the stream's first bit


_unpack_job = unpacker(_Job)


@inline
def _emit_bits(job: _Job, position: int, value: int, width: int) -> int:
    if len(job.stream):
        write_bits(job.stream, position - job.origin, value, width)
    return position + width


@subroutine
def _emit_token(job: _Job, position: int, kind: int, value: int) -> int:
    bucket, width, place = bucket_of(kind, value)
    job.counts[bucket] += 1
    return _emit_bits(job, position, job.codes[bucket] << width | place, job.lengths[bucket] + width)


@inline
def _after(job: _Job, previous: int, symbol: int) -> int:
    """The last target of a symbol that follows the target `previous`."""
    reach = job.reaches[symbol - FIRST_RULE] if symbol >= FIRST_RULE else symbol
    return previous + reach if job.gaps else reach


@subroutine
def _survey(job: _Job, symbols: I64, i: int) -> tuple[int, int, int]:
    """Where the record that starts at symbols[i] ends, its arcs and its reach."""
    arcs = reach = 0
    while symbols[i] != END:
        arcs += job.arcs[symbols[i] - FIRST_RULE] if symbols[i] >= FIRST_RULE else 1
        reach = _after(job, reach, symbols[i])
        i += 1
    return i, arcs, reach


@subroutine
def _emit_record(job: _Job, position: int, symbols: I64, i: int, arcs: int, previous: int) -> int:
    """A first step is taken from `previous`."""
    if len(job.stream):
        write_gamma(job.stream, position - job.origin, arcs)
    position += gamma_length(arcs)
    target = 0
    while symbols[i] != END:
        target = _after(job, target, symbols[i])
        kind, value = STEP if target > previous else STEP_BACK, target - previous
        if symbols[i] >= FIRST_RULE:
            kind, value = PHRASE, position - job.positions[symbols[i] - FIRST_RULE]
        elif value == 1:
            kind = RUN
            while symbols[i + 1] == (1 if job.gaps else target + 1):
                value, target, i = value + 1, target + 1, i + 1
        position = _emit_token(job, position, kind, value)
        previous, i = target, i + 1
    return position


@inline
def _emit_phrase(job: _Job, position: int, phrase: int, bodies: I64, i: int) -> tuple[int, int]:
    """Returns the position after it, and where the next body starts."""
    end, arcs, reach = _survey(job, bodies, i)
    if arcs >= LONG_PHRASE:
        position = _emit_bits(job, position, reach, job.reach_width)
    job.positions[phrase], job.arcs[phrase], job.reaches[phrase] = position, arcs, reach
    return _emit_record(job, position, bodies, i, arcs, 0), end + 1


@kernel
def _emit_lists(job_at: int, symbols: I64, first_node: int, bodies: I64, phrase: int, starts: I64) -> int:
    """Emit lists, each after the phrases that it is first to use: those in `bodies`, from `phrase` on."""
    job = _unpack_job(job_at)
    position, i, body = job.origin, 0, 0
    for row in range(len(starts)):
        newest = i
        while symbols[newest] != END:
            while FIRST_RULE + phrase <= symbols[newest]:
                position, body = _emit_phrase(job, position, phrase, bodies, body)
                phrase += 1
            newest += 1
        starts[row] = position
        end, arcs, _ = _survey(job, symbols, i)
        position = _emit_record(job, position, symbols, i, arcs, first_node + row)
        i = end + 1
    return position


def _whole_lists(pieces: Iterable[np.ndarray]) -> Iterator[tuple[np.ndarray, int]]:
    """The same symbols in pieces that end with END, and how many lists each holds."""
    held: list[np.ndarray] = []
    for piece in pieces:
        ends = np.flatnonzero(piece == END)
        if len(ends):
            yield np.concatenate((*held, piece[: ends[-1] + 1])), len(ends)
            held, piece = [], piece[ends[-1] + 1 :]
        held.append(piece)


def _prices(rules: np.ndarray, gaps: bool) -> Prices:
    """Without gaps, a step is known only between two terminals; others are priced as a middling one."""
    if gaps:
        steps = rules
    else:
        pairs = rules.reshape(-1, 2)
        steps = np.where(pairs.max(axis=1) < FIRST_RULE, pairs[:, 1] - pairs[:, 0], 4).repeat(2)
    bits = np.frexp(steps)[1].astype(np.int64)
    return Prices(np.where(steps == 1, _NEXT_NODE, _STEP + _STEP_PER_BIT * bits), _REFERENCE, _OVERHEAD)


class Encoder(interface.Encoder):
    parameters: Settings

    def encode(self, source: ListSource, context: BuildContext) -> Pieces:
        gaps, piece = self.parameters.gaps, piece_size(context)
        grammar = re_pair(sequence_of(source, gaps, piece), context, not gaps, self.parameters.pairs)
        phrases = Phrases(grammar, _prices(grammar.rules, gaps), piece)
        job = self._with_fitted_code(self._job(phrases), phrases)
        yield "code_lengths", job.lengths
        stream, steps, last = BitJoiner(), TightSpool(context), 0
        for starts, bits, written in _emit(job, phrases, writing=True):
            yield "stream", stream.append(written, bits)
            steps.append(np.diff(starts, prepend=last))
            last = starts[-1] if len(starts) else last
        yield "stream", stream.finish()
        yield from prefixed("index", encode_elias_fano(running_sums(steps, piece), self.nodes, stream.bits))

    def _job(self, phrases: Phrases) -> _Job:
        positions, arcs, reaches = np.zeros((3, phrases.count), np.int64)
        codes, counts = np.zeros((2, tokens.BUCKETS), np.int64)
        return _Job(
            self.parameters.gaps, self.nodes.bit_length(), positions, arcs, reaches,
            np.full(tokens.BUCKETS, 4, np.uint8), codes, counts, np.empty(0, np.uint8), 0,
        )  # fmt: skip

    def _with_fitted_code(self, job: _Job, phrases: Phrases) -> _Job:
        for _ in _emit(job, phrases, writing=False):
            pass
        if phrases.count:  # The new code moves the phrases, so any distance may turn up.
            job.counts[PHRASE * tokens.WIDTHS :] += 1
        lengths = tokens.code_lengths(job.counts)
        return job._replace(lengths=lengths, codes=canonical_codewords(lengths))


def _emit(job: _Job, phrases: Phrases, writing: bool) -> Iterator[tuple[np.ndarray, int, np.ndarray]]:
    """For each piece: where its lists start, its length in bits and, if `writing`, those bits."""
    node = phrase = 0
    for symbols, lists in _whole_lists(phrases.lists()):
        next_phrase = max(phrase, int(symbols.max()) - FIRST_RULE + 1)
        bodies = np.concatenate([np.empty(0, np.int64), *phrases.bodies(phrase, next_phrase)])
        starts, packed = np.empty(lists, np.int64), Packed(job)
        end = _emit_lists(packed.address, symbols, node, bodies, phrase, starts)
        if writing:
            packed = Packed(job._replace(stream=blank_stream(end - job.origin)))
            _emit_lists(packed.address, symbols, node, bodies, phrase, starts)
        yield starts, end - job.origin, packed.structure.stream
        job, node, phrase = job._replace(origin=end), node + lists, next_phrase
