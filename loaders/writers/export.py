"""`export`: one function per format."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from itertools import chain, islice
from pathlib import Path
from typing import Any

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.formats.bv import Settings
from tightgraph.loaders.dictionary import Contiguous, NodeDictionary
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.disk.files import check_writable, replacing
from tightgraph.loaders.stored.attached import ArcValue
from tightgraph.loaders.stored.graph import StoredGraph
from tightgraph.loaders.stored.transposing import beside_successors
from tightgraph.loaders.stored.webgraph.paths import SUFFIXES, names_of, sibling, transpose_of
from tightgraph.loaders.stored.webgraph.writer import write_webgraph
from tightgraph.loaders.writers.edge_list import (
    needs_header,
    separator_for,
    text_output,
    write_ids,
    write_table,
)
from tightgraph.loaders.writers.npz import write_npz
from tightgraph.loaders.writers.tables import Table, arcs_table, ends_of, scores_table

_OTHERS_INDEXES = (".ef", ".obl", ".dcf")

Values = Sequence[ArcValue]

_log = logging.getLogger("tightgraph")


def _spare_inputs(graph: StoredGraph, *outputs: Path) -> None:
    inputs = [file.path for file in graph.storage.files]
    inputs += [path.with_suffix(suffix) for path in inputs if path.suffix == ".graph" for suffix in SUFFIXES]
    for output in outputs:
        if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
            raise GraphError(f"{output} is part of the graph being exported; write somewhere else")


def _keep_ids(dictionary: NodeDictionary, stem: Path, first_number: int, written: ExitStack) -> Path | None:
    """For formats that number their nodes: say what the numbers stand for, in a file if need be."""
    if isinstance(dictionary, Contiguous) or str(stem) == "-":
        if not isinstance(dictionary, Contiguous) or dictionary.first_id != first_number:
            _log.warning(
                "this format numbers nodes from %d, in index order, in place of their ids", first_number
            )
        return None
    path = sibling(stem, ".ids.gz")
    write_ids(dictionary, written.enter_context(text_output(path)))
    _log.info("This format numbers its nodes; %s lists their ids in that order", path)
    return path


def _keep_matrix_ids(graph: StoredGraph, output: Path, first_number: int, written: ExitStack) -> None:
    if not graph.sides:
        _keep_ids(graph.dictionary, output, first_number, written)
    for side in graph.sides.ends("out") if graph.sides else ():
        stem = output if str(output) == "-" else sibling(output, f".{side.name}")
        _keep_ids(side.own, stem, first_number, written)


def _entries(values: Values) -> ArcValue | None:
    """A matrix has one number for each arc: the first value that can be that."""
    fitting = (one for one in values if one.type.kind in ("integer", "float") and not one.record.has_nulls)
    chosen = next(fitting, None)
    if others := [value.name for value in values if value is not chosen]:
        _log.warning(
            "a matrix holds one value, a number without nulls, so %s is left out; --value chooses it, and "
            "edges and parquet hold all",
            ", ".join(others),
        )
    return chosen


def _edges(graph: StoredGraph, values: Values, output: Path, written: ExitStack) -> None:
    names, pieces = arcs_table(graph, ends_of(graph), values)
    while all(
        end.node_type == "string" and end.index_of(name) != UNKNOWN
        for end, name in zip(ends_of(graph), names, strict=False)
    ):
        names[:2] = (name + "_id" for name in names[:2])  # An arc must not read as the header again.
    first = list(islice(pieces, 2))
    has_header = bool(values) or needs_header(first[-1], separator_for(output))
    file = written.enter_context(text_output(output))
    write_table(Table(names, chain(first, pieces)), file, has_header, separator_for(output))


def _mtx(graph: StoredGraph, values: Values, output: Path, written: ExitStack) -> None:
    file, entries = written.enter_context(text_output(output)), _entries(values)
    field = b"pattern" if entries is None else b"real" if entries.type.kind == "float" else b"integer"
    rows, columns = (side.nodes for side in ends_of(graph))
    file.write(b"%%%%MatrixMarket matrix coordinate %s general\n" % field)
    file.write(b"%d %d %d\n" % (rows, columns, graph.arcs))
    numbers = Contiguous(rows, 1), Contiguous(graph.nodes, 1 + columns - graph.nodes)
    write_table(arcs_table(graph, numbers, [entries] if entries else []), file, False, " ")
    _keep_matrix_ids(graph, output, 1, written)


def _npz(graph: StoredGraph, values: Values, output: Path, written: ExitStack) -> None:
    (sources, targets), entries = ends_of(graph), _entries(values)
    file = written.enter_context(replacing(output))
    write_npz(graph.forward, (sources.nodes, targets.nodes), entries["out"] if entries else None, file)
    _keep_matrix_ids(graph, output, 0, written)


def _write_parquet(table: Table, output: Path, written: ExitStack) -> None:
    from tightgraph.loaders.writers.parquet import write_parquet

    write_parquet(table, written.enter_context(replacing(output)), output.parent)


def _parquet(graph: StoredGraph, values: Values, output: Path, written: ExitStack) -> None:
    _write_parquet(arcs_table(graph, ends_of(graph), values), output, written)


def _webgraph(graph: StoredGraph, values: Values, output: Path, written: ExitStack) -> None:
    if graph.sides:
        raise GraphError(
            "a WebGraph graph has one kind of node; export two sides as edges, parquet, mtx or npz"
        )
    if values:
        _log.warning("a WebGraph graph holds no values, so they are left out; edges and parquet hold them")
    basename = output.with_suffix("") if output.suffix in SUFFIXES else output
    transpose = sibling(basename, "-t")
    _spare_inputs(graph, sibling(basename, ".graph"), sibling(transpose, ".graph"))
    is_ours = graph.storage.codec == "bv" and graph.storage.files[0].path.suffix != ".graph"
    settings = Settings(**graph.storage.parameters) if is_ours else Settings()
    write_webgraph(graph.forward, basename, settings, written)
    if graph.backward:
        write_webgraph(graph.backward, transpose, settings, written)
    ids = _keep_ids(graph.dictionary, basename, 0, written)
    for index in (sibling(base, ending) for base in (basename, transpose) for ending in _OTHERS_INDEXES):
        if index.exists():
            _log.warning("%s was there before, and gives other tools wrong lists if it is stale", index)
    for found, ours in ((names_of(basename), ids), (transpose_of(basename), graph.backward and transpose)):
        if found and found != ours:
            _log.warning(
                "%s was there before and will be read with this graph; remove it if it is stale", found
            )


def temporary_parent(output: Path) -> Path | None:
    """Return the folder of an output file. There is a real disk there, which /tmp often is not."""
    if str(output) == "-" or output.is_char_device() or output.is_fifo():
        return None
    check_writable(output)
    return output.parent


_WRITERS = {"edges": _edges, "webgraph": _webgraph, "mtx": _mtx, "parquet": _parquet, "npz": _npz}


def export(graph: StoredGraph, output: Path, format_name: str, names: Sequence[str] = ()) -> None:
    """`names` are the values to write, if not all. No file takes its place until all are written."""
    for name in set(names) - set(graph.arc_values):
        raise GraphError(f"{graph.name} has no value {name}; it has {', '.join(graph.arc_values) or 'none'}")
    values = [graph.arc_values[name] for name in dict.fromkeys(names or graph.arc_values)]
    if str(output) == "-" and format_name not in ("edges", "mtx"):
        raise GraphError(f"{format_name} cannot go to standard output; name a file with -o")
    _spare_inputs(graph, output)
    if format_name != "webgraph" and any("out" not in value.columns for value in values):
        values = beside_successors(graph, values, temporary_parent(output))
    with ExitStack() as written:
        _WRITERS[format_name](graph, values, output, written)


def check_table_output(graph: StoredGraph, output: Path, format_name: str, content: str) -> None:
    """Refuse an output that cannot take a table about a graph. `content` says what the table holds."""
    if format_name != "edges" and (format_name != "parquet" or str(output) == "-"):
        raise GraphError(f"{content} are written as text, or to a .parquet file")
    _spare_inputs(graph, output)


def export_table(table: Table, output: Path, format_name: str) -> None:
    with ExitStack() as written:
        if format_name == "parquet":
            _write_parquet(table, output, written)
        else:
            write_table(table, written.enter_context(text_output(output)), True, separator_for(output))


def export_scores(graph: StoredGraph, output: Path, format_name: str) -> None:
    """A row for each node, in place of the arcs."""
    if not graph.node_scores:
        raise GraphError(f"{graph.name} has no scores; build it with --score or --scores")
    check_table_output(graph, output, format_name, "scores")
    export_table(scores_table(graph), output, format_name)


def group_graph(graph: StoredGraph) -> StoredGraph:
    """The approximation that the grouped codec holds: each node, by stored position, to its groups."""
    stored: Any = graph.forward.in_stored_order()
    if graph.storage.codec != "grouped":
        raise GraphError(
            f"{graph.name} is stored as {graph.storage.codec}; only --codec grouped has a group graph"
        )
    return StoredGraph(graph.name, stored.group_graph(), None, Contiguous(graph.nodes), graph.storage)
