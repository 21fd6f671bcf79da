"""A graph's arcs, or its nodes' scores, as a table that comes in pieces of columns."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import orjson

from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.csr.lists import offsets_of
from tightgraph.codec.querying.scanning import arcs_by_run
from tightgraph.codec.values.kinds import ValueType, is_null
from tightgraph.loaders.dictionary import Names, NodeDictionary
from tightgraph.loaders.dictionary.printing import as_field, as_names
from tightgraph.loaders.sorting.names import taken, with_spare
from tightgraph.loaders.stored.attached import ArcValue
from tightgraph.loaders.stored.graph import StoredGraph

_STEP = 1 << 17  # rows at a time


class Cells(NamedTuple):
    type: ValueType
    values: np.ndarray


Column = np.ndarray | Names | Cells


class Table(NamedTuple):
    """The first piece is empty, and shows the types."""

    names: list[str]
    pieces: Iterator[list[Column]]


def _header(own: Sequence[str], others: Sequence[str]) -> list[str]:
    """The table's own columns give way to a value or a score of the same name."""
    taken_names = {name.casefold() for name in others}
    while taken_names.intersection(own):
        own = [name + "_id" for name in own]
    return [*own, *others]


def ends_of(graph: StoredGraph) -> tuple[NodeDictionary, NodeDictionary]:
    return graph.sides.ends("out") if graph.sides else (graph.dictionary, graph.dictionary)


def arcs_table(graph: StoredGraph, ends: Sequence[NodeDictionary], values: Sequence[ArcValue]) -> Table:
    def piece(sources: np.ndarray, targets: np.ndarray, first: int) -> list[Column]:
        cells = (Cells(value.type, value["out"].between(first, first + len(sources))) for value in values)
        return [ends[0].ids_of(sources), ends[1].ids_of(targets), *cells]

    def pieces() -> Iterator[list[Column]]:
        done = 0
        yield piece(np.empty(0, np.uint32), np.empty(0, np.uint32), 0)
        for sources, run in arcs_by_run(graph.forward, "Exporting"):
            for start in range(0, len(sources), _STEP):
                yield piece(sources[start : start + _STEP], run.targets[start : start + _STEP], done + start)
            done += len(sources)

    return Table(_header(["source", "target"], [value.name for value in values]), pieces())


def scores_table(graph: StoredGraph) -> Table:
    """Of a graph with two sides, a second column says which."""

    def piece(indexes: np.ndarray) -> list[Column]:
        cells = [Cells(score.type, score.of(indexes)) for score in graph.node_scores.values()]
        if graph.sides:
            is_target = graph.sides.target.holds(indexes).astype(np.int64)
            cells.insert(0, Cells(ValueType("label", ("source", "target")), is_target))
        return [graph.dictionary.ids_of(indexes), *cells]

    steps = (np.arange(start, min(start + _STEP, graph.nodes)) for start in range(0, graph.nodes, _STEP))
    pieces = (piece(indexes) for some in ([np.arange(0)], steps) for indexes in some)
    return Table(_header(["node", "side"][: 1 + bool(graph.sides)], list(graph.node_scores)), pieces)


def _split(text: np.ndarray, is_gap: np.ndarray, ends: np.ndarray) -> Names:
    """The bytes that are no gaps, cut at each of `ends`."""
    return Names(np.append(0, np.cumsum(~is_gap)[ends]), text[~is_gap])


def _floats(values: np.ndarray) -> Names:
    """The shortest texts that read back as the same floats."""
    text = np.frombuffer(orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY), np.uint8)[1:]
    is_gap = (text == ord(",")) | (text == ord("]"))
    return _split(text, is_gap, np.flatnonzero(is_gap)[: len(values)])


def _moments(values: np.ndarray, kind: str) -> Names:
    is_whole = kind == "time" and not (values % 10**6).any()
    moments = values.view("M8[D]" if kind == "date" else "M8[us]")
    texts = np.strings.add(
        (moments.astype("M8[s]") if is_whole else moments).astype("S"), b"Z" * (kind == "time")
    )
    text = texts.view(np.uint8)
    return _split(text, text == 0, np.arange(1, len(values) + 1) * texts.itemsize - 1)


def labels_of(kind: ValueType, values: np.ndarray) -> Names:
    if len(values) and not 0 <= values.min() <= values.max() < len(kind.labels):
        raise DamagedData("a value is a label that the graph does not have")
    labels = Names.of(kind.labels)
    return taken(Names(labels.offsets, with_spare(labels.data)), values)


def with_gaps(texts: Names, is_filled: np.ndarray) -> Names:
    lengths = np.zeros(len(is_filled), np.int64)
    lengths[is_filled] = np.diff(texts.offsets)
    return Names(offsets_of(lengths), texts.data)


def as_text(column: Column, separator: str) -> Names:
    """As fields that a build reads back. A null is empty, and a time is in ISO 8601."""
    if not isinstance(column, Cells):
        return as_field(column, separator)
    kind, is_filled = column.type.kind, ~is_null(column.values)
    values = column.values[is_filled]
    if kind == "label":
        texts = as_field(labels_of(column.type, values), separator)
    else:
        texts = (
            _floats(values)
            if kind == "float"
            else as_names(values)
            if kind == "integer"
            else _moments(values, kind)
        )
    return with_gaps(texts, is_filled)
