"""The BV encoder. It makes the choices of Java WebGraph, so one chunk gives the same bits."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tightgraph.codec.bits.codes import (
    gamma_length,
    to_natural,
    write_gamma,
    write_unary,
    write_zeta,
    zeta_length,
)
from tightgraph.codec.bits.stream import BitJoiner, blank_stream
from tightgraph.codec.building.encoder import ChunkEncoder
from tightgraph.codec.building.start_index import StartIndex
from tightgraph.codec.common.arrays import Arrays, Pieces
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.csr.chunks import Chunk
from tightgraph.codec.formats.bv import Settings
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64, U8, U32, Packed, unpacker


class _Job(NamedTuple):
    first: int
    group: int
    offsets: I64
    targets: U32
    window: int
    max_ref: int
    min_interval: int
    zeta_k: int
    references: U32  # the choice for each list
    chain_lengths: U32
    bit_lengths: I64
    blocks: U32  # these three have room for the longest list
    extras: U32
    residuals: U32
    stream: U8
    writing: bool  # a constant: the same steps either measure a record or write it


_unpack_for_measuring = unpacker(_Job, writing=False)
_unpack_for_writing = unpacker(_Job, writing=True)


@inline
def _gamma(job: _Job, position: int, value: int) -> int:
    return write_gamma(job.stream, position, value) if job.writing else position + gamma_length(value)


@inline
def _zeta(job: _Job, position: int, value: int) -> int:
    if job.writing:
        return write_zeta(job.stream, position, value, job.zeta_k)
    # Dividing by a constant is several times faster.
    return position + (zeta_length(value, 3) if job.zeta_k == 3 else zeta_length(value, job.zeta_k))


@inline
def _split_against(job: _Job, row: int, reference: int) -> tuple[int, int]:
    """Split a list into blocks of the referenced one and extras; returns how many of each."""
    own, own_end = get(job.offsets, row), get(job.offsets, row + 1)
    other = get(job.offsets, row - reference)
    other_end = get(job.offsets, row - reference + 1) if reference else other
    blocks = extras = run = 0
    copying = True
    while own < own_end and other < other_end:
        wanted, offered = get(job.targets, own), get(job.targets, other)
        if wanted < offered:
            put(job.extras, extras, wanted)
            extras += 1
            own += 1
            continue
        if (wanted == offered) != copying:
            put(job.blocks, blocks, run)
            blocks += 1
            copying, run = not copying, 0
        run += 1
        other += 1
        own += copying
    if copying and other < other_end:
        put(job.blocks, blocks, run)
        blocks += 1
    for i in range(own_end - own):
        put(job.extras, extras + i, get(job.targets, own + i))
    return blocks, extras + own_end - own


@inline
def _run_length(extras: U32, start: int, count: int) -> int:
    length = 1
    while start + length < count and get(extras, start + length) == get(extras, start) + length:
        length += 1
    return length


@inline
def _emit_intervals(job: _Job, node: int, extras: int, position: int) -> tuple[int, int]:
    """Emit the long runs among the extras, and leave the rest in `residuals`; returns how many."""
    shortest = max(job.min_interval, 2) if job.min_interval else extras + 1
    intervals = residuals = i = 0
    while i < extras:
        start, length = get(job.extras, i), _run_length(job.extras, i, extras)
        if length >= shortest:
            # The extras already read make room for the intervals, which take two entries each.
            put(job.extras, 2 * intervals, start)
            put(job.extras, 2 * intervals + 1, length)
            intervals += 1
        else:
            for step in range(length):
                put(job.residuals, residuals + step, start + step)
            residuals += length
        i += length
    if job.min_interval and extras:
        position = _gamma(job, position, intervals)
    end = 0
    for interval in range(intervals):
        start, length = get(job.extras, 2 * interval), get(job.extras, 2 * interval + 1)
        position = _gamma(job, position, start - end - 1 if interval else to_natural(start - node))
        position = _gamma(job, position, length - job.min_interval)
        end = start + length
    return residuals, position


@inline
def _emit_record(job: _Job, row: int, reference: int, position: int) -> int:
    node, degree = (job.first + row) // job.group, get(job.offsets, row + 1) - get(job.offsets, row)
    position = _gamma(job, position, degree)
    if degree == 0:
        return position
    if job.window:
        position = write_unary(job.stream, position, reference) if job.writing else position + reference + 1
    blocks, extras = _split_against(job, row, reference)
    if reference:
        position = _gamma(job, position, blocks)
        for block in range(blocks):
            position = _gamma(job, position, get(job.blocks, block) - (block > 0))
    residuals, position = _emit_intervals(job, node, extras, position)
    previous = 0
    for i in range(residuals):
        residual = get(job.residuals, i)
        position = _zeta(job, position, residual - previous - 1 if i else to_natural(residual - node))
        previous = residual
    return position


@kernel
def _choose_references(job_at: int) -> None:
    """Give each list the first reference, none included, that makes its record shortest."""
    job = _unpack_for_measuring(job_at)
    for row in range(len(job.references)):
        best, best_bits = 0, 1 << 62
        is_empty = job.offsets[row + 1] == job.offsets[row]
        for reference in range(1 if is_empty else min(job.window, row) + 1):
            other = row - reference
            if reference and (
                job.chain_lengths[other] >= job.max_ref or job.offsets[other + 1] == job.offsets[other]
            ):
                continue
            bits = _emit_record(job, row, reference, 0)
            if bits < best_bits:
                best, best_bits = reference, bits
        job.references[row], job.bit_lengths[row] = best, best_bits
        job.chain_lengths[row] = get(job.chain_lengths, row - best) + 1 if best else 0


@kernel
def _write_records(job_at: int) -> None:
    job = _unpack_for_writing(job_at)
    position = 0
    for row in range(len(job.references)):
        position = _emit_record(job, row, get(job.references, row), position)


class Encoder(ChunkEncoder):
    parameters: Settings

    def encode_chunk(self, chunk: Chunk, group: int = 1) -> Arrays:
        """The chunk's `stream`, and the `bit_lengths` and `references` of its records.

        Where targets are groups of `group` nodes, first entries are relative to the node's own group.
        """
        lists, settings = chunk.lists, self.parameters
        references, chain_lengths = np.zeros((2, lists.size), np.uint32)
        blocks, extras, residuals = np.empty((3, lists.degrees.max(initial=0) + 2), np.uint32)
        job = _Job(
            chunk.first, group, lists.offsets, lists.targets,
            settings.window, settings.max_ref, settings.min_interval, settings.zeta_k,
            references, chain_lengths, np.empty(lists.size, np.int64),
            blocks, extras, residuals, blank_stream(0), False,
        )  # fmt: skip
        packed = Packed(job)
        _choose_references(packed.address)
        packed = Packed(job := job._replace(stream=blank_stream(int(job.bit_lengths.sum()))))
        _write_records(packed.address)
        return Arrays(stream=job.stream, bit_lengths=job.bit_lengths, references=references)

    def assemble(self, encoded: Iterable[Arrays], context: BuildContext) -> Pieces:
        stream, index = BitJoiner(), StartIndex(context)
        for chunk in encoded:
            yield "stream", stream.append(chunk["stream"], int(chunk["bit_lengths"].sum()))
            index.extend(chunk["bit_lengths"])
        yield "stream", stream.finish()
        yield from index.encode()
