"""Arc values and node scores as columns of an answer."""

from typing import NamedTuple

import numpy as np

from tightgraph.app.server.queries import arrow
from tightgraph.app.server.queries.answer import Limits, Text
from tightgraph.app.server.queries.value_text import json_value_lists, json_values, label_lengths
from tightgraph.codec.common.errors import DamagedData, TooManyBytes
from tightgraph.codec.csr.lists import offsets_of
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.packing import I64, U8
from tightgraph.codec.querying.effort import charge
from tightgraph.codec.values.kinds import NULL, ValueType, is_null
from tightgraph.loaders.dictionary import Names

_NO_NULLS = np.empty(0, np.uint8)
_ARROW_TYPES = {"integer": "int64", "float": "float64", "date": "date32", "time": arrow.UTC_TIME}


@kernel
def _spell(labels: Names, places: I64, offsets: I64, data: U8) -> None:
    for i in range(len(places)):
        if places[i] != NULL:
            if not 0 <= places[i] < len(labels.offsets) - 1:
                raise DamagedData("a stored label is none of its value's labels")
            for byte in range(offsets[i + 1] - offsets[i]):
                data[offsets[i] + byte] = labels.data[labels.offsets[places[i]] + byte]


def _label_buffers(kind: ValueType, places: np.ndarray) -> tuple[np.ndarray, ...]:
    labels = Names.of(kind.labels)
    lengths = np.append(np.diff(labels.offsets), 0).take(places, mode="clip")
    offsets = offsets_of(np.where(places == NULL, 0, lengths))
    _spell(labels, places, offsets, data := np.empty(offsets[-1], np.uint8))
    return offsets.astype(np.int32), data


class Values(NamedTuple):
    """One for each row or, with `counts` and `offsets`, a list for each, null where the count is negative."""

    kind: ValueType
    values: np.ndarray
    limits: Limits
    counts: np.ndarray | None = None
    offsets: np.ndarray | None = None

    def _check_size(self) -> None:
        if self.kind.labels:
            charge(10 * len(self.values) + 100 * len(self.kind.labels))
            if label_lengths(self.kind, self.values) > self.limits.name_bytes:
                raise TooManyBytes(self.limits.name_bytes)

    def json(self) -> Text:
        self._check_size()
        if self.counts is None or self.offsets is None:
            return json_values(self.kind, self.values)
        return json_value_lists(self.kind, self.counts, self.offsets, self.values)

    def arrow(self) -> arrow.Column:
        self._check_size()
        kind, values = self.kind, self.values
        nulls = int(np.count_nonzero(is_missing := is_null(values)))
        validity = np.packbits(~is_missing, bitorder="little") if nulls else _NO_NULLS
        if kind.kind == "label":
            name, buffers = "string", _label_buffers(kind, values)
        else:
            name, buffers = (
                _ARROW_TYPES[kind.kind],
                (values.astype(np.int32) if kind.kind == "date" else values,),
            )
        items = arrow.Column(name, (len(values), nulls), (validity, *buffers))
        if self.counts is None or self.offsets is None:
            return items
        return arrow.lists_of(self.counts, self.offsets, items)


def spread(kind: ValueType, values: np.ndarray, is_present: np.ndarray) -> np.ndarray:
    """The values in the places that are present, and nulls in the rest."""
    if len(values) == len(is_present):
        return values
    entries = np.full(len(is_present), kind.null, kind.dtype)
    entries[is_present] = values
    return entries
