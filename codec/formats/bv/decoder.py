"""Random and sequential access to a BV stream."""

from functools import cache
from typing import NamedTuple

import numpy as np

from tightgraph.codec.bits.codes import Code, Kind
from tightgraph.codec.bits.elias_fano import EliasFano, open_elias_fano, value_at
from tightgraph.codec.bits.stream import readable
from tightgraph.codec.building.start_index import prefetch_records
from tightgraph.codec.common.arrays import Arrays
from tightgraph.codec.common.errors import OutputFull, ScratchFull
from tightgraph.codec.formats.bv import Settings
from tightgraph.codec.formats.bv.record import FieldCodes, Format, decode_body, read_outdegree, read_reference
from tightgraph.codec.jit import inline, specialised
from tightgraph.codec.jit.arrays import SLACK
from tightgraph.codec.jit.intrinsics import get, put, unlikely
from tightgraph.codec.jit.packing import I64, U32, unpacker
from tightgraph.codec.querying.effort import spend, thread_meter
from tightgraph.codec.querying.kernel_decoder import KernelDecoder
from tightgraph.codec.querying.query_kernels import QueryKernels, query_kernels, unpack_workspace

_RECORD_WORK, _ENTRY_WORK = 30, 4


class BVGraph(NamedTuple):
    format: Format
    offsets: EliasFano


class Scratch(NamedTuple):
    """Arrays of one length. The chain ones hold a record each, from a node down its references."""

    copied: U32
    merged: U32
    chain_nodes: U32
    chain_degrees: U32
    chain_bodies: I64
    meter: I64


def make_scratch(capacity: int) -> Scratch:
    copied, merged, nodes, degrees = np.empty((4, capacity), np.uint32)
    return Scratch(copied, merged, nodes, degrees, np.empty(capacity, np.int64), thread_meter())


unpack_scratch = unpacker(Scratch)


@inline
def _require_room(scratch: Scratch, out: U32, at: int, degree: int) -> None:
    if unlikely(at + degree + SLACK > len(out)):
        raise OutputFull
    if unlikely(degree + SLACK > len(scratch.copied)):
        raise ScratchFull


@inline
def outdegree(graph: BVGraph, scratch: Scratch, node: int) -> int:
    spend(scratch.meter, _RECORD_WORK)
    return read_outdegree(graph.format, value_at(graph.offsets, node))[0]


@inline
def decode_list(graph: BVGraph, scratch: Scratch, node: int, out: U32, at: int) -> int:
    """Walk down the reference chain, then decode back up it, each list replacing the last in `out`."""
    bv = graph.format
    depth = 0
    decoded = -1
    while True:
        degree, position = read_outdegree(bv, value_at(graph.offsets, node))
        if degree == 0:
            decoded = 0
            break
        reference, position = read_reference(bv, node, position)
        _require_room(scratch, out, at, degree)
        if unlikely(depth == len(scratch.chain_nodes)):
            raise ScratchFull
        put(scratch.chain_nodes, depth, node)
        put(scratch.chain_degrees, depth, degree)
        put(scratch.chain_bodies, depth, position)
        depth += 1
        if reference == 0:
            break
        node -= reference
    while depth:
        depth -= 1
        node, degree = get(scratch.chain_nodes, depth), get(scratch.chain_degrees, depth)
        body = get(scratch.chain_bodies, depth)
        spend(scratch.meter, _RECORD_WORK + _ENTRY_WORK * degree)
        decode_body(bv, node, degree, body, at, decoded, scratch.copied, scratch.merged, out, at)
        decoded = degree
    return decoded


@inline
def look_ahead(graph: BVGraph, nodes: I64, i: int) -> None:
    prefetch_records(graph.offsets, graph.format.stream, nodes, i)


@cache
def _kernels(default_codes: bool) -> QueryKernels:
    variant = "default_codes" if default_codes else "any_codes"
    unpack_graph = unpacker(BVGraph, default_codes=default_codes)
    kernels = query_kernels(variant, unpack_graph, unpack_scratch, decode_list, outdegree, None, look_ahead)

    @specialised(__name__, variant)
    def scan(graph_at: int, scratch_at: int, work_at: int, start: int, offsets: I64, out: U32) -> None:
        """Read records one after another, finding referenced lists among those just written."""
        graph, scratch, work = unpack_graph(graph_at), unpack_scratch(scratch_at), unpack_workspace(work_at)
        bv, first = graph.format, work.done[0]
        position, at = value_at(graph.offsets, start + first), offsets[first]
        for i in range(first, len(offsets) - 1):
            put(work.done, 0, i)
            node = start + i
            degree, position = read_outdegree(bv, position)
            if degree:
                reference, position = read_reference(bv, node, position)
                if unlikely(reference > i):
                    decode_list(graph, scratch, node, out, at)
                    position = value_at(graph.offsets, node + 1)
                else:
                    source = get(offsets, i - reference)
                    size = get(offsets, i - reference + 1) - source if reference else -1
                    _require_room(scratch, out, at, degree)
                    if unlikely(size + SLACK > len(scratch.copied)):
                        raise ScratchFull
                    spend(scratch.meter, _ENTRY_WORK * degree)
                    position = decode_body(
                        bv, node, degree, position, source, size, scratch.copied, scratch.merged, out, at
                    )
                at += degree
            put(offsets, i + 1, at)

    return kernels._replace(scan=scan)


def make_format(
    stream: np.ndarray, nodes: int, arcs: int, window: int, min_interval: int, codes: FieldCodes
) -> Format:
    return Format(
        readable(stream), nodes, min(nodes, arcs), window, min_interval, codes, codes == FieldCodes()
    )


def open_graph(arrays: Arrays, nodes: int, arcs: int, settings: Settings) -> BVGraph:
    codes = FieldCodes(residuals=Code(Kind.ZETA.value, settings.zeta_k))
    bv = make_format(arrays["stream"], nodes, arcs, settings.window, settings.min_interval, codes)
    return BVGraph(bv, open_elias_fano(arrays.under("index"), nodes + 1))


def decoder_of(graph: BVGraph, arcs: int) -> KernelDecoder:
    return KernelDecoder(graph.format.nodes, arcs, graph, _kernels(graph.format.default_codes), make_scratch)


def open_decoder(arrays: Arrays, nodes: int, arcs: int, settings: Settings) -> KernelDecoder:
    return decoder_of(open_graph(arrays, nodes, arcs, settings), arcs)
