"""Giving a column another type: floats for integers, times for dates, or other labels."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import compress

import numpy as np

from tightgraph.codec.values.encoder import Stream
from tightgraph.codec.values.kinds import NULL, ValueType, is_null
from tightgraph.codec.values.times import MICROSECONDS_A_DAY

BOOLEANS = ("false", "true")  # the labels that a boolean is stored as


def places_of(labels: Sequence[str], among: Sequence[str]) -> np.ndarray:
    """Find each label in another table of labels. One that is not there gets NULL."""
    places = {label: place for place, label in enumerate(among)}
    return np.array([places.get(label, NULL) for label in labels], np.int64)


def common_type(one: ValueType, other: ValueType) -> ValueType | None:
    """Return the type that holds the values of both, if there is one."""
    if one.kind == other.kind:
        return ValueType(one.kind, tuple(sorted({*one.labels, *other.labels})))
    if {one.kind, other.kind} == {"integer", "float"}:
        return ValueType("float")
    return ValueType("time") if {one.kind, other.kind} == {"date", "time"} else None


def _converted(values: Stream, old: ValueType, new: ValueType) -> Iterator[np.ndarray]:
    places = places_of(old.labels, new.labels)
    for piece in values():
        is_filled = ~is_null(piece)
        filled, result = piece[is_filled], np.full(len(piece), new.null, new.dtype)
        if len(places):
            filled = places.take(filled)
        result[is_filled] = filled * MICROSECONDS_A_DAY if old.kind == "date" else filled
        yield result


def converted(values: Stream, old: ValueType, new: ValueType) -> Stream:
    """Convert a column to a type that holds its values. A column of nulls fits any type."""
    return values if old == new else partial(_converted, values, old, new)


def without_unused_labels(kind: ValueType, values: Stream) -> ValueType:
    """Return the type with only the labels that the column has. A boolean keeps both of its own."""
    if kind.labels in ((), BOOLEANS):
        return kind
    is_used = np.zeros(len(kind.labels), bool)
    for piece in values():
        is_used[piece[piece != NULL]] = True
    return kind._replace(labels=tuple(compress(kind.labels, is_used)))
