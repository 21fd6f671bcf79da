"""Reading the values and scores that an answer returns beside its nodes or its arcs.

A negative node stands for none, and its entries are null. Finding arcs clears the temporary memory.
"""

import numpy as np

from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.arrays import lower_bound
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.packing import I64
from tightgraph.codec.querying.decoder import LONG_LIST
from tightgraph.codec.querying.effort import spend
from tightgraph.codec.values.coding import NAN_BITS
from tightgraph.codec.values.kinds import NULL
from tightgraph.query.access.lists import Lists, Reader, find_entries, read_arcs
from tightgraph.query.access.spans import holds
from tightgraph.query.access.values import Projection, read_values
from tightgraph.query.algorithms.batches import PIECE_ARCS, find_distinct, next_lists
from tightgraph.query.workspace import Workspace, clear, empty, new, require_arcs, resized

_SEARCH_WORK, _LONG_LIST_WORK, _HOPEFUL_DEGREE = 100, 10_000, 512


@inline
def require_entries(work: Workspace, projection: Projection, count: int) -> None:
    """Refuse an answer that would be too large. Each value counts as an arc."""
    require_arcs(work, count * max(len(projection.columns), 1))


@inline
def place_in(lists: Lists, row: int, target: int) -> int:
    """Give the position of a node within one of the lists, or −1."""
    entries = lists.targets[lists.offsets[row] : lists.offsets[row + 1]]
    place = lower_bound(entries, 0, len(entries), target)
    return place if place < len(entries) and entries[place] == target else -1


@routine
def find_places(work: Workspace, reader: Reader, sources: I64, targets: I64, places: I64) -> None:
    """Find where each target is in its source's list, or −1. Each distinct list is read once."""
    owners = find_distinct(work, sources)
    at_once = min(LONG_LIST + _HOPEFUL_DEGREE * (len(owners.nodes) - 1), PIECE_ARCS)
    while next_lists(work, reader, owners, at_once, False):
        rows = owners.rows[owners.starts[owners.start] : owners.starts[owners.stop]]
        spend(work.meter, _SEARCH_WORK * len(rows) + _LONG_LIST_WORK * (not owners.lists))
        if owners.lists:
            for i in range(owners.start, owners.stop):
                for row in owners.rows[owners.starts[i] : owners.starts[i + 1]]:
                    places[row] = place_in(owners.lists, i - owners.start, targets[row])
            continue
        sought, found = (
            empty(work.temporary, len(rows), np.uint32),
            empty(work.temporary, len(rows), np.int64),
        )
        for i in range(len(rows)):
            sought[i] = targets[rows[i]]
        find_entries(work, reader, owners.nodes[owners.start], sought, found)
        for i in range(len(rows)):
            places[rows[i]] = found[i]


@routine
def _find_opposite_places(
    work: Workspace, opposite: Reader, owners: I64, others: I64, places: I64, found: I64
) -> None:
    """Find each arc that has a place in its owner's list in the list of its other end."""
    ends = empty(work.memory, len(places), np.int64)
    for i in range(len(places)):
        ends[i] = others[i] if places[i] >= 0 else -1
    find_places(work, opposite, ends, owners, found)
    for i in range(len(places)):
        if (found[i] >= 0) != (places[i] >= 0):
            raise DamagedData("the predecessors are not the reverse of the successors")


@routine
def project(
    work: Workspace, projection: Projection, nodes: I64, owners: I64, others: I64, places: I64
) -> None:
    """Read the scores of nodes, and the values at these places, if not negative, of their owners' lists.

    `others` are the entries at those places.
    """
    count, arcs = len(nodes), new(work.memory, Lists)
    reader = projection.reader
    reader = reader.outward if bool(reader) and bool(reader.outward) else reader
    known, offsets = empty(work.memory, count, np.uint32), empty(work.memory, len(places) + 1, np.int64)
    known_count = offsets[0] = 0
    for node in nodes:
        known[known_count] = node
        known_count += node >= 0
    for i in range(len(places)):
        offsets[i + 1] = offsets[i] + (places[i] >= 0)
    arcs.offsets, arcs.targets = offsets, known[:known_count]
    opposite = projection.opposite
    opposite_places = empty(work.memory, len(places) if opposite else 0, np.int64)
    if opposite:
        _find_opposite_places(work, opposite, owners, others, places, opposite_places)
    projection.entries = empty(work.memory, count * len(projection.columns), np.int64)
    for part, column in enumerate(projection.columns):
        values = projection.entries[part * count : (part + 1) * count]
        presence, found = (nodes, known_count) if column.is_score else (places, offsets[-1])
        clear(work.temporary)
        if bool(opposite) and not column.is_score and not column.tables[reader.direction]:
            arcs.nodes = others
            read_values(work, column, opposite, arcs, opposite_places, values[:found])
        else:
            arcs.nodes = owners
            read_values(work, column, reader, arcs, places, values[:found])
        for i in range(count - 1 if found < count else -1, -1, -1):  # Spread them out, with nulls between.
            found -= presence[i] >= 0
            values[i] = values[found] if presence[i] >= 0 else NAN_BITS if column.is_float else NULL


@inline
def project_nodes(work: Workspace, projection: Projection, nodes: I64) -> None:
    if len(projection.columns):
        project(work, projection, nodes, nodes[:0], nodes[:0], nodes[:0])


@routine
def project_arcs(work: Workspace, projection: Projection, sources: I64, targets: I64) -> None:
    """Read the values of the steps from sources to targets, and the scores of those targets."""
    reader, places = projection.reader, empty(work.memory, len(sources), np.int64)
    if not reader:
        project_nodes(work, projection, targets)
        return
    owners, others = resized(work.memory, sources, len(sources)), resized(work.memory, targets, len(targets))
    if reader.outward:  # Steps go back and forth between two sides, and each arc is in its source's list.
        reader = reader.outward
        for i in range(len(owners)):
            if owners[i] >= 0 and not holds(reader.span, owners[i]):
                owners[i], others[i] = others[i], owners[i]
    find_places(work, reader, owners, others, places)
    project(work, projection, targets, owners, others, places)


@routine
def look_up_arcs(work: Workspace, projection: Projection, sources: I64, targets: I64, verdicts: I64) -> None:
    """Read whether each arc exists, or −1 for an unknown pair. Values and scores are null where none does."""
    if not len(projection.columns):
        read_arcs(work, projection.reader, sources, targets, verdicts)
        return
    places, reached = empty(work.memory, len(sources), np.int64), empty(work.memory, len(sources), np.int64)
    find_places(work, projection.reader, sources, targets, places)
    for i in range(len(places)):
        verdicts[i] = -1 if sources[i] < 0 else places[i] >= 0
        reached[i] = targets[i] if places[i] >= 0 else -1
    project(work, projection, reached, sources, targets, places)
