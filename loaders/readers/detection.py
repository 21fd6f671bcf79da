"""Telling a file's format by its content, and handing it to its reader."""

import re
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np

from tightgraph.loaders.readers import READERS, uncompressed
from tightgraph.loaders.readers.adjacency import LISTS
from tightgraph.loaders.readers.base import Job, Reading
from tightgraph.loaders.readers.metis import is_metis_header
from tightgraph.loaders.readers.streams import Input, open_input
from tightgraph.loaders.readers.text_input import Text

_BINARY = {b"PAR1": "parquet", b"PK\x03\x04": "npz"}
_FOREIGN = re.compile(
    rb"\s*(<\?xml|<graphml|<gexf|<!doctype|<html|\{\s*[\"}]|\[\s*[\[{\"]|[\[(]+-?\d+, *-?\d+[\])]"
    rb"|\*vertices\b|(strict +)?(di)?graph( +[^\s,;]+)? *\{|graph\s*\[|version https://git-lfs"
    rb"|(c\b[^\r\n]*[\r\n]+)*p (sp|edge|col|max|min) +\d+ +\d+)",
    re.IGNORECASE,
)


def _has_lists_for(text: Text, nodes: int, widths: np.ndarray) -> bool:
    """Whether, as far as can be seen, there is a line for each node. The last may have lost its line end."""
    return not widths[nodes:].any() and (nodes <= len(widths) + 1 or not text.peeks_at_all)


def _is_webgraph_text(text: Text, nodes: int, widths: np.ndarray, line: int) -> bool:
    if not _has_lists_for(text, nodes, widths):
        return False
    if widths.any() and (widths[:nodes] == 2).all():
        raise text.error(
            "is this number the count of adjacency lists below, or of arcs? Give --format graph-txt, "
            "or --skip-lines 1",
            line,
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


def _text_format(text: Text, is_table: bool) -> str:
    suffix = uncompressed(text.source.path).suffix.lower()
    if re.match(rb"\s*%+ ?matrixmarket", text.sample[:1000], re.IGNORECASE) or suffix == ".mtx":
        return "mtx"
    if is_table:
        return "edges"
    if suffix == ".graph-txt":
        return "graph-txt"
    if _FOREIGN.match(text.sample[:1000]):
        raise text.error(
            "this looks like XML, JSON, DOT, GML, Pajek, DIMACS or a download's stand-in, none of which "
            "tightgraph reads. Save the graph as an edge list; if it is one, give --format edges"
        )
    header, line = text.counts()
    rows = text.peek(LISTS)
    widths = rows.widths[rows.lines > line - rows.first_line]
    if len(header) == 1:
        return "graph-txt" if _is_webgraph_text(text, header[0], widths, line) else "edges"
    return "metis" if is_metis_header(header) and _is_metis(text, header, widths, suffix) else "edges"


def binary_format(source: Input) -> str:
    """The format, if its first bytes tell it and it is not read as text."""
    return _BINARY.get(source.head[:4], "")


def reader_of(name: str) -> ModuleType:
    return import_module(f"tightgraph.loaders.readers.{READERS[name]}")


def read_source(source: Input, job: Job) -> Reading:
    options = job.options
    name = options.format or binary_format(source)
    subject: Input | Text = source
    if name not in _BINARY.values():
        subject = Text(source, options.encoding)
        subject.skip_to(options.skip_lines + 1)
        is_table = bool(options.columns or options.header is not None or job.first_part)
        name = name or _text_format(subject, is_table)
    reading: Reading = reader_of(name).read(subject, job)
    if isinstance(subject, Text) and subject.encoding != "utf-8":
        reading.details["encoding"] = subject.encoding
    if source.compression:
        reading.details["compression"] = source.compression
    return reading


def read_file(job: Job, path: Path, advance: Callable[[int], object] = lambda size: None) -> Reading:
    with open_input(path, advance) as source:
        return read_source(source, job)
