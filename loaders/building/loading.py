"""The first half of a build: from whatever the user has to lists in order and a dictionary."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from tightgraph.codec.common import progress
from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.dictionary import NodeDictionary
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.indexing.integer_ids import number_integers, sort_numbered
from tightgraph.loaders.indexing.names_file import read_names
from tightgraph.loaders.readers import STANDARD_INPUT, ReadOptions, parts_of
from tightgraph.loaders.readers.base import Job, Reading
from tightgraph.loaders.readers.detection import read_file
from tightgraph.loaders.stored.opening import is_stored_graph, open_stored
from tightgraph.loaders.stored.tg import Contents
from tightgraph.loaders.stored.webgraph.paths import basename_of

_log = logging.getLogger("tightgraph")
_MOST_WARNINGS = 5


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


def _check_count(path: Path, nodes: int, options: ReadOptions) -> None:
    if options.nodes not in (None, nodes):
        flag = f"{options.names} names" if options.names else "--nodes declares"
        raise GraphError(f"{path} has {nodes:,} nodes of its own, and {flag} {options.nodes:,}")


def _load_stored(path: Path, options: ReadOptions, workshop: Workshop) -> Loaded:
    is_webgraph = basename_of(path) is not None
    graph = open_stored(path, options.names if is_webgraph else None, options.encoding)
    _check_count(path, graph.nodes, replace(options, names=None))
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


def _read_parts(parts: list[Path], options: ReadOptions, workshop: Workshop) -> list[Reading]:
    """The first part with anything in it shows how to read those that have no header."""
    job = Job(options, Workshop(workshop.folder, workshop.context))
    sizes = [part.stat().st_size if part != STANDARD_INPUT and part.is_file() else None for part in parts]
    readings: list[Reading] = []
    with progress.task("Reading", None if None in sizes else sum(filter(None, sizes)), "B") as advance:
        for part in parts:
            readings.append(read_file(job, part, advance))
            if readings[-1].arcs or readings[-1].layout:
                break
        job, rest = job._replace(first_part=readings[-1].layout), parts[len(readings) :]
        if not workshop.is_remote or None in sizes:  # Only this process can read its pipes.
            return readings + [read_file(job, part, advance) for part in rest]
        job = job._replace(workshop=Workshop(workshop.folder, replace(workshop.context, threads=1)))
        for reading in workshop.map(partial(read_file, job), [part.absolute() for part in rest]):
            advance(sizes[len(readings)] or 0)
            readings.append(reading)
    return readings


def _check_alike(parts: list[Path], readings: list[Reading]) -> Reading:
    """Returns the first reading that is not of an empty file."""
    filled = [
        (part, one) for part, one in zip(parts, readings, strict=True) if one.arcs or one.ids is not None
    ]
    for part, reading in filled[1:]:
        first_part, first = filled[0]
        if (reading.ids, reading.undirected) != (first.ids, first.undirected):
            raise GraphError(
                f"{first_part} ({first.format}) and {part} ({reading.format}) are not parts of one graph: "
                "they differ in their nodes or in being directed. Build them one at a time"
            )
    return filled[0][1] if filled else readings[0]


def _warn(readings: list[Reading]) -> None:
    warnings = [warning for reading in readings for warning in reading.warnings]
    first_name = next((reading.first_name for reading in readings if reading.first_name), None)
    if first_name and any(reading.layout and reading.layout.is_numeric for reading in readings):
        warnings.insert(0, f"{first_name} is not a plain 64-bit integer, so every id is kept as a string")
    for warning in warnings[:_MOST_WARNINGS]:
        _log.warning("%s", warning)
    if len(warnings) > _MOST_WARNINGS:
        _log.warning("and %d more warnings", len(warnings) - _MOST_WARNINGS)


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
    readings = _read_parts(parts, options, workshop)
    first = _check_alike(parts, readings)
    _warn(readings)
    declared = first.ids
    if declared is not None:
        _check_count(parts[0], len(declared), options)
    elif options.nodes is not None:
        declared = range(options.nodes)
    batches = [batch for reading in readings for batch in reading.batches if batch.arcs]
    is_undirected = options.undirected or first.undirected
    both_ways = is_undirected and not first.lists_both_ways
    if all(batch.integers for batch in batches):
        dictionary, work = number_integers(batches, declared, both_ways, workshop)
    else:
        from tightgraph.loaders.indexing.string_ids import number_names

        dictionary, work = number_names(batches, workshop)
    arcs, repeats = sort_numbered(dictionary.nodes, work, both_ways, workshop)
    understood = {"format": first.format, **first.details}
    if len(parts) > 1:
        understood["files"] = f"{len(parts):,}"
    if comments := sum(reading.comments for reading in readings):
        understood["comments"] = f"{comments:,} skipped among the arcs"
    contents = Contents(arcs.as_source(), named or dictionary, "symmetric" if is_undirected else None)
    return Loaded(contents, understood, repeats)
