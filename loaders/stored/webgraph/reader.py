"""Opening a WebGraph graph where it lies. Only its offset index is made, once, in the cache."""

import logging
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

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
from tightgraph.loaders.stored.graph import Graph, Storage
from tightgraph.loaders.stored.webgraph.paths import names_of, sibling, transpose_of
from tightgraph.loaders.stored.webgraph.properties import Properties, read_properties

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
    write_container(destination, index.encode())


def _open_side(basename: Path) -> _Side:
    properties = read_properties(sibling(basename, ".properties"))
    nodes, arcs = properties.nodes, properties.arcs
    if not (path := sibling(basename, ".graph")).exists():
        raise GraphError(f"{path} is missing; it belongs beside {basename.name}.properties")
    stream = MappedFile(path)
    if nodes > 8 * len(stream.data):
        raise DamagedData(f"{path.name} is too short for {nodes:,} nodes")
    bv = make_format(stream.data, nodes, arcs, properties.window, properties.min_interval, properties.codes)
    write = partial(_write_index, basename, properties, bv, len(stream.data))
    # The stamp is that of the mapped file, in case another has just been renamed over it.
    index = cached("indexes", [path], write, key=(stream.stamp, properties))
    offsets = open_elias_fano(index.arrays.under("index"), nodes + 1)
    return _Side(properties, stream, index, decoder_of(BVGraph(bv, offsets), arcs))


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


def open_webgraph(basename: Path, names: Path | None = None, encoding: str | None = None) -> Graph:
    side = _open_side(basename)
    properties, files, containers = side.properties, [side.stream, side.offsets.file], [side.offsets]
    bits = {"lists": 8 * len(side.stream.data), "index": side.offsets.arrays.bits}
    if transpose := _open_transpose(basename, side.decoder):
        files += [transpose.stream, transpose.offsets.file]
        containers.append(transpose.offsets)
        bits["reverse"] = 8 * len(transpose.stream.data) + transpose.offsets.arrays.bits
    dictionary: NodeDictionary = Contiguous(properties.nodes)
    if names := names or names_of(basename):
        from tightgraph.loaders.indexing.names_file import cached_names

        container, dictionary = cached_names(names, properties.nodes, encoding)
        files.append(container.file)
        containers.append(container)
        bits["names"] = container.arrays.bits
    parameters = {key: getattr(properties, key) for key in ("window", "max_ref", "min_interval", "zeta_k")}
    storage = Storage("bv", parameters, "natural", bits, files, containers)
    return Graph(basename.name, side.decoder, transpose.decoder if transpose else None, dictionary, storage)
