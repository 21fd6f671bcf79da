"""Working out an edge list's layout from a sample of its rows."""

import re
from typing import NamedTuple

from tightgraph.loaders.readers.base import Job
from tightgraph.loaders.readers.change_table import ChangeTable
from tightgraph.loaders.readers.evidence import Unsure, shapes
from tightgraph.loaders.readers.evidence.columns import named_pair
from tightgraph.loaders.readers.evidence.contents import IN_ORDER, NUMBER
from tightgraph.loaders.readers.evidence.ends import Ends, choose_ends
from tightgraph.loaders.readers.evidence.pairs import Sampled
from tightgraph.loaders.readers.head import Head
from tightgraph.loaders.readers.layout import Layout
from tightgraph.loaders.readers.sample import Row, cells_in, mostly_integers, spread_rows
from tightgraph.loaders.readers.text_input import Text
from tightgraph.loaders.readers.tokens import SPACE, TAB, Comments

_ANY_WIDTH = 1 << 30
_ARROW = re.compile(r"<?[-=]+>|<?--?|→")
_ARROW_RIGHT = re.compile(r"[-=]+>|→")
_TOO_MANY_FOR_CHANCE = 10  # rows whose sources count up


class Sniffed(NamedTuple):
    layout: Layout | None  # None if the rows are adjacency lists
    title: list[str]
    warnings: list[str]
    body: list[Row]  # the first rows below the title and the header


def _counts_up(cells: list[str]) -> bool:
    return any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))


def _are_codes(cells: list[str]) -> bool:
    return len(set(map(len, cells))) == 1 and any(re.match(r"0\d", cell) for cell in cells)


def _unsure(head: Head, body: list[Row], problem: str, **candidates: str) -> Unsure:
    flags = {f"--columns {columns}": why for why, columns in candidates.items()}
    advice = "; ".join(f"for {why.replace('_', ' ')}, give {flag}" for flag, why in flags.items())
    return Unsure(
        f"{head.text.source.place(body[0].line)}: {problem}: {advice}",
        {flag: why.replace("_", " ") for flag, why in flags.items()},
        [row.cells for row in body],
    )


def _column_names(head: Head, header: Row, body: list[Row]) -> tuple[str, ...]:
    """R, and pandas between spaces, leave the index out of the header. People leave out a weight."""
    names, widths, options = tuple(header.cells), {row.width for row in body}, head.options
    if len(widths) != 1 or (unnamed := min(widths) - len(names)) < 1:
        return names
    starts = head.line(header.line)[:1], head.line(body[0].line)[:1]
    is_indented = starts[0] == b" " and starts[1] != b" "
    counts_up = _counts_up(cells_in(body, 0))
    if unnamed == 1 and (is_indented or starts == (b'"', b'"') or (not mostly_integers(body) and counts_up)):
        return ("", *names)
    if unnamed > 1 and not (options.columns or (mostly_integers(body) and not counts_up)):
        return names  # The rows will be reported as too long.
    if unnamed == 1 and not (
        options.columns or (mostly_integers(body) and not mostly_integers(body, (1, 2)))
    ):
        problem = "the rows have one field more than the header"
        raise _unsure(head, body, problem, an_index_first="2,3", another_field_last="1,2")
    has_index = unnamed == 1 and counts_up and "1" not in (options.columns or "1") and not options.ragged
    by_name = [one for one in (*(options.columns or ()), *dict(options.values).values()) if not one.isdigit()]
    if by_name and not options.ragged:
        head.warn(
            header,
            f"has fewer fields than the rows, and was taken to name their {'last' if has_index else 'first'} "
            "ones. If that is wrong, give --columns and --value NAME=COLUMN as numbers from 1",
        )
    return ("", *names) if has_index else (*names, *[""] * unnamed)


def _check_third_column(head: Head, body: list[Row]) -> None:
    """Where the evidence was too thin to choose it, it should still not look like one of the ids."""
    firsts, seconds, thirds = (cells_in(body, column) for column in range(3))
    are_names = not any(map(NUMBER.fullmatch, seconds + thirds))
    is_weighted_path = firsts[1:] == seconds[:-1] or len(set(thirds)) == 1
    if _counts_up(firsts) and (are_names or (mostly_integers(body, (1, 2)) and not is_weighted_path)):
        if are_names or len(body) >= _TOO_MANY_FOR_CHANCE:
            problem = (
                "the first column counts the rows, as an index does, or adjacency lists (--format adjacency)"
            )
            raise _unsure(head, body, problem, an_index="2,3", the_sources="1,2")
        head.warn(body[0], "was read from its first two fields; if the first is an index, give --columns 2,3")
    are_triples = are_names and set(firsts) & set(thirds) and not set(seconds) & {*firsts, *thirds}
    if are_triples or all(map(_ARROW.fullmatch, seconds)):
        problem = "the targets seem to be in the third column"
        raise _unsure(head, body, problem, the_third="1,3", the_second="1,2")
    if are_names and head.dialect.delimiter == SPACE:
        head.warn(body[0], "was read from its first two words; if ids hold spaces, put quotes round them")


def _chosen(head: Head, table: Sampled, body: list[Row]) -> Ends:
    ends, warnings = choose_ends(table, head.options)
    first = min(ends.columns)
    if table.names is None and not head.options.columns and len(body) >= 2:
        body = [Row(row.line, row.cells[first:]) for row in body]
        is_usual = ends.columns == (first, first + 1) and not any(cells_in(head.rows, *range(first)))
        has_odd_arrows = all(
            _ARROW.fullmatch(cell) and not _ARROW_RIGHT.fullmatch(cell) for cell in cells_in(body, 1)
        )
        if (is_usual or has_odd_arrows) and not any(ends.separators) and all(row.width >= 3 for row in body):
            _check_third_column(head, body)
    head.warnings += warnings
    return ends


def _are_lists(head: Head, table: Sampled) -> bool:
    """It also refuses what is neither lists nor arcs."""
    if head.options.columns or head.options.format or (table.names and named_pair(table.names)):
        return False
    shapes.check_not_array([row.cells for row in head.rows], head.text.peeks_at_all, head.text.source.name)
    # A header over lists has a name for the node and one for all its neighbours.
    if table.names and (len(table.names) > 2 or max(map(len, table.rows), default=0) <= 3):
        return False
    are_lists, doubt = shapes.are_lists(table.rows, table.is_whole, table.place)
    head.warnings += filter(None, [doubt])
    return are_lists


def _ends(head: Head, job: Job, header: Row | None, body: list[Row]) -> Ends | None:
    text, earlier = head.text, job.first_part
    names = _column_names(head, header, body) if header else None
    if earlier and earlier.header and not header and earlier.dialect.delimiter == head.dialect.delimiter:
        names = earlier.header
    rows = [row.cells for row in body]
    place = text.source.place(header.line if header else body[0].line if body else None)
    table = Sampled(place, names, rows, text.is_all_sampled, job.folders)
    if job.first_ends and not job.changes and (ends := job.first_ends.in_another_part(table)):
        return ends
    if table.width <= 2 and not job.folders:  # There is nothing to choose, so the first rows will do.
        table = table._replace(is_whole=len(head.rows) < IN_ORDER)
    else:
        table = table.with_rows(spread_rows(text, head.dialect, body) + job.other_rows * bool(rows))
    width = head.written_width(body[0]) if body and not names else 0
    if not job.changes:
        return None if _are_lists(head, table) else _chosen(head, table, body)._replace(written_width=width)
    changes = ChangeTable(job.changes, table, job.options, width)
    if not changes.is_known and _are_lists(head, table):
        return None
    ends = changes.ends()
    head.warnings += changes.warnings
    return ends


def sniff(text: Text, job: Job) -> Sniffed:
    """The text is left at its first arc."""
    options = job.options
    head = Head(text, job)
    dialect = head.dialect
    title, header, body = head.split()
    ends = _ends(head, job, header, body)
    if skipped := [*title, *filter(None, [header])]:
        text.skip_to(head.last_line + 1 if not body else body[0].line)
    if ends is None:
        return Sniffed(None, list(map(str, skipped[: len(title)])), head.warnings, body)
    own = [column for column in ends.columns if not 0 <= column - ends.width < len(job.folders)]
    is_numeric = (
        mostly_integers(body, own) if not any(ends.separators) else ends.kinds == ("integer", "integer")
    )
    if is_numeric and options.comments is None:
        dialect = dialect._replace(comments=Comments.AMONG_NUMBERS)
    arcs = [row for row in body if not is_numeric or any(ends.separators) or row.has_integers(own)]
    # An empty list at the end of a row is no field.
    fewest = 1 + max(
        (i for i, mark in zip(ends.columns, ends.separators, strict=True) if i in own and not mark), default=0
    )
    most = max(len(ends.names or ()) or (head.written_width(arcs[0]) if arcs else 0), max(own, default=0) + 1)
    # A field too many may be half of a name. It is not where tabs divide them, or they are integers.
    is_strict = bool(ends.names) or not (is_numeric or dialect.delimiter == TAB)
    # With --columns and no values, further fields only get a warning.
    is_strict &= not options.ragged and (bool(options.values) or not options.columns)
    if is_strict and dialect.delimiter == SPACE and not is_numeric and not options.columns:
        fewest = most  # Otherwise a first row of "New York Boston" would pass.
    if options.ragged or (not options.values and {*(options.columns or ())} == {"1", "2"}):
        most = _ANY_WIDTH
    has_codes = (any if options.bipartite else all)(_are_codes(cells_in(body, column)) for column in own)
    layout = Layout(dialect, ends, fewest, most, is_strict, is_numeric, has_codes)
    if is_strict and arcs and dialect.delimiter != SPACE:
        layout = layout._replace(most_written=max(most, min(map(head.written_width, arcs))))
    return Sniffed(layout, list(map(str, title)), head.warnings, body)
