"""What a build would understand of its input, from the start of that input alone."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common.context import BuildContext
from tightgraph.loaders.building.loading import stored_input
from tightgraph.loaders.dictionary.printing import as_names
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.readers import ReadOptions, parts_of
from tightgraph.loaders.readers.parts import ReadArcs, read_parts
from tightgraph.loaders.readers.result import arcs_in
from tightgraph.loaders.readers.values import Cells, ValueColumn
from tightgraph.loaders.stored.opening import open_stored
from tightgraph.loaders.stored.webgraph.paths import basename_of, files_of, names_of, sibling
from tightgraph.loaders.stored.webgraph.properties import read_properties

_ARCS = 10
_MOST_SCANNED = 16 << 20  # bytes of a WebGraph graph and its names, which opening it may have to scan
_UNITS = {"date": "D", "time": "us"}


class Glance(NamedTuple):
    understood: dict[str, str]
    columns: list[str]
    arcs: list[list[str]]  # the first, with their values


def _as_text(column: ValueColumn, cells: Cells, i: int) -> str:
    number = cells.numbers[i].item()
    if cells.nulls is not None and cells.nulls[i]:
        return ""
    if column.kind in _UNITS:
        return str(cells.numbers[i].astype(f"datetime64[{_UNITS[column.kind]}]")).removesuffix(".000000")
    return column.labels[number] if column.kind == "label" else str(number)


def _first_arcs(read: ReadArcs) -> list[list[str]]:
    rows: list[list[str]] = []
    for batch in read.batches:
        cells = list(zip(read.values, (stored.read() for stored in batch.values), strict=True))
        for i, arc in enumerate(arcs_in(batch, np.arange(min(batch.arcs, _ARCS - len(rows))))):
            rows.append([*arc, *(_as_text(column, one, i) for column, one in cells)])
    return rows


def _at_stored(path: Path) -> Glance:
    basename = basename_of(path)
    if basename and sum(part.stat().st_size for part in parts_of(files_of(basename))) > _MOST_SCANNED:
        properties = read_properties(sibling(basename, ".properties"))
        counts = {"nodes": f"{properties.nodes:,}", "arcs": f"{properties.arcs:,}"}
        return Glance({"format": "WebGraph", **counts, "names": str(names_of(basename) or "none")}, [], [])
    graph = open_stored(path)
    nodes = range(0 if graph.sides else min(graph.nodes, 100 * _ARCS))
    arcs = (np.array([node, other]) for node in nodes for other in graph.forward.page(node, 0, _ARCS)[1])
    first = (as_names(graph.dictionary.ids_of(arc)).to_numpy().tolist() for arc in arcs)
    kind = "WebGraph" if basename else f"tightgraph, {graph.storage.codec}"
    understood = {"format": kind, "nodes": f"{graph.nodes:,}", "arcs": f"{graph.info()['arcs']:,}"}
    return Glance(understood, ["source", "target"], list(islice(first, _ARCS)))


def glance(inputs: Sequence[Path], options: ReadOptions) -> Glance:
    """It logs the warnings that the start gives cause for."""
    if path := stored_input(inputs, options) or stored_input(parts_of(inputs), options):
        return _at_stored(path)
    parts = parts_of(inputs)
    with tempfile.TemporaryDirectory() as folder:
        read = read_parts(
            parts, replace(options, names=None), Workshop(Path(folder), BuildContext()), is_glance=True
        )
        arcs = _first_arcs(read)
    are_integers = all(batch.integers for batch in read.batches)
    understood = read.understood | {"id type": "integer, so far" if are_integers else "string"}
    if read.ids is not None:
        understood["nodes"] = f"{len(read.ids) + len(read.target_ids or ()):,}"
    understood["direction"] = "undirected" if read.undirected else "directed"
    understood |= {f"value {column.name}": column.kind for column in read.values}
    return Glance(understood, ["source", "target", *(column.name for column in read.values)], arcs)
