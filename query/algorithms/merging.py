"""One page of many lists together, such as a feed. Ties go to the lower node, and then to the lower entry."""

import numpy as np

from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64
from tightgraph.codec.jit.structs import Struct, struct, struct_at
from tightgraph.query.access.filters import Filter, mark_kept
from tightgraph.query.access.lists import Reader
from tightgraph.query.access.values import Order, Projection, read_keys
from tightgraph.query.algorithms.batches import PIECE_ARCS, Distinct, find_distinct, next_lists
from tightgraph.query.algorithms.projecting import find_places, place_in, project, require_entries
from tightgraph.query.algorithms.search import NODE_MASK, ROW_SHIFT
from tightgraph.query.sorting import Top, finish, new_top, offer
from tightgraph.query.workspace import Workspace, empty


@struct
class Selection(Struct):
    """Which entries of a reader's lists are kept, and in what order."""

    reader: Reader
    filter: Filter
    order: Order


@struct
class Merged(Struct):
    matched: int
    unknown_nodes: int
    next_offset: int
    entries: I64
    via: I64
    values: Projection


@routine
def _offer_piece(work: Workspace, selection: Selection, owners: Distinct, top: Top) -> int:
    """Offer the entries in hand, labelled as row << 32 | entry, and return how many the filter kept."""
    lists, has_seconds = owners.lists, len(selection.order.columns) > 1
    offsets, targets = lists.offsets, lists.targets
    count = len(targets)
    keys, labels = empty(work.temporary, count, np.int64), empty(work.temporary, count, np.int64)
    seconds = empty(work.temporary, count * has_seconds, np.int64)
    read_keys(work, selection.order, selection.reader, lists, keys, seconds)
    for row in range(len(offsets) - 1):
        row_bits = owners.start + row << ROW_SHIFT
        for i in range(offsets[row], min(offsets[row + 1], count)):
            put(labels, i, row_bits | get(targets, i))
    if selection.filter.is_used:
        is_kept, count = empty(work.temporary, count, np.uint8), 0
        mark_kept(work, selection.filter, selection.reader, lists, is_kept)
        for i in range(len(is_kept)):
            put(keys, count, get(keys, i))
            put(labels, count, get(labels, i))
            if has_seconds:
                put(seconds, count, get(seconds, i))
            count += get(is_kept, i)
    offer(work, top, keys[:count], seconds[:count], labels[:count])
    return count


@routine
def merge_lists(
    work: Workspace, selection: Selection, nodes: I64, offset: int, limit: int, merged: Merged
) -> None:
    """Give a page of the entries of all the distinct nodes' lists."""
    owners, top, reader = find_distinct(work, nodes), struct_at(Top, 0), selection.reader
    merged.matched = 0
    merged.unknown_nodes = owners.starts[1] if len(nodes) and owners.nodes[0] < 0 else 0
    while next_lists(work, reader, owners, PIECE_ARCS, True):
        if not top:
            arcs = 0 if len(owners.degrees) else len(owners.lists.targets)
            for degree in owners.degrees:
                arcs += max(degree, 0)
            depth = min(offset, arcs) + min(limit, arcs)
            top = new_top(work.memory, min(depth, arcs, work.limits.arcs + 1))
        merged.matched += _offer_piece(work, selection, owners, top)
    count = finish(work, top) if top else 0
    require_entries(work, merged.values, count)
    labels = top.labels[offset:count] if top else nodes[:0]
    merged.entries, merged.via = (
        empty(work.memory, len(labels), np.int64),
        empty(work.memory, len(labels), np.int64),
    )
    places = empty(work.memory, len(labels), np.int64)
    for i in range(len(labels)):
        row, entry = labels[i] >> ROW_SHIFT, labels[i] & NODE_MASK
        merged.entries[i], merged.via[i] = entry, owners.nodes[row]
        places[i] = -1 if owners.start else place_in(owners.lists, row, entry)
    work.arcs, merged.next_offset = len(labels), count if count < merged.matched else -1
    if len(merged.values.columns):
        if owners.start:  # The lists came in pieces, of which only the last is at hand.
            find_places(work, reader, merged.via, merged.entries, places)
        project(work, merged.values, merged.entries, merged.via, merged.entries, places)
