"""One type for a value's old and new cells, as a build from scratch would find: 2 and 2.5 are floats."""

import logging
from collections.abc import Sequence

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.values.conversion import places_of
from tightgraph.codec.values.kinds import ValueType
from tightgraph.loaders.readers.column_types import type_flag
from tightgraph.loaders.readers.values import (
    FAMILIES,
    MOST_LABELS,
    NULL_WORDS,
    StoredCells,
    ValueColumn,
    check_exact_as_floats,
    too_many_labels,
)
from tightgraph.loaders.stored.attaching import Kept

_log = logging.getLogger("tightgraph")


def without_null_words(old: Kept, new: ValueColumn, pieces: Sequence[StoredCells]) -> Sequence[StoredCells]:
    """Take cells that are all NA or the like for nulls, if the graph shows that they are no labels."""
    are_nulls = new.kind == "label" and all(label.casefold() in NULL_WORDS for label in new.labels)
    if are_nulls and old.record.kind != "label" and old.record.low is not None:
        return [piece._replace(place=None, codes=None) for piece in pieces]
    return pieces


def unrounded(kept: Kept) -> Kept:
    """Stop rounding a value whose rule needs it exact. Small additions to a rounded sum would be lost."""
    record = kept.record
    if not (
        isinstance(record.precision, int) and record.kind == "float" and record.merge in ("sum", "latest")
    ):
        return kept
    _log.warning(
        "%s %s, so it is stored exactly from now on, in spite of --precision. The old arcs keep their "
        "error of up to %.6g; build the graph again without --precision to be rid of it",
        record.name,
        "is summed" if record.merge == "sum" else "picks the latest row",
        record.error,
    )
    return kept._replace(record=record.model_copy(update={"precision": None}))


def widened(old: Kept, new: ValueColumn, pieces: Sequence[StoredCells]) -> Kept:
    record, place = old.record, next((piece.place for piece in pieces if piece.place), None)
    if place is None:
        return old
    if record.low is None or record.high is None:  # Only nulls, so far.
        kind, labels = new.kind, new.labels
    elif FAMILIES[record.kind] != FAMILIES[new.kind]:
        raise GraphError(
            f"{place}: the value {record.name} is {FAMILIES[new.kind]} here, and {FAMILIES[record.kind]} in "
            f"the graph. Mend the column, give {type_flag(record.name, record.kind)}, or name the right "
            f"column with --value {record.name}=COLUMN"
        )
    else:
        kind = new.kind if new.kind in ("float", "time") else record.kind
        labels = tuple(sorted({*old.labels, *new.labels}))
        if (record.kind, kind) == ("integer", "float") and max(-record.low, record.high) > 2**53:
            raise GraphError(
                f"{place} or below: the value {record.name} has fractions here, and the graph has integers "
                "that are too large to be kept exactly as floats. Mend the column"
            )
    if len(labels) > MOST_LABELS:
        raise GraphError(f"{place}: {too_many_labels(record.name)}")
    if record.merge == "sum" and kind not in ("integer", "float"):
        raise GraphError(f"{place}: the value {record.name} is summed, so it must be a number")
    if kind == "float":
        check_exact_as_floats(record.name, pieces)
    return old._replace(record=record.model_copy(update={"kind": kind}), labels=labels)


def new_cells(pieces: Sequence[StoredCells], read: ValueColumn, wanted: ValueType) -> list[StoredCells]:
    places = places_of(read.labels if any(piece.place for piece in pieces) else (), wanted.labels)
    return [
        piece._replace(kind=wanted.kind, codes=None if piece.codes is None else places[piece.codes])
        for piece in pieces
    ]
