"""The lists of a live graph. Those without changes cost one test, and are read from the file together."""

import numpy as np

from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.jit.structs import Struct, address_of, struct, struct_at
from tightgraph.codec.jit.system import copy_memory
from tightgraph.codec.querying.effort import spend
from tightgraph.query.access.edits import Edits, copy_part, edits_of, may_differ, place_of
from tightgraph.query.access.stored_lists import (
    Lists,
    Reader,
    read_stored_arcs,
    read_stored_degrees,
    read_stored_lists,
)
from tightgraph.query.sorting import sort_by_keys
from tightgraph.query.workspace import Workspace, empty, new, refuse_arcs, resized

_SEARCH_WORK = 100


@struct
class Changed(Struct):
    """The rows of a batch whose lists may differ from the stored ones, in the order of their nodes."""

    rows: I64
    nodes: I64
    others: I64  # the batch, with −1 in those rows
    edits: Edits  # of the last one that was asked for


@routine
def find_changed(work: Workspace, reader: Reader, nodes: I64) -> Changed:
    """Give the rows with changes. The result is not set if there are none."""
    first = 0
    while first < len(nodes) and not may_differ(reader, nodes[first]):
        first += 1
    if first == len(nodes):
        return struct_at(Changed, 0)
    changed, room, count = new(work.temporary, Changed), empty(work.temporary, 2 * len(nodes), np.int64), 0
    rows, own, others = room[: len(nodes)], room[len(nodes) :], resized(work.temporary, nodes, len(nodes))
    for row in range(first, len(nodes)):
        if may_differ(reader, nodes[row]):
            rows[count], own[count], others[row], count = row, nodes[row], -1, count + 1
    changed.rows, changed.nodes, changed.others = rows[:count], own[:count], others
    sort_by_keys(work, changed.nodes, changed.rows)
    return changed


@inline
def next_edits(work: Workspace, reader: Reader, changed: Changed, i: int) -> Edits:
    """Give the list of the i-th changed row, after that of the one before. A repeated node is read once."""
    if not i or changed.nodes[i] != changed.nodes[i - 1]:
        changed.edits = edits_of(work, reader, changed.nodes[i])
    return changed.edits


@routine
def read_live_lists(work: Workspace, reader: Reader, nodes: I64, max_arcs: int) -> Lists:
    changed = find_changed(work, reader, nodes)
    lists = read_stored_lists(work, reader.stored, changed.others if changed else nodes, max_arcs)
    if not (bool(changed) and bool(lists)):
        return lists
    stored, offsets, arcs = lists.offsets, empty(work.temporary, len(nodes) + 1, np.int64), len(lists.targets)
    edits_at = empty(work.temporary, len(nodes), np.int64)
    for i in range(len(changed.rows)):
        edits = next_edits(work, reader, changed, i)
        edits_at[changed.rows[i]], arcs = address_of(edits), arcs + edits.degree
        if arcs > max_arcs:
            return struct_at(Lists, 0)
    targets, offsets[0] = empty(work.temporary, arcs, np.uint32), 0
    for row in range(len(nodes)):
        start, size = offsets[row], stored[row + 1] - stored[row]
        if changed.others[row] == nodes[row]:
            copy_memory(lists.targets[stored[row] :], targets, start, 4 * size)
        else:
            edits = struct_at(Edits, edits_at[row])
            size = edits.degree
            copy_part(work, edits, 0, targets[start : start + size], False)
        offsets[row + 1] = start + size
    lists.nodes, lists.offsets, lists.targets = nodes, offsets, targets
    return lists


@routine
def read_live_page(
    work: Workspace, reader: Reader, node: int, offset: int, limit: int, max_arcs: int, page: Lists
) -> int:
    edits = edits_of(work, reader, node)
    start = min(offset, edits.degree)
    size = min(limit, edits.degree - start)
    if size > max_arcs:
        refuse_arcs(max_arcs)
    page.targets = empty(work.temporary, size, np.uint32)
    copy_part(work, edits, start, page.targets, False)
    return edits.degree


@routine
def read_live_entries(work: Workspace, reader: Reader, node: int, positions: I64, entries: U32) -> None:
    edits = edits_of(work, reader, node)
    spend(work.meter, _SEARCH_WORK * len(positions))
    for i in range(len(positions)):
        copy_part(work, edits, positions[i], entries[i : i + 1], False)


@routine
def find_live_entries(work: Workspace, reader: Reader, node: int, targets: U32, positions: I64) -> None:
    edits = edits_of(work, reader, node)
    spend(work.meter, _SEARCH_WORK * len(targets))
    for i in range(len(targets)):
        positions[i] = place_of(edits, np.int64(targets[i]))  # type: ignore[arg-type]


@routine
def read_live_degrees(work: Workspace, reader: Reader, nodes: I64, degrees: I64) -> None:
    changed = find_changed(work, reader, nodes)
    read_stored_degrees(work, reader.stored, changed.others if changed else nodes, degrees)
    for i in range(len(changed.rows) if changed else 0):
        degrees[changed.rows[i]] = next_edits(work, reader, changed, i).degree


@routine
def read_live_arcs(work: Workspace, reader: Reader, sources: I64, targets: I64, verdicts: I64) -> None:
    changed, stored_nodes = find_changed(work, reader, sources), reader.overlay.stored_nodes
    stored_targets = empty(work.temporary, len(targets), np.int64)
    for i in range(len(targets)):
        stored_targets[i] = targets[i] if targets[i] < stored_nodes else -1
    read_stored_arcs(work, reader.stored, changed.others if changed else sources, stored_targets, verdicts)
    for i in range(len(targets)):
        if min(sources[i], targets[i]) >= 0:
            verdicts[i] = max(verdicts[i], 0)  # No stored list holds a new node.
    for i in range(len(changed.rows) if changed else 0):
        row, edits = changed.rows[i], next_edits(work, reader, changed, i)
        if targets[row] >= 0:
            verdicts[row] = place_of(edits, targets[row]) >= 0
