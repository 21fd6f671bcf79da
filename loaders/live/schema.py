"""The types of a live graph's ids, values and scores, which a change may widen as an update would.

A schema is never changed: a record that needs more gives a new one. That depends on the log alone, so every
worker and replica comes to the same.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.packing import I64, U8
from tightgraph.codec.jit.structs import Struct, struct
from tightgraph.codec.values.coding import FRACTIONS
from tightgraph.codec.values.conditions import holds_float32
from tightgraph.codec.values.conversion import BOOLEANS, common_type, places_of
from tightgraph.codec.values.kinds import ValueType
from tightgraph.codec.values.units import UNIT_SECONDS
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.dictionary.sides import own_sides
from tightgraph.loaders.live import records
from tightgraph.loaders.live.overlay import ENTRIES, MOST_ENTRIES, Conversion, Index, Overlay, new_index
from tightgraph.loaders.readers.values import FAMILIES
from tightgraph.loaders.sorting.rows import FOLDS
from tightgraph.loaders.stored.attached import ArcValue, NodeScore, ScoreRecord, ValueRecord
from tightgraph.loaders.stored.conditions import UNIX_SECONDS, float_key
from tightgraph.loaders.stored.graph import StoredGraph

LATEST, WITH_LATEST = -1, -2  # in place of a fold
LOW, HIGH, HAS_NULLS, HAS_DOUBLES, SIDES = range(5)  # a column's statistics; the bounds are ranks
UNTYPED = records.NULLS
ID_KINDS: dict[Any, int] = {None: UNTYPED, "integer": records.INTEGERS, "string": records.STRINGS}
ID_TYPES = {kind: name for name, kind in ID_KINDS.items()}

_CODES = {kind: code for code, kind in reversed(records.KINDS.items())}
_MOST = 2**63 - 1


class Misfit(GraphError):
    """An acknowledged change does not fit this file, which must be another graph's or have other columns."""


class Rejected(GraphError):
    """A change was sound when it was checked, but an earlier one in the log has since ruled it out."""


@struct
class ColumnRule(Struct):
    """What the writer needs of a column."""

    conversion: Conversion
    key: U8  # its name without case, and a zero
    kind: int  # as in a record, or UNTYPED
    is_derived: bool  # Among values, that is a count.
    fold: int
    step: int  # that times are rounded down to, or 0
    divisor: float  # of the grid that floats are rounded to, or 0
    label_starts: I64
    label_text: U8
    codes: I64  # of each label, in their ascending order; empty until a label is added
    statistics: I64


@inline
def place_of_label(starts: I64, text: U8, label: U8) -> int:
    """Find a label among ascending ones by binary search, or give −1."""
    low, high = 0, len(starts) - 1
    while low < high:
        middle, same = (low + high) >> 1, 0
        other = text[starts[middle] : starts[middle + 1]]
        while same < min(len(other), len(label)) and other[same] == label[same]:
            same += 1
        if same == len(other) and same == len(label):
            return middle
        if same == len(other) or (same < len(label) and other[same] < label[same]):
            low = middle + 1
        else:
            high = middle
    return -1


def _statistics(record: ValueRecord | ScoreRecord) -> np.ndarray:
    ends = (_MOST, -_MOST) if record.low is None or record.high is None else (record.low, record.high)
    ranks = map(float_key, ends) if record.kind == "float" and record.low is not None else ends
    return np.array([*ranks, record.has_nulls, False, 0], np.int64)


@dataclass(frozen=True, eq=False)
class LiveColumn:
    """A value or a score, with what queries take from an `ArcValue` or a `NodeScore`."""

    overlay: Overlay
    record: ValueRecord | ScoreRecord
    stored: ArcValue | NodeScore | None  # None for a new score
    part: int  # which of the graph's values it is
    scores: Index | None
    statistics: np.ndarray  # which the writer keeps up to date
    labels: tuple[str, ...] = ()  # by their codes: the file's, and then the added ones as they came
    typed_at: int = MOST_ENTRIES
    widened_at: int = 0
    seen: tuple[object, ...] = field(default=())  # the traits that its record was made for

    @property
    def is_typed(self) -> bool:
        return self.typed_at < MOST_ENTRIES

    @cached_property
    def type(self) -> ValueType:
        return ValueType(self.record.kind, tuple(sorted(self.labels)))

    @cached_property
    def is_float32(self) -> bool:
        is_stored = self.stored and self.stored.type.kind == "float" and not self.typed_at
        return bool(self.stored and is_stored and holds_float32(self.stored.coding)) and not self.seen[2]

    @cached_property
    def rule(self) -> ColumnRule:
        record, is_float = self.record, self.record.kind == "float"
        conversion = Conversion(overlay=self.overlay, is_float=is_float, part=self.part, scores=self.scores)
        conversion.typed_at, conversion.widened_at = self.typed_at, self.widened_at
        key = np.frombuffer(f"{record.name.casefold()}\0".encode(), np.uint8)
        rule = ColumnRule(
            conversion=conversion, key=key, statistics=self.statistics, is_derived=is_derived(record)
        )
        rule.kind = _CODES[record.kind] if self.is_typed else UNTYPED
        rule.label_starts, rule.label_text = Names.of(self.type.labels)
        if self.labels != self.type.labels:
            conversion.places = places_of(self.labels, self.type.labels)
            rule.codes = conversion.places.argsort()
        if isinstance(record, ValueRecord):
            rule.fold = (FOLDS | {"latest": LATEST, "row": WITH_LATEST})[record.merge]
        if record.unit and record.kind != "date":
            rule.step = UNIT_SECONDS[record.unit] * (10**6 if record.kind == "time" else 1)
        is_exact = isinstance(record, ValueRecord) and record.merge in ("sum", "latest")
        if isinstance(record.precision, int) and is_float and not is_exact and self.stored:
            divisor = float(np.int64(self.stored.coding.divisor_bits).view(np.float64))
            is_grid = self.stored.coding.form == FRACTIONS and record.low != record.high
            rule.divisor = divisor if is_grid and math.frexp(divisor)[0] == 0.5 else 0.0
        return rule

    def bounds(self) -> tuple[float | None, float | None]:
        """Return the least and the greatest value that the column has had since the file was written."""
        ranks = self.statistics[:2]
        if ranks[LOW] > ranks[HIGH]:
            return None, None
        if self.record.kind == "float":
            ranks = np.copysign(np.abs(ranks).view(np.float64), ranks)
        return ranks[LOW].item(), ranks[HIGH].item()

    def traits(self) -> tuple[object, ...]:
        """Return what a prepared query may have taken from the column's contents, and not only its type."""
        high, (*_, has_doubles, sides) = self.bounds()[1], self.statistics.tolist()
        is_unix_time = high is None or UNIX_SECONDS[0] <= high < UNIX_SECONDS[1]
        return is_unix_time, round(math.frexp(high or 1)[1] / 64), has_doubles, sides

    def refreshed(self) -> "LiveColumn":
        """Return the column with a record that fits what has been written, which is itself if that does."""
        if (traits := self.traits()) == self.seen:
            return self
        low, high = self.bounds()
        record = self.record.model_copy(update={"low": low, "high": high, "has_nulls": True})
        return replace(self, record=record, seen=traits)

    def fitted(self, given: records.Column) -> "LiveColumn":
        """Return the column with the type and the labels that a record's cells need."""
        if given.kind == records.NULLS:
            return self
        column, entry, kind = self, int(self.overlay.counts[ENTRIES]), records.KINDS[given.kind]
        if not self.is_typed:
            record = self.record.model_copy(update={"kind": kind})
            column = replace(self, record=record, labels=self.labels * (kind == "label"), typed_at=entry)
        elif (both := common_type(ValueType(self.record.kind), ValueType(kind))) is None:
            fault = (
                f"{self.record.name} is {FAMILIES[kind]} here, and {FAMILIES[self.record.kind]} in the graph"
            )
            raise Rejected(fault) if given.may_set_type else Misfit(fault)
        elif both.kind != self.record.kind:
            low, high = self.bounds()
            record = self.record.model_copy(update={"kind": both.kind, "low": low, "high": high})
            statistics = np.append(_statistics(record)[:HAS_NULLS], self.statistics[HAS_NULLS:])
            column = replace(self, record=record, statistics=statistics, widened_at=entry)
        if given.strings:
            found = BOOLEANS if given.kind == records.BOOLEANS else set(given.strings.to_numpy().tolist())
            if added := sorted({*found}.difference(column.labels, [""])):
                column = replace(column, labels=(*column.labels, *added))
        return column


@struct
class Rules(Struct):
    """A schema as the writer's kernels read it."""

    overlay: Overlay
    id_kinds: I64  # for each side: INTEGERS, STRINGS or UNTYPED
    columns: list[ColumnRule]  # the values, and then the scores


def _score_column(overlay: Overlay, record: ScoreRecord, stored: NodeScore | None = None) -> LiveColumn:
    scores = new_index(overlay.stored_nodes + MOST_ENTRIES)
    return LiveColumn(overlay, record, stored, 0, scores, _statistics(record))


@dataclass(frozen=True, eq=False)
class Schema:
    overlay: Overlay
    id_kinds: tuple[int, ...]
    columns: dict[str, LiveColumn]  # by their names without case; the values come first

    @classmethod
    def of(cls, graph: StoredGraph, overlay: Overlay) -> "Schema":
        mark, columns = graph.storage.log, {}
        values = enumerate(graph.arc_values.values())
        for column in (
            *(LiveColumn(overlay, one.record, one, i, None, _statistics(one.record)) for i, one in values),
            *(_score_column(overlay, one.record, one) for one in graph.node_scores.values()),
        ):
            record, labels = column.record, column.stored.type.labels if column.stored else ()
            is_declared = record.kind != "integer" or record.name in mark.typed_columns
            is_declared |= isinstance(record, ValueRecord) and record.column is None
            typed_at = 0 if record.low is not None else 1 if is_declared else MOST_ENTRIES
            columns[record.name.casefold()] = replace(column, labels=labels, typed_at=typed_at).refreshed()
        sides = zip(own_sides(graph.dictionary), (*mark.id_types, None, None), strict=False)
        id_kinds = tuple(ID_KINDS[ids.node_type if ids.nodes else marked] for ids, marked in sides)
        return cls(overlay, id_kinds, columns)

    @cached_property
    def rules(self) -> Rules:
        columns = [column.rule for column in self.columns.values()]
        return Rules(overlay=self.overlay, id_kinds=np.array(self.id_kinds, np.int64), columns=columns)

    def refreshed(self) -> "Schema":
        columns = {key: column.refreshed() for key, column in self.columns.items()}
        return self if columns == self.columns else replace(self, columns=columns)

    def fitted(self, record: bytes) -> "Schema":
        """Return the schema that a record needs. It raises Misfit or Rejected if there is none."""
        id_kinds, columns = list(self.id_kinds), dict(self.columns)
        for given in records.columns_of(record):
            if given.role not in (records.VALUE, records.SCORE):
                self._fit_ids(id_kinds, given, records.side_of(record))
                continue
            is_score, column = given.role == records.SCORE, columns.get(key := given.name.casefold())
            if column is None and is_score:
                column = _score_column(self.overlay, ScoreRecord(name=given.name))
            if column is None or (column.scores is not None) != is_score or is_derived(column.record):
                raise Misfit(f"the graph has no {'score' if is_score else 'value'} {given.name} to be set")
            columns[key] = column.fitted(given).refreshed()
        return Schema(self.overlay, tuple(id_kinds), columns)

    def _fit_ids(self, id_kinds: list[int], given: records.Column, side: int) -> None:
        if given.role not in (records.ERASED, records.SCORED):
            side = (len(id_kinds) - 1) * (given.role in (records.REMOVED_TARGETS, records.ADDED_TARGETS))
        if side >= len(id_kinds):
            raise Misfit("the change is for a graph with two sides")
        if id_kinds[side] == UNTYPED:
            id_kinds[side] = given.kind
        elif id_kinds[side] != given.kind:
            kinds = ("strings", "integers") if given.kind == records.STRINGS else ("integers", "strings")
            fault = "the ids are {} here, and {} in the graph".format(*kinds)
            raise Rejected(fault) if given.may_set_type else Misfit(fault)


def is_derived(record: ValueRecord | ScoreRecord) -> bool:
    """Say whether a column is a count or a computed score, which no change may set."""
    return record.is_computed if isinstance(record, ScoreRecord) else record.column is None
