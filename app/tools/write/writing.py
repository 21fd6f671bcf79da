"""A write from end to end."""

import logging
import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

from tightgraph.app.tools.connection import excerpt
from tightgraph.app.tools.write.client import Client, Document
from tightgraph.app.tools.write.lines import Lines
from tightgraph.app.tools.write.rows import Changes, arc_changes, erasures, score_changes
from tightgraph.app.tools.write.served import ServedIds, contents_of_served
from tightgraph.app.tools.write.stream import ArcStream, first_record
from tightgraph.codec.common import progress
from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.building.build import BuildOptions
from tightgraph.loaders.building.keeping import check_known
from tightgraph.loaders.disk.workshop import Workshop
from tightgraph.loaders.indexing.node_scores import side_and_file
from tightgraph.loaders.readers import STANDARD_INPUT
from tightgraph.loaders.updating.reading import ChangeOptions, ChangeReader

# The parts of a change, with the field that has an entry for each row, and what the summary calls the rows.
_PARTS = {
    "remove": ("sources", "removals"),
    "add": ("sources", "additions"),
    "scores": ("nodes", "rows of scores"),
    "remove_nodes": (None, "erasures"),
}

_log = logging.getLogger("tightgraph")


def _is_change(record: object) -> bool:
    """Tell a change from a record of one arc, which may have a field such as `scores` too."""
    if not isinstance(record, dict):
        return False
    nested = {part: record[part] for part in _PARTS if isinstance(record.get(part), dict | list)}
    return any(_PARTS[part][0] is None or _PARTS[part][0] in fields for part, fields in nested.items())


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """Drop a warning that differs from an earlier one only in its numbers and examples."""
    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        form, count = re.sub(r"""['"].*['"]|[0-9][0-9,.]*""", "", record.getMessage()), len(seen)
        if count < 1000:
            seen.add(form)
        return len(seen) > count or record.module == "client"

    _log.addFilter(is_new)
    try:
        yield
    finally:
        _log.removeFilter(is_new)


class Writer:
    """Reads changes and sends them, and keeps count of what the server has acknowledged."""

    def __init__(
        self, client: Client, url: str, options: BuildOptions, own: ChangeOptions, workshop: Workshop
    ) -> None:
        self._client, self._url, self._options, self._own, self._workshop = (
            client,
            url,
            options,
            own,
            workshop,
        )
        self._understood: dict[str, str] = {}
        self._rows: Counter[str] = Counter()
        self._lines: int | None = None  # how many of a stream's have been applied
        self._changes_of_lines = 0  # how many changes those made

    def _reader(self, workshop: Workshop) -> tuple[ChangeReader, list[ServedIds]]:
        sides = [ServedIds(self._client, i) for i in range(len(self._client.description.sides))]
        contents = contents_of_served(self._client, sides)
        if not self._options.tables:
            values = [one["record"]["name"] for one in self._client.description.values]
            check_known(
                "--type", [name for name, _ in self._options.types], values, "the graph has no values"
            )
        return ChangeReader(self._url, contents, self._options.reading, self._own, workshop), sides

    def _count(self, change: Document) -> None:
        for part, (field, name) in _PARTS.items():
            if rows := change.get(part):
                self._rows[name] += (
                    max(len(rows[field]), len(rows.get("targets", ()))) if field else len(rows)
                )

    def _send(self, pending: Iterable[Changes], advance: progress.Advance) -> None:
        for changes in pending:
            for change, rows in self._client.send_rows(*changes):
                self._count(change)
                advance(rows)

    def _write_files(self, add: Sequence[Path], remove: Sequence[Path]) -> None:
        """Send nothing until all of the input has been read, and then send it in the order of `update`."""
        reader, sides = self._reader(self._workshop)
        added, removed = reader.arcs("--add", add), reader.arcs("--remove", remove)
        self._understood = added.understood or removed.understood
        built = [end.name for end in reader.layout.ends or () if end.name] if reader.layout else []
        id_columns = built if len(built) == 2 else added.id_columns
        additions = arc_changes(reader, sides, "--add", added)
        removals = arc_changes(reader, sides, "--remove", removed)
        scores = score_changes(reader, sides, self._options.keeping, id_columns)
        erased = [erasures(reader, sides, given, id_columns) for given in self._own.remove_nodes]
        with progress.task("Sending", None, "rows") as advance:
            self._send(chain(removals, additions, scores, erased), advance)

    def _note_lines(self, count: int) -> None:
        self._lines, self._changes_of_lines = count, self._client.changes

    def _send_documents(self, lines: Lines, block: bytes, advance: progress.Advance) -> None:
        self._understood = {"format": "changes, one on each line"}
        while block or not lines.has_ended:
            for number, line in enumerate(lines.take(len(block)).splitlines(), (self._lines or 0) + 1):
                if line.strip():
                    if not isinstance(change := first_record(line), dict):
                        raise GraphError(
                            f"standard input, line {number}: {excerpt(line)!r} is not a change, as the first "
                            "line is. Mend it"
                        )
                    self._client.send(change)
                    self._count(change)
                    advance(1)
                self._note_lines(number)
            block = lines.peek()

    def _write_stream(self, flag: str) -> None:
        """Send the lines of standard input as they come."""
        lines = Lines()
        self._note_lines(0)
        while not (block := lines.peek()).strip() and not lines.has_ended and b"\0" not in lines.held:
            pass
        with _each_warning_once(), progress.task("Sending", None, "rows") as advance:
            if _is_change(first_record(block)):
                if flag != "--add" or isinstance(self._own.op, str):
                    raise GraphError("standard input has whole changes, so leave out --remove and --op")
                return self._send_documents(lines, block, advance)
            stream = ArcStream(self._reader(self._workshop)[0], flag, lines)
            while True:
                with self._workshop.scratch() as workshop:
                    if arcs := stream.arcs_in(block, workshop):
                        self._understood = self._understood or arcs.understood
                        self._send(arc_changes(*self._reader(workshop), flag, arcs), advance)
                        self._note_lines(stream.line - 1)
                if lines.has_ended:
                    return None
                block = lines.peek()

    def write(self, add: Sequence[Path], remove: Sequence[Path]) -> None:
        own = self._own
        inputs = [
            *add,
            *remove,
            *(side_and_file(one)[1] for one in (*own.remove_nodes, *self._options.tables)),
        ]
        if inputs.count(STANDARD_INPUT) > 1:
            raise GraphError("standard input can be read only once")
        if own.remove_nodes_id and not own.remove_nodes:
            raise GraphError("--remove-nodes-id names a column of a list; give that with --remove-nodes")
        if isinstance(own.op, str) and inputs and not add:
            raise GraphError("--op names a column of a change log; give the log as INPUT")
        if sys.stdin is None and (not inputs or STANDARD_INPUT in inputs):
            raise GraphError("standard input is closed; give an INPUT")
        if not inputs or inputs == [*add, *remove] == [STANDARD_INPUT]:
            self._write_stream("--remove" if remove else "--add")
        else:
            if STANDARD_INPUT in inputs:
                _log.info("Standard input is read to its end and then sent. Only arcs alone are streamed.")
            self._write_files(add, remove)

    def summary(self) -> list[tuple[str, str]]:
        client = self._client
        return [
            *self._understood.items(),
            *((name, f"{self._rows[name]:,}") for _, name in _PARTS.values() if self._rows[name]),
            ("changes", f"{client.changes:,}"),
            *[("retries", f"{client.retries:,}")] * bool(client.retries),
            ("position", str(client.position)),
        ]

    def progress_made(self) -> str:
        """Say what has been applied, for when the write stops early."""
        client, rows = self._client, ", ".join(f"{name}: {count:,}" for name, count in self._rows.items())
        said = [
            f"Applied up to position {client.position} ({rows})."
            if client.changes
            else "Nothing was applied."
        ]
        if self._lines:
            others = "part of the next ones" if client.changes > self._changes_of_lines else "no later line"
            said.append(f"That is standard input up to line {self._lines}, and {others}.")
        if client.is_in_doubt:
            said.append("One more change was sent without an answer, and may have been applied.")
        return " ".join(said)
