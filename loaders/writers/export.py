"""`export`: one function per format."""

import logging
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.formats.bv import Settings
from tightgraph.loaders.dictionary import Contiguous
from tightgraph.loaders.disk.files import replacing
from tightgraph.loaders.stored.graph import Graph
from tightgraph.loaders.stored.webgraph.paths import SUFFIXES, names_of, sibling, transpose_of
from tightgraph.loaders.stored.webgraph.writer import write_webgraph
from tightgraph.loaders.writers.edge_list import text_output, write_arcs, write_ids
from tightgraph.loaders.writers.npz import write_npz

_OTHERS_INDEXES = (".ef", ".obl", ".dcf")

_log = logging.getLogger("tightgraph")


def _spare_inputs(graph: Graph, *outputs: Path) -> None:
    inputs = [file.path for file in graph.storage.files]
    inputs += [path.with_suffix(suffix) for path in inputs if path.suffix == ".graph" for suffix in SUFFIXES]
    for output in outputs:
        if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
            raise GraphError(f"{output} is part of the graph being exported; write somewhere else")


def _keep_ids(graph: Graph, stem: Path, first_number: int, written: ExitStack) -> Path | None:
    """For formats that number their nodes: say what the numbers stand for, in a file if need be."""
    dictionary = graph.dictionary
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


def _edges(graph: Graph, output: Path, written: ExitStack) -> None:
    write_arcs(graph, written.enter_context(text_output(output)), graph.dictionary)


def _mtx(graph: Graph, output: Path, written: ExitStack) -> None:
    file = written.enter_context(text_output(output))
    file.write(b"%%MatrixMarket matrix coordinate pattern general\n")
    file.write(b"%d %d %d\n" % (graph.nodes, graph.nodes, graph.arcs))
    write_arcs(graph, file, Contiguous(graph.nodes, 1), " ")
    _keep_ids(graph, output, 1, written)


def _npz(graph: Graph, output: Path, written: ExitStack) -> None:
    write_npz(graph.forward, written.enter_context(replacing(output)))
    _keep_ids(graph, output, 0, written)


def _parquet(graph: Graph, output: Path, written: ExitStack) -> None:
    from tightgraph.loaders.writers.parquet import write_parquet

    write_parquet(graph, written.enter_context(replacing(output)), output.parent)


def _webgraph(graph: Graph, output: Path, written: ExitStack) -> None:
    basename = output.with_suffix("") if output.suffix in SUFFIXES else output
    transpose = sibling(basename, "-t")
    _spare_inputs(graph, sibling(basename, ".graph"), sibling(transpose, ".graph"))
    is_ours = graph.storage.codec == "bv" and graph.storage.files[0].path.suffix != ".graph"
    settings = Settings(**graph.storage.parameters) if is_ours else Settings()
    write_webgraph(graph.forward, basename, settings, written)
    if graph.backward:
        write_webgraph(graph.backward, transpose, settings, written)
    ids = _keep_ids(graph, basename, 0, written)
    for index in (sibling(base, ending) for base in (basename, transpose) for ending in _OTHERS_INDEXES):
        if index.exists():
            _log.warning("%s was there before, and gives other tools wrong lists if it is stale", index)
    for found, ours in ((names_of(basename), ids), (transpose_of(basename), graph.backward and transpose)):
        if found and found != ours:
            _log.warning(
                "%s was there before and will be read with this graph; remove it if it is stale", found
            )


_WRITERS = {"edges": _edges, "webgraph": _webgraph, "mtx": _mtx, "parquet": _parquet, "npz": _npz}


def export(graph: Graph, output: Path, format_name: str) -> None:
    """No file takes its place until all are written."""
    if str(output) == "-" and format_name not in ("edges", "mtx"):
        raise GraphError(f"{format_name} cannot go to standard output; name a file with -o")
    _spare_inputs(graph, output)
    with ExitStack() as written:
        _WRITERS[format_name](graph, output, written)


def group_graph(graph: Graph) -> Graph:
    """The approximation that the grouped codec holds: each node, by stored position, to its groups."""
    stored: Any = graph.forward.in_stored_order()
    if graph.storage.codec != "grouped":
        raise GraphError(
            f"{graph.name} is stored as {graph.storage.codec}; only --codec grouped has a group graph"
        )
    return Graph(graph.name, stored.group_graph(), None, Contiguous(graph.nodes), graph.storage)
