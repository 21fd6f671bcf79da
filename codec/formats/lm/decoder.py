"""Queries over LM blocks.

The first list asked of a block is picked out of its long line. If another is asked next, the block is
split into all its lists, so a scan or a dense batch reads the flags a fixed number of times.
"""

from typing import NamedTuple

import numpy as np

from tightgraph.codec.bits.elias_fano import value_at
from tightgraph.codec.common.arrays import Arrays
from tightgraph.codec.common.errors import DamagedData, ScratchFull
from tightgraph.codec.formats.deflated import HUB_DEGREE
from tightgraph.codec.formats.deflated.byte_code import byte_code, read_line
from tightgraph.codec.formats.deflated.decoder import (
    BYTE_WORK,
    BYTES_PER_ENTRY,
    BlockDecoder,
    Blocks,
    Buffers,
    block_kernels,
    make_buffers,
    open_blocks,
)
from tightgraph.codec.formats.deflated.inflate import inflate
from tightgraph.codec.formats.lm import Settings
from tightgraph.codec.jit import inline, subroutine
from tightgraph.codec.jit.arrays import SLACK
from tightgraph.codec.jit.intrinsics import get, put, trailing_zeros, unlikely
from tightgraph.codec.jit.packing import I64, U8, U32, unpacker
from tightgraph.codec.querying.effort import spend

_ROWS = 256  # as many as a byte can name
_SPLIT_WORK = 6  # for an arc


class LMGraph(NamedTuple):
    blocks: Blocks
    height: int  # the paper's h
    diff: bool


class Held(NamedTuple):
    """What the scratch holds, in one entry each."""

    block: I64  # or −1
    entries: I64  # of its long line
    flags_start: I64
    flags_end: I64
    is_split: I64


class Scratch(NamedTuple):
    buffers: Buffers
    line: U32
    arc_targets: U32  # a block's arcs in the order of their flags
    arc_rows: U8
    offsets: I64  # of each list of a split block in `buffers.targets`
    held: Held


def make_scratch(capacity: int) -> Scratch:
    line, arc_targets = np.empty((2, capacity), np.uint32)
    arc_rows, offsets = np.empty(capacity, np.uint8), np.empty(_ROWS + 2, np.int64)
    held = Held(*np.full((len(Held._fields), 1), -1, np.int64))
    return Scratch(make_buffers(capacity), line, arc_targets, arc_rows, offsets, held)


@inline
def _load(graph: LMGraph, scratch: Scratch, block: int) -> None:
    """Inflate a block and read its long line."""
    blocks, buffers, held = graph.blocks, scratch.buffers, scratch.held
    put(held.block, 0, -1)
    start, stop = value_at(blocks.starts, block), value_at(blocks.starts, block + 1)
    entries = flags = end = 0
    if start != stop:
        end = inflate(blocks.stream, start, stop, buffers.codes, buffers.plain, 0)[1]
        spend(buffers.meter, BYTE_WORK * end)
        origin = block * graph.height
        entries, flags = read_line(buffers.plain, end, blocks.code, origin, blocks.nodes, scratch.line)
    if entries + SLACK >= len(buffers.targets):
        raise ScratchFull
    if end - flags < entries or not (graph.diff or end - flags == entries * ((graph.height + 7) >> 3)):
        raise DamagedData("a block's flags do not match its long line")
    put(held.entries, 0, entries)
    put(held.flags_start, 0, flags)
    put(held.flags_end, 0, end)
    put(held.is_split, 0, 0)
    put(held.block, 0, block)


@inline
def _next_flag(entry: int, row: int, unset: int, height: int, entries: int) -> tuple[int, int]:
    """Every entry has a flag set, so the next is in this entry or the one after."""
    row += unset + 1
    wraps = row >= height
    entry, row = entry + wraps, row - height if wraps else row
    if unlikely((row >= height) | (entry >= entries)):
        raise DamagedData("a block's flags do not match its long line")
    return entry, row


@subroutine
def _pick(flags: U8, line: U32, height: int, diff: bool, wanted: int, out: U32) -> int:
    """One list. Every candidate is written and only members are kept, which spares a branch."""
    count = 0
    if diff:
        entry, row = 0, -1
        for i in range(len(flags)):
            entry, row = _next_flag(entry, row, get(flags, i), height, len(line))
            put(out, count, get(line, entry))
            count += row == wanted
    else:
        width = (height + 7) >> 3
        for entry in range(len(line)):
            put(out, count, get(line, entry))
            count += (get(flags, entry * width + (wanted >> 3)) >> (wanted & 7)) & 1
    return count


@subroutine
def _list_arcs(flags: U8, line: U32, height: int, diff: bool, rows: U8, targets: U32) -> int:
    """The row and target of every set flag; returns how many there are."""
    room = len(targets) - SLACK - 8
    if diff:
        if len(flags) > room:
            raise ScratchFull
        entry, row = 0, -1
        for i in range(len(flags)):
            entry, row = _next_flag(entry, row, get(flags, i), height, len(line))
            put(rows, i, row)
            put(targets, i, get(line, entry))
        return len(flags)
    arcs, width = 0, (height + 7) >> 3
    for entry in range(len(line)):
        for byte in range(width):
            if unlikely(arcs > room):
                raise ScratchFull
            bits = get(flags, entry * width + byte)
            while bits:
                put(rows, arcs, 8 * byte + trailing_zeros(bits))
                put(targets, arcs, get(line, entry))
                arcs, bits = arcs + 1, bits & (bits - 1)
    return arcs


@subroutine
def _sort_by_row(rows: U8, targets: U32, height: int, offsets: I64, out: U32) -> None:
    """A counting sort, after which list r is out[offsets[r]:offsets[r + 1]]."""
    bins = (height + 7) & ~7  # A damaged bitmap can flag any bit of its last byte.
    for row in range(bins + 2):
        put(offsets, row, 0)
    for arc in range(len(rows)):
        put(offsets, get(rows, arc) + 2, get(offsets, get(rows, arc) + 2) + 1)
    for row in range(2, bins + 2):
        put(offsets, row, get(offsets, row) + get(offsets, row - 1))
    for arc in range(len(rows)):
        place = get(offsets, get(rows, arc) + 1)
        put(out, place, get(targets, arc))
        put(offsets, get(rows, arc) + 1, place + 1)


@inline
def find_list(graph: LMGraph, scratch: Scratch, node: int) -> tuple[int, int]:
    held, out, height = scratch.held, scratch.buffers.targets, graph.height
    block = node // height
    row, is_new = node - block * height, get(held.block, 0) != block
    if is_new:
        _load(graph, scratch, block)
    if not get(held.is_split, 0):
        flags = scratch.buffers.plain[get(held.flags_start, 0) : get(held.flags_end, 0)]
        line = scratch.line[: get(held.entries, 0)]
        if is_new:
            return 0, _pick(flags, line, height, graph.diff, row, out)
        arcs = _list_arcs(flags, line, height, graph.diff, scratch.arc_rows, scratch.arc_targets)
        spend(scratch.buffers.meter, _SPLIT_WORK * arcs)
        _sort_by_row(scratch.arc_rows[:arcs], scratch.arc_targets, height, scratch.offsets, out)
        put(held.is_split, 0, 1)
    start = get(scratch.offsets, row)
    return start, get(scratch.offsets, row + 1) - start


_KERNELS = block_kernels(unpacker(LMGraph), unpacker(Scratch), find_list)


def open_decoder(arrays: Arrays, nodes: int, arcs: int, settings: Settings) -> BlockDecoder:
    height, code = settings.lists, byte_code("b", nodes)
    graph = LMGraph(open_blocks(arrays, nodes, code, -(-nodes // height)), height, settings.flags == "diff")
    most_bytes = height * min(nodes, HUB_DEGREE) * (code.long_bytes + (height + 7) // 8)
    decoder = BlockDecoder(nodes, arcs, graph, _KERNELS, make_scratch, most_bytes // BYTES_PER_ENTRY)
    decoder.list_cost = 300 + 50 * height
    return decoder
