"""From a request's nodes to the rows of its answer, through kernels that are known only by address.

A GET is a batch of one. The work meter stops a codec that meets more than an event loop has time for.
"""

import numpy as np

from tightgraph.app.server.lane import shared
from tightgraph.app.server.lane.shared import (
    ADJACENCY,
    COSTLY_LIST,
    DEGREES,
    GAVE_UP,
    NO_LIMIT,
    Asked,
    Column,
    Direction,
    Ids,
    Turn,
    column_at,
    direction_at,
    ids_at,
    unpack_desk,
    unpack_route,
)
from tightgraph.app.server.lane.text import as_integer, require, write_number
from tightgraph.app.server.lane.values import read_values
from tightgraph.codec.jit import inline, subroutine
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64
from tightgraph.codec.jit.system import clock_ns
from tightgraph.codec.querying.decoder import LONG_LIST
from tightgraph.codec.querying.effort import LOOP_WORK, allow
from tightgraph.codec.querying.kept import is_marked
from tightgraph.codec.querying.query_kernels import unpack_workspace
from tightgraph.loaders.dictionary.base import UNKNOWN

_lists, _degrees, _has_arcs = shared.LISTS_KERNEL.call, shared.DEGREES_KERNEL.call, shared.ARCS_KERNEL.call
_positions_of, _restore_lists = shared.POSITIONS_KERNEL.call, shared.RESTORE_KERNEL.call
_translate = shared.INTEGERS_KERNEL.call
_find_names, _read_names = shared.FIND_NAMES_KERNEL.call, shared.READ_NAMES_KERNEL.call


@inline
def _copy_entries(source: np.ndarray, target: I64, at: int, shift: int) -> int:
    require(at + len(source) <= len(target))
    for i in range(len(source)):
        put(target, at + i, get(source, i) + shift)
    return at + len(source)


@subroutine
def _find_indexes(desk_at: int, column: Column) -> None:
    desk, ids, stop = unpack_desk(desk_at), ids_at(column.ids_at), column.start + column.count
    given, starts = desk.given, desk.given.starts[column.start : stop + 1]
    integers, indexes = given.integers[column.start : stop], given.indexes[column.start : stop]
    require(column.count * ids.search_work <= LOOP_WORK)
    if ids.is_named:
        require(column.is_text)
        _find_names(ids.to_indexes, ids.table_at, starts, given.text, desk.rows.name, indexes)
    else:
        for i in range(column.count if column.is_text else 0):
            integers[i] = as_integer(given.text[starts[i] : starts[i + 1]])
        _copy_entries(integers, indexes, 0, 0 if ids.to_indexes else -ids.first_id)
        if ids.to_indexes:
            _translate(ids.to_indexes, ids.table_at, ids.first_id, indexes)
    first_index, nodes = ids.first_index, ids.nodes
    for i in range(len(indexes)):
        index = get(indexes, i)
        put(indexes, i, first_index + index if (index >= 0) & (index < nodes) else UNKNOWN)


@inline
def _pair_up(desk_at: int, first: Column, second: Column, rows: int) -> int:
    """Gather the rows whose nodes the graph has, and count them. A lone node is paired with all."""
    desk, known = unpack_desk(desk_at), 0
    indexes, decoded, counts = desk.given.indexes, desk.decoded, desk.rows.counts
    start, step, other_start, other_step = first.start, first.count > 1, second.start, second.count > 1
    for row in range(rows):
        node, other = indexes[start + row * step], indexes[other_start + row * other_step]
        is_known = (node != UNKNOWN) & (other != UNKNOWN)
        decoded.nodes[known], decoded.others[known], counts[row] = node, other, is_known - 1
        known += is_known
    return known


@inline
def _find_stored(direction: Direction, nodes: I64, spare: I64) -> None:
    """Replace indexes by their positions in a reordered graph."""
    if direction.permutation_at:
        _positions_of(direction.positions_of, direction.permutation_at, nodes, spare)
        _copy_entries(spare[: len(nodes)], nodes, 0, 0)


@subroutine
def _decode(desk_at: int, query: int, direction: Direction, known: int, room: int) -> None:
    decoded = unpack_desk(desk_at).decoded
    kernel, graph = direction.kernel, direction.graph_at
    scratch, work = direction.scratch_at, direction.work_at
    allow(decoded.meter, LOOP_WORK)
    unpack_workspace(work).done[0] = 0
    nodes, others = decoded.nodes[:known], decoded.others[:known]
    _find_stored(direction, nodes, decoded.degrees)
    if query == DEGREES:
        _degrees(kernel, graph, scratch, work, nodes, decoded.degrees[:known])
    elif query == ADJACENCY:
        _find_stored(direction, others, decoded.degrees)
        _has_arcs(kernel, graph, scratch, work, nodes, others, decoded.flags[:known].view(np.bool_))
        for i in range(known):
            decoded.degrees[i] = decoded.flags[i]
    else:
        offsets = decoded.offsets[: known + 1]
        _lists(kernel, graph, scratch, work, nodes, offsets, decoded.targets[:room])
        require(offsets[known] <= unpack_desk(desk_at).rules.most_arcs)
        if direction.permutation_at:
            permutation = direction.permutation_at
            _restore_lists(direction.restore_lists, permutation, offsets, decoded.targets, decoded.spare)
        for i in range(known):
            decoded.degrees[i] = offsets[i + 1] - offsets[i]


@subroutine
def _cut_pages(desk_at: int, asked: Asked, offset: int, limit: int, shift: int) -> None:
    """Fill `Rows.ids` with the part of each list that was asked for."""
    desk = unpack_desk(desk_at)
    decoded, rows = desk.decoded, desk.rows
    is_whole, known, arcs = offset == 0 and limit == NO_LIMIT, 0, 0
    for row in range(asked.rows):
        if rows.counts[row] >= 0:
            if is_whole:
                arcs = decoded.offsets[known + 1]
            else:
                entries = decoded.targets[decoded.offsets[known] : decoded.offsets[known + 1]]
                arcs = _copy_entries(entries[offset:][:limit], rows.ids, arcs, shift)
            known += 1
        rows.offsets[row + 1] = arcs
    if is_whole:
        _copy_entries(decoded.targets[:arcs], rows.ids, 0, shift)
    asked.arcs = arcs


@subroutine
def _name_entries(desk_at: int, asked: Asked, ids: Ids) -> None:
    desk = unpack_desk(desk_at)
    rows = desk.rows
    entries, starts = rows.ids[: asked.arcs], rows.name_starts[: asked.arcs + 1]
    if ids.is_named:
        meter = desk.decoded.meter
        allow(meter, LOOP_WORK)
        done = _read_names(ids.to_ids, ids.table_at, entries, 0, starts, rows.names, rows.name, meter)
        require(done == len(entries))
    else:
        if ids.to_ids:
            _translate(ids.to_ids, ids.table_at, ids.first_id, entries)
        if not asked.is_quoted:
            return
        for i in range(len(entries)):
            starts[i + 1] = write_number(rows.names, starts[i], entries[i])
    require(starts[asked.arcs] <= desk.rules.most_name_bytes)


@subroutine
def ask_graph(desk_at: int, route_at: int, turn: Turn, asked: Asked) -> None:
    desk, route = unpack_desk(desk_at), unpack_route(route_at)
    first, second = column_at(desk.first_at), column_at(desk.second_at)
    direction = direction_at(route.directions[asked.is_inward])
    first.ids_at = route.ids[2 * asked.by_index + asked.is_inward]
    second.ids_at = route.ids[2 * asked.by_index + 1 - asked.is_inward]
    asked.is_quoted &= not asked.by_index
    other = second if route.query == ADJACENCY else first
    asked.rows, asked.arcs = max(first.count, other.count), 0
    require(asked.rows <= min(direction.most_nodes, desk.rules.most_nodes))
    require(min(first.count, other.count) in (1, asked.rows))
    require(not (ids_at(first.ids_at).is_unusable or ids_at(second.ids_at).is_unusable))
    _find_indexes(desk_at, first)
    if route.query == ADJACENCY:
        _find_indexes(desk_at, second)
    known = _pair_up(desk_at, first, other, asked.rows)
    asked.is_unknown = not (known or asked.is_post)
    if asked.is_unknown:
        return

    offset, limit, started = asked.offset, asked.limit, clock_ns()
    if turn.decoded_ns:
        offset, limit, asked.decode_ns, turn.decoded_ns = 0, NO_LIMIT, turn.decoded_ns, 0
    else:
        room = len(desk.decoded.targets)
        if not asked.is_post:
            turn.outcome, room = COSTLY_LIST, room if limit == NO_LIMIT else LONG_LIST
            marks = route.inward_marks if asked.is_inward else route.outward_marks
            require(not is_marked(marks, desk.decoded.nodes[0]))
        _decode(desk_at, route.query, direction, known, room)
        turn.outcome, asked.decode_ns = GAVE_UP, max(clock_ns() - started, 1)

    known = 0
    for row in range(asked.rows):
        if desk.rows.counts[row] >= 0:
            desk.rows.counts[row], known = desk.decoded.degrees[known], known + 1
    if route.query not in (DEGREES, ADJACENCY):
        ids = ids_at(second.ids_at)
        shift = (0 if ids.to_ids else ids.first_id) - ids.first_index
        _cut_pages(desk_at, asked, offset, limit, shift)
        if asked.pick_at:
            read_values(desk_at, asked, shift)
            asked.decode_ns = clock_ns() - started
        _name_entries(desk_at, asked, ids)
