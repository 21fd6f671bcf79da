"""Lists in either direction: a node's line of the k²-tree, and those of the virtual nodes that it reaches."""

from functools import cache
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common.arrays import Arrays
from tightgraph.codec.common.errors import DamagedData, OutputFull, ScratchFull
from tightgraph.codec.formats.k2.tree import Tree, flipped, largest_frontier, line_cost, most_cells, open_tree
from tightgraph.codec.formats.k2_repair import Settings
from tightgraph.codec.formats.k2_repair.lines import LineCache, find_line, make_line_cache
from tightgraph.codec.jit import inline, subroutine
from tightgraph.codec.jit.arrays import contains
from tightgraph.codec.jit.intrinsics import get, leading_zeros, put, unlikely
from tightgraph.codec.jit.packing import I64, U32, unpacker
from tightgraph.codec.querying.effort import spend, thread_meter
from tightgraph.codec.querying.kernel_decoder import KernelDecoder
from tightgraph.codec.querying.query_kernels import QueryKernels, query_kernels

_ARCS_PER_LINE = 32  # A line takes far longer than an arc, so a list of many lines is a hub too.
_LINES_A_LIST = 2  # roughly
_VISIT_WORK, _MERGE_WORK = 20, 3


class ReducedGraph(NamedTuple):
    nodes: int  # the real ones
    max_degree: int
    tree: Tree


class Scratch(NamedTuple):
    cache: LineCache
    queue: I64  # a node, then the virtual nodes that it reaches
    run_ends: I64  # each of those adds an ascending run to the list
    merged: U32
    meter: I64


def _make_scratch(capacity: int) -> Scratch:
    queue, run_ends = np.empty((2, capacity // _ARCS_PER_LINE), np.int64)
    return Scratch(make_line_cache(capacity), queue, run_ends, np.empty(capacity, np.uint32), thread_meter())


@inline
def _visit(graph: ReducedGraph, scratch: Scratch, head: int, tail: int) -> tuple[int, int, int]:
    """Queue the virtual nodes of the line at `head`. Returns where its real ones are, and the new tail."""
    start, split, stop = find_line(scratch.cache, graph.tree, graph.nodes, get(scratch.queue, head))
    if unlikely(tail + stop - split > 1 + graph.tree.side - graph.nodes):
        raise DamagedData("a list reaches a virtual node twice")
    if unlikely(tail + stop - split > len(scratch.queue)):
        raise ScratchFull
    spend(scratch.meter, _VISIT_WORK + stop - split)
    for i in range(split, stop):
        put(scratch.queue, tail + i - split, get(scratch.cache.places, i))
    return start, split, tail + stop - split


@inline
def _check_degree(graph: ReducedGraph, degree: int) -> None:
    if unlikely(degree > graph.max_degree):
        raise DamagedData("a list is longer than the graph allows")


@inline
def _merge_two(source: U32, start: int, middle: int, stop: int, target: U32) -> None:
    left, right, to = start, middle, start
    while left < middle and right < stop:
        first, second = get(source, left), get(source, right)
        put(target, to, min(first, second))
        left, right, to = left + (first <= second), right + (first > second), to + 1
    rest = left if left < middle else right
    for i in range(stop - to):
        put(target, to + i, get(source, rest + i))


@subroutine
def _merge_runs(entries: U32, run_ends: I64, runs: int, spare: U32) -> None:
    """Sort ascending runs that lie end to end, halving their number in each pass."""
    source, target, is_in_spare = entries, spare, False
    while runs > 1:
        start = 0
        for run in range(0, runs, 2):
            stop = get(run_ends, min(run + 1, runs - 1))
            _merge_two(source, start, get(run_ends, run), stop, target)
            put(run_ends, run >> 1, stop)
            start = stop
        source, target, is_in_spare, runs = target, source, not is_in_spare, (runs + 1) >> 1
    if is_in_spare:
        for i in range(len(entries)):
            put(entries, i, get(spare, i))


@inline
def decode_list(graph: ReducedGraph, scratch: Scratch, node: int, out: U32, at: int) -> int:
    put(scratch.queue, 0, node)
    head, tail, degree, runs = 0, 1, 0, 0
    while head < tail:
        start, stop, tail = _visit(graph, scratch, head, tail)
        _check_degree(graph, degree + stop - start)
        if unlikely(at + degree + stop - start > len(out)):
            raise OutputFull
        spend(scratch.meter, stop - start)
        for i in range(stop - start):
            put(out, at + degree + i, get(scratch.cache.places, start + i))
        degree += stop - start
        put(scratch.run_ends, runs, degree)
        head, runs = head + 1, runs + (stop > start)
    if runs > 1:
        if unlikely(degree > len(scratch.merged)):
            raise ScratchFull
        spend(scratch.meter, _MERGE_WORK * degree * (64 - leading_zeros(runs - 1)))
        _merge_runs(out[at : at + degree], scratch.run_ends, runs, scratch.merged)
    return degree


@inline
def list_length(graph: ReducedGraph, scratch: Scratch, node: int) -> int:
    put(scratch.queue, 0, node)
    head, tail, degree = 0, 1, 0
    while head < tail:
        start, stop, tail = _visit(graph, scratch, head, tail)
        head, degree = head + 1, degree + stop - start
        _check_degree(graph, degree)
    return degree


@inline
def has_arc(graph: ReducedGraph, scratch: Scratch, source: int, target: int) -> bool:
    put(scratch.queue, 0, source)
    head, tail = 0, 1
    while head < tail:
        start, stop, tail = _visit(graph, scratch, head, tail)
        if contains(scratch.cache.places, start, stop, target):
            return True
        head += 1
    return False


@cache
def _kernels() -> QueryKernels:
    unpackers = unpacker(ReducedGraph), unpacker(Scratch)
    return query_kernels("k2_repair", *unpackers, decode_list, list_length, has_arc)


class K2RePairDecoder(KernelDecoder):
    def __init__(self, graph: ReducedGraph, arcs: int) -> None:
        lines = 1 + graph.tree.side - graph.nodes
        max_capacity = max(largest_frontier(graph.tree), _ARCS_PER_LINE * lines)
        super().__init__(graph.nodes, arcs, graph, _kernels(), _make_scratch, max_capacity)
        self.list_cost = _LINES_A_LIST * line_cost(graph.tree)

    def transposed(self) -> "K2RePairDecoder":
        return K2RePairDecoder(self.graph._replace(tree=flipped(self.graph.tree)), self.arcs)


def open_decoder(arrays: Arrays, nodes: int, arcs: int, settings: Settings) -> K2RePairDecoder:
    tree = open_tree(arrays, settings.narrow_levels)
    (virtual_nodes,) = arrays.integers("virtual_nodes", 1)
    if tree.side != nodes + virtual_nodes or not 0 <= 2 * virtual_nodes <= most_cells(tree):
        raise DamagedData("the k²-tree is not as wide as the graph and its virtual nodes")
    return K2RePairDecoder(ReducedGraph(nodes, min(nodes, arcs, most_cells(tree)), tree), arcs)
