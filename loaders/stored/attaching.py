"""Values and scores on their way into a container."""

import json
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple, TypeVar

import numpy as np

from tightgraph.codec.building.start_index import StartIndex
from tightgraph.codec.common import progress
from tightgraph.codec.common.arrays import Pieces, prefixed
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.values.conversion import converted, without_unused_labels
from tightgraph.codec.values.encoder import ColumnEncoder, Stream
from tightgraph.codec.values.kinds import ValueType
from tightgraph.loaders.stored.attached import Record, ScoreRecord, ValueRecord

R = TypeVar("R", bound=Record)

_PIECE = 1 << 20


class Kept(NamedTuple):
    """A value that a graph keeps. Writing it fills in the record's range, nulls and error."""

    record: ValueRecord
    labels: tuple[str, ...] = ()
    divisor_bits: int | None = None  # of the coding that it had, if it comes from a stored graph

    @property
    def type(self) -> ValueType:
        return ValueType(self.record.kind, self.labels)


class ArcColumns(NamedTuple):
    """The values of one direction, list after list in index order, and the length of every list."""

    degrees: Stream
    columns: Sequence[Stream]


class ValueContents(NamedTuple):
    kept: Sequence[Kept]
    out: ArcColumns
    back: ArcColumns | None = None  # needed if `needs_back`, unless predecessors are absent or symmetric

    @property
    def needs_back(self) -> bool:
        """Whether any value is to be stored beside the predecessors."""
        return any(one.record.lies_beside("in") for one in self.kept)


class ScoreContents(NamedTuple):
    record: ScoreRecord
    values: Stream | None = None  # in index order. None is to be computed once the lists are encoded.
    labels: tuple[str, ...] = ()

    @classmethod
    def of(cls, name: str, kind: ValueType, values: Stream) -> "ScoreContents":
        return cls(ScoreRecord(name=name, kind=kind.kind), values, kind.labels)

    @property
    def type(self) -> ValueType:
        return ValueType(self.record.kind, self.labels)


def _completed(record: R, encoder: ColumnEncoder, errors_add_up: bool = True) -> R:
    """The record's own error is that of an earlier rounding."""
    low, high = encoder.ends.tolist() or (None, None)
    error = record.error + encoder.error if errors_add_up else max(record.error, encoder.error)
    return record.model_copy(
        update={"low": low, "high": high, "has_nulls": encoder.has_nulls, "error": error}
    )


def _label_pieces(kind: ValueType) -> Pieces:
    if kind.kind == "label":
        yield "labels", np.frombuffer(json.dumps(kind.labels, separators=(",", ":")).encode(), np.uint8)


def value_pieces(values: ValueContents, records: list[ValueRecord], context: BuildContext) -> Pieces:
    """Appends to `records`."""
    directions = {"out": values.out} | ({"in": values.back} if values.back else {})
    stored = [list(filter(kept.record.lies_beside, directions)) for kept in values.kept]
    indexed = [direction for direction in directions if any(direction in own for own in stored)]
    with progress.task("Encoding values", len(indexed) + sum(map(len, stored)), "columns") as advance:
        for direction in indexed:
            starts = StartIndex(context)
            for degrees in directions[direction].degrees():
                starts.extend(degrees)
            yield from starts.encode(f"starts/{direction}")
            advance(1)
        for i, kept in enumerate(values.kept):
            encoder = ColumnEncoder(kept.type, directions[stored[i][0]].columns[i], kept.record.precision)
            encoder.prefer_table()
            is_rounded_again = kept.record.merge == "sum" or kept.divisor_bits != encoder.coding.divisor_bits
            records.append(_completed(kept.record, encoder, is_rounded_again))
            yield from prefixed(f"values/{i}", encoder.coding.pieces())
            yield from prefixed(f"values/{i}", _label_pieces(kept.type))
            for direction in stored[i]:
                column = directions[direction].columns[i]
                yield from prefixed(f"values/{i}/{direction}", encoder.on_arcs(column, context))
                advance(1)


def in_pieces(values: np.ndarray) -> Stream:
    return lambda: (values[start : start + _PIECE] for start in range(0, len(values), _PIECE))


def score_pieces(score: ScoreContents, records: list[ScoreRecord]) -> Pieces:
    """Encode a score whose values are known, and append its record to `records`."""
    assert score.values
    kind = without_unused_labels(score.type, score.values)
    encoder = ColumnEncoder(kind, converted(score.values, score.type, kind), score.record.precision)
    records.append(_completed(score.record, encoder))
    return prefixed(f"scores/{len(records) - 1}", chain(encoder.on_nodes(), _label_pieces(kind)))
