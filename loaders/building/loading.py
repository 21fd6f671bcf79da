"""The first half of a build: from whatever the user has to lists in order and a dictionary."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.building.keeping import KeepOptions, kept_of, rules_of, values_in, with_rules
from tightgraph.loaders.building.room import check_room_to_read, check_room_to_sort
from tightgraph.loaders.dictionary import Contiguous, NodeDictionary
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.indexing.names_file import read_names
from tightgraph.loaders.indexing.numbered_arcs import sort_numbered
from tightgraph.loaders.indexing.numbering import dictionary_of, joined_work, number_ids
from tightgraph.loaders.readers import ReadOptions, parts_of
from tightgraph.loaders.readers.change_format import ChangeFormat
from tightgraph.loaders.readers.input_layout import InputLayout
from tightgraph.loaders.readers.parts import ReadArcs, check_count, read_parts
from tightgraph.loaders.readers.values import ValueColumn
from tightgraph.loaders.stored.attaching import Kept, ScoreContents, ValueContents
from tightgraph.loaders.stored.graph import StoredGraph
from tightgraph.loaders.stored.opening import is_stored_graph, log_of, open_stored
from tightgraph.loaders.stored.tg import Contents, layout_in
from tightgraph.loaders.stored.transposing import columns_beside
from tightgraph.loaders.stored.webgraph.paths import basename_of


class Loaded(NamedTuple):
    contents: Contents
    understood: dict[str, str]
    repeats: int = 0
    id_columns: Sequence[str] | None = None  # what the header calls the sources and the targets


def stored_input(inputs: Sequence[Path], options: ReadOptions) -> Path | None:
    """The input, if it is a `.tg` or WebGraph graph."""
    stored = [] if options.format else [path for path in inputs if is_stored_graph(path)]
    if stored and len({basename_of(path) or path for path in inputs}) > 1:
        raise GraphError(
            f"{stored[0]} is a whole graph and cannot be joined with others; export its edges first"
        )
    return stored[0] if stored else None


def contents_of(graph: StoredGraph, workshop: Workshop, needs_back: bool = False) -> Contents:
    """Return all that a stored graph holds, in index order. It is checked, lest damage get fresh checksums.

    Every value comes beside the successors. They all come beside any predecessors too if they are stored
    there, or if `needs_back` says that this is worth a sort.
    """
    for container in graph.storage.containers:
        container.verify()
    mark = graph.storage.log
    if not mark.position and log_of(graph):  # The first changes may come while this is being written.
        mark = mark.model_copy(update={"is_stated": True})
    scores = [ScoreContents(one.record, one.pieces, one.type.labels) for one in graph.node_scores.values()]
    contents = Contents(
        graph.forward.as_source(),
        graph.dictionary,
        scores=scores,
        layout=layout_in(graph),
        log=mark,
    )
    if graph.backward is graph.forward or graph.storage.containers[0].metadata.get("symmetric"):
        contents = replace(contents, reverse="symmetric")
    elif graph.backward:
        contents = replace(contents, reverse=graph.backward.as_source())
    if values := list(graph.arc_values.values()):
        kept = [Kept(one.record, one.type.labels, one.coding.divisor_bits) for one in values]
        out, back = columns_beside(graph, "out", values, workshop), None
        if contents.reverse not in (None, "symmetric") and (
            needs_back or all("in" in one.columns for one in values)
        ):
            back = columns_beside(graph, "in", values, workshop)
        contents = replace(contents, values=ValueContents(kept, out, back))
    return contents


def _check_suits_stored(path: Path, graph: StoredGraph, options: ReadOptions, keeping: KeepOptions) -> None:
    for name, column in options.values:
        if name != column or name not in graph.arc_values:
            has = (
                f"keeps its own values, {', '.join(graph.arc_values)}"
                if graph.arc_values
                else "has no values"
            )
            raise GraphError(f"{path} {has}, so --value cannot take {column} from it")
    for name, written in options.types:
        kind = graph.arc_values[name].record.kind if name in graph.arc_values else None
        if written != kind and (kind or not keeping.scores):
            raise GraphError(
                f"{path} keeps its own types, so --type {name} needs the input that it was built from"
            )
    if keeping.count and keeping.count not in graph.arc_values:
        raise GraphError(f"{path} holds each arc once, so --count needs the input that it was built from")
    if options.bipartite and not graph.sides:
        raise GraphError(f"{path} has one kind of node; export its edges, and build those with --bipartite")
    if graph.sides and (options.undirected or options.names):
        raise GraphError(f"{path} has two sides, so leave out --undirected and --names")


def with_names(contents: Contents, names: NodeDictionary) -> Contents:
    """Give the nodes names, and record which numbers the input had for them."""
    ids, layout = contents.dictionary, contents.layout or InputLayout()
    numbers = (ids.first_id, ids.first_id + ids.nodes) if isinstance(ids, Contiguous) else (0, 0)
    if isinstance(names, Contiguous) and numbers == (names.first_id, names.first_id + names.nodes):
        return contents
    return replace(
        contents, dictionary=names, layout=layout.model_copy(update={"numbers": layout.numbers or numbers})
    )


def _load_stored(path: Path, options: ReadOptions, keeping: KeepOptions, workshop: Workshop) -> Loaded:
    is_webgraph = basename_of(path) is not None
    graph = open_stored(path, options.names if is_webgraph else None, options.encoding)
    check_count(path, graph.nodes, replace(options, names=None))
    _check_suits_stored(path, graph, options, keeping)
    contents = contents_of(graph, workshop)
    kept = with_rules(contents.values.kept if contents.values else (), keeping)
    contents = replace(contents, values=contents.values and contents.values._replace(kept=kept))
    if options.names and not is_webgraph:
        contents = with_names(contents, read_names(options.names, graph.nodes, options.encoding, workshop))
    return Loaded(contents, {"format": "WebGraph" if is_webgraph else f"tightgraph, {graph.storage.codec}"})


def read_arcs(
    parts: list[Path], options: ReadOptions, workshop: Workshop, changes: ChangeFormat | None = None
) -> ReadArcs:
    check_room_to_read(parts, workshop.folder)
    read = read_parts(parts, options, workshop, changes=changes)
    if options.bipartite and read.undirected:
        raise GraphError(
            f"{parts[0]} is undirected, with one kind of node, so it cannot be read as two sides"
        )
    return read


def load(inputs: Sequence[Path], options: ReadOptions, keeping: KeepOptions, workshop: Workshop) -> Loaded:
    """The result reads from the workshop's folder. A stored graph is not made undirected here."""
    if path := stored_input(inputs, options):
        return _load_stored(path, options, keeping, workshop)
    parts = parts_of(inputs)
    if path := stored_input(parts, options):
        return _load_stored(path, options, keeping, workshop)
    unread = [ValueColumn(name, "integer") for name, _ in options.values]
    kept_of(unread, options, keeping)  # So that a wrong name fails before the work.
    named: NodeDictionary | None = None
    if options.names:
        named = read_names(options.names, options.nodes, options.encoding, workshop)
        options = replace(options, nodes=named.nodes)
    read = read_arcs(parts, options, workshop)
    kept, both_ways = kept_of(read.values, options, keeping), read.undirected and not read.lists_both_ways
    check_room_to_sort(read.batches, both_ways, workshop.folder)
    sides = number_ids(read, options.bipartite, workshop)
    dictionary = dictionary_of([side.dictionary for side in sides])
    arcs, repeats = sort_numbered(
        dictionary.nodes, read.batches, joined_work(sides), both_ways, workshop, rules_of(kept)
    )
    contents = Contents(
        arcs.as_source(),
        dictionary,
        "symmetric" if read.undirected else None,
        values=values_in(arcs, kept),
        layout=read.layout,
    )
    contents = with_names(contents, named) if named else contents
    return Loaded(contents, read.understood, repeats, read.id_columns)
