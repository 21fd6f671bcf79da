"""Reading a stream of arcs block by block. The first rows settle the layout, as those of a file do."""

import codecs
import io
import logging
import re
from dataclasses import replace
from typing import Any

import orjson

from tightgraph.app.tools.write.lines import Lines
from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.dictionary.sides import own_sides
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.readers import STANDARD_INPUT
from tightgraph.loaders.readers.base import Job, Reading
from tightgraph.loaders.readers.detection import read_source, reader_of, text_format
from tightgraph.loaders.readers.edge_rows import EdgeRows
from tightgraph.loaders.readers.evidence import Unsure
from tightgraph.loaders.readers.evidence.columns import find_column
from tightgraph.loaders.readers.evidence.ends import Ends
from tightgraph.loaders.readers.head import Head
from tightgraph.loaders.readers.keeping import kept_columns
from tightgraph.loaders.readers.operations import OP_VALUE
from tightgraph.loaders.readers.parts import ReadArcs, arcs_of
from tightgraph.loaders.readers.streams import Input
from tightgraph.loaders.readers.text_ids import read_blocks
from tightgraph.loaders.readers.text_input import Text
from tightgraph.loaders.readers.tokens import Comments, Dialect, count_lines, split
from tightgraph.loaders.updating.reading import ChangeReader

_EDGE_LISTS = ("edge list", "SNAP edge list")

_log = logging.getLogger("tightgraph")


def first_record(block: bytes) -> Any:
    """Return the first line that is not blank as JSON, or None if it is not that."""
    line = re.match(rb"[^\r\n]*", block.removeprefix(codecs.BOM_UTF8).lstrip())
    try:
        return orjson.loads(line[0] if line else b"")
    except orjson.JSONDecodeError:
        return None


def _input(file: Any) -> Input:
    return Input(STANDARD_INPUT, file, lambda size: None)


def _whole_rows(block: bytes, dialect: Dialect) -> bytes:
    """Leave out a last row whose quoted field goes on in lines that are yet to come."""
    is_quoted = dialect.quotes and b'"' in block
    return block[: split(block, dialect, more_follows=True).end] if is_quoted else block


class ArcStream:
    """The arcs of --add or --remove on standard input. `line` is the number of the next line to be read."""

    def __init__(self, reader: ChangeReader, flag: str, lines: Lines) -> None:
        self._reader, self._lines, self.line = reader, lines, 1
        self._changes, self._options = reader.format_of(flag, [STANDARD_INPUT]), reader.options_of(flag)
        self._first: Reading | None = None
        reader.warn_if_relabelled(flag)

    def _job(self, workshop: Workshop) -> Job:
        return Job(self._options, workshop, command=self._changes.command, changes=self._changes)

    def _text(self, block: bytes) -> Text:
        text = Text(_input(io.BytesIO(block)), self._options.encoding)
        text.line = self.line
        text.skip_to(self._options.skip_lines + 1)
        return text

    def _take(self, block: bytes) -> None:
        self.line += count_lines(self._lines.take(len(block)))

    def _to_the_end(self, workshop: Workshop) -> Reading:
        if not self._lines.has_ended:
            _log.info("Standard input is no table in lines of text, so it is read to its end and then sent.")
        return read_source(_input(self._lines), self._job(workshop))

    def _with_every_key(self, block: bytes) -> bytes:
        """Give the first record a null for each value that it lacks, since a whole block may lack one."""
        if not isinstance(record := first_record(block), dict) or not record:
            return block
        layout, keys = self._changes.layout, {key.casefold() for key in record}
        for name, column in self._options.values:
            built = layout.values.get(name) if layout and name not in self._changes.given else None
            key = built.name if built else column
            # A dot may stand for a nested key.
            if name == OP_VALUE or not key or key.isdigit() or "." in key or key.casefold() in keys:
                continue
            if not self._first and orjson.dumps(key).lower() not in block.lower():
                _log.warning("standard input: its first records lack the key %r, so that value is null", key)
            end = re.search(rb"\}[ \t]*([\r\n]|\Z)", block)
            assert end
            block = b"%s,%s:null%s" % (block[: end.start()], orjson.dumps(key), block[end.start() :])
            keys.add(key.casefold())
        return block

    def _fix_columns(self, ends: Ends) -> None:
        """Find the columns of later records by their keys, since those may come in another order."""
        names = ends.names or ()

        def key(column: str) -> str:
            number = find_column(column, names)
            return names[number] if number is not None and number < len(names) else column

        values = {name: key(column) for name, column in ends.with_values(self._options).values}
        source, target = (key(str(number + 1)) for number in ends.columns)
        self._options = replace(self._options, columns=(source, target), values=(*values.items(),))
        self._changes = self._changes._replace(given=[*values], op=values.get(OP_VALUE, self._changes.op))

    def _records(self, block: bytes, workshop: Workshop) -> Reading:
        try:
            reading = reader_of("jsonl").read(self._text(self._with_every_key(block)), self._job(workshop))
        except Unsure:
            raise
        except GraphError as error:  # The reader counts the rows of this block only.
            place = re.compile(r"^(standard input): (row|arc) ([0-9]+)")
            raise GraphError(place.sub(rf"\1: \2 \3 from line {self.line} on", str(error))) from None
        if reading.arcs and reading.ends and not self._first:
            self._first = reading
            self._fix_columns(reading.ends)
        self._take(block)
        return reading

    def _first_rows(self, block: bytes, workshop: Workshop) -> Reading | None:
        """Read the top of a table, or return None and leave it held while it has no arc."""
        self._options = self._changes.text_options(self._options, block[:4096])
        job, options = self._job(workshop), self._options
        if (options.format or text_format(self._text(block), job)) != "edges":
            return self._to_the_end(workshop)
        block = _whole_rows(block, Head(self._text(block), job).dialect)
        reading = read_source(_input(io.BytesIO(block)), job)
        if not reading.arcs:
            return None
        if reading.format not in _EDGE_LISTS or not (layout := reading.layout):
            return self._to_the_end(workshop)
        # A few rows show less than the top of a file does, and the graph's ids make up for that.
        if all(side.node_type == "string" for side in own_sides(self._reader.dictionary)):
            if options.comments is None:
                dialect = layout.dialect._replace(comments=Comments.SPACED)
                reading.layout = layout._replace(dialect=dialect)
            is_known = options.header is not None or (
                self._changes.layout and self._changes.layout.has_no_header
            )
            if reading.arcs == 1 and not (is_known or layout.header or layout.is_numeric or options.values):
                reading.warnings.append(
                    "standard input: its first row was read as an arc; if it is a header, give --header"
                )
        self._first = reading
        self._take(block)
        return reading

    def _later_rows(self, first: Reading, block: bytes, workshop: Workshop) -> Reading:
        layout = first.layout
        assert layout
        block = block if self._lines.has_ended else _whole_rows(block, layout.dialect)
        text, job = self._text(block), self._job(workshop)
        options = layout.ends.with_values(self._options)
        kept = kept_columns(options, layout.header or (), layout.ends.width, text.source.name)
        reading = Reading(first.format, number_style=first.number_style)
        read_blocks(text, job, layout.dialect, EdgeRows(text, job, layout, kept, (), False).read, reading)
        self._take(block)
        return reading

    def _reading(self, block: bytes, workshop: Workshop) -> Reading | None:
        if self._first:
            is_table = self._first.layout is not None
            return (
                self._later_rows(self._first, block, workshop) if is_table else self._records(block, workshop)
            )
        if self._lines.has_ended or b"\0" in self._lines.held[:4096]:
            return self._to_the_end(workshop)
        is_json = isinstance(first_record(self._text(block).sample), dict | list)
        if self._options.format == "jsonl" or (is_json and not self._options.format):
            return self._records(block, workshop)
        return self._first_rows(block, workshop)

    def arcs_in(self, block: bytes, workshop: Workshop) -> ReadArcs | None:
        """Read the lines that `Lines.peek` gave. Those that cannot be read yet stay held."""
        try:
            reading = self._reading(block, workshop)
        except Unsure as unsure:
            raise unsure.in_full(self._changes.command) from None
        if not reading or not (reading.arcs or (self._lines.has_ended and not self._first)):
            return None
        arcs = arcs_of([STANDARD_INPUT], [reading], self._job(workshop), 1, [])
        # A later block may be too short to show the order of day and month, or the decimal mark.
        types = dict(self._options.types) | arcs.layout.types
        self._options = replace(self._options, types=(*types.items(),))
        return arcs
