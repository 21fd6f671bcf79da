"""Opening a WebGraph graph where it lies. Only its offset index is made, once, in the cache."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pydantic import TypeAdapter

from tightgraph.codec.bits.elias_fano import open_elias_fano
from tightgraph.codec.building.start_index import StartIndex
from tightgraph.codec.common import progress
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import DamagedData, GraphError
from tightgraph.codec.formats.bv.decoder import BVGraph, decoder_of, make_format
from tightgraph.codec.formats.bv.lengths import checked_lengths, measure_lengths, read_lengths
from tightgraph.codec.formats.bv.record import Format
from tightgraph.codec.querying.decoder import Decoder
from tightgraph.loaders.dictionary import Contiguous, NodeDictionary
from tightgraph.loaders.disk.cache import cached
from tightgraph.loaders.disk.container import Container, write_container
from tightgraph.loaders.disk.files import FileSpool, MappedFile
from tightgraph.loaders.stored.graph import Storage, StoredGraph
from tightgraph.loaders.stored.webgraph.paths import names_of, sibling, transpose_of
from tightgraph.loaders.stored.webgraph.properties import Properties, read_properties

_INDEX_LAYOUT = 2  # An index holds the properties that it was made for.
_PROPERTIES = TypeAdapter(Properties)

_log = logging.getLogger("tightgraph")


class _Side(NamedTuple):
    """One direction: a `.graph` file and its index."""

    properties: Properties
    stream: MappedFile
    offsets: Container
    decoder: Decoder


def _collect(
    lengths: Iterator[np.ndarray], description: str, bv: Format, size: int, folder: Path
) -> StartIndex:
    index = StartIndex(BuildContext(spool=partial(FileSpool, folder=folder)))
    with progress.task(description, bv.nodes) as advance:
        for piece in lengths:
            index.extend(piece)
            advance(len(piece))
    if index.end > 8 * size:
        raise DamagedData("the file is cut short")
    return index


def _write_index(basename: Path, properties: Properties, bv: Format, size: int, destination: Path) -> None:
    collect = partial(_collect, bv=bv, size=size, folder=destination.parent)
    index = misfit = None
    offsets = sibling(basename, ".offsets")
    for code in properties.offsets_codes if offsets.is_file() else ():
        try:
            lengths = read_lengths(MappedFile(offsets).data, bv.nodes, code)
            index = collect(checked_lengths(bv, properties.arcs, lengths), f"Indexing {basename.name}")
            misfit = None
            break
        except DamagedData as error:
            misfit = error
    if index is None:
        index = collect(measure_lengths(bv, properties.arcs), f"Scanning {basename.name}")
    if misfit:
        _log.warning("%s does not fit its graph (%s); the graph was scanned instead", offsets, misfit)
    write_container(destination, index.encode(), lambda: {"properties": asdict(properties)})


def _open_side(basename: Path) -> _Side:
    properties = read_properties(sibling(basename, ".properties"))
    if not (path := sibling(basename, ".graph")).exists():
        raise GraphError(f"{path} is missing; it belongs beside {basename.name}.properties")
    stream = MappedFile(path)
    if properties.nodes > 8 * len(stream.data):
        raise DamagedData(f"{path.name} is too short for {properties.nodes:,} nodes")
    write = partial(_write_index, basename, properties, _format_of(properties, stream), len(stream.data))
    # The stamp is that of the mapped file, in case another has just been renamed over it.
    index = cached("indexes", [path], write, key=(_INDEX_LAYOUT, stream.stamp, properties))
    return _side_of(properties, stream, index)


def _format_of(properties: Properties, stream: MappedFile) -> Format:
    nodes, arcs = properties.nodes, properties.arcs
    return make_format(stream.data, nodes, arcs, properties.window, properties.min_interval, properties.codes)


def _side_of(properties: Properties, stream: MappedFile, index: Container) -> _Side:
    offsets = open_elias_fano(index.arrays.under("index"), properties.nodes + 1)
    decoder = decoder_of(BVGraph(_format_of(properties, stream), offsets), properties.arcs)
    return _Side(properties, stream, index, decoder)


def _mirrors(forward: Decoder, backward: Decoder) -> bool:
    """A spot check, since a transpose of the same crawl in another order has the same counts."""
    if (forward.nodes, forward.arcs) != (backward.nodes, backward.arcs):
        return False
    for node in range(0, forward.nodes, forward.nodes // 16 + 1):
        targets = forward.neighbours(node)
        if len(targets) and node not in backward.neighbours(int(targets[-1])):
            return False
    return True


def _open_transpose(basename: Path, forward: Decoder) -> _Side | None:
    if (transpose := transpose_of(basename)) is None:
        return None
    try:
        side = _open_side(transpose)
        if _mirrors(forward, side.decoder):
            return side
        reason = "it is not that graph's transpose"
    except GraphError as error:
        reason = str(error)
    _log.warning("%s gives %s no predecessors: %s", transpose, basename.name, reason)
    return None


def _graph_of(name: str, sides: Sequence[_Side], names: Container | None) -> StoredGraph:
    side, transpose = sides[0], sides[1] if len(sides) > 1 else None
    properties, containers = side.properties, [each.offsets for each in sides]
    files = [file for each in sides for file in (each.stream, each.offsets.file)]
    bits = {"lists": 8 * len(side.stream.data), "index": side.offsets.arrays.bits}
    if transpose:
        bits["reverse"] = 8 * len(transpose.stream.data) + transpose.offsets.arrays.bits
    dictionary: NodeDictionary = Contiguous(properties.nodes)
    if names:
        from tightgraph.loaders.indexing.names_file import dictionary_in

        dictionary = dictionary_in(names)
        files.append(names.file)
        containers.append(names)
        bits["names"] = names.arrays.bits
    parameters = {key: getattr(properties, key) for key in ("window", "max_ref", "min_interval", "zeta_k")}
    storage = Storage("bv", parameters, "natural", bits, files, containers)
    return StoredGraph(name, side.decoder, transpose.decoder if transpose else None, dictionary, storage)


def open_webgraph(basename: Path, names: Path | None = None, encoding: str | None = None) -> StoredGraph:
    side = _open_side(basename)
    sides, container = [side, *filter(None, [_open_transpose(basename, side.decoder)])], None
    if names := names or names_of(basename):
        from tightgraph.loaders.indexing.names_file import cached_names

        container, _ = cached_names(names, side.properties.nodes, encoding)
    return _graph_of(basename.name, sides, container)


def webgraph_of_files(files: Sequence[MappedFile], name: str) -> StoredGraph:
    """The graph that had these `storage.files`, whatever lies under their names now."""
    pending, sides = list(files), []
    while pending and pending[0].path.suffix == ".graph":
        stream, index = pending.pop(0), Container(pending.pop(0))
        sides.append(_side_of(_PROPERTIES.validate_python(index.metadata["properties"]), stream, index))
    graph = _graph_of(name, sides, Container(pending.pop(0)) if pending else None)
    if pending:
        from tightgraph.loaders.stored.webgraph.ranks import attach_scores

        attach_scores(graph, Container(pending[0]))
    return graph
