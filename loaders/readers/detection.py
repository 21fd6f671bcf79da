"""Telling a file's format by its content, and handing it to its reader."""

import re
from collections.abc import Callable
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from types import ModuleType

import numpy as np

from tightgraph.loaders.readers import READERS, lists, uncompressed
from tightgraph.loaders.readers.adjacency import LISTS
from tightgraph.loaders.readers.base import Job, Reading
from tightgraph.loaders.readers.evidence import Unsure
from tightgraph.loaders.readers.foreign import refuse_foreign_bytes, refuse_foreign_text
from tightgraph.loaders.readers.head import Head
from tightgraph.loaders.readers.metis import is_metis_header
from tightgraph.loaders.readers.sample import sample
from tightgraph.loaders.readers.streams import Input, open_input
from tightgraph.loaders.readers.text_input import Text
from tightgraph.loaders.readers.tokens import Dialect

_BINARY = {
    b"PAR1": "parquet",
    b"PK\x03\x04": "npz",
    b"ARROW1\0": "arrow",
    b"\xff" * 4: "arrow",
    b"\x93NUMPY": "npy",
}


def _has_lists_for(text: Text, nodes: int, widths: np.ndarray) -> bool:
    """Whether, as far as can be seen, there is a line for each node. The last may have lost its line end."""
    return not widths[nodes:].any() and (nodes <= len(widths) + 1 or not text.peeks_at_all)


def _is_webgraph_text(text: Text, nodes: int, widths: np.ndarray, line: int) -> bool:
    if not _has_lists_for(text, nodes, widths):
        return False
    lists = [row.cells for row in sample(text, Dialect())[1:]]
    are_sorted = all(
        len(left) < len(right) or (len(left) == len(right) and left < right)
        for cells in lists
        for left, right in pairwise(cells)
    )
    if (
        widths.any()
        and (widths[:nodes] == widths[0]).all()
        and (widths[0] == 2 or (len(lists) > 2 and not are_sorted))
    ):
        raise Unsure(
            f"{text.source.place(line)}: is this number the count of adjacency lists below, or of arcs? "
            f"Give --format graph-txt, or --skip-lines {line}",
            {
                f"--skip-lines {line}": "each row below is an arc",
                "--format graph-txt": "row i is the list of node i",
            },
            [[str(nodes)], *lists],
        )
    return True


def _is_metis(text: Text, header: list[int], widths: np.ndarray, suffix: str) -> bool:
    """Its header could be an arc, so the lines below it must decide."""
    nodes, edges, form = (*header, 0)[:3]
    adds_up = bool(form) or int(widths.sum()) == 2 * edges or not text.peeks_at_all
    fits = adds_up and _has_lists_for(text, nodes, widths)
    filled = widths[widths > 0]
    unlike_arcs = float(np.mean(filled != len(header))) if len(filled) else 0.0
    if suffix in (".graph", ".metis"):
        return bool(unlike_arcs) or (fits and (text.peeks_at_all or nodes == edges))
    return fits and unlike_arcs > 0.1  # The odd broken row is for the edge list's reader to report.


def text_format(text: Text, job: Job) -> str:
    suffix = uncompressed(text.source.path).suffix.lower()
    if re.match(rb"\s*%+ ?matrixmarket", text.sample[:1000], re.IGNORECASE) or suffix == ".mtx":
        return "mtx"
    if re.match(rb"\s*[\[{]", text.sample) and reader_of("jsonl").is_json_lines(text):
        return "jsonl"
    if job.options.columns or job.options.header is not None:
        return "edges"
    if suffix == ".graph-txt" and not job.first_part:
        return "graph-txt"
    if job.changes and job.changes.is_adjacency(text.sample):
        return "adjacency"
    refuse_foreign_text(text)
    if job.first_part:
        return "edges"
    if (
        suffix == ".adjlist"
        or lists.BY_NETWORKX.match(text.sample)
        or (not job.options.delimiter and lists.are_marked(text))
    ):
        return "adjacency"
    header, line = text.counts()
    rows = text.peek(LISTS)
    widths = rows.widths[rows.lines > line - rows.first_line]
    if len(header) == 1:
        return "graph-txt" if _is_webgraph_text(text, header[0], widths, line) else "edges"
    return "metis" if is_metis_header(header) and _is_metis(text, header, widths, suffix) else "edges"


def binary_format(source: Input) -> str:
    """The format, if its first bytes tell it and it is not read as text."""
    return next((name for magic, name in _BINARY.items() if source.head.startswith(magic)), "")


def table_format(source: Input) -> str:
    """The format of a table of nodes, if its columns have types."""
    if (kind := binary_format(source)) in ("parquet", "arrow"):
        return kind
    return "jsonl" if re.match(rb'\s*\{\s*"', source.head) else ""


def reader_of(name: str) -> ModuleType:
    return import_module(f"tightgraph.loaders.readers.{READERS[name]}")


def read_source(source: Input, job: Job) -> Reading:
    if job.changes:
        job = job._replace(options=job.changes.text_options(job.options, source.head))
    options = job.options
    name = options.format or binary_format(source)
    subject: Input | Text = source
    if name not in _BINARY.values():
        if not options.format and not options.encoding:
            refuse_foreign_bytes(source)
        subject = Text(source, options.encoding)
        subject.skip_to(options.skip_lines + 1)
        name = name or text_format(subject, job)
    reading: Reading = reader_of(name).read(subject, job)
    if isinstance(subject, Text) and subject.encoding != "utf-8":
        reading.details["encoding"] = subject.encoding
    if job.changes and name in ("edges", "adjacency") and reading.details.get("header") != "yes":
        reading.warnings += job.changes.preamble_warnings(source.name, options)
    if source.compression:
        reading.details["compression"] = source.compression
    return reading


def read_file(job: Job, path: Path, advance: Callable[[int], object] = lambda size: None) -> Reading:
    with open_input(path, advance) as source:
        try:
            return read_source(source, job)
        except Unsure as unsure:
            raise unsure.in_full(job.command) from None


def first_rows(job: Job, path: Path) -> list[list[str]]:
    """Of a table, with its header if it has one, and with no view on what they mean."""
    with open_input(path) as source:
        name = binary_format(source) or "jsonl" * bool(re.match(rb'\s*\{\s*"', source.head))
        if name in ("parquet", "arrow", "jsonl"):
            from tightgraph.loaders.readers.table import reporting
            from tightgraph.loaders.readers.table_types import sampled_rows

            with reporting(source, name, tables := reader_of(name).tables(source, job.workshop)):
                table = next(tables, None)
                return (
                    [table.columns, *sampled_rows(table, len(table.columns), True)[0]]
                    if table is not None
                    else []
                )
        if name:
            return []
        text = Text(source, job.options.encoding)
        text.skip_to(job.options.skip_lines + 1)
        return [row.cells for row in Head(text, job).rows]
