"""The conditions that keep arcs or nodes, and the weights of a walk's steps."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tightgraph.codec.common.errors import BadQuery
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import callback, linked, routine
from tightgraph.codec.jit.intrinsics import get
from tightgraph.codec.jit.packing import U8, U32
from tightgraph.codec.jit.structs import Struct, address_of, struct
from tightgraph.codec.values import conditions
from tightgraph.codec.values.coding import float_of
from tightgraph.codec.values.conditions import Bounds
from tightgraph.codec.values.kinds import NULL
from tightgraph.loaders.stored.conditions import (
    RELATIVE_TIME,
    microseconds_in,
    set_labels,
    set_range,
    unknown_label,
)
from tightgraph.query.access.lists import OUTWARD, Lists, Reader, unite_halves
from tightgraph.query.access.values import Column, read_values
from tightgraph.query.workspace import Workspace, empty, zeros

_unmark_failing = linked(conditions.unmark_failing)
_LONGEST_KEPT = 1000


@struct
class Condition(Bounds):
    """A plan settles its column and whether it is negated, and each request sets its bounds."""

    column: Column
    takes_labels: bool  # These four say how its bounds may be written.
    takes_numbers: bool
    takes_days: bool
    microseconds: int  # in one of the column's units, or 0 if no time can bound it
    text: Any  # what Python last set it from, or None if that must be read again
    mistake: Any  # the message for labels of which the graph has none


def condition_on(column: Column, is_negated: bool) -> Condition:
    kind = column.record.kind
    return Condition(
        column=column,
        text=None,
        is_negated=is_negated,
        is_float=column.is_float,
        is_float32=column.is_float32,
        takes_labels=kind == "label",
        takes_numbers=kind in ("integer", "float"),
        takes_days=kind == "date",
        microseconds=microseconds_in(column.record),
    )


def set_condition(condition: Condition, place: str, given: str) -> None:
    """Set a condition's bounds from the whole of its text."""
    record, labels = condition.column.record, condition.column.type.labels
    text, condition.text, condition.mistake = given[condition.is_negated + len(record.name) + 1 :], None, None
    if not condition.takes_labels:
        set_range(condition, place, record, text)
    elif not set_labels(condition, place, labels, text):
        condition.mistake = str(unknown_label(place, record.name, labels, text))
    if len(given) <= _LONGEST_KEPT and (condition.takes_labels or not RELATIVE_TIME.search(text)):
        condition.text = given


@struct
class Filter(Struct):
    """Which entries of lists a query keeps or follows, and how much each weighs."""

    is_used: bool
    conditions: list[Condition]
    bound: int  # how many of those the lane has set for the request in hand
    has_prefix: bool
    weight: Column
    scale: float  # a power of two, by which chances are kept away from the ends of a float's range
    are_chances: bool
    outward: "Filter"  # On two sides, these are the parts that apply to a step in each direction.
    inward: "Filter"
    prefix_test: Callable[[np.ndarray], np.ndarray]


@inline
def for_step(filter: Filter, reader: Reader) -> Filter:
    """Give the part of a filter that applies to the lists of one direction."""
    if not filter.outward:
        return filter
    return filter.outward if reader.direction == OUTWARD else filter.inward


@callback
def _test_prefix(filter: Filter, targets: U32, is_kept: U8) -> None:
    is_kept &= filter.prefix_test(targets)


@routine
def mark_kept(work: Workspace, filter: Filter, reader: Reader, lists: Lists, is_kept: U8) -> None:
    """Mark the entries of whole lists that meet every condition. Scores need no reader and no offsets."""
    is_kept[:] = 1
    values = empty(work.temporary, len(is_kept) if len(filter.conditions) else 0, np.int64)
    for condition in filter.conditions:
        read_values(work, condition.column, reader, lists, values[:0], values)
        _unmark_failing(address_of(condition), values, is_kept)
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
    if bool(filter.outward) and not len(lists.targets):
        # No step leaves this side, so it need not store the values.
        lists.weights = empty(work.temporary, 0, np.float64)
        return
    filter = for_step(filter, reader)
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
