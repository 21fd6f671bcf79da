"""Answers that are a few fields and some columns, written as JSON or as Arrow from one description."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
import orjson
from numpy.typing import DTypeLike

from tightgraph.app.server.queries import arrow
from tightgraph.app.server.queries.answer import ARROW, JSON, Limits, Text
from tightgraph.app.server.queries.json_text import json_counts, json_flags, json_list, json_lists
from tightgraph.app.server.queries.slices import json_in_slices
from tightgraph.app.server.queries.value_columns import Values
from tightgraph.codec.csr.lists import offsets_of
from tightgraph.codec.values.kinds import NULL, ValueType
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.stored.graph import Graph

_JOIN_BELOW = 1 << 18  # each part of an answer is sent by itself
_SIDE = ValueType("label", ("source", "target"))


class Column(Protocol):
    def json(self) -> Text: ...

    def arrow(self) -> arrow.Column: ...


class Counts(NamedTuple):
    """Null where negative."""

    values: np.ndarray

    def json(self) -> Text:
        return json_counts(self.values)

    def arrow(self) -> arrow.Column:
        return arrow.number_column(self.values, self.values)


class Flags(NamedTuple):
    """true for 1, false for 0 and null for −1."""

    values: np.ndarray

    def json(self) -> Text:
        return json_flags(self.values)

    def arrow(self) -> arrow.Column:
        return arrow.flag_column(self.values)


class Scores(NamedTuple):
    """Null where NaN."""

    values: np.ndarray

    def json(self) -> Text:
        return json_in_slices(partial(orjson.dumps, option=orjson.OPT_SERIALIZE_NUMPY), self.values)

    def arrow(self) -> arrow.Column:
        return arrow.number_column(self.values, np.where(np.isnan(self.values), -1, 0))


def _in_rows(entries: np.ndarray, indexes: np.ndarray, null: int, dtype: DTypeLike = np.int64) -> np.ndarray:
    """The entries where the index is not negative, and `null` elsewhere."""
    rows = np.full(len(indexes), null, dtype)
    rows[indexes >= 0] = entries
    return rows


class Ids(NamedTuple):
    """`ids`, or with `indexes` one entry for each of those: null if it is negative, else the next id."""

    ids: np.ndarray | Names
    indexes: np.ndarray | None = None

    def json(self) -> Text:
        if self.indexes is None or self.ids.size == len(self.indexes):
            return json_list(self.ids)
        if isinstance(self.ids, np.ndarray) and self.ids.min(initial=0) >= 0:
            return json_counts(_in_rows(self.ids, self.indexes, -1))
        ids, before = self.ids, offsets_of(self.indexes >= 0)

        def with_nulls(rows: range) -> bytes:
            counts, entries = before[rows.start : rows.stop + 1], np.full(len(rows), None)
            first, stop = counts[0], counts[-1]
            entries[np.diff(counts) > 0] = (
                ids.part(first, stop).to_numpy() if isinstance(ids, Names) else ids[first:stop]
            )
            return orjson.dumps(entries.tolist())

        return json_in_slices(with_nulls, range(len(self.indexes)))

    def arrow(self) -> arrow.Column:
        indexes = np.zeros(self.ids.size, np.int64) if self.indexes is None else self.indexes
        if not isinstance(self.ids, Names):
            return arrow.number_column(_in_rows(self.ids, indexes, 0, self.ids.dtype), indexes)
        values = _in_rows(np.diff(self.ids.offsets), indexes, 0)
        _, nulls, (validity, _) = arrow.number_column(values, indexes)
        return arrow.Column("string", nulls, (validity, offsets_of(values).astype(np.int32), self.ids.data))


class Rows(NamedTuple):
    """A list of ids or of integers for each row, or null where `counts` is negative."""

    counts: np.ndarray
    offsets: np.ndarray
    entries: np.ndarray | Names

    def json(self) -> Text:
        return json_lists(*self)

    def arrow(self) -> arrow.Column:
        return arrow.list_column(*self)


def side_names(graph: Graph, indexes: np.ndarray, limits: Limits, *rows: np.ndarray) -> Column:
    """Null where the index is negative. `rows` are the counts and offsets of a column of lists."""
    assert graph.sides
    return Values(_SIDE, np.where(indexes < 0, NULL, indexes >= graph.sides.target.first), limits, *rows)


def _members(columns: Mapping[str, Column]) -> list[Text]:
    """Each is followed by a comma."""
    return [
        part for name, column in columns.items() for part in (orjson.dumps(name) + b":", column.json(), b",")
    ]


def arrow_table(columns: Mapping[str, Column], values: Mapping[str, Column]) -> dict[str, arrow.Column]:
    table = {name: column.arrow() for name, column in columns.items()}
    for name, column in values.items():
        while name in table:
            name = f"values.{name}"
        table[name] = column.arrow()
    return table


def write(
    fields: Mapping[str, Any],
    columns: Mapping[str, Column],
    as_arrow: bool,
    values: Mapping[str, Column] | None = None,
) -> tuple[list[Text], bytes]:
    """The parts of the body, and its media type.

    In Arrow the fields are the schema's metadata, as JSON, and each of `values` is a column of its own.
    """
    if as_arrow:
        metadata = {name: orjson.dumps(value).decode() for name, value in fields.items()}
        parts = arrow.arrow_stream(arrow_table(columns, values or {}), metadata)
    else:
        parts = [orjson.dumps(fields)[:-1], b","] if fields else [b"{"]
        parts += _members(columns)
        if values:
            parts += [b'"values":{', *_members(values)[:-1], b"}", b","]
        parts[-1] = b"}"
    return [b"".join(parts)] if sum(map(len, parts)) < _JOIN_BELOW else parts, ARROW if as_arrow else JSON
