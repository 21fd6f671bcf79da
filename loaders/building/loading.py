"""The first half of a build: from whatever the user has to lists in order and a dictionary."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.dictionary import NodeDictionary
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.indexing.integer_ids import number_integers, sort_numbered
from tightgraph.loaders.indexing.names_file import read_names
from tightgraph.loaders.readers import ReadOptions, parts_of
from tightgraph.loaders.readers.parts import check_count, read_parts
from tightgraph.loaders.stored.opening import is_stored_graph, open_stored
from tightgraph.loaders.stored.tg import Contents
from tightgraph.loaders.stored.webgraph.paths import basename_of


class Loaded(NamedTuple):
    contents: Contents
    understood: dict[str, str]
    repeats: int = 0


def stored_input(inputs: Sequence[Path], options: ReadOptions) -> Path | None:
    """The input, if it is a `.tg` or WebGraph graph."""
    stored = [] if options.format else [path for path in inputs if is_stored_graph(path)]
    if stored and len({basename_of(path) or path for path in inputs}) > 1:
        raise GraphError(
            f"{stored[0]} is a whole graph and cannot be joined with others; export its edges first"
        )
    return stored[0] if stored else None


def _load_stored(path: Path, options: ReadOptions, workshop: Workshop) -> Loaded:
    is_webgraph = basename_of(path) is not None
    graph = open_stored(path, options.names if is_webgraph else None, options.encoding)
    check_count(path, graph.nodes, replace(options, names=None))
    for container in graph.storage.containers:  # Otherwise damage would get a fresh checksum.
        container.verify()
    dictionary = graph.dictionary
    if options.names and not is_webgraph:
        dictionary = read_names(options.names, graph.nodes, options.encoding, workshop)
    contents = Contents(graph.forward.as_source(), dictionary)
    if graph.backward is graph.forward or graph.storage.containers[0].metadata.get("symmetric"):
        contents = replace(contents, reverse="symmetric")
    elif graph.backward:
        contents = replace(contents, reverse=graph.backward.as_source())
    return Loaded(contents, {"format": "WebGraph" if is_webgraph else f"tightgraph, {graph.storage.codec}"})


def load(inputs: Sequence[Path], options: ReadOptions, workshop: Workshop) -> Loaded:
    """The result reads from the workshop's folder. A stored graph is not made undirected here."""
    if path := stored_input(inputs, options):
        return _load_stored(path, options, workshop)
    parts = parts_of(inputs)
    if path := stored_input(parts, options):
        return _load_stored(path, options, workshop)
    named: NodeDictionary | None = None
    if options.names:
        named = read_names(options.names, options.nodes, options.encoding, workshop)
        options = replace(options, nodes=named.nodes)
    read = read_parts(parts, options, workshop)
    batches, declared, is_undirected = read.batches, read.ids, read.undirected
    both_ways = is_undirected and not read.lists_both_ways
    if all(batch.integers for batch in batches):
        dictionary, work = number_integers(batches, declared, both_ways, workshop)
    else:
        from tightgraph.loaders.indexing.string_ids import number_names

        dictionary, work = number_names(batches, workshop)
    arcs, repeats = sort_numbered(dictionary.nodes, work, both_ways, workshop)
    contents = Contents(arcs.as_source(), named or dictionary, "symmetric" if is_undirected else None)
    return Loaded(contents, read.understood, repeats)
