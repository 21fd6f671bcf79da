"""The LM encoder: one sort merges the lists of every block in a chunk."""

import numpy as np

from tightgraph.codec.common.arrays import Arrays
from tightgraph.codec.csr.chunks import Chunk
from tightgraph.codec.formats.deflated.byte_code import ByteCode, byte_code, write_line
from tightgraph.codec.formats.deflated.encoder import BlockEncoder, deflate_each, end_to_end
from tightgraph.codec.formats.lm import Settings
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.packing import I64, U8, U32

# An arc's sort key is its block in the chunk, then its target, then its row in the block.
_ROW_BITS, _TARGET_BITS = 7, 32
_ROW_MASK, _TARGET_MASK = (1 << _ROW_BITS) - 1, (1 << _TARGET_BITS) - 1


@kernel
def _make_keys(offsets: I64, targets: U32, height: int, keys: I64) -> None:
    for node in range(len(offsets) - 1):
        place = (node // height) << (_TARGET_BITS + _ROW_BITS) | node % height
        for arc in range(offsets[node], offsets[node + 1]):
            keys[arc] = place | np.int64(targets[arc]) << _ROW_BITS


@inline
def _starts_entry(keys: I64, i: int) -> bool:
    return i == 0 or keys[i] >> _ROW_BITS != keys[i - 1] >> _ROW_BITS


@inline
def _merge(keys: I64, line: U32) -> int:
    count = 0
    for i in range(len(keys)):
        count += _starts_entry(keys, i)
        line[count - 1] = (keys[i] >> _ROW_BITS) & _TARGET_MASK
    return count


@inline
def _write_bitmap(keys: I64, height: int, plain: U8, at: int) -> int:
    """Into bytes that are still zero."""
    width = (height + 7) >> 3
    for i in range(len(keys)):
        at += width * _starts_entry(keys, i)
        plain[at - width + ((keys[i] & _ROW_MASK) >> 3)] |= 1 << (keys[i] & 7)
    return at


@inline
def _write_diff(keys: I64, height: int, plain: U8, at: int) -> int:
    previous = height - 1
    for i in range(len(keys)):
        row = keys[i] & _ROW_MASK
        plain[at + i] = row - previous - 1 + height * _starts_entry(keys, i)
        previous = row
    return at + len(keys)


@kernel
def _write_blocks(
    first: int,
    bounds: I64,
    keys: I64,
    height: int,
    diff: bool,
    code: ByteCode,
    line: U32,
    plain: U8,
    starts: I64,
) -> None:
    at = 0
    for block in range(len(bounds) - 1):
        own = keys[bounds[block] : bounds[block + 1]]
        if len(own):
            at = write_line(plain, at, code, first + block * height, line[: _merge(own, line)])
            at = _write_diff(own, height, plain, at) if diff else _write_bitmap(own, height, plain, at)
        starts[block + 1] = at


class Encoder(BlockEncoder):
    parameters: Settings

    def __init__(self, nodes: int, parameters: Settings) -> None:
        super().__init__(nodes, parameters)
        self.block = parameters.lists

    @property
    def code(self) -> ByteCode:
        return byte_code("b", self.nodes)

    def encode_blocks(self, chunk: Chunk) -> Arrays:
        offsets, targets = chunk.lists
        height, diff = self.parameters.lists, self.parameters.flags == "diff"
        keys = np.empty(len(targets), np.int64)
        _make_keys(offsets, targets, height, keys)
        keys.sort()
        bounds = np.append(offsets[:-1:height], offsets[-1])
        line = np.empty(np.diff(bounds).max(initial=0), np.uint32)
        most_per_arc = self.code.long_bytes + (1 if diff else (height + 7) // 8)
        plain = np.zeros(len(keys) * most_per_arc + len(bounds), np.uint8)
        starts = np.zeros(len(bounds), np.int64)
        _write_blocks(chunk.first, bounds, keys, height, diff, self.code, line, plain, starts)
        return end_to_end(deflate_each(plain, starts))
