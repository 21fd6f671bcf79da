"""Reading the fields of one BV record, and merging its three parts into a list."""

from typing import NamedTuple

from tightgraph.codec.bits.codes import Code, Kind, read_code, read_gamma, read_unary, read_zeta3, to_signed
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.csr.lists import SENTINEL
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.arrays import copy_run
from tightgraph.codec.jit.intrinsics import (
    LANES,
    copy_lanes,
    fill_lanes,
    get,
    lanes_below,
    outside,
    put,
    unlikely,
)
from tightgraph.codec.jit.packing import U8, U32


class FieldCodes(NamedTuple):
    outdegrees: Code = Code(Kind.GAMMA.value)
    references: Code = Code(Kind.UNARY.value)
    block_count: Code = Code(Kind.GAMMA.value)
    blocks: Code = Code(Kind.GAMMA.value)
    intervals: Code = Code(Kind.GAMMA.value)
    residuals: Code = Code(Kind.ZETA.value, 3)


class Format(NamedTuple):
    """Everything needed to parse records."""

    stream: U8
    nodes: int
    max_degree: int
    window: int
    min_interval: int
    codes: FieldCodes
    default_codes: bool  # a constant in the compiled kernels, which leaves one branch of each reader


@inline
def read_gamma_field(bv: Format, code: Code, position: int) -> tuple[int, int]:
    """A field whose default code is γ."""
    return read_gamma(bv.stream, position) if bv.default_codes else read_code(bv.stream, position, code)


@inline
def read_residual(bv: Format, position: int) -> tuple[int, int]:
    if bv.default_codes:
        return read_zeta3(bv.stream, position)
    return read_code(bv.stream, position, bv.codes.residuals)


@inline
def read_outdegree(bv: Format, position: int) -> tuple[int, int]:
    degree, position = read_gamma_field(bv, bv.codes.outdegrees, position)
    if unlikely(degree > bv.max_degree):
        raise DamagedData("an outdegree exceeds the size of the graph")
    return degree, position


@inline
def read_reference(bv: Format, node: int, position: int) -> tuple[int, int]:
    if bv.window == 0:
        return 0, position
    if bv.default_codes:
        reference, position = read_unary(bv.stream, position)
    else:
        reference, position = read_code(bv.stream, position, bv.codes.references)
    if unlikely(reference > min(bv.window, node)):
        raise DamagedData("a reference points outside the window")
    return reference, position


@inline
def _copy_blocks(
    bv: Format, position: int, source: U32, start: int, size: int, copied: U32
) -> tuple[int, int]:
    """Copy the chosen blocks of source[start:start + size]; returns how many entries that was."""
    blocks, position = read_gamma_field(bv, bv.codes.block_count, position)
    end = start + size
    count = 0
    for block in range(blocks):
        length, position = read_gamma_field(bv, bv.codes.blocks, position)
        length += block > 0
        if unlikely(start + length > end):
            raise DamagedData("a block runs past the list that it copies")
        if block & 1 == 0:
            copy_run(source, start, copied, count, length)
            count += length
        start += length
    rest = 0 if blocks & 1 else end - start
    copy_run(source, start, copied, count, rest)
    return count + rest, position


@inline
def _move_below(source: U32, start: int, target: U32, to: int, bound: int) -> int:
    """Copy the entries below `bound` from a list that ends in SENTINEL; returns how many."""
    moved = 0
    while True:
        copy_lanes(source, start + moved, target, to + moved)
        below = lanes_below(source, start + moved, bound)
        moved += below
        if below < LANES:
            return moved


@inline
def _merge_intervals(
    bv: Format, node: int, degree: int, position: int, intervals: int, copied: U32, count: int, merged: U32
) -> tuple[int, int]:
    """Merge the intervals with copied[:count]; returns the merged length."""
    put(copied, count, SENTINEL)
    taken = filled = end = 0
    for interval in range(intervals):
        gap, position = read_gamma_field(bv, bv.codes.intervals, position)
        length, position = read_gamma_field(bv, bv.codes.intervals, position)
        start = end + 1 + gap if interval else node + to_signed(gap)
        length += bv.min_interval
        end = start + length
        if unlikely((start < 0) | (end > bv.nodes) | (count + filled + length > degree)):
            raise DamagedData("an interval does not fit its list")
        taken += _move_below(copied, taken, merged, taken + filled, start)
        if unlikely(get(copied, taken) < end):
            raise DamagedData("a list repeats a node")
        done = 0
        while done < length:
            fill_lanes(merged, taken + filled + done, start + done)
            done += LANES
        filled += length
    copy_run(copied, taken, merged, taken + filled, count - taken)
    return count + filled, position


@inline
def _next_residual(bv: Format, node: int, placed: int, previous: int, position: int) -> tuple[int, int]:
    gap, position = read_residual(bv, position)
    residual = previous + 1 + gap if placed else node + to_signed(gap)
    if outside(residual, bv.nodes):
        raise DamagedData("a list holds a node that the graph does not have")
    return residual, position


@inline
def _merge_residuals(
    bv: Format, node: int, degree: int, position: int, known: U32, count: int, out: U32, at: int
) -> int:
    """Merge the residuals with known[:count] into out[at:at + degree]."""
    taken = residual = 0
    if count == 0:
        for placed in range(degree):
            residual, position = _next_residual(bv, node, placed, residual, position)
            put(out, at + placed, residual)
        return position
    put(known, count, SENTINEL)
    for placed in range(degree - count):
        residual, position = _next_residual(bv, node, placed, residual, position)
        taken += _move_below(known, taken, out, at + taken + placed, residual)
        if unlikely(get(known, taken) == residual):
            raise DamagedData("a list repeats a node")
        put(out, at + taken + placed, residual)
    copy_run(known, taken, out, at + taken + degree - count, count - taken)
    return position


@inline
def decode_body(
    bv: Format,
    node: int,
    degree: int,
    position: int,
    reference_at: int,
    reference_degree: int,
    copied: U32,
    merged: U32,
    out: U32,
    at: int,
) -> int:
    """Decode what follows a record's reference into out[at:], and return the position after the record.

    The referenced list is at out[reference_at:] and may be overwritten; without one, its degree is −1.
    The caller has checked that every array has room for the longer list and SLACK more.
    """
    count = 0
    if reference_degree >= 0:
        count, position = _copy_blocks(bv, position, out, reference_at, reference_degree, copied)
        if unlikely(count > degree):
            raise DamagedData("a list copies more entries than it has")
    known = copied
    if count < degree and bv.min_interval:
        intervals, position = read_gamma_field(bv, bv.codes.intervals, position)
        if intervals:
            count, position = _merge_intervals(bv, node, degree, position, intervals, copied, count, merged)
            known = merged
    return _merge_residuals(bv, node, degree, position, known, count, out, at)
