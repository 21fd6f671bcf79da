"""Queries over a grouped graph, and over its group graph.

A list stays as groups and masks until it is given out. Each thread keeps a window of lists in that form,
so a scan finds every referenced list already decoded.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tightgraph.codec.bits.context_codes import Huffman, open_huffman, read_symbol
from tightgraph.codec.bits.elias_fano import open_elias_fano, value_at
from tightgraph.codec.common.arrays import Arrays
from tightgraph.codec.common.errors import DamagedData, OutputFull, ScratchFull
from tightgraph.codec.csr.lists import SENTINEL
from tightgraph.codec.formats.bv.decoder import BVGraph, make_format
from tightgraph.codec.formats.bv.decoder import look_ahead as look_ahead_in_bv
from tightgraph.codec.formats.bv.record import FieldCodes, decode_body, read_outdegree, read_reference
from tightgraph.codec.formats.grouped import GROUP_GRAPH, Settings
from tightgraph.codec.formats.grouped.indicator import (
    CONTEXTS,
    SAME,
    bits_of,
    context_of,
    ends_of,
    mask_at,
    members_in,
    put_mask,
    read_mask,
)
from tightgraph.codec.jit import inline, subroutine
from tightgraph.codec.jit.arrays import SLACK, copy_run, lower_bound
from tightgraph.codec.jit.intrinsics import get, put, trailing_zeros, unlikely
from tightgraph.codec.jit.packing import I64, U32, unpacker
from tightgraph.codec.querying.effort import spend, thread_meter
from tightgraph.codec.querying.kernel_decoder import KernelDecoder
from tightgraph.codec.querying.query_kernels import query_kernels

_SLOTS = GROUP_GRAPH.window + 1  # a list's slot is its node modulo this, so never that of its reference
_SLOT_MASK = _SLOTS - 1
_LONGEST_CHAIN = GROUP_GRAPH.max_ref + 1
_CAPACITY_PER_GROUP = 4
_RECORD_WORK, _GROUP_WORK = 40, 20


class GroupedGraph(NamedTuple):
    groups: BVGraph
    code: Huffman
    size: int  # of a group: the paper's k
    nodes: int
    has_members: bool = True  # a constant in the kernels: those of the group graph read no indicator


class Scratch(NamedTuple):
    slot_nodes: I64  # whose list each slot holds, or −1
    slot_degrees: I64
    groups: U32  # the slots end to end, each as long as `copied`
    masks: I64
    copied: U32
    merged: U32
    chain_degrees: I64  # a record each, from a node down its references
    chain_references: I64
    chain_bodies: I64
    meter: I64


def make_scratch(capacity: int) -> Scratch:
    room = capacity // _CAPACITY_PER_GROUP + SLACK  # not a power of two, or the slots would share cache sets
    slot_nodes, slot_degrees = np.full((2, _SLOTS), -1, np.int64)
    groups, masks = np.empty(_SLOTS * room, np.uint32), np.empty(2 * _SLOTS * room, np.int64)
    copied, merged = np.empty((2, room), np.uint32)
    degrees, references, bodies = np.empty((3, _LONGEST_CHAIN), np.int64)
    return Scratch(
        slot_nodes, slot_degrees, groups, masks, copied, merged, degrees, references, bodies, thread_meter()
    )


@inline
def _slot(scratch: Scratch, node: int) -> tuple[int, int]:
    """Where a node's slot starts, and how many groups it holds."""
    return (node & _SLOT_MASK) * len(scratch.copied), get(scratch.slot_degrees, node & _SLOT_MASK)


@inline
def _read_indicators(
    graph: GroupedGraph,
    scratch: Scratch,
    own_group: int,
    own_member: int,
    position: int,
    start: int,
    stop: int,
    other: int,
) -> None:
    """Give a mask to each of groups[start:stop]. The referenced groups start at `other`."""
    stream = graph.groups.format.stream
    for i in range(start, stop):
        group = get(scratch.groups, i)
        while get(scratch.groups, other) < group:
            other += 1
        is_shared, is_own = get(scratch.groups, other) == group, group == own_group
        mask = mask_at(scratch.masks, other) if is_shared else (0, 0)
        other += is_shared
        symbol, position = read_symbol(graph.code, context_of(is_shared, is_own), stream, position)
        if symbol != SAME:
            mask, position = read_mask(stream, position, symbol, mask, own_member * is_own, graph.size)
        put_mask(scratch.masks, i, mask)


@inline
def _read_body(
    graph: GroupedGraph, scratch: Scratch, node: int, degree: int, reference: int, position: int
) -> None:
    """Decode the rest of a record into its slot. Any list that it refers to is in its own."""
    start = _slot(scratch, node)[0]
    if unlikely(degree + SLACK > len(scratch.copied)):
        raise ScratchFull
    spend(scratch.meter, _RECORD_WORK + _GROUP_WORK * degree)
    put(scratch.slot_nodes, node & _SLOT_MASK, -1)
    other, other_degree = _slot(scratch, node - reference) if reference else (start + degree, -1)
    own_group, own_member = divmod(node, graph.size)
    position = decode_body(
        graph.groups.format, own_group, degree, position, other, other_degree,
        scratch.copied, scratch.merged, scratch.groups, start,
    )  # fmt: skip
    put(scratch.groups, start + degree, SENTINEL)
    if graph.has_members:
        _read_indicators(graph, scratch, own_group, own_member, position, start, start + degree, other)
    put(scratch.slot_degrees, node & _SLOT_MASK, degree)
    put(scratch.slot_nodes, node & _SLOT_MASK, node)


@subroutine
def _fill_slot(graph: GroupedGraph, scratch: Scratch, node: int) -> None:
    """Walk down the references as far as a list that is held, then decode back up."""
    records, depth = graph.groups.format, 0
    while get(scratch.slot_nodes, node & _SLOT_MASK) != node:
        if unlikely(depth == _LONGEST_CHAIN):
            raise DamagedData("a chain of references is too long")
        degree, position = read_outdegree(records, value_at(graph.groups.offsets, node))
        reference, position = read_reference(records, node, position) if degree else (0, position)
        put(scratch.chain_degrees, depth, degree)
        put(scratch.chain_references, depth, reference)
        put(scratch.chain_bodies, depth, position)
        depth += 1
        if reference == 0:
            break
        node -= reference
    while depth:
        depth -= 1
        degree, reference = get(scratch.chain_degrees, depth), get(scratch.chain_references, depth)
        node += reference
        _read_body(graph, scratch, node, degree, reference, get(scratch.chain_bodies, depth))


@inline
def _groups_of(graph: GroupedGraph, scratch: Scratch, node: int) -> tuple[int, int]:
    """Where a node's groups and masks start and stop."""
    _fill_slot(graph, scratch, node)
    start, count = _slot(scratch, node)
    return start, start + count


@inline
def _expand(word: int, base: int, out: U32, at: int) -> int:
    while word:
        put(out, at, base + trailing_zeros(word))
        word, at = word & (word - 1), at + 1
    return at


@inline
def decode_list(graph: GroupedGraph, scratch: Scratch, node: int, out: U32, at: int) -> int:
    start, stop = _groups_of(graph, scratch, node)
    end = at
    for i in range(start, stop):
        mask, base = mask_at(scratch.masks, i), get(scratch.groups, i) * graph.size
        if unlikely(end + members_in(mask) > len(out)):
            raise OutputFull
        if unlikely(base + graph.size > graph.nodes) and base + ends_of(mask)[1] >= graph.nodes:
            raise DamagedData("a list holds a node that the graph does not have")
        end = _expand(mask[1], base + 64, out, _expand(mask[0], base, out, end))
    spend(scratch.meter, 2 * (stop - start) + end - at)
    return end - at


@inline
def degree(graph: GroupedGraph, scratch: Scratch, node: int) -> int:
    start, stop = _groups_of(graph, scratch, node)
    spend(scratch.meter, stop - start)
    count = 0
    for i in range(start, stop):
        count += members_in(mask_at(scratch.masks, i))
    return count


@inline
def has_arc(graph: GroupedGraph, scratch: Scratch, source: int, target: int) -> bool:
    start, stop = _groups_of(graph, scratch, source)
    group, member = divmod(target, graph.size)
    place = lower_bound(scratch.groups, start, stop, group)
    return get(scratch.groups, place) == group and bits_of(mask_at(scratch.masks, place), member, 1) == 1


@inline
def decode_groups(graph: GroupedGraph, scratch: Scratch, node: int, out: U32, at: int) -> int:
    start, stop = _groups_of(graph, scratch, node)
    if at + stop - start + SLACK > len(out):
        raise OutputFull
    spend(scratch.meter, stop - start)
    copy_run(scratch.groups, start, out, at, stop - start)
    return stop - start


@inline
def look_ahead(graph: GroupedGraph, nodes: I64, i: int) -> None:
    look_ahead_in_bv(graph.groups, nodes, i)


def _unpackers(has_members: bool) -> tuple[Any, Any]:
    constants = {"default_codes": True, "min_interval": GROUP_GRAPH.min_interval, "has_members": has_members}
    return unpacker(GroupedGraph, **constants), unpacker(Scratch)


_MEMBER_KERNELS = query_kernels("members", *_unpackers(True), decode_list, degree, has_arc, look_ahead)
_GROUP_KERNELS = query_kernels("groups", *_unpackers(False), decode_groups)


class GroupedDecoder(KernelDecoder):
    list_cost = 300

    def __init__(self, graph: GroupedGraph, arcs: int, group_arcs: int) -> None:
        self._group_arcs = group_arcs
        self._most = _CAPACITY_PER_GROUP * graph.groups.format.nodes
        super().__init__(graph.nodes, arcs, graph, _MEMBER_KERNELS, make_scratch, self._most)

    def group_graph(self) -> KernelDecoder:
        """The paper's approximation: each node's list is the groups that it links to."""
        return self._group_graph

    @cached_property
    def _group_graph(self) -> KernelDecoder:
        return KernelDecoder(
            self.nodes, self._group_arcs, self.graph, _GROUP_KERNELS, make_scratch, self._most
        )


def open_decoder(arrays: Arrays, nodes: int, arcs: int, settings: Settings) -> GroupedDecoder:
    (group_arcs,) = arrays.integers("group_arcs", 1)
    if not 0 <= group_arcs <= arcs:
        raise DamagedData("the group graph has more arcs than the graph")
    groups = -(-nodes // settings.group)
    window, min_interval = GROUP_GRAPH.window, GROUP_GRAPH.min_interval
    records = make_format(arrays["stream"], groups, group_arcs, window, min_interval, FieldCodes())
    group_graph = BVGraph(records, open_elias_fano(arrays.under("index"), nodes + 1))
    graph = GroupedGraph(group_graph, open_huffman(arrays.under("code"), CONTEXTS), settings.group, nodes)
    return GroupedDecoder(graph, arcs, group_arcs)
