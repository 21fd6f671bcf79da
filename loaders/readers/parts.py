"""Reading all the parts of one graph, and seeing that they fit together."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from tightgraph.codec.common import progress
from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.readers import STANDARD_INPUT, ReadOptions
from tightgraph.loaders.readers.base import Batch, Job, Reading
from tightgraph.loaders.readers.detection import read_file
from tightgraph.loaders.readers.values import ValueColumn, in_line

_log = logging.getLogger("tightgraph")
_MOST_WARNINGS = 5


class ReadArcs(NamedTuple):
    batches: list[Batch]  # none of them empty
    ids: range | None  # the nodes, where they are declared; with --bipartite, the sources
    target_ids: range | None  # with --bipartite only
    undirected: bool
    lists_both_ways: bool  # whether the batches already hold the reverse of each arc
    values: tuple[ValueColumn, ...]  # in the order of --value, and of each batch's values
    understood: dict[str, str]  # for the summary
    id_columns: tuple[str, ...] = ()  # what a header calls the sources and the targets
    lone: Sequence[Batch] = ()  # nodes that are listed without arcs, each as an arc to itself


def check_count(path: Path, nodes: int, options: ReadOptions) -> None:
    if options.nodes not in (None, nodes):
        flag = f"{options.names} names" if options.names else "--nodes declares"
        raise GraphError(f"{path} has {nodes:,} nodes of its own, and {flag} {options.nodes:,}")


def _read_each(parts: list[Path], options: ReadOptions, workshop: Workshop) -> list[Reading]:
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
        if (reading.ids, reading.target_ids, reading.undirected) != (
            first.ids,
            first.target_ids,
            first.undirected,
        ):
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


def joined(parts: list[Path], readings: list[Reading], options: ReadOptions) -> ReadArcs:
    """Also logs the warnings."""
    first = _check_alike(parts, readings)
    _warn(readings)
    declared = first.ids
    if declared is not None:
        check_count(parts[0], len(declared), options)
    elif options.nodes is not None:
        declared = range(options.nodes)
    batches = [batch for reading in readings for batch in reading.batches if batch.arcs]
    columns = [
        in_line(name, [batch.values[i] for batch in batches]) for i, (name, _) in enumerate(options.values)
    ]
    batches = [
        batch._replace(values=tuple(pieces[i] for _, pieces in columns)) for i, batch in enumerate(batches)
    ]
    understood = {"format": first.format, **first.details}
    if len(parts) > 1:
        understood["files"] = f"{len(parts):,}"
    if comments := sum(reading.comments for reading in readings):
        understood["comments"] = f"{comments:,} skipped among the arcs"
    return ReadArcs(
        batches,
        declared,
        first.target_ids,
        options.undirected or first.undirected,
        first.lists_both_ways,
        tuple(column for column, _ in columns),
        understood,
        first.id_columns,
    )


def read_parts(parts: list[Path], options: ReadOptions, workshop: Workshop) -> ReadArcs:
    return joined(parts, _read_each(parts, options, workshop), options)
