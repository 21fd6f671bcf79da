"""The values of arcs and the scores of nodes, and the filters and weights that are made of them."""

from collections.abc import Callable

import numpy as np

from tightgraph.codec.common.errors import BadQuery
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import callback, linked, routine
from tightgraph.codec.jit.intrinsics import get, outside, put
from tightgraph.codec.jit.packing import I64, U8, U32
from tightgraph.codec.jit.structs import Struct, struct
from tightgraph.codec.jit.system import clock_ns
from tightgraph.codec.querying.effort import spend
from tightgraph.codec.values import arcs, scores
from tightgraph.codec.values.coding import FLOATS, NAN_BITS, TABLE, Coding, float_of, key_of
from tightgraph.codec.values.kinds import NULL, ValueType
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.stored.attached import ArcValue, NodeScore, Record
from tightgraph.query.access.lists import Lists, Reader, unite_halves
from tightgraph.query.workspace import Workspace, empty, zeros

_find_starts, _read_runs = linked(arcs.find_starts), linked(arcs.read_runs)
_read_scores = linked(scores.read_scores)
_FLOAT32_STEP = 1 << 29  # between the keys of neighbouring float32 values
_SCORE_WORK, _VALUE_WORK, _RUN_WORK = 3, 6, 30


@struct
class Column(Struct):
    """A value of arcs, or a score of the nodes that lists hold. It does not keep its graph alive."""

    is_score: bool
    is_float: bool
    is_float32: (
        bool  # Its bounds are rounded as its values were, or 0.7.. would lose the 0.7 that it was given.
    )
    tables: I64  # by direction
    starts: I64
    label_starts: I64  # The labels are in byte order.
    label_text: U8
    record: Record
    type: ValueType


def _holds_float32(coding: Coding) -> bool:
    """Say whether floats were widened from 32 bits. Short decimals that fit those too are FRACTIONS."""
    if coding.form != TABLE:
        return coding.form == FLOATS and not coding.step % _FLOAT32_STEP
    values = coding.table.view(np.float64)
    with np.errstate(all="ignore"):
        are_decimals = np.array_equal(values.round(9), values, equal_nan=True)
    return not (coding.table % _FLOAT32_STEP).any() and not are_decimals


def column_of(stored: ArcValue | NodeScore) -> Column:
    column = Column(is_float=stored.type.kind == "float", record=stored.record, type=stored.type)
    column.label_starts, column.label_text = Names.of(stored.type.labels)
    if isinstance(stored, NodeScore):
        column.is_score, column.tables, coding = True, np.array([stored.table_at]), stored.coding
    else:
        column.tables = np.array([one.table_at for one in stored.columns.values()])
        column.starts = np.array([one.starts.table_at for one in stored.columns.values()])
        coding = stored["out"].coding
    column.is_float32 = column.is_float and _holds_float32(coding)
    return column


@routine
def read_scores(work: Workspace, column: Column, nodes: U32, out: I64) -> None:
    spend(work.meter, _SCORE_WORK * len(out))
    _read_scores(column.tables[0], nodes[: len(out)], out[: len(nodes)])


@routine
def read_values(
    work: Workspace, column: Column, reader: Reader, lists: Lists, skipped: I64, out: I64
) -> None:
    """Read a value's bits for each entry of some lists, which begin after skipped[i] entries, if given."""
    started = clock_ns()
    if column.is_score:
        read_scores(work, column, lists.targets, out)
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
def spread(column: Column, values: I64, presence: I64, count: int) -> None:
    """Move the first `count` values to the places whose `presence` is not negative, with nulls between."""
    for i in range(len(values) - 1, -1, -1):
        count -= presence[i] >= 0
        values[i] = values[count] if presence[i] >= 0 else NAN_BITS if column.is_float else NULL


@inline
def to_keys(column: Column, values: I64, sign: int) -> None:
    """Replace values by integers in the same order, or the reverse if `sign` is −1. Nulls become NULL."""
    if column.is_float:
        for i in range(len(values)):
            put(values, i, sign * key_of(get(values, i)))
    elif sign < 0:
        for i in range(len(values)):
            put(values, i, -get(values, i))  # NULL is its own negation.


@struct
class Condition(Struct):
    """A closed range of keys, which no null lies in, or a set of labels."""

    column: Column
    low: int
    high: int
    labels: U8  # 1 for each label that is kept; empty for a range
    takes_labels: bool  # What its bounds may be written as follows from its column.
    takes_numbers: bool
    microseconds: int  # in one of the column's units, or 0 if no time can bound it


@struct
class Filter(Struct):
    """Which arcs a query keeps or follows, and how much each weighs."""

    is_used: bool
    conditions: list[Condition]
    has_prefix: bool
    weight: Column
    scale: float  # a power of two, by which chances are kept away from the ends of a float's range
    are_chances: bool
    prefix_test: Callable[[np.ndarray], np.ndarray]


@callback
def _test_prefix(filter: Filter, targets: U32, is_kept: U8) -> None:
    is_kept &= filter.prefix_test(targets)


@inline
def _nearest_float32(key: int) -> int:
    magnitude = abs(key)
    magnitude = (magnitude + _FLOAT32_STEP // 2 - 1 + (magnitude // _FLOAT32_STEP & 1)) & -_FLOAT32_STEP
    return magnitude if key >= 0 else -magnitude


@routine
def mark_kept(work: Workspace, filter: Filter, reader: Reader, lists: Lists, is_kept: U8) -> None:
    """Mark the entries of whole lists that meet every condition."""
    is_kept[:] = 1
    keys = empty(work.temporary, len(is_kept) if len(filter.conditions) else 0, np.int64)
    for condition in filter.conditions:
        read_values(work, condition.column, reader, lists, keys[:0], keys)
        to_keys(condition.column, keys, 1)
        low, high, labels = condition.low, condition.high, condition.labels
        if condition.column.is_float32:
            low, high = _nearest_float32(low), _nearest_float32(high)
        for i in range(len(keys) if len(labels) else 0):
            put(
                is_kept,
                i,
                0 if outside(get(keys, i), len(labels)) else get(is_kept, i) & get(labels, get(keys, i)),
            )
        for i in range(0 if len(labels) else len(keys)):
            put(is_kept, i, get(is_kept, i) & (get(keys, i) >= low) & (get(keys, i) <= high))
    if filter.has_prefix and len(is_kept):
        _test_prefix(filter, lists.targets, is_kept)


@callback
def _refuse_weight(column: Column, weight: float) -> None:
    name = column.record.name
    raise BadQuery(
        f"weight: a random choice cannot take a negative weight, and an arc has {name} {weight:g}; "
        f"leave such arcs out with where={name}:0.."
    )


@routine
def weigh(work: Workspace, filter: Filter, reader: Reader, lists: Lists) -> None:
    """Set the weights of whole lists. An arc that the filter drops, or whose weight is null, weighs 0."""
    if reader.outward:
        weigh(work, filter, reader.outward, lists.outward)
        weigh(work, filter, reader.inward, lists.inward)
        unite_halves(work, lists, bool(filter.weight))
        return
    count, column, least = len(lists.targets), filter.weight, 0.0
    is_kept, weights = empty(work.temporary, count, np.uint8), zeros(work.temporary, count, np.float64)
    mark_kept(work, filter, reader, lists, is_kept)
    lists.weights, values = weights, weights.view(np.int64)
    if not column:
        for i in range(count):
            weights[i] = get(is_kept, i)
        return
    read_values(work, column, reader, lists, values[:0], values)
    is_float, scale = column.is_float, filter.scale
    for i in range(count):
        bits = get(values, i)
        weight = float_of(bits) if is_float else float(bits)
        weight = weight if get(is_kept, i) and weight == weight and (is_float or bits != NULL) else 0.0
        weights[i], least = weight * scale, min(least, weight)
    if filter.are_chances and least < 0:
        _refuse_weight(column, least)


@inline
def total_weight(lists: Lists, row: int) -> float:
    """Add up the weights of one list, which must have them."""
    total = 0.0
    for weight in lists.weights[lists.offsets[row] : lists.offsets[row + 1]]:
        total += weight
    return total
