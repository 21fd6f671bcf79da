"""Reading all the parts of one graph, and seeing that they fit together."""

import logging
import os
import shlex
from collections import ChainMap
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from tightgraph.codec.common import progress
from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.readers import STANDARD_INPUT, ReadOptions, flags_of, input_name, lists, western
from tightgraph.loaders.readers.base import Batch, Job, Reading, Sign
from tightgraph.loaders.readers.change_format import ChangeFormat
from tightgraph.loaders.readers.detection import read_file
from tightgraph.loaders.readers.folders import folder_columns
from tightgraph.loaders.readers.input_layout import InputLayout
from tightgraph.loaders.readers.keeping import kept_as
from tightgraph.loaders.readers.recording import layout_of
from tightgraph.loaders.readers.result import result_warnings
from tightgraph.loaders.readers.settling import settled
from tightgraph.loaders.readers.survey import check_alike, rows_of_other_parts, surveyed
from tightgraph.loaders.readers.values import ValueColumn

_log = logging.getLogger("tightgraph")
_MOST_WARNINGS = 5
_MOST_SHOWN_PARTS = 3
_MOST_GLANCED_PARTS = 8
_MOST_FOLDERS = 1000


class ReadArcs(NamedTuple):
    batches: list[Batch]  # none of them empty
    ids: range | None  # the nodes, where they are declared; with --bipartite, the sources
    target_ids: range | None  # with --bipartite only
    undirected: bool
    lists_both_ways: bool  # whether the batches already hold the reverse of each arc
    values: tuple[ValueColumn, ...]  # in the order of --value, and of each batch's values
    understood: dict[str, str]  # for the summary
    id_columns: tuple[str, ...]  # what a header calls the sources and the targets
    lone: list[Batch]  # nodes that are listed without arcs, each as an arc to itself that is not to be kept
    layout: InputLayout = InputLayout()


def check_count(path: Path, nodes: int, options: ReadOptions) -> None:
    if options.nodes not in (None, nodes):
        flag = f"{options.names} names" if options.names else "--nodes declares"
        raise GraphError(f"{path} has {nodes:,} nodes of its own, and {flag} {options.nodes:,}")


def _command(parts: list[Path], options: ReadOptions) -> str:
    """What the user typed, as nearly as the parts tell."""
    inputs = parts
    if len(parts) > 1:
        folder = Path(os.path.commonpath([part.absolute() for part in parts]))
        folder = folder if parts[0].is_absolute() else Path(os.path.relpath(folder))
        inputs = parts if len(parts) <= _MOST_SHOWN_PARTS else [folder]
    words = [*map(str, inputs), "-o", f"{input_name(inputs[0])}.tg", *flags_of(options)]
    return f"tightgraph build {shlex.join(words)}"


def _job(parts: list[Path], options: ReadOptions, workshop: Workshop, is_glance: bool) -> Job:
    columns = [folder_columns(part) for part in parts]
    common = [name for name in columns[0] if all(name in own for own in columns)]
    folders = {name: list(dict.fromkeys(own[name] for own in columns))[:_MOST_FOLDERS] for name in common}
    local = Workshop(workshop.folder, workshop.context)
    job = Job(options, local, folders=folders, command=_command(parts, options), is_glance=is_glance)
    return job._replace(other_parts=rows_of_other_parts(parts, job))


def _read_each(parts: list[Path], job: Job, workshop: Workshop) -> list[Reading]:
    """The first part with arcs shows how to read the others, and the first header names their columns."""
    sizes = [part.stat().st_size if part != STANDARD_INPUT and part.is_file() else None for part in parts]
    readings: list[Reading] = []
    with progress.task("Reading", None if None in sizes else sum(filter(None, sizes)), "B") as advance:
        for part in parts:
            readings.append(reading := read_file(job, part, advance))
            job = job._replace(
                first_part=reading.layout or job.first_part, first_ends=reading.ends or job.first_ends
            )
            if reading.arcs:
                break
        if readings[-1].format == lists.FORMAT:  # A part whose lists are short would pass for an edge list.
            job = job._replace(options=replace(job.options, format="adjacency"))
        job, rest = job._replace(other_parts=()), parts[len(readings) :]
        if not workshop.is_remote or None in sizes:  # Only this process can read its pipes.
            return readings + [read_file(job, part, advance) for part in rest]
        job = job._replace(workshop=Workshop(workshop.folder, replace(workshop.context, threads=1)))
        for reading in workshop.map(partial(read_file, job), [part.absolute() for part in rest]):
            advance(sizes[len(readings)] or 0)
            readings.append(reading)
    return readings


def _warnings_from(signs: dict[Sign, str]) -> Iterator[str]:
    if Sign.WESTERN in signs and Sign.UTF8 in signs:
        raise GraphError(
            f"{signs[Sign.WESTERN]}: the text is not UTF-8, though it is at {signs[Sign.UTF8]}. "
            "Save all of it as UTF-8, or give --encoding"
        )
    if Sign.WESTERN in signs:
        yield (
            f"{signs[Sign.WESTERN]}: the text is not UTF-8, and was read as Western Windows text "
            f"({western.ENCODING}, Windows-1252). If it is in another code page, give --encoding"
        )
    if Sign.QUOTED in signs and Sign.STRAY_QUOTE in signs:
        yield (
            f"{signs[Sign.QUOTED]}: the quotes round this id were dropped, though a quote is part of "
            "an id at "
            f"{signs[Sign.STRAY_QUOTE]}. If all quotes are, give --no-quotes"
        )


def _warn(readings: list[Reading], of_the_whole: list[str]) -> None:
    warnings = of_the_whole + [warning for reading in readings for warning in reading.warnings]
    first_name = next((reading.first_name for reading in readings if reading.first_name), None)
    if first_name and any(
        reading.layout and reading.layout.is_numeric and not reading.layout.has_codes for reading in readings
    ):
        warnings.insert(0, f"{first_name} is not a plain 64-bit integer, so every id is kept as a string")
    for warning in warnings[:_MOST_WARNINGS]:
        _log.warning("%s", warning)
    if len(warnings) > _MOST_WARNINGS:
        _log.warning("and %d more warnings", len(warnings) - _MOST_WARNINGS)


def read_parts(
    parts: list[Path],
    options: ReadOptions,
    workshop: Workshop,
    is_glance: bool = False,
    changes: ChangeFormat | None = None,
) -> ReadArcs:
    """It logs the warnings. A glance reads only the start of the first few parts."""
    parts, warnings = surveyed(parts, Job(options, Workshop(workshop.folder, workshop.context)))
    job, files = _job(parts, options, workshop, is_glance), len(parts)
    job = job._replace(changes=changes, command=changes.command) if changes else job
    parts = parts[: _MOST_GLANCED_PARTS if is_glance else None]
    return arcs_of(parts, _read_each(parts, job, workshop), job, files, warnings)


def arcs_of(
    parts: list[Path], readings: list[Reading], job: Job, files: int, warnings: list[str]
) -> ReadArcs:
    """Join the readings of the parts, settle their values, and log their warnings after the given ones."""
    first, options = check_alike(parts, readings), job.options
    declared = first.ids
    if declared is not None:
        check_count(parts[0], len(declared), options)
    elif options.nodes is not None:
        declared = range(options.nodes)
    batches = [batch for reading in readings for batch in reading.batches if batch.arcs]
    name = (
        "standard input"
        if parts[0] == STANDARD_INPUT
        else str(parts[0]) + " and the other parts" * (files > 1)
    )
    if not batches:
        warnings.append(f"{name}: there are no arcs")
    elif first.ids is None:
        warnings += [f"{name}: {warning}" for warning in result_warnings(batches, first.id_columns, options)]
    signs = dict(ChainMap(*(reading.signs for reading in readings)))
    _warn(readings, [*warnings, *_warnings_from(signs)])
    columns = [
        settled(kept_as(options, name), [batch.values[i] for batch in batches], first.number_style)
        for i, (name, _) in enumerate(options.values)
    ]
    for warning in filter(None, (column.warning for column, _ in columns)):
        _log.warning("%s", warning)
    batches = [
        batch._replace(values=tuple(pieces[i] for _, pieces in columns)) for i, batch in enumerate(batches)
    ]
    understood = {"format": first.format, **first.details}
    if Sign.WESTERN in signs:
        understood["encoding"] = western.ENCODING
    for column, _ in columns:
        if column.type and ":" in column.type:
            understood[f"{column.name} read as"] = column.type
    if files > 1:
        understood["files"] = f"{files:,}"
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
        [batch for reading in readings for batch in reading.lone if batch.arcs],
        layout_of(first, job, [column for column, _ in columns]),
    )
