"""Adjacency lists: on each line a node, perhaps a colon, and its neighbours."""

import re
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tightgraph.loaders.readers.base import Job, Reading
from tightgraph.loaders.readers.evidence import cell_lists, shapes
from tightgraph.loaders.readers.evidence.contents import Contents
from tightgraph.loaders.readers.items import items_in
from tightgraph.loaders.readers.keeping import weight_columns
from tightgraph.loaders.readers.sample import DELIMITERS, sample
from tightgraph.loaders.readers.text_ids import read_blocks, read_ids
from tightgraph.loaders.readers.text_input import SAMPLE_BYTES, Block, Text
from tightgraph.loaders.readers.tokens import SPACE, Comments, Dialect, Fields, Rows, dialect_with

FORMAT = "adjacency lists"
BY_NETWORKX = re.compile(rb"#.*\s+# GMT .*\s+#")  # the comments of write_adjlist
_MARKS = b":,;|[](){}"  # which among integers all only part one id from the next
_AS_SPACES = bytes.maketrans(_MARKS, b" " * len(_MARKS))
_INTEGER_LINE = re.compile(r"\d+(([\s:,;|\[\](){}]|->)+\d+)*([\s:,;|\[\](){}]|->|-1$)*")
_NAME_AND_COLON = re.compile(r"(https?://\S+|[^:,;\t{]+):([ \t].*)?")
_IN_THOUSANDS = re.compile(r"\d+[\s;|]+\d{1,3}([, ]\d{3})*")
_COLON = ord(":")
_SAMPLE_LINES = 200


class Shape(NamedTuple):
    dialect: Dialect
    are_integers: bool = False
    has_colon: bool = False
    separator: str | None = None  # within the fields after the first
    leading: int = 1  # fields before the neighbours: the node, and perhaps their number
    trailing: int = 0  # and after them: some programs end each list with -1


def _lines(text: Text) -> list[str]:
    text.first_rows(Dialect())
    lines = text.sample[:SAMPLE_BYTES].decode(errors="replace").splitlines()
    lines = lines if text.peeks_at_all or len(lines) == 1 else lines[:-1]
    return [line.strip() for line in lines if line.strip()[:1] not in ("", "#", "%")][:_SAMPLE_LINES]


def _numbers_in(lines: list[str]) -> list[list[str]]:
    return [re.findall(r"-?\d+", line) for line in lines]


def _are_marked_integers(lines: list[str]) -> bool:
    marks = [re.findall(r"\D+", line) for line in lines]
    firsts = {found[0] for found in marks if found}
    is_plain = all(re.search(r":\s|\s:|[\[{]", mark) for mark in firsts - {":"}) and firsts - {":"}
    firsts = {mark.strip(" ") for mark in firsts}
    inner = {mark.strip(" ") for found in marks for mark in found[1:]}
    if firsts & inner or is_plain:
        return not firsts & inner
    rows = _numbers_in(lines)
    nodes, lengths = Contents([row[0] for row in rows]), set(map(len, rows))
    if len(firsts) != 1 or not inner or not nodes.is_unique or not (len(lengths) > 1 or min(lengths) > 3):
        return False
    items = Contents([item for row in rows for item in row[1:]])
    could_be_arcs = max(lengths) <= 3 and not firsts & {":", "->"} and "," not in inner
    if could_be_arcs or all(map(_IN_THOUSANDS.fullmatch, lines)):
        return len(rows) >= 3 and items.share_in(nodes) >= 0.6
    return True


def are_marked(text: Text) -> bool:
    """Whether a colon or another mark sets each node apart from its list, as no edge list has it."""
    if not (lines := _lines(text)):
        return False
    if all(map(_INTEGER_LINE.fullmatch, lines)):
        return _are_marked_integers(lines)
    matches = [match for line in lines if (match := _NAME_AND_COLON.fullmatch(line))]
    if len(matches) < len(lines) or not any(match[2] for match in matches):
        return False
    nodes = [match[1] for match in matches]
    items = {item.strip() for match in matches for item in re.split("[,;|\t]", match[2] or "")}
    return not any(" " in node for node in nodes) or bool(items & set(nodes))


def _shape(text: Text, job: Job) -> Shape:
    options, lines = job.options, _lines(text)
    comments = {None: Comments.SPACED, True: Comments.ALL, False: Comments.NONE}[options.comments]
    comments = Comments.ALL if BY_NETWORKX.match(text.sample) else comments
    dialect = Dialect(SPACE, options.quotes, comments)
    if not options.delimiter and all(map(_INTEGER_LINE.fullmatch, lines)):
        rows = _numbers_in(lines)
        leading = 1 + (len(rows) >= 3 and shapes.has_degrees(rows))
        has_end_marks = bool(rows) and all(row[-1] == "-1" for row in rows)
        return Shape(Dialect(), are_integers=True, leading=leading, trailing=int(has_end_marks))
    if all(map(_NAME_AND_COLON.fullmatch, lines)):
        rests = [re.sub(r".*?:(\s|$)", "", line, count=1) for line in lines]
        separator = options.delimiter or next(
            (one for one in "\t,;|" if any(one in rest for rest in rests)), " "
        )
        after = ":\t" if any(re.match(r"[^\t]*:\t", line) for line in lines) else ": "
        return Shape(dialect_with(dialect, after), has_colon=True, separator=separator[0])
    found = (chr(key) for key in DELIMITERS if 2 * sum(chr(key) in line for line in lines) > len(lines))
    dialect = dialect_with(dialect, options.delimiter or next(found, " "))
    cells = [row.cells for row in sample(text, dialect)]
    if all(len(row) <= 2 for row in cells):
        lists = Contents([row[1] for row in cells if len(row) == 2])
        return Shape(dialect, separator=cell_lists.separator_of(lists, [Contents([row[0] for row in cells])]))
    has_arrows = all(row[1:2] in ([], ["->"], [":"]) for row in cells)
    return Shape(dialect, leading=1 + has_arrows)


def _nodes(rows: Rows, shape: Shape) -> Fields:
    nodes = rows.columns(0)
    if shape.has_colon:  # A node without neighbours has no space after its colon.
        is_marked = (rows.widths == 1) & (nodes.text[nodes.stops.astype(np.int64) - 1] == _COLON)
        nodes = nodes._replace(stops=nodes.stops - is_marked)
    return nodes


def _read_block(text: Text, shape: Shape, nodes: int | None, folder: Path, block: Block) -> Reading:
    if shape.are_integers:
        block = block._replace(text=block.text.replace(b"->", b" ").translate(_AS_SPACES))
    rows = text.rows(block, shape.dialect)
    owners = np.arange(rows.size).repeat(rows.widths)
    positions = np.arange(len(owners)) - rows.firsts[owners]
    is_neighbour = (positions >= shape.leading) & (positions < (rows.widths - shape.trailing)[owners])
    which = np.flatnonzero(is_neighbour & (rows.fields.stops > rows.fields.starts))
    sources, targets, owners = _nodes(rows, shape), rows.fields.take(which), owners[which]

    def place(row: int | np.integer) -> str:
        return text.source.place(rows.line_of(row))

    if shape.separator:
        targets, counts = items_in(targets, shape.separator, lambda i: place(owners[i]))
        owners = owners.repeat(counts)
    degrees = np.bincount(owners, minlength=rows.size)
    reading = read_ids(sources.take(owners).paired(targets), nodes, folder, lambda i: place(owners[i // 2]))
    if len(alone := np.flatnonzero(degrees == 0)):
        lone = read_ids(sources.take(alone.repeat(2)), nodes, folder, lambda i: place(alone[i // 2]))
        reading.lone, reading.first_name = lone.batches, reading.first_name or lone.first_name
    if shape.are_integers and (odd := reading.first_name):
        reading.warnings.append(f"{odd} is not a plain 64-bit integer, so every id is kept as a string")
    reading.comments = rows.comments
    return reading


def read(text: Text, job: Job) -> Reading:
    weight_columns(job.options, False, text.source.name)
    if job.options.header and (rows := text.first_rows(Dialect())).size:
        text.skip_to(rows.line_of(0) + 1)
    shape, reading = _shape(text, job), Reading(FORMAT)
    step = partial(_read_block, text, shape, job.options.nodes, job.workshop.folder)
    read_blocks(text, job, shape.dialect, step, reading)
    return reading
