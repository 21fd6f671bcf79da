"""Queries over SSL blocks: walk from a block's first list, or onwards from the last one asked for."""

from typing import NamedTuple

import numpy as np

from tightgraph.codec.bits.codes import to_signed
from tightgraph.codec.bits.elias_fano import value_at
from tightgraph.codec.common.arrays import Arrays
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.csr.lists import SENTINEL
from tightgraph.codec.formats.deflated import HUB_DEGREE
from tightgraph.codec.formats.deflated.byte_code import byte_code, read_number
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
from tightgraph.codec.formats.ssl import DROP, END, FIRST_NUMBER, FLAG_BYTES_PER_BYTE, MIN_RUN, RUN, Settings
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.arrays import SLACK, at, copy_run, lower_bound
from tightgraph.codec.jit.intrinsics import get, put, unlikely
from tightgraph.codec.jit.packing import I64, U8, U32, unpacker
from tightgraph.codec.querying.effort import spend

_LIST_ROOM = HUB_DEGREE + 1 + SLACK
_STEP_WORK = 10  # of walking past a list, besides its entries


class SSLGraph(NamedTuple):
    blocks: Blocks
    firsts: U32
    flag_bits: int


class Held(NamedTuple):
    """The inflated block and the walk through it, in one entry each."""

    first: I64  # of its nodes
    stop: I64
    residuals_end: I64  # in `buffers.plain`, where the flags follow them
    flags_end: I64
    node: I64  # whose list is in `buffers.targets`; `stop` if none is
    degree: I64
    residuals_at: I64  # of the next list
    flags_at: I64


class Scratch(NamedTuple):
    buffers: Buffers
    copied: U32
    held: Held


def make_scratch(capacity: int) -> Scratch:
    buffers = make_buffers(capacity)._replace(targets=np.empty(_LIST_ROOM, np.uint32))
    return Scratch(
        buffers, np.empty(_LIST_ROOM, np.uint32), Held(*np.zeros((len(Held._fields), 1), np.int64))
    )


@inline
def _load(graph: SSLGraph, scratch: Scratch, node: int) -> None:
    """Inflate the block that holds a node."""
    blocks, buffers, held = graph.blocks, scratch.buffers, scratch.held
    put(held.stop, 0, 0)
    block = lower_bound(graph.firsts, 0, len(graph.firsts), node + 1) - 1
    first = at(graph.firsts, block)
    stop = at(graph.firsts, block + 1) if block + 1 < len(graph.firsts) else blocks.nodes
    start, end = value_at(blocks.starts, block), value_at(blocks.starts, block + 1)
    start, residuals_end = inflate(blocks.stream, start, end, buffers.codes, buffers.plain, 0)
    flags_end = residuals_end
    if start < end:
        flags_end = inflate(blocks.stream, start, end, buffers.codes, buffers.plain, residuals_end)[1]
    spend(buffers.meter, BYTE_WORK * flags_end)
    put(held.residuals_end, 0, residuals_end)
    put(held.flags_end, 0, flags_end)
    put(held.node, 0, stop)
    put(held.first, 0, first)
    put(held.stop, 0, stop)


@inline
def _apply_flags(plain: U8, start: int, stop: int, flag_bits: int, line: U32, degree: int, nodes: int) -> int:
    """Replace a list by what plain[start:stop] copies of it; returns how many entries that is."""
    same = start
    while same < stop and get(plain, same) == 0:
        same += 1
    if same == stop:
        return degree
    count = (same - start) << (4 - flag_bits)
    last = get(line, count - 1) if count else -1
    for i in range(count, degree):
        bit = i * flag_bits
        flag = (get(plain, start + (bit >> 3)) >> (bit & 7)) & ((1 << flag_bits) - 1)
        value, kept = get(line, i) + max(flag - 1, 0), flag != DROP
        if unlikely(kept & ((value <= last) | (value >= nodes))):
            raise DamagedData("a flag copies a node that its list cannot hold")
        put(line, count, value)
        count, last = count + kept, value if kept else last
    return count


@inline
def _merge_residuals(
    blocks: Blocks, plain: U8, position: int, end: int, node: int, line: U32, count: int, copied: U32
) -> tuple[int, int]:
    """Merge a list's residuals into line[:count]; returns its degree and the position after them."""
    number, position = read_number(plain, position, end, blocks.code)
    if number == END:
        return count, position
    copy_run(line, 0, copied, 0, count)
    put(copied, count, SENTINEL)
    taken = placed = residual = 0
    while number != END:
        if number == RUN:
            run, position = read_number(plain, position, end, blocks.code)
            start, run = residual + 1, run + MIN_RUN
        else:
            number, run = number - FIRST_NUMBER, 1
            start = residual + 1 + number if placed else node + to_signed(number)
        residual = start + run - 1
        if unlikely((start < 0) | (residual >= blocks.nodes) | (count + placed + run > HUB_DEGREE)):
            raise DamagedData("a residual does not fit its list")
        while get(copied, taken) < start:
            put(line, taken + placed, get(copied, taken))
            taken += 1
        if unlikely(get(copied, taken) <= residual):
            raise DamagedData("a list repeats a node")
        put(line, taken + placed, start)
        for step in range(1, run):
            put(line, taken + placed + step, start + step)
        placed += run
        number, position = read_number(plain, position, end, blocks.code)
    copy_run(copied, taken, line, taken + placed, count - taken)
    return count + placed, position


@inline
def find_list(graph: SSLGraph, scratch: Scratch, node: int) -> tuple[int, int]:
    held, plain, line = scratch.held, scratch.buffers.plain, scratch.buffers.targets
    if not get(held.first, 0) <= node < get(held.stop, 0):
        _load(graph, scratch, node)
    residuals_end, flags_end = get(held.residuals_end, 0), get(held.flags_end, 0)
    reached, degree = get(held.node, 0), get(held.degree, 0)
    residuals_at, flags_at = get(held.residuals_at, 0), get(held.flags_at, 0)
    if reached > node:
        reached, degree, residuals_at, flags_at = get(held.first, 0) - 1, 0, 0, residuals_end
    put(held.node, 0, get(held.stop, 0))  # Damage on the way leaves no list behind.
    for current in range(reached + 1, node + 1):
        flags_start, flags_at = flags_at, flags_at + ((degree * graph.flag_bits + 7) >> 3)
        if unlikely(flags_at > flags_end):
            raise DamagedData("a block ends in the middle of its flags")
        count = _apply_flags(plain, flags_start, flags_at, graph.flag_bits, line, degree, graph.blocks.nodes)
        degree, residuals_at = _merge_residuals(
            graph.blocks, plain, residuals_at, residuals_end, current, line, count, scratch.copied
        )
        spend(scratch.buffers.meter, _STEP_WORK + degree)
    put(held.node, 0, node)
    put(held.degree, 0, degree)
    put(held.residuals_at, 0, residuals_at)
    put(held.flags_at, 0, flags_at)
    return 0, degree


_KERNELS = block_kernels(unpacker(SSLGraph), unpacker(Scratch), find_list)


def open_decoder(arrays: Arrays, nodes: int, arcs: int, settings: Settings) -> BlockDecoder:
    code, firsts = byte_code(settings.code, nodes), arrays["index/firsts"]
    graph = SSLGraph(open_blocks(arrays, nodes, code, len(firsts)), firsts, settings.flag_bits)
    most_bytes = (1 + FLAG_BYTES_PER_BYTE) * settings.block_bytes + (code.long_bytes + 1) * HUB_DEGREE
    decoder = BlockDecoder(nodes, arcs, graph, _KERNELS, make_scratch, most_bytes // BYTES_PER_ENTRY)
    decoder.list_cost = 1000 + 8 * settings.block_bytes
    return decoder
