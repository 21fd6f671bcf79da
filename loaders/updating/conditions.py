"""The conditions of --remove-where, which are written as those of a query's `where`."""

import logging
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.values.conditions import Bounds, holds_float32
from tightgraph.codec.values.encoder import Stream
from tightgraph.codec.values.survey import Survey
from tightgraph.codec.values.units import rounded_down
from tightgraph.loaders.stored.attached import Record
from tightgraph.loaders.stored.attaching import ArcColumns, Kept, ValueContents
from tightgraph.loaders.stored.conditions import (
    choices,
    set_labels,
    set_range,
    split_condition,
    unknown_label,
)
from tightgraph.loaders.stored.graph import StoredGraph

_FLAG = "--remove-where"
_log = logging.getLogger("tightgraph")


class Condition(NamedTuple):
    value: int  # which of the graph's values it tests
    record: Record
    bounds: Bounds

    def tested(self, values: ArcColumns) -> Iterator[np.ndarray]:
        """Yield its column with any times rounded down, so that added rows are tested as stored ones are."""
        return rounded_down(values.columns[self.value](), self.record.kind, self.record.unit)


def _with_range(record: Record, column: Stream) -> Record:
    """Find the range of merged numbers, which says whether they are times. The old graph's may be unknown."""
    if record.kind not in ("integer", "float"):
        return record
    survey = Survey(column(), record.kind == "float")
    return record.model_copy(update={"low": survey.low, "high": survey.high})


def _set_labels(bounds: Bounds, value: Kept, text: str) -> None:
    """An earlier update may have removed the last arc with a label, but a typo after ! would remove all."""
    set_labels(bounds, _FLAG, value.labels, text)
    unknown = [] if text in value.labels else [one for one in text.split(",") if one not in value.labels]
    for label in unknown:
        error = unknown_label(_FLAG, value.record.name, value.labels, label)
        if bounds.is_negated:
            raise error
        _log.warning("%s", error)


def conditions_of(texts: Sequence[str], values: ValueContents | None, graph: StoredGraph) -> list[Condition]:
    """Read conditions on the values of the updated graph. A time relative to now is fixed here."""
    kept, columns = (values.kept, values.out.columns) if values else ((), ())
    names, conditions = [one.record.name for one in kept], []
    for text in texts:
        name, is_negated, rest = split_condition([*names, *graph.node_scores], text)
        if name in graph.node_scores:
            raise GraphError(
                f"{_FLAG} tests the values of arcs, and {name!r} is a score of nodes. List those nodes for "
                "--remove-nodes; 'tightgraph export --scores' writes the scores as a table"
            )
        if name not in names or not rest:
            has = f"its values are {choices(names)}" if names else "the graph has no values"
            raise GraphError(f"{_FLAG}: {text!r} is not NAME:LOW..HIGH or NAME:LABEL for a value; {has}")
        i = names.index(name)
        value, stored = kept[i], graph.arc_values[name]
        is_float32 = stored.type.kind == value.record.kind == "float" and holds_float32(stored.coding)
        bounds = Bounds(is_negated=is_negated, is_float=value.record.kind == "float", is_float32=is_float32)
        if value.record.kind == "label":
            _set_labels(bounds, value, rest)
        else:
            set_range(bounds, _FLAG, _with_range(value.record, columns[i]), rest)
        conditions.append(Condition(i, value.record, bounds))
    return conditions
