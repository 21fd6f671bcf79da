"""Queries over deflated blocks. Each thread keeps its last block, and batches are visited in order."""

from typing import Any, NamedTuple

import numpy as np

from tightgraph.codec.bits.elias_fano import EliasFano, open_elias_fano
from tightgraph.codec.bits.stream import readable
from tightgraph.codec.common.arrays import Arrays
from tightgraph.codec.common.errors import DamagedData, OutputFull
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.formats.deflated.byte_code import ByteCode, read_line
from tightgraph.codec.formats.deflated.inflate import inflate, make_codes
from tightgraph.codec.jit import inline, subroutine
from tightgraph.codec.jit.arrays import SLACK, at, copy_run, lower_bound
from tightgraph.codec.jit.intrinsics import get, unlikely
from tightgraph.codec.jit.packing import I64, U8, U16, U32
from tightgraph.codec.querying.decoder import NO_LIMIT
from tightgraph.codec.querying.effort import spend, thread_meter
from tightgraph.codec.querying.kernel_decoder import KernelDecoder
from tightgraph.codec.querying.query_kernels import QueryKernels, query_kernels

BYTES_PER_ENTRY = 4  # of room for inflated bytes, for each entry of a scratch's capacity
BYTE_WORK = 5  # of inflating a byte and reading it
_LIST_WORK, _HUB_ENTRY_WORK = 30, 10


class Hubs(NamedTuple):
    nodes: U32
    degrees: U32
    starts: I64
    stream: U8


class Blocks(NamedTuple):
    nodes: int
    code: ByteCode
    stream: U8
    starts: EliasFano
    hubs: Hubs


class Buffers(NamedTuple):
    codes: U16  # the inflater's
    plain: U8  # the last block, inflated
    hub_plain: U8  # apart from it, so that a hub does not cost its neighbours their block
    targets: U32  # where a codec puts the list that it was asked for
    meter: I64


def open_blocks(arrays: Arrays, nodes: int, code: ByteCode, count: int) -> Blocks:
    starts = open_elias_fano(arrays.under("index/starts"), count + 1)
    stored = arrays.under("hubs")
    hubs = Hubs(stored["nodes"], stored["degrees"], stored["starts"], readable(stored["stream"]))
    return Blocks(nodes, code, readable(arrays["stream"]), starts, hubs)


def make_buffers(capacity: int) -> Buffers:
    plain, hub_plain = np.empty((2, BYTES_PER_ENTRY * capacity), np.uint8)
    return Buffers(make_codes(), plain, hub_plain, np.empty(capacity, np.uint32), thread_meter())


@inline
def _find_hub(blocks: Blocks, node: int) -> tuple[int, int]:
    """A node's place among the hubs and its degree, which is 0 if it is not one."""
    hubs = blocks.hubs
    place = lower_bound(hubs.nodes, 0, len(hubs.nodes), node)
    if place == len(hubs.nodes) or get(hubs.nodes, place) != node:
        return place, 0
    degree = at(hubs.degrees, place)
    if degree > blocks.nodes:
        raise DamagedData("an outdegree exceeds the size of the graph")
    return place, degree


@subroutine
def _read_hub(hubs: Hubs, place: int, nodes: int, code: ByteCode, codes: U16, plain: U8, out: U32) -> None:
    size = inflate(hubs.stream, at(hubs.starts, place), at(hubs.starts, place + 1), codes, plain, 0)[1]
    if read_line(plain, size, code, get(hubs.nodes, place), nodes, out)[0] != len(out):
        raise DamagedData("a hub's list does not match its outdegree")


def block_kernels(unpack_graph: Any, unpack_scratch: Any, find_list: Any) -> QueryKernels:
    """The kernels of a codec whose graph has `blocks` and whose scratch has `buffers`.

    `find_list(graph, scratch, node)` returns where in `buffers.targets` it has put the list that the
    node has in its block, and its length. At least SLACK entries follow it.
    """

    def decode_list(graph: Any, scratch: Any, node: int, out: U32, to: int) -> int:
        blocks, buffers = graph.blocks, scratch.buffers
        start, count = find_list(graph, scratch, node)
        place, hub_degree = _find_hub(blocks, node) if count == 0 else (0, 0)
        if unlikely(to + count + hub_degree + SLACK > len(out)):
            raise OutputFull
        spend(buffers.meter, _LIST_WORK + (count >> 2) + _HUB_ENTRY_WORK * hub_degree)
        copy_run(buffers.targets, start, out, to, count)
        if unlikely(hub_degree > 0):
            line = out[to : to + hub_degree]
            _read_hub(blocks.hubs, place, blocks.nodes, blocks.code, buffers.codes, buffers.hub_plain, line)
        return count + hub_degree

    def degree(graph: Any, scratch: Any, node: int) -> int:
        return find_list(graph, scratch, node)[1] or _find_hub(graph.blocks, node)[1]

    steps = inline(decode_list), inline(degree)
    return query_kernels("blocks", unpack_graph, unpack_scratch, *steps, module=find_list.__module__)


class BlockDecoder(KernelDecoder):
    """Inflates a block once for all the nodes of a batch that share it."""

    sort_above = 1

    def lists(self, nodes: np.ndarray, max_arcs: int = NO_LIMIT) -> Lists:
        if len(nodes) <= self.sort_above or (nodes[:-1] <= nodes[1:]).all():
            return super().lists(nodes, max_arcs)
        order = np.argsort(nodes)
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        return super().lists(nodes[order], max_arcs).take(places)
