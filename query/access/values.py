"""The values of arcs and the scores of nodes, as they are returned and as they order a list."""

from typing import Any

import numpy as np

from tightgraph.codec.common.errors import BadQuery
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import callback, linked, routine
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64, U8, U32
from tightgraph.codec.jit.structs import Struct, struct
from tightgraph.codec.jit.system import clock_ns
from tightgraph.codec.querying.effort import spend
from tightgraph.codec.values import arcs, scores
from tightgraph.codec.values.coding import NAN_BITS, key_of
from tightgraph.codec.values.conditions import holds_float32
from tightgraph.codec.values.kinds import NULL, ValueType
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.live.overlay import Conversion, converted, newest, value_of
from tightgraph.loaders.live.schema import LiveColumn
from tightgraph.loaders.stored.attached import ArcValue, NodeScore, Record
from tightgraph.query.access.edits import IN_OVERLAY, copy_part
from tightgraph.query.access.lists import OUTWARD, Lists, Reader
from tightgraph.query.access.live_lists import Changed, find_changed, next_edits
from tightgraph.query.workspace import Workspace, empty, new

_find_starts, _read_runs = linked(arcs.find_starts), linked(arcs.read_runs)
_read_scores = linked(scores.read_scores)
_SCORE_WORK, _VALUE_WORK, _RUN_WORK = 3, 6, 30


@struct
class Column(Struct):
    """A value of arcs, or a score of the nodes that lists hold. It does not keep its graph alive."""

    is_score: bool
    is_float: bool
    is_float32: bool
    tables: I64  # by direction, with 0 for one that the value is not stored in
    starts: I64
    label_starts: I64  # The labels are in byte order.
    label_text: U8
    conversion: Conversion  # set for a live graph, of which `tables` and `starts` describe the file
    record: Record
    type: ValueType
    only_side: Any  # If it is a score that one of two sides lacks, the other. It is found on first use.


def column_of(given: ArcValue | NodeScore | LiveColumn) -> Column:
    column = Column(is_float=given.type.kind == "float", record=given.record, type=given.type)
    column.label_starts, column.label_text = Names.of(given.type.labels)
    if isinstance(given, LiveColumn):
        stored, column.conversion, column.is_float32 = given.stored, given.rule.conversion, given.is_float32
    else:
        stored, column.is_float32 = given, column.is_float and holds_float32(given.coding)
    if not isinstance(stored, ArcValue):
        column.is_score, column.tables = True, np.array([stored.table_at if stored else 0])
    else:
        directions = [stored.columns.get("out"), stored.columns.get("in")]
        column.tables = np.array([one.table_at if one else 0 for one in directions])
        column.starts = np.array([one.starts.table_at if one else 0 for one in directions])
    return column


@struct
class Projection(Struct):
    """The columns that an answer returns. Their `entries` lie one column after another."""

    columns: list[Column]
    reader: Reader  # of the lists that hold its arcs, if a column is a value of arcs
    opposite: Reader  # of the other direction, if a value is to be looked up there
    entries: I64


@inline
def _convert_stored(conversion: Conversion, out: I64) -> None:
    if conversion.typed_at or conversion.widened_at or len(conversion.places):
        for i in range(len(out)):
            out[i] = converted(conversion, out[i], 0)


@routine
def _read_live_scores(work: Workspace, column: Column, nodes: U32, out: I64) -> None:
    conversion, overlay, limit, greatest = column.conversion, column.conversion.overlay, work.limit[0], 0
    stored, stored_nodes = nodes, overlay.stored_nodes
    for i in range(len(nodes)):
        greatest = max(greatest, get(nodes, i))
    if greatest >= stored_nodes:
        stored = empty(work.temporary, len(nodes), np.uint32)
        for i in range(len(nodes)):
            put(stored, i, get(nodes, i) if get(nodes, i) < stored_nodes else 0)
    if not conversion.typed_at:
        _read_scores(column.tables[0], stored, out)
    _convert_stored(conversion, out)
    for i in range(len(nodes) if greatest >= stored_nodes or conversion.scores.size else 0):
        entry = newest(overlay, conversion.scores, get(nodes, i), limit)
        if entry:
            out[i] = value_of(conversion, entry)
        elif get(nodes, i) >= stored_nodes:
            out[i] = NAN_BITS if column.is_float else NULL


@routine
def read_scores(work: Workspace, column: Column, nodes: U32, out: I64) -> None:
    spend(work.meter, _SCORE_WORK * len(out))
    if column.conversion:
        _read_live_scores(work, column, nodes[: len(out)], out[: len(nodes)])
    else:
        _read_scores(column.tables[0], nodes[: len(out)], out[: len(nodes)])


@callback
def _refuse_direction(column: Column) -> None:
    name, lists = column.record.name, ("successors", "predecessors")
    stored, needed = lists if column.tables[OUTWARD] else reversed(lists)
    raise BadQuery(
        f"the value {name!r} is stored beside the {stored} only, and this query needs it beside the "
        f"{needed}; leave it out, or build the graph again with --store {name}=both"
    )


@routine
def _read_stored(
    work: Workspace, column: Column, direction: int, lists: Lists, skipped: I64, out: I64
) -> None:
    nodes, offsets = lists.nodes, lists.offsets
    spend(work.meter, _VALUE_WORK * len(out) + _RUN_WORK * len(nodes))
    owners = empty(work.temporary, len(nodes), np.int64)
    positions = empty(work.temporary, len(nodes), np.int64)
    for i in range(len(nodes)):
        put(owners, i, max(get(nodes, i), 0))  # An unknown node takes no values of node 0.
    _find_starts(column.starts[direction], owners, positions)
    for i in range(len(skipped)):
        positions[i] += skipped[i] if offsets[i] < offsets[i + 1] else 0
    _read_runs(column.tables[direction], positions, offsets, out)


@routine
def _find_origins(
    work: Workspace, reader: Reader, changed: Changed, lists: Lists, skipped: I64, origins: U32
) -> None:
    offsets = lists.offsets
    for row in range(len(lists.nodes)):
        for i in range(offsets[row], offsets[row + 1]):
            origins[i] = i - offsets[row] + (skipped[row] if len(skipped) else 0)
    for i in range(len(changed.rows)):
        edits, row = next_edits(work, reader, changed, i), changed.rows[i]
        own = origins[offsets[row] : offsets[row + 1]]
        if len(own):
            copy_part(work, edits, get(own, 0), own, True)


@routine
def _read_live(work: Workspace, column: Column, reader: Reader, lists: Lists, skipped: I64, out: I64) -> None:
    """Read the stretches that lie together in the file, and then put the overlay's values between them."""
    conversion, changed = column.conversion, find_changed(work, reader, lists.nodes)
    origins = empty(work.temporary, lists.offsets[len(lists.nodes)] if changed else 0, np.uint32)
    if changed:
        _find_origins(work, reader, changed, lists, skipped, origins)
        runs, nodes, count = new(work.temporary, Lists), empty(work.temporary, len(origins), np.int64), 0
        skipped = empty(work.temporary, len(origins), np.int64)
        offsets = empty(work.temporary, len(origins) + 1, np.int64)
        for row in range(len(lists.nodes)):
            for i in range(lists.offsets[row], lists.offsets[row + 1]):
                is_stored = get(origins, i) < IN_OVERLAY  # Any other is read as the file's first, for now.
                if i == lists.offsets[row] or not is_stored or get(origins, i) != get(origins, i - 1) + 1:
                    nodes[count], skipped[count] = lists.nodes[row] * is_stored, get(origins, i) * is_stored
                    offsets[count], count = i, count + 1
        offsets[count] = len(origins)
        runs.nodes, runs.offsets = nodes[:count], offsets[: count + 1]
        lists, skipped = runs, skipped[:count]
    if not conversion.typed_at:
        _read_stored(work, column, reader.direction, lists, skipped, out)
    _convert_stored(conversion, out)
    for i in range(len(origins)):
        if get(origins, i) >= IN_OVERLAY:
            out[i] = value_of(conversion, get(origins, i) - IN_OVERLAY)


@routine
def read_values(
    work: Workspace, column: Column, reader: Reader, lists: Lists, skipped: I64, out: I64
) -> None:
    """Read a value's bits for each entry of some lists, which begin after skipped[i] entries, if given."""
    started, before = clock_ns(), work.decode_ns
    if column.is_score:
        read_scores(work, column, lists.targets, out)
    elif not column.tables[reader.direction]:
        _refuse_direction(column)
    elif column.conversion:
        _read_live(work, column, reader, lists, skipped, out)
    else:
        _read_stored(work, column, reader.direction, lists, skipped, out)
    work.decode_ns = before + clock_ns() - started


@inline
def _to_keys(column: Column, values: I64, sign: int) -> None:
    """Replace values by integers in the same order, or the reverse if `sign` is −1. Nulls become NULL."""
    if column.is_float:
        for i in range(len(values)):
            put(values, i, sign * key_of(get(values, i)))
    elif sign < 0:
        for i in range(len(values)):
            put(values, i, -get(values, i))  # NULL is its own negation.


@struct
class Order(Struct):
    """The columns of a `sort`, of which there are up to two."""

    columns: list[Column]
    signs: I64  # 1 for each that descends, and otherwise −1


@routine
def read_keys(work: Workspace, order: Order, reader: Reader, lists: Lists, keys: I64, seconds: I64) -> None:
    """Read the keys of whole lists' entries, which are greatest for the first in order."""
    if not len(order.columns):
        keys[:] = 0
    for i in range(len(order.columns)):
        own = seconds if i else keys
        read_values(work, order.columns[i], reader, lists, own[:0], own)
        _to_keys(order.columns[i], own, order.signs[i])
