"""A change as a client sends it, and its way into a record. All that can be refused is refused here."""

import math
import re
import sys
from array import array
from itertools import accumulate
from types import NoneType
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from tightgraph.codec.common.errors import BadQuery, GraphError, TooLarge
from tightgraph.codec.values.conversion import BOOLEANS
from tightgraph.codec.values.kinds import NULL
from tightgraph.codec.values.times import MICROSECONDS_A_DAY
from tightgraph.loaders.building.keeping import NAME
from tightgraph.loaders.building.precision import check_times
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.live import records
from tightgraph.loaders.live.graph import LiveGraph
from tightgraph.loaders.live.records import MAY_SET_TYPE, packed_column, packed_record
from tightgraph.loaders.live.schema import UNTYPED, LiveColumn, is_derived
from tightgraph.loaders.readers.cells import TRUTHS
from tightgraph.loaders.readers.cells.times import times
from tightgraph.loaders.readers.tokens import Fields
from tightgraph.loaders.readers.values import FAMILIES, MOST_LABELS
from tightgraph.loaders.stored.attached import ValueRecord
from tightgraph.loaders.stored.conditions import choices

LONGEST_ID, LONGEST_LABEL, MOST_SCORES = 1 << 16, 1 << 10, 256

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")
_EXACT_AS_FLOAT, _SAFE_SUM = 2**53, {"integer": 2**62, "float": 2.0**1022}

# Their entries are checked a column at a time, which is many times quicker than pydantic's unions.
_IDS: Any = {"items": {"type": ["integer", "string"]}}
_CELLS: Any = {"items": {"type": ["number", "string", "boolean", "null"]}}
Ids = Annotated[list[Any], Field(json_schema_extra=_IDS)]
Columns = dict[str, Annotated[list[Any], Field(json_schema_extra=_CELLS)]]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class RemovedArcs(_Part):
    """Taken pairwise. A lone source or target is paired with all."""

    sources: Ids
    targets: Ids


class AddedArcs(RemovedArcs):
    """Taken pairwise. A lone source or target is paired with all."""

    values: Columns | None = Field(None, description="A cell for each arc, by name. A value left out is null")


class SetScores(_Part):
    nodes: Ids = Field(description="An id that is no node becomes one")
    values: Columns = Field(description="A cell for each node, by name. A new name makes a new score")


class Change(_Part):
    """The parts apply in this order, all or nothing, by the rules of `update`."""

    remove_nodes: Ids | None = Field(None, description="Nodes to erase, with their arcs, names and scores")
    remove: RemovedArcs | None = None
    add: AddedArcs | None = None
    scores: SetScores | None = None
    side: Literal["source", "target"] | None = Field(
        None, description="On a graph with two sides, the one that `remove_nodes` and `scores` mean"
    )
    key: str | None = Field(
        None, min_length=1, max_length=1000, description="A repeated key is not applied again"
    )


class TooManyRows(TooLarge):
    advice = "split it"


class Encoded(NamedTuple):
    record: bytes
    may_overflow: bool  # whether a sum comes so near its limit that the arcs must be looked at


def _shown(cell: Any) -> str:
    return repr(cell[:100] if isinstance(cell, str) else cell)[:100]


def _first_unlike(cells: list[Any], *kinds: type) -> tuple[int, str]:
    return next((i, _shown(cell)) for i, cell in enumerate(cells) if type(cell) not in kinds)


def _strings(place: str, texts: list[str], longest: int) -> tuple[bytes, bytes]:
    """Return the offsets and the text of strings."""
    joined = "".join(texts)
    text = joined.encode()
    lengths = list(map(len, texts if len(text) == len(joined) else map(str.encode, texts)))
    if max(lengths) > longest or b"\0" in text:
        raise BadQuery(f"{place}: a string may have {longest:,} bytes at most, and no zero byte")
    return array("q", accumulate(lengths, initial=0)).tobytes(), text


def _integers(place: str, numbers: list[int]) -> bytes:
    try:
        return array("q", numbers).tobytes()
    except OverflowError:
        raise BadQuery(f"{place}: {_shown(max(numbers, key=abs))} does not fit 64 bits") from None


class _Encoder:
    def __init__(self, graph: LiveGraph) -> None:
        self.graph, self.id_kinds = graph, list(graph.schema.id_kinds)
        self.columns: list[bytes] = []
        self.may_overflow = False

    def settle_ids(self, side: int, *batches: list[Any]) -> None:
        """Give a side that has no ids yet strings if any of these is one, and otherwise integers."""
        if self.id_kinds[side] != records.STRINGS and any(batches):
            is_named = any(str in set(map(type, ids)) for ids in batches)
            self.id_kinds[side] = records.STRINGS if is_named else records.INTEGERS

    def add_ids(self, place: str, role: int, side: int, ids: list[Any]) -> None:
        kinds, kind = set(map(type, ids)), self.id_kinds[side]
        role |= MAY_SET_TYPE * (self.graph.schema.id_kinds[side] == UNTYPED)
        if not kinds <= {int, str}:
            raise BadQuery(
                "{}.{}: a node is an integer or a string, not {}".format(place, *_first_unlike(ids, int, str))
            )
        if kind == records.STRINGS:
            if "" in ids:
                raise BadQuery(f"{place}.{ids.index('')}: a node's name cannot be empty")
            names = list(map(str, ids)) if int in kinds else ids
            self.columns.append(packed_column(role, kind, len(ids), *_strings(place, names, LONGEST_ID)))
            return
        if str in kinds:  # JavaScript's numbers lose 64-bit ids.
            if not all(map(_INTEGER.fullmatch, map(str, ids))):
                wrong = next(one for one in ids if not _INTEGER.fullmatch(str(one)))
                raise BadQuery(f"{place}: nodes are integers here, and {_shown(wrong)} is not one")
            ids = list(map(int, ids))
        self.columns.append(packed_column(role, kind, len(ids), _integers(place, ids)))

    def add_arcs(self, place: str, role: int, arcs: RemovedArcs) -> int:
        """Add the sources and the targets, and return how many arcs they make."""
        sources, targets = arcs.sources, arcs.targets
        count = len(targets) if len(sources) == 1 else len(sources)
        if len(targets) not in (1, count):
            raise BadQuery(
                f"{place}: {len(sources)} sources cannot be paired with {len(targets)} targets; "
                "give as many of each, or just one of either"
            )
        if count:
            self.add_ids(f"{place}.sources", role, 0, sources * (count // len(sources)))
            self.add_ids(
                f"{place}.targets", role + 1, len(self.id_kinds) - 1, targets * (count // len(targets))
            )
        return count

    def _find_column(self, place: str, name: str, is_score: bool, new_scores: int) -> LiveColumn | None:
        """Return a column that a change may set, or None for a new score."""
        graph, column = self.graph, self.graph.schema.columns.get(name.casefold())
        if column and (column.scores is not None) != is_score:
            own = "value of arcs" if is_score else "score of nodes"
            raise BadQuery(f"{place}: {column.record.name} is a {own} in the graph {graph.name}")
        if column and is_derived(column.record):
            fault = "is computed" if is_score else "counts how often an arc is added"
            raise BadQuery(f"{place}: {column.record.name} {fault}, so it cannot be set; leave it out")
        if not column and not is_score:
            has = f"it has {choices(graph.arc_values)}" if graph.arc_values else "it has none"
            raise BadQuery(f"{place}: the graph {graph.name} has no such value; {has}")
        if not column and not (NAME.fullmatch(name) and len(graph.node_scores) + new_scores < MOST_SCORES):
            raise BadQuery(
                f"{place}: a new score needs a name of up to 64 letters, digits and underscores, and a graph "
                f"that has fewer than {MOST_SCORES} scores"
            )
        return column

    def add_columns(self, part: str, role: int, columns: Columns, rows: int) -> None:
        if len({name.casefold() for name in columns}) < len(columns):
            raise BadQuery(f"{part}.values: two names differ only in case, and mean one column")
        new_scores = 0
        for name, cells in columns.items():
            place = f"{part}.values.{name[:100]}"
            column = self._find_column(place, name, role == records.SCORE, new_scores)
            if len(cells) != rows:
                raise BadQuery(f"{place}: give {rows:,} cells, one for each row, not {len(cells):,}")
            new_scores += column is None
            if rows:
                kind, packed, text = self._cells(place, column, cells)
                flagged = role | MAY_SET_TYPE * (not (column and column.is_typed))
                self.columns.append(packed_column(flagged, kind, rows, packed, text, name))

    def _cells(self, place: str, column: LiveColumn | None, cells: list[Any]) -> tuple[int, bytes, bytes]:
        """Return the kind, the cells and the text of a column."""
        kinds = set(map(type, cells))
        if not kinds <= {int, float, str, bool, NoneType}:
            wrong = _first_unlike(cells, int, float, str, bool, NoneType)
            raise BadQuery(
                "{}.{}: a cell is a number, a string, a boolean or null, not {}".format(place, *wrong)
            )
        if not (kinds := kinds - {NoneType}) or (kinds == {str} and not any(cells)):
            return records.NULLS, bytes(8 * len(cells)), b""
        kind = column.record.kind if column and column.is_typed else None
        if kind in ("integer", "float") or (kind is None and kinds <= {int, float}):
            return *self._numbers(place, column, cells, kinds), b""
        if kind != "label" and (moments := self._moments(place, column, cells, kinds)):
            return *moments, b""
        return self._labels(place, column, cells, kinds)

    def _refusal(self, place: str, column: LiveColumn | None, row: int, shown: str) -> BadQuery:
        assert column
        example = " such as 2026-01-31T12:00:00Z" * (column.record.kind in ("date", "time"))
        return BadQuery(f"{place}.{row}: {shown} is not {FAMILIES[column.record.kind]}{example}")

    def _declared(self, column: LiveColumn | None) -> str | None:
        """Return the type that the build was given for a value, which an update keeps to."""
        layout = self.graph.storage.containers[0].metadata.get("input") or {}
        written = layout.get("types", {}).get(column.record.name) if column else None
        return written and written.partition(":")[0]

    def _numbers(
        self, place: str, column: LiveColumn | None, cells: list[Any], kinds: set[type]
    ) -> tuple[int, bytes]:
        if not kinds <= {int, float}:
            raise self._refusal(place, column, *_first_unlike(cells, int, float, NoneType))
        filled = [cell for cell in cells if cell is not None] if None in cells else cells
        size, (low, high) = max(map(abs, filled)), column.bounds() if column else (None, None)
        old, was_float = max(-(low or 0), high or 0), bool(column and column.record.kind == "float")
        if not size <= sys.float_info.max or any(map(math.isnan, filled)):
            raise BadQuery(f"{place}: a number must be finite; give null for a missing one")
        if float in kinds and not was_float and self._declared(column) == "integer":
            if not all(map(float.is_integer, map(float, filled))):
                raise BadQuery(f"{place}: the graph was built with whole numbers for this value")
            cells, kinds = [None if cell is None else int(cell) for cell in cells], {int}
        is_float = was_float or float in kinds
        if is_float and max(size, old) > _EXACT_AS_FLOAT:
            wholes = [abs(cell) for cell in filled if type(cell) is int] + [old] * (not was_float)
            if max(wholes, default=0) > _EXACT_AS_FLOAT:
                raise BadQuery(f"{place}: it would have both fractions and integers too large for a float")
        if not is_float and size > 2**63 - 1:
            raise BadQuery(f"{place}: {_shown(max(filled, key=abs))} does not fit 64 bits")
        if len(filled) < len(cells):
            cells = list(map({None: math.nan if is_float else NULL}.get, cells, cells))
        numbers = array("d" if is_float else "q", cells)
        if column and column.record.unit:
            record = column.record.model_copy(update={"kind": "float" if is_float else "integer"})
            _check_times(place, record, np.array(numbers))
        if column and isinstance(column.record, ValueRecord) and column.record.merge == "sum":
            self.may_overflow |= old + size * len(cells) >= _SAFE_SUM["float" if is_float else "integer"]
        return records.FLOATS if is_float else records.INTEGERS, numbers.tobytes()

    def _moments(
        self, place: str, column: LiveColumn | None, cells: list[Any], kinds: set[type]
    ) -> tuple[int, bytes] | None:
        """Read dates or times. Anything else is refused if the column has those, and otherwise gives None."""
        is_typed = bool(column and column.is_typed)
        if kinds != {str}:
            if is_typed:
                raise self._refusal(place, column, *_first_unlike(cells, str, NoneType))
            return None
        texts = Names.of([cell or "" for cell in cells] if None in cells else cells)
        nulls = texts.offsets[1:] == texts.offsets[:-1]
        kind, numbers, *_ = times(Fields.of(texts), nulls)
        if len(numbers) < len(cells):
            if is_typed:
                raise self._refusal(place, column, len(numbers), _shown(cells[len(numbers)]))
            return None
        if kind == "time" and self._declared(column) == "date":
            if (numbers % MICROSECONDS_A_DAY).any():
                raise BadQuery(f"{place}: the graph was built with dates for this value, and no times of day")
            kind, numbers = "date", numbers // MICROSECONDS_A_DAY
        _check_rules(place, column, kind)
        numbers[nulls] = NULL
        return records.TIMES if kind == "time" else records.DATES, numbers.tobytes()

    def _labels(
        self, place: str, column: LiveColumn | None, cells: list[Any], kinds: set[type]
    ) -> tuple[int, bytes, bytes]:
        known = column.labels if column else ()
        is_boolean = kinds == {bool} if not known else len(known) <= 2 and {*known} <= {*BOOLEANS}
        spellings: dict[Any, str] = {}
        for cell, kind in {(cell, type(cell)) for cell in cells}:
            text = "" if cell is None else str(cell).lower() if kind is bool else str(cell)
            if is_boolean and text and text.casefold() not in TRUTHS:
                raise BadQuery(f"{place}: {_shown(cell)} is not true or false")
            spellings[cell, kind] = BOOLEANS[TRUTHS[text.casefold()]] if is_boolean and text else text
        _check_rules(place, column, "label")
        labels = {*spellings.values()} - {""}
        if len(known) + len(labels) > MOST_LABELS and len(labels.union(known)) > MOST_LABELS:
            raise BadQuery(f"{place}: it would have over {MOST_LABELS:,} labels")
        texts = list(map(spellings.__getitem__, zip(cells, map(type, cells), strict=True)))
        return records.BOOLEANS if is_boolean else records.STRINGS, *_strings(place, texts, LONGEST_LABEL)


def _check_times(place: str, record: Any, numbers: np.ndarray | None) -> None:
    try:
        check_times(record, None if numbers is None else lambda: [numbers])
    except GraphError as error:
        raise BadQuery(f"{place}: {error}") from None


def _check_rules(place: str, column: LiveColumn | None, kind: str) -> None:
    """Refuse a first type, other than numbers, that the column's rules cannot take."""
    if column is None or column.is_typed:
        return
    if isinstance(column.record, ValueRecord) and column.record.merge == "sum":
        raise BadQuery(f"{place}: this value is summed, so it must be a number")
    if isinstance(column.record.precision, int):
        raise BadQuery(f"{place}: this value is rounded to bits, so it must be a number")
    _check_times(place, column.record.model_copy(update={"kind": kind}), None)


def _side_of(change: Change, graph: LiveGraph) -> int:
    if change.side and not graph.sides:
        raise BadQuery(f"side: the graph {graph.name} has one kind of node; --bipartite builds one with two")
    if graph.sides and not change.side and (change.remove_nodes or change.scores):
        raise BadQuery(
            f"side: the graph {graph.name} has two sides, each with ids of its own; say whether "
            "'remove_nodes' and 'scores' mean the source or the target side"
        )
    return int(change.side == "target")


def encode(change: Change, graph: LiveGraph, most_rows: int) -> Encoded:
    """Check a change against a graph's schema, and encode it. It raises BadQuery for any fault."""
    encoder, side, add, scores = _Encoder(graph), _side_of(change, graph), change.add, change.scores
    rows = len(change.remove_nodes or ()) + (len(scores.nodes) if scores else 0)
    for part in (change.remove, add):
        rows += max(len(part.sources), len(part.targets)) if part else 0
    if rows > most_rows:
        raise TooManyRows(f"a change may hold at most {most_rows:,} rows")
    if UNTYPED in encoder.id_kinds:
        arcs, last = [one for one in (change.remove, add) if one], len(encoder.id_kinds) - 1
        named = [(side, change.remove_nodes or []), (side, scores.nodes if scores else [])]
        for own, ids in (*named, *((0, one.sources) for one in arcs), *((last, one.targets) for one in arcs)):
            if graph.schema.id_kinds[own] == UNTYPED:
                encoder.settle_ids(own, ids)
    if change.remove_nodes:
        encoder.add_ids("remove_nodes", records.ERASED, side, change.remove_nodes)
    if change.remove:
        encoder.add_arcs("remove", records.REMOVED_SOURCES, change.remove)
    if add:
        count = encoder.add_arcs("add", records.ADDED_SOURCES, add)
        if add.values:
            encoder.add_columns("add", records.VALUE, add.values, count)
    if scores:
        if scores.nodes and not scores.values:
            raise BadQuery("scores.values: give at least one score")
        if scores.nodes:
            encoder.add_ids("scores.nodes", records.SCORED, side, scores.nodes)
        encoder.add_columns("scores", records.SCORE, scores.values, len(scores.nodes))
    return Encoded(packed_record(encoder.columns, side, change.key), encoder.may_overflow)
