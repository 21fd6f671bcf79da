"""Lists, degrees and adjacency, of one direction or both, from a file alone or under its overlay.

A negative node is one that the graph lacks, and its list is empty. Results lie in `Workspace.temporary`.
"""

import numpy as np

from tightgraph.codec.csr.lists import SENTINEL
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import get
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.jit.structs import struct_at
from tightgraph.codec.querying.decoder import NO_LIMIT
from tightgraph.codec.querying.effort import spend
from tightgraph.query.access.edits import may_differ
from tightgraph.query.access.live_lists import (
    find_live_entries,
    read_live_arcs,
    read_live_degrees,
    read_live_entries,
    read_live_lists,
    read_live_page,
)
from tightgraph.query.access.spans import Span, holds
from tightgraph.query.access.stored_lists import (
    INWARD,
    OUTWARD,
    Lists,
    Reader,
    find_stored_entries,
    read_stored_arcs,
    read_stored_degrees,
    read_stored_entries,
    read_stored_lists,
    read_stored_page,
)
from tightgraph.query.workspace import Workspace, empty, new

__all__ = ["INWARD", "OUTWARD", "Lists", "Reader"]

_MERGE_WORK = 5


def both_ways(outward: Reader, inward: Reader, stores_degrees: bool) -> Reader:
    """Return the graph without its directions: a node's list holds its successors and its predecessors."""
    return Reader(
        span=Span(stop=outward.nodes),
        nodes=outward.nodes,
        arcs=2 * outward.arcs,
        list_cost=outward.list_cost + inward.list_cost,
        stores_degrees=stores_degrees,
        outward=outward,
        inward=inward,
    )


@routine
def read_lists(work: Workspace, reader: Reader, nodes: I64, max_arcs: int) -> Lists:
    """Read whole lists, which must not be changed. The result is not set if they exceed `max_arcs`."""
    if reader.outward:
        return _read_both_ways(work, reader, nodes, max_arcs)
    if reader.stored:
        return read_live_lists(work, reader, nodes, max_arcs)
    return read_stored_lists(work, reader, nodes, max_arcs)


@routine
def _read_both_ways(work: Workspace, reader: Reader, nodes: I64, max_arcs: int) -> Lists:
    lists = new(work.temporary, Lists)
    lists.nodes, lists.outward = nodes, read_lists(work, reader.outward, nodes, max_arcs)
    if lists.outward:
        lists.inward = read_lists(work, reader.inward, nodes, max_arcs)
    if lists.inward:
        unite_halves(work, lists, False)
        if len(lists.targets) <= max_arcs:
            return lists
    return struct_at(Lists, 0)


@routine
def unite_halves(work: Workspace, lists: Lists, adds_weights: bool) -> None:
    """Merge the two directions. Opposite arcs become one, with the sum or the greater of their weights."""
    left, right = lists.outward, lists.inward
    if not (len(left.targets) and len(right.targets)):
        half = left if len(left.targets) else right
        lists.offsets, lists.targets, lists.weights = half.offsets, half.targets, half.weights
        return
    most, size = len(left.targets) + len(right.targets), 0
    spend(work.meter, _MERGE_WORK * most)
    offsets = empty(work.temporary, len(left.offsets), np.int64)
    targets = empty(work.temporary, most, np.uint32)
    weights, offsets[0] = empty(work.temporary, most if len(left.weights) else 0, np.float64), 0
    for row in range(len(offsets) - 1):
        i = left.offsets[row]
        j = right.offsets[row]
        left_stop = left.offsets[row + 1]
        right_stop = right.offsets[row + 1]
        while i < left_stop or j < right_stop:
            from_left = get(left.targets, i) if i < left_stop else SENTINEL + 1
            from_right = get(right.targets, j) if j < right_stop else SENTINEL + 1
            targets[size] = target = min(from_left, from_right)
            if len(weights):
                first = left.weights[i] if from_left == target else 0.0
                second = right.weights[j] if from_right == target else 0.0
                is_loop = target == lists.nodes[row]  # which both halves hold, but is one arc
                weights[size] = first + second if adds_weights and not is_loop else max(first, second)
            i, j, size = i + (from_left == target), j + (from_right == target), size + 1
        offsets[row + 1] = size
    lists.offsets, lists.targets, lists.weights = offsets, targets[:size], weights[:size]


@inline
def _reader_of_list(reader: Reader, node: int) -> Reader:
    """Give the reader that has a node's whole list, which is the file's unless the list may have changed."""
    if reader.outward:  # This is for two sides. On one, no reader holds both directions.
        reader = reader.outward if holds(reader.outward.span, node) else reader.inward
    return reader.stored if bool(reader.stored) and not may_differ(reader, node) else reader


@inline
def read_page(
    work: Workspace, reader: Reader, node: I64, offset: int, limit: int, max_arcs: int, page: Lists
) -> int:
    """Set `page.targets` to a part of the list of node[0], which must be known, and return its degree."""
    reader = _reader_of_list(reader, node[0])
    if reader.stored:
        return read_live_page(work, reader, node[0], offset, limit, max_arcs, page)
    return read_stored_page(work, reader, node, offset, limit, max_arcs, page)


@routine
def read_entries(work: Workspace, reader: Reader, node: int, positions: I64, entries: U32) -> None:
    """Read some entries of a long list, without the rest if the format allows."""
    reader = _reader_of_list(reader, node)
    if reader.stored:
        read_live_entries(work, reader, node, positions, entries)
    else:
        read_stored_entries(reader, node, positions, entries)


@routine
def find_entries(work: Workspace, reader: Reader, node: int, targets: U32, positions: I64) -> None:
    """Find where some nodes are in a long list, or −1."""
    reader = _reader_of_list(reader, node)
    if reader.stored:
        find_live_entries(work, reader, node, targets, positions)
    else:
        find_stored_entries(reader, node, targets, positions)


@routine
def read_degrees(work: Workspace, reader: Reader, nodes: I64, degrees: I64) -> None:
    """Read the length of each list, or −1 for a negative node."""
    if reader.outward:
        _degrees_both_ways(work, reader, nodes, degrees)
    elif reader.stored:
        read_live_degrees(work, reader, nodes, degrees)
    else:
        read_stored_degrees(work, reader, nodes, degrees)


@routine
def _degrees_both_ways(work: Workspace, reader: Reader, nodes: I64, degrees: I64) -> None:
    if reader.inward.span.first:  # On two sides a node has only the one list or the other.
        inward = empty(work.temporary, len(nodes), np.int64)
        read_degrees(work, reader.outward, nodes, degrees)
        read_degrees(work, reader.inward, nodes, inward)
        for i in range(len(nodes)):
            degrees[i] = max(degrees[i], inward[i])
    else:
        offsets = read_lists(work, reader, nodes, NO_LIMIT).offsets
        for i in range(len(nodes)):
            degrees[i] = offsets[i + 1] - offsets[i] - (nodes[i] < 0)


@routine
def read_arcs(work: Workspace, reader: Reader, sources: I64, targets: I64, verdicts: I64) -> None:
    """Read whether each source's list holds its target: 1, 0, or −1 if either node is negative."""
    if reader.outward:
        read_arcs(work, reader.outward, sources, targets, verdicts)
        reverse = empty(work.temporary, len(verdicts), np.int64)
        read_arcs(work, reader.outward, targets, sources, reverse)
        for i in range(len(verdicts)):
            verdicts[i] |= reverse[i]
    elif reader.stored:
        read_live_arcs(work, reader, sources, targets, verdicts)
    else:
        read_stored_arcs(work, reader, sources, targets, verdicts)
