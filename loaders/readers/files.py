"""Telling a file's format by its content, and handing it to its reader."""

import re
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from loaders.readers import READERS, uncompressed
from loaders.readers.adjacency import LISTS
from loaders.readers.base import Job, Reading
from loaders.readers.metis import FORMATS
from loaders.readers.streams import Input, open_input
from loaders.readers.text import Text

_BINARY = {b"PAR1": "parquet", b"PK\x03\x04": "npz"}
_FOREIGN = re.compile(
    rb"\s*(<\?xml|<graphml|<gexf|<!doctype|<html|\{\s*[\"}]|\[\s*[\[{\"]|\[ *-?\d+, *-?\d+\]|\*vertices\b"
    rb"|(strict +)?(di)?graph( +[^\s,;]+)? *\{|graph\s*\[|version https://git-lfs)",
    re.IGNORECASE,
)


def _text_format(text: Text) -> str:
    suffix = uncompressed(text.source.path).suffix.lower()
    if re.match(rb"\s*%+ ?matrixmarket", text.sample[:1000], re.IGNORECASE) or suffix == ".mtx":
        return "mtx"
    if suffix == ".graph-txt":
        return "graph-txt"
    if _FOREIGN.match(text.sample[:1000]):
        raise text.error(
            "this looks like XML, JSON, DOT, GML, Pajek or a download's stand-in, none of which tightgraph "
            "reads. Save the graph as an edge list; if it is one, give --format edges"
        )
    header, line = text.counts()
    if not header:
        return "edges"
    rows = text.peek(LISTS)
    widths = rows.widths[rows.lines > line - rows.first_line]
    filled = widths[widths > 0]
    is_even = len(set(filled.tolist())) <= 1
    last_filled = len(widths.nonzero()[0]) and int(widths.nonzero()[0][-1]) + 1
    fits = last_filled <= header[0] and (header[0] <= len(widths) + 1 or not text.peeks_at_all)
    if len(header) == 1:
        if fits and is_even and len(filled) == header[0] and filled[:1].tolist() == [2]:
            raise text.error(
                "is this number the count of adjacency lists below, or of arcs? Give --format graph-txt, "
                "or --skip-lines 1",
                line,
            )
        return (
            "graph-txt"
            if fits and (text.peeks_at_all or not is_even or len(filled) < len(widths))
            else "edges"
        )
    if len(header) > 4 or (len(header) > 2 and header[2] not in FORMATS):
        return "edges"
    is_plain = len(header) == 2 or header[2] == 0
    adds_up = fits and (not is_plain or not text.peeks_at_all or int(widths.sum()) == 2 * header[1])
    is_like_arcs = is_even and filled[:1].tolist() == [len(header)]
    if suffix in (".graph", ".metis"):
        return (
            "metis"
            if not is_like_arcs or (adds_up and (text.peeks_at_all or header[0] == header[1]))
            else "edges"
        )
    return (
        "metis"
        if adds_up and not is_even and (text.peeks_at_all or len(set(filled.tolist())) > 3)
        else "edges"
    )


def read_source(source: Input, job: Job) -> Reading:
    options = job.options
    name = options.format or _BINARY.get(source.head[:4])
    subject: Input | Text = source
    if name not in _BINARY.values():
        subject = Text(source, options.encoding)
        subject.skip_to(options.skip_lines + 1)
        is_table = options.columns or options.header is not None or job.first_part
        name = name or ("edges" if is_table and b"%%M" not in subject.sample[:3] else _text_format(subject))
    reading: Reading = import_module(f"loaders.readers.{READERS[name]}").read(subject, job)
    if isinstance(subject, Text) and subject.encoding != "utf-8":
        reading.details["encoding"] = subject.encoding
    if source.compression:
        reading.details["compression"] = source.compression
    return reading


def read_file(job: Job, path: Path, advance: Callable[[int], object] = lambda size: None) -> Reading:
    with open_input(path, advance) as source:
        return read_source(source, job)
