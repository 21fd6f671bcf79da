"""Tests of a list's entries, and the weights that walks and samples give them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.querying.effort import charge
from tightgraph.codec.values.arcs import Column
from tightgraph.codec.values.kinds import is_null
from tightgraph.codec.values.scores import Score

Field = Column | Score  # a value of the arc in one direction, or a score of the neighbour

# Given nodes and their whole lists: whether each entry is kept, and the float64 weight of each.
Filter = Callable[[np.ndarray, Lists], np.ndarray]
Weigh = Callable[[np.ndarray, Lists], np.ndarray]

READ_WORK = 8  # for a value


def beside(field: Field, nodes: np.ndarray, lists: Lists) -> np.ndarray:
    """The field's value for each entry of the nodes' whole lists."""
    charge(READ_WORK * len(lists.targets))
    return field.of(lists.targets) if isinstance(field, Score) else field.of_lists(nodes, lists.offsets)


@dataclass(frozen=True)
class Within:
    """The filter of a closed range, which no null lies in. For integers, `low` is above NULL."""

    field: Field
    low: float
    high: float

    def __call__(self, nodes: np.ndarray, lists: Lists) -> np.ndarray:
        values = beside(self.field, nodes, lists)
        return (values >= self.low) & (values <= self.high)


@dataclass(frozen=True)
class Among:
    """The filter of several labels."""

    field: Field
    places: np.ndarray

    def __call__(self, nodes: np.ndarray, lists: Lists) -> np.ndarray:
        return np.isin(beside(self.field, nodes, lists), self.places, kind="table")


def kept_by(filters: Sequence[Filter], nodes: np.ndarray, lists: Lists) -> np.ndarray:
    is_kept = filters[0](nodes, lists)
    for another in filters[1:]:
        is_kept &= another(nodes, lists)
    return is_kept


def weights_of(
    weight: Field | None, filters: Sequence[Filter], nodes: np.ndarray, lists: Lists
) -> np.ndarray:
    """An arc that a filter drops, or whose weight is null, weighs 0."""
    if weight is None:
        return kept_by(filters, nodes, lists).astype(np.float64)
    values = beside(weight, nodes, lists)
    is_dropped = is_null(values)
    if filters:
        is_dropped |= ~kept_by(filters, nodes, lists)
    weights = values.astype(np.float64, copy=False)
    np.putmask(weights, is_dropped, 0.0)
    return weights
