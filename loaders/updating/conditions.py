"""The conditions of --remove-where, which are written as those of a query's `where`."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.values.conditions import Bounds, holds_float32
from tightgraph.loaders.stored.attaching import Kept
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
    bounds: Bounds


def _set_labels(bounds: Bounds, value: Kept, text: str) -> None:
    """An earlier update may have removed the last arc with a label, but a typo after ! would remove all."""
    set_labels(bounds, value.labels, text)
    unknown = [] if text in value.labels else [one for one in text.split(",") if one not in value.labels]
    for label in unknown:
        error = unknown_label(_FLAG, value.record.name, value.labels, label)
        if bounds.is_negated:
            raise error
        _log.warning("%s", error)


def conditions_of(texts: Sequence[str], kept: Sequence[Kept], graph: StoredGraph) -> list[Condition]:
    """Read conditions on the values of the updated graph. A time relative to now is fixed here."""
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
        value, stored = kept[names.index(name)], graph.arc_values[name]
        is_float32 = stored.type.kind == value.record.kind == "float" and holds_float32(stored["out"].coding)
        bounds = Bounds(is_negated=is_negated, is_float=value.record.kind == "float", is_float32=is_float32)
        if value.record.kind == "label":
            _set_labels(bounds, value, rest)
        else:
            set_range(bounds, _FLAG, value.record, rest)
        conditions.append(Condition(names.index(name), bounds))
    return conditions
