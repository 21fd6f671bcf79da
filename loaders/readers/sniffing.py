"""Working out an edge list's layout from a sample of its rows."""

import re

from tightgraph.loaders.readers import ReadOptions
from tightgraph.loaders.readers.columns import choose_columns, requested_pair
from tightgraph.loaders.readers.head import Head
from tightgraph.loaders.readers.layout import Layout
from tightgraph.loaders.readers.sample import INTEGER, NUMBER, Row, cells_in, mostly_integers
from tightgraph.loaders.readers.text_input import Text
from tightgraph.loaders.readers.tokens import SPACE, TAB, Comments

_ANY_WIDTH = 1 << 30
_ARROW = re.compile(r"<?[-=]+>|--|→")
_TOO_MANY_FOR_CHANCE = 10  # rows whose sources count up


def _counts_up(cells: list[str]) -> bool:
    return any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))


def _column_names(head: Head, header: Row, body: list[Row]) -> tuple[str, ...]:
    """R, and pandas between spaces, leave the index out of the header. People leave out a weight."""
    names = tuple(header.cells)
    if {row.width for row in body} != {len(names) + 1}:
        return names
    starts = head.line(header.line)[:1], head.line(body[0].line)[:1]
    is_indented = starts[0] == b" " and starts[1] != b" "
    if is_indented or starts == (b'"', b'"') or (not mostly_integers(body) and _counts_up(cells_in(body, 0))):
        return ("", *names)
    if head.options.columns or (mostly_integers(body) and not mostly_integers(body, (1, 2))):
        return (*names, "")
    raise head.text.error(
        "the rows have one field more than the header. If that is the first, give --columns 2,3; "
        "if it is the last, give --columns 1,2",
        body[0].line,
    )


def _check_third_column(head: Head, body: list[Row]) -> None:
    """Without a header, it should not look like one of the ids."""
    firsts, seconds, thirds = (cells_in(body, column) for column in range(3))
    are_names = not any(map(NUMBER.fullmatch, seconds + thirds))
    is_weighted_path = firsts[1:] == seconds[:-1] or len(set(thirds)) == 1
    if _counts_up(firsts) and (are_names or (mostly_integers(body, (1, 2)) and not is_weighted_path)):
        if are_names or len(body) >= _TOO_MANY_FOR_CHANCE:
            raise head.text.error(
                "the first column counts the rows. If it is an index, give --columns 2,3; "
                "if it holds the sources, give --columns 1,2",
                body[0].line,
            )
        head.warn(body[0], "was read from its first two fields; if the first is an index, give --columns 2,3")
    are_triples = are_names and set(firsts) & set(thirds) and not set(seconds) & {*firsts, *thirds}
    if are_triples or all(map(_ARROW.fullmatch, seconds)):
        raise head.text.error(
            "the targets seem to be in the third column. If so, give --columns 1,3; if not, --columns 1,2",
            body[0].line,
        )
    if are_names and head.dialect.delimiter == SPACE:
        head.warn(body[0], "was read from its first two words; if ids hold spaces, put quotes round them")


def _check_not_lists(head: Head, body: list[Row]) -> None:
    widths = {row.width for row in body} - {1}
    is_ragged = len(widths) > 1 and all(INTEGER.fullmatch(cell) for row in body for cell in row.cells)
    if is_ragged and (len(widths) > 3 or len(set(cells_in(body, 0))) == len(body)):
        raise head.text.error(
            "the rows differ in length, as adjacency lists do. Give --format metis or --format graph-txt "
            "if they are; if each row is one arc with more columns, give --columns 1,2",
            next(row.line for row in body if row.width != body[0].width),
        )


def _unnamed_columns(head: Head, body: list[Row]) -> tuple[int, int]:
    if wanted := head.options.columns:
        if (pair := requested_pair(wanted, [])) is None:
            raise head.text.error(f"no header names {' and '.join(wanted)}; give --columns as numbers from 1")
        return pair
    # A spreadsheet's table need not start in its first column.
    margin = min((list(map(bool, row.cells)).index(True) for row in body if row.filled), default=0)
    margin = margin if all(row.width >= margin + 2 for row in body) else 0
    body = [Row(row.line, row.cells[margin:]) for row in body]
    if len(body) >= 2 and all(row.width >= 3 for row in body):
        _check_third_column(head, body)
    _check_not_lists(head, body)
    return margin, margin + 1


def sniff(text: Text, options: ReadOptions, first_part: Layout | None) -> tuple[Layout, list[str], list[str]]:
    """The layout, the title's rows and any warnings. The text is left at its first arc."""
    head = Head(text, options, first_part)
    dialect = head.dialect
    title, header, body = head.split()
    names: tuple[str, ...] | None = None
    if header:
        names = _column_names(head, header, body)
        columns = choose_columns(names, options.columns, text.source.place(header.line))
    elif first_part and first_part.header and first_part.dialect.delimiter == dialect.delimiter:
        names, columns = first_part.header, first_part.columns
    else:
        columns = _unnamed_columns(head, body)
    is_numeric = mostly_integers(body, columns)
    if is_numeric and options.comments is None:
        dialect = dialect._replace(comments=Comments.AMONG_NUMBERS)
    if skipped := [*title, *filter(None, [header])]:
        text.skip_to(skipped[-1].line + 1 if not body else body[0].line)
    arcs = [row for row in body if not is_numeric or row.has_integers(columns)]
    fewest = max(columns) + 1
    most = max(len(names or ()) or (arcs[0].width if arcs else 0), fewest)
    # A field too many may be half of a name. It is not where tabs divide them, or they are integers.
    is_strict = not options.columns and (bool(names) or not (is_numeric or dialect.delimiter == TAB))
    if is_strict and dialect.delimiter == SPACE and not is_numeric:
        fewest = most  # Otherwise a first row of "New York Boston" would pass.
    most = _ANY_WIDTH if options.columns else most
    width = max([len(names or ()), *(row.width for row in body)])
    layout = Layout(dialect, columns, names, fewest, most, is_strict, is_numeric, width)
    return layout, list(map(str, title)), head.warnings
