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
from tightgraph.codec.values.coding import key_of
from tightgraph.codec.values.conditions import holds_float32
from tightgraph.codec.values.kinds import ValueType
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.stored.attached import ArcValue, NodeScore, Record
from tightgraph.query.access.lists import OUTWARD, Lists, Reader
from tightgraph.query.workspace import Workspace, empty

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
    record: Record
    type: ValueType
    only_side: Any  # If it is a score that one of two sides lacks, the other. It is found on first use.


def column_of(stored: ArcValue | NodeScore) -> Column:
    column = Column(is_float=stored.type.kind == "float", record=stored.record, type=stored.type)
    column.label_starts, column.label_text = Names.of(stored.type.labels)
    if isinstance(stored, NodeScore):
        column.is_score, column.tables = True, np.array([stored.table_at])
    else:
        directions = [stored.columns.get("out"), stored.columns.get("in")]
        column.tables = np.array([one.table_at if one else 0 for one in directions])
        column.starts = np.array([one.starts.table_at if one else 0 for one in directions])
    column.is_float32 = column.is_float and holds_float32(stored.coding)
    return column


@struct
class Projection(Struct):
    """The columns that an answer returns. Their `entries` lie one column after another."""

    columns: list[Column]
    reader: Reader  # of the lists that hold its arcs, if a column is a value of arcs
    opposite: Reader  # of the other direction, if a value is to be looked up there
    entries: I64


@routine
def read_scores(work: Workspace, column: Column, nodes: U32, out: I64) -> None:
    spend(work.meter, _SCORE_WORK * len(out))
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
def read_values(
    work: Workspace, column: Column, reader: Reader, lists: Lists, skipped: I64, out: I64
) -> None:
    """Read a value's bits for each entry of some lists, which begin after skipped[i] entries, if given."""
    started = clock_ns()
    if column.is_score:
        read_scores(work, column, lists.targets, out)
    elif not column.tables[reader.direction]:
        _refuse_direction(column)
    else:
        nodes, offsets = lists.nodes, lists.offsets
        spend(work.meter, _VALUE_WORK * len(out) + _RUN_WORK * len(nodes))
        owners = empty(work.temporary, len(nodes), np.int64)
        positions = empty(work.temporary, len(nodes), np.int64)
        for i in range(len(nodes)):
            put(owners, i, max(get(nodes, i), 0))  # An unknown node takes no values of node 0.
        _find_starts(column.starts[reader.direction], owners, positions)
        for i in range(len(skipped)):
            positions[i] += skipped[i] if offsets[i] < offsets[i + 1] else 0
        _read_runs(column.tables[reader.direction], positions, offsets, out)
    work.decode_ns += clock_ns() - started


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
