"""The SSL encoder."""

from typing import NamedTuple

import numpy as np

from tightgraph.codec.bits.codes import to_natural
from tightgraph.codec.common.arrays import Arrays
from tightgraph.codec.csr.chunks import Chunk
from tightgraph.codec.formats.deflated import HUB_DEGREE
from tightgraph.codec.formats.deflated.byte_code import ByteCode, byte_code, write_number
from tightgraph.codec.formats.deflated.encoder import BlockEncoder, deflate_each, end_to_end
from tightgraph.codec.formats.ssl import (
    COPY,
    DROP,
    END,
    FIRST_NUMBER,
    FLAG_BYTES_PER_BYTE,
    MIN_RUN,
    RUN,
    Settings,
)
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.arrays import at
from tightgraph.codec.jit.packing import I64, U8, U32, Packed, unpacker


class _Job(NamedTuple):
    first: int
    offsets: I64
    targets: U32
    flag_bits: int
    code: ByteCode
    block_bytes: int
    uncopied: U32  # of one list
    residuals: U8
    flags: U8  # zeros at first
    firsts: U32  # these three have an entry for each block
    residual_starts: I64
    flag_starts: I64


_unpack_job = unpacker(_Job)


@inline
def _write_flags(job: _Job, previous: U32, line: U32, start: int) -> int:
    """Flag each entry of the previous list, and leave the rest of `line` in `uncopied`; returns how many."""
    reach = 2 if job.flag_bits == 2 else 0
    own = uncopied = 0
    for i in range(len(previous)):
        offered = at(previous, i)
        while own < len(line) and at(line, own) < offered:
            job.uncopied[uncopied] = line[own]
            own, uncopied = own + 1, uncopied + 1
        flag = DROP
        if own < len(line) and at(line, own) <= offered + reach:
            shift = at(line, own) - offered
            # An entry that a later flag can copy exactly is left to that flag.
            if shift == 0 or i + 1 == len(previous) or at(previous, i + 1) > at(line, own):
                flag, own = shift + 1 if shift else COPY, own + 1
        bit = i * job.flag_bits
        job.flags[start + (bit >> 3)] |= flag << (bit & 7)
    for i in range(own, len(line)):
        job.uncopied[uncopied + i - own] = line[i]
    return uncopied + len(line) - own


@inline
def _write_residuals(job: _Job, node: int, values: U32, position: int) -> int:
    i = 0
    while i < len(values):
        run = 0
        while i and i + run < len(values) and at(values, i + run) == at(values, i + run - 1) + 1:
            run += 1
        if run >= MIN_RUN:
            position = write_number(job.residuals, position, job.code, RUN)
            number, i = run - MIN_RUN, i + run
        elif i:
            number, i = FIRST_NUMBER + at(values, i) - at(values, i - 1) - 1, i + 1
        else:
            number, i = FIRST_NUMBER + to_natural(at(values, 0) - node), 1
        position = write_number(job.residuals, position, job.code, number)
    return write_number(job.residuals, position, job.code, END)


@kernel
def _write_blocks(job_at: int) -> int:
    """Returns how many blocks there are."""
    job = _unpack_job(job_at)
    block = residuals_end = flags_end = 0
    previous, rows = job.targets[:0], len(job.offsets) - 1
    for row in range(rows):
        line = job.targets[job.offsets[row] : job.offsets[row + 1]]
        uncopied = _write_flags(job, previous, line, flags_end)
        flags_end += (len(previous) * job.flag_bits + 7) >> 3
        residuals_end = _write_residuals(job, job.first + row, job.uncopied[:uncopied], residuals_end)
        previous = line
        if (
            residuals_end - job.residual_starts[block] >= job.block_bytes
            or flags_end - job.flag_starts[block] >= FLAG_BYTES_PER_BYTE * job.block_bytes
            or row + 1 == rows
        ):
            block, previous = block + 1, line[:0]
            job.firsts[block] = job.first + row + 1
            job.residual_starts[block], job.flag_starts[block] = residuals_end, flags_end
    return block


class Encoder(BlockEncoder):
    parameters: Settings

    @property
    def code(self) -> ByteCode:
        return byte_code(self.parameters.code, self.nodes)

    def encode_blocks(self, chunk: Chunk) -> Arrays:
        (offsets, targets), rows, settings = chunk.lists, chunk.lists.size, self.parameters
        job = _Job(
            chunk.first, offsets, targets, settings.flag_bits, self.code, settings.block_bytes,
            np.empty(HUB_DEGREE, np.uint32),
            np.empty(len(targets) * self.code.long_bytes + rows, np.uint8),
            np.zeros(len(targets) // 4 + rows, np.uint8),
            np.full(rows + 1, chunk.first, np.uint32), *np.zeros((2, rows + 1), np.int64),
        )  # fmt: skip
        packed = Packed(job)
        blocks = _write_blocks(packed.address)
        residuals = deflate_each(job.residuals, job.residual_starts[: blocks + 1])
        flags = deflate_each(job.flags, job.flag_starts[: blocks + 1])
        encoded = end_to_end(list(map(bytes.__add__, residuals, flags)))
        encoded["index/firsts"] = job.firsts[:blocks].copy()
        return encoded
