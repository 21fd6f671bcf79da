"""Expanding the records of a Re-Pair stream."""

from functools import cache
from typing import NamedTuple

import numpy as np

from tightgraph.codec.bits.codes import read_gamma
from tightgraph.codec.bits.elias_fano import EliasFano, open_elias_fano, value_at
from tightgraph.codec.bits.stream import read_bits, readable
from tightgraph.codec.building.start_index import prefetch_records
from tightgraph.codec.common.arrays import Arrays
from tightgraph.codec.common.errors import DamagedData, OutputFull
from tightgraph.codec.formats.repair import Settings
from tightgraph.codec.formats.repair.pairing import MAX_ROUNDS
from tightgraph.codec.formats.repair.tokens import LONG_PHRASE, PHRASE, RUN, decoding_table, read_token
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.arrays import SLACK
from tightgraph.codec.jit.intrinsics import LANES, fill_lanes, get, outside, put, unlikely
from tightgraph.codec.jit.packing import I64, U8, U32, unpacker
from tightgraph.codec.querying.effort import spend, thread_meter
from tightgraph.codec.querying.kernel_decoder import KernelDecoder
from tightgraph.codec.querying.query_kernels import QueryKernels, query_kernels

_LIST_WORK, _ENTRY_WORK, _TOKEN_WORK = 40, 5, 7


class RePairGraph(NamedTuple):
    nodes: int
    max_degree: int
    gaps: bool
    reach_width: int
    stream: U8
    table: I64
    starts: EliasFano


class Stack(NamedTuple):
    """For each record that waits for a phrase: where it goes on, and how many arcs it then has left."""

    positions: I64
    arcs_left: I64
    meter: I64


def _make_stack(capacity: int) -> Stack:
    positions, arcs_left = np.zeros((2, MAX_ROUNDS + 1), np.int64)
    return Stack(positions, arcs_left, thread_meter())


@inline
def _open_list(graph: RePairGraph, node: int) -> tuple[int, int]:
    degree, position = read_gamma(graph.stream, value_at(graph.starts, node))
    if unlikely(degree > graph.max_degree):
        raise DamagedData("a list is longer than the graph allows")
    return degree, position


@inline
def _open_phrase(graph: RePairGraph, start: int, left: int, allowance: int) -> tuple[int, int]:
    """A phrase joins two symbols or more, so a list enters fewer than it has arcs: that ends any cycle."""
    arcs, position = read_gamma(graph.stream, start)
    if outside(arcs - 1, left) or unlikely(allowance == 0):
        raise DamagedData("a phrase is longer than its place, or contains itself")
    return arcs, position


@inline
def _push(stack: Stack, depth: int, position: int, left: int) -> int:
    """A record with nothing left is not returned to."""
    if unlikely(depth == MAX_ROUNDS):
        raise DamagedData("phrases nest too deeply")
    put(stack.positions, depth + 1, position)
    put(stack.arcs_left, depth + 1, left)
    return depth + (left > 0)


@inline
def _targets_of(graph: RePairGraph, kind: int, value: int, previous: int, left: int) -> tuple[int, int]:
    """The first of the consecutive targets that a step or a run stands for, and how many they are."""
    first, count = previous + (1 if kind == RUN else value), value if kind == RUN else 1
    if unlikely((first | (left - count) | (graph.nodes - first - count)) < 0):
        raise DamagedData("a list leaves the graph, or is longer than its degree")
    return first, count


@inline
def outdegree(graph: RePairGraph, stack: Stack, node: int) -> int:
    spend(stack.meter, _LIST_WORK)
    return _open_list(graph, node)[0]


@inline
def decode_list(graph: RePairGraph, stack: Stack, node: int, out: U32, at: int) -> int:
    degree, position = _open_list(graph, node)
    if unlikely(at + degree + SLACK > len(out)):
        raise OutputFull
    spend(stack.meter, _LIST_WORK + _ENTRY_WORK * degree)
    previous, base, left, allowance, depth = node, 0, degree, degree, 0
    while left:
        kind, value, after = read_token(graph.stream, position, graph.table)
        if kind == PHRASE:
            arcs, position = _open_phrase(graph, position - value, left, allowance)
            depth = _push(stack, depth, after, left - arcs)
            previous, left, allowance = base, arcs, allowance - 1
            continue
        first, count = _targets_of(graph, kind, value, previous, left)
        fill_lanes(out, at, first)
        fill_lanes(out, at + LANES, first + LANES)
        if unlikely(count > 2 * LANES):
            for done in range(2 * LANES, count, LANES):
                fill_lanes(out, at + done, first + done)
        previous, position, left, at = first + count - 1, after, left - count, at + count
        base = previous if graph.gaps else 0
        if left == 0:
            position, left, depth = get(stack.positions, depth), get(stack.arcs_left, depth), depth - 1
    return degree


@inline
def has_arc(graph: RePairGraph, stack: Stack, source: int, target: int) -> bool:
    """Walk the list as far as the target, stepping over long phrases that end before it."""
    left, position = _open_list(graph, source)
    previous, base, allowance, depth = source, 0, left, 0
    while left:
        spend(stack.meter, _TOKEN_WORK)
        kind, value, after = read_token(graph.stream, position, graph.table)
        if kind == PHRASE:
            start, previous = position - value, base
            count, position = _open_phrase(graph, start, left, allowance)
            last = target
            if count >= LONG_PHRASE:
                last = previous + read_bits(graph.stream, start - graph.reach_width, graph.reach_width)[0]
            if last >= target:
                depth = _push(stack, depth, after, left - count)
                left, allowance = count, allowance - 1
                continue
        else:
            first, count = _targets_of(graph, kind, value, previous, left)
            last = first + count - 1
            if last >= target:
                return first <= target
        previous, position, left = last, after, left - count
        base = previous if graph.gaps else 0
        if left == 0:
            position, left, depth = get(stack.positions, depth), get(stack.arcs_left, depth), depth - 1
    return False


@inline
def look_ahead(graph: RePairGraph, nodes: I64, i: int) -> None:
    prefetch_records(graph.starts, graph.stream, nodes, i)


@cache
def _kernels(gaps: bool) -> QueryKernels:
    unpack_graph = unpacker(RePairGraph, gaps=gaps)
    variant = "gaps" if gaps else "targets"
    return query_kernels(variant, unpack_graph, unpacker(Stack), decode_list, outdegree, has_arc, look_ahead)


class RePairDecoder(KernelDecoder):
    list_cost = 100


def open_decoder(arrays: Arrays, nodes: int, arcs: int, settings: Settings) -> RePairDecoder:
    graph = RePairGraph(
        nodes, min(nodes, arcs), settings.gaps, nodes.bit_length(), readable(arrays["stream"]),
        decoding_table(arrays["code_lengths"]), open_elias_fano(arrays.under("index"), nodes),
    )  # fmt: skip
    return RePairDecoder(nodes, arcs, graph, _kernels(settings.gaps), _make_stack)
