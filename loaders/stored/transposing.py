"""Bringing values that lie beside one direction into the order of the other, by an external sort."""

import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from tightgraph.codec.values.encoder import Stream
from tightgraph.loaders.disk.container import temporary_container
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.indexing.names_file import modest_workshop
from tightgraph.loaders.sorting.arcs import reverse_of
from tightgraph.loaders.sorting.rows import Rule
from tightgraph.loaders.stored.attached import ArcValue, ValueRecord, open_values
from tightgraph.loaders.stored.attaching import ArcColumns, Kept, ValueContents, value_pieces
from tightgraph.loaders.stored.graph import StoredGraph


def columns_beside(
    graph: StoredGraph, direction: str, values: Sequence[ArcValue], workshop: Workshop
) -> ArcColumns:
    """Return values in the order of one direction's lists. Those that are not stored so are sorted now."""
    stored = {value: value[direction] for value in values if direction in value.columns}
    streams: dict[ArcValue, Stream] = {value: column.pieces for value, column in stored.items()}
    if missing := [value for value in values if value not in stored]:
        other = "in" if direction == "out" else "out"
        rules = [Rule(value.name, is_float=value.type.kind == "float") for value in missing]
        columns = [value[other].pieces for value in missing]
        arcs = reverse_of(graph.decoder(other).as_source(), workshop, columns, rules)
        streams |= {value: partial(arcs.column, i) for i, value in enumerate(missing)}
        return ArcColumns(lambda: (run.degrees for run in arcs()), [streams[value] for value in values])
    return ArcColumns(partial(stored[values[0]].starts.degrees, graph.nodes), list(streams.values()))


def beside_successors(
    graph: StoredGraph, values: Sequence[ArcValue], parent: Path | None = None
) -> list[ArcValue]:
    """Return the values, with a temporary copy in place of each that lies beside the predecessors only.

    The copies are nameless files in `parent`, or else in the system's temporary folder.
    """
    if not (missing := [value for value in values if "out" not in value.columns]):
        return list(values)
    kept = [Kept(ValueRecord(name=one.name, kind=one.type.kind), one.type.labels) for one in missing]
    records: list[ValueRecord] = []
    with modest_workshop(parent or Path(tempfile.gettempdir())) as workshop:
        contents = ValueContents(kept, columns_beside(graph, "out", missing, workshop))
        container = temporary_container(value_pieces(contents, records, workshop.context), workshop.folder)
    copies = open_values(records, container.arrays, graph.nodes, graph.arcs, None)
    return [copies.get(value.name, value) for value in values]
