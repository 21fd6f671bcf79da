"""The bit lengths of BV records: measured from the stream, or read from and written to `.offsets` form."""

from collections.abc import Iterator

import numpy as np

from tightgraph.codec.bits.codes import Code, gamma_length, read_code, write_gamma
from tightgraph.codec.bits.stream import blank_stream, readable
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.formats.bv.record import (
    Format,
    read_gamma_field,
    read_outdegree,
    read_reference,
    read_residual,
)
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.packing import I64, U8, Packed, unpacker

_PIECE = 1 << 18
_unpack_format = unpacker(Format)


@inline
def _skip_blocks(bv: Format, position: int, reference_degree: int) -> tuple[int, int]:
    """How many entries the blocks copy, and the position after them."""
    blocks, position = read_gamma_field(bv, bv.codes.block_count, position)
    copied = covered = 0
    for block in range(blocks):
        length, position = read_gamma_field(bv, bv.codes.blocks, position)
        length += block > 0
        covered += length
        if covered > reference_degree:
            raise DamagedData("a block runs past the list that it copies")
        copied += 0 if block & 1 else length
    return copied + (0 if blocks & 1 else reference_degree - covered), position


@inline
def _skip_extras(bv: Format, position: int, missing: int) -> int:
    if missing > 0 and bv.min_interval:
        intervals, position = read_gamma_field(bv, bv.codes.intervals, position)
        while intervals and missing >= 0:
            position = read_gamma_field(bv, bv.codes.intervals, position)[1]
            length, position = read_gamma_field(bv, bv.codes.intervals, position)
            missing -= length + bv.min_interval
            intervals -= 1
    if missing < 0:
        raise DamagedData("a list has more entries than its outdegree")
    for _ in range(missing):
        position = read_residual(bv, position)[1]
    return position


@kernel
def _measure(format_at: int, first: int, position: int, recent_degrees: I64, lengths: I64) -> int:
    """Parse records without building their lists; returns the arcs that they hold."""
    bv = _unpack_format(format_at)
    arcs = 0
    for i in range(len(lengths)):
        node, start = first + i, position
        degree, position = read_outdegree(bv, position)
        if degree:
            copied = 0
            reference, position = read_reference(bv, node, position)
            if reference:
                reference_degree = recent_degrees[(node - reference) % len(recent_degrees)]
                copied, position = _skip_blocks(bv, position, reference_degree)
            position = _skip_extras(bv, position, degree - copied)
        recent_degrees[node % len(recent_degrees)] = degree
        lengths[i] = position - start
        arcs += degree
    return arcs


def measure_lengths(bv: Format, arcs: int) -> Iterator[np.ndarray]:
    packed = Packed(bv)
    recent_degrees = np.zeros(min(bv.window, bv.nodes) + 1, np.int64)
    position = found = 0
    for first in range(0, bv.nodes, _PIECE):
        lengths = np.empty(min(_PIECE, bv.nodes - first), np.int64)
        found += _measure(packed.address, first, position, recent_degrees, lengths)
        position += int(lengths.sum())
        yield lengths
    _require_arcs(found, arcs)


def _require_arcs(found: int, declared: int) -> None:
    if found != declared:
        raise DamagedData(f"the records hold {found:,} arcs where {declared:,} are declared")


@kernel
def _sum_outdegrees(format_at: int, position: int, lengths: I64) -> int:
    bv = _unpack_format(format_at)
    arcs = 0
    for length in lengths:
        arcs += read_outdegree(bv, position)[0]
        position += length
        if position > 8 * len(bv.stream):
            raise DamagedData("a record ends past the end of the bit stream")
    return arcs


def checked_lengths(bv: Format, arcs: int, pieces: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    """Pass lengths on, and fail at the end unless the outdegrees that they lead to add up to `arcs`."""
    packed = Packed(bv)
    position = found = 0
    for lengths in pieces:
        found += _sum_outdegrees(packed.address, position, lengths)
        position += int(lengths.sum())
        yield lengths
    _require_arcs(found, arcs)


@kernel
def _read_numbers(stream: U8, position: int, kind: int, k: int, numbers: I64) -> int:
    for i in range(len(numbers)):
        numbers[i], position = read_code(stream, position, Code(kind, k))
    return position


def read_lengths(stream: np.ndarray, nodes: int, code: Code) -> Iterator[np.ndarray]:
    stream = readable(stream)
    start = np.empty(1, np.int64)
    position = _read_numbers(stream, 0, code.kind, code.k, start)
    if start[0] != 0:
        raise DamagedData("the first offset is not 0")
    for first in range(0, nodes, _PIECE):
        lengths = np.empty(min(_PIECE, nodes - first), np.int64)
        position = _read_numbers(stream, position, code.kind, code.k, lengths)
        yield lengths


@kernel
def _gamma_bits(numbers: I64) -> int:
    bits = 0
    for number in numbers:
        bits += gamma_length(number)
    return bits


@kernel
def _write_gammas(numbers: I64, stream: U8) -> int:
    position = 0
    for number in numbers:
        position = write_gamma(stream, position, number)
    return position


def gamma_coded(numbers: np.ndarray) -> tuple[np.ndarray, int]:
    """A stream of the numbers' γ codes, and its length in bits."""
    stream = blank_stream(_gamma_bits(numbers))
    return stream, _write_gammas(numbers, stream)
