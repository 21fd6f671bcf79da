"""Working out an edge list's title, header and columns from its first rows.

Where two readings are both likely, the answer is an error that names the flag; docs/inputs.md has the rules.
"""

import re
from typing import NamedTuple

from loaders.readers import ReadOptions
from loaders.readers.columns import choose_columns, is_plain_pair, named_pair, requested_pair
from loaders.readers.sample import (
    INTEGER,
    MOST_CELLS,
    MOST_TITLE_ROWS,
    NUMBER,
    Row,
    choose_delimiter,
    mostly_integers,
    sample,
)
from loaders.readers.text import LINE_END, SAMPLE_BYTES, Text
from loaders.readers.tokens import SPACE, TAB, Comments, Dialect, split

_ANY_WIDTH = 1 << 30
_TRAITS = [re.compile(trait) for trait in (r"[0-9]", r"[./@:]")]  # that ids have and headers lack
_ARROW = re.compile(r"<?[-=]+>|--|→")


class Layout(NamedTuple):
    dialect: Dialect
    columns: tuple[int, int]
    header: tuple[str, ...] | None
    fewest: int  # fields in a row
    most: int
    is_strict: bool  # whether a row of more is an error, or only gets a warning
    is_numeric: bool


def _cells(rows: list[Row], *columns: int) -> list[str]:
    return [row.cells[column] for row in rows for column in columns if column < row.width]


def _counts_rows(rows: list[Row]) -> bool:
    return any(_cells(rows, 0) == [str(first + i) for i in range(len(rows))] for first in (0, 1))


def _stem(cell: str) -> str:
    return cell.rstrip("0123456789")


class _Sniffer:
    def __init__(self, text: Text, options: ReadOptions, first_part: Layout | None) -> None:
        self.text, self.options, self.first_part = text, options, first_part
        self.warnings: list[str] = []
        comments = {None: Comments.SPACED, True: Comments.ALL, False: Comments.NONE}[options.comments]
        dialect = Dialect(SPACE, options.quotes, comments)
        text.first_rows(dialect._replace(quotes=False))
        usual = first_part.dialect.delimiter if first_part else None
        if options.delimiter:
            dialect = dialect._replace(delimiter=ord(options.delimiter))
        else:
            dialect = dialect._replace(delimiter=choose_delimiter(text, dialect, self._is_named, usual))
        self.dialect, self.rows = dialect, sample(text, dialect)
        self.lines = LINE_END.split(text.sample[:SAMPLE_BYTES])
        if options.comments is None:
            without = sample(text, dialect._replace(comments=Comments.AMONG_NUMBERS))
            if mostly_integers(without[1:] or without) and without[-1].has_integers():
                self.dialect, self.rows = dialect._replace(comments=Comments.AMONG_NUMBERS), without

    def _line(self, number: int) -> bytes:
        """As it stands in the file. A line outside the sample is neither empty nor a comment."""
        index = number - self.text.line
        return self.lines[index] if 0 <= index < len(self.lines) - 1 else b"?"

    def _warn(self, row: Row, warning: str) -> None:
        self.warnings.append(f"{self.text.source.place(row.line)}: {row} {warning}")

    def _is_named(self, row: Row) -> bool:
        """Whether it has the names of a source and a target column."""
        wanted = self.options.columns
        if wanted and not all(map(str.isdigit, wanted)):
            return requested_pair(wanted, row.cells) is not None
        return named_pair(row.cells) is not None

    def _is_set_apart(self, row: Row) -> bool:
        return not self._line(row.line + 1).strip(b' \t,;|"')

    def _is_title(self, rows: list[Row], below: Row) -> bool:
        return self._is_set_apart(rows[-1]) or all(row.filled < 2 or row.width != below.width for row in rows)

    def _is_arc_after_all(self, row: Row) -> bool:
        """For a row such as "node1 node2" or "start end": whether other rows have ids like those."""
        pair = named_pair(row.cells)
        if pair is None or self.options.header or self.options.columns:
            return False
        others = [other for other in self.rows if other.cells != row.cells]
        recurs = bool(set(map(_stem, _cells([row], *pair))) & set(map(_stem, _cells(others, *pair))))
        if recurs and is_plain_pair(row.cells) and row is self.rows[0]:
            self._warn(row, "was read as a header; if it is an arc, give --no-header")
            return False
        return recurs

    def _named_header(self) -> int | None:
        for i, row in enumerate(self.rows[:MOST_TITLE_ROWS]):
            if row.has_integers() and row.numbers == row.filled:
                return None
            if not self._is_named(row) or self._is_arc_after_all(row):
                continue
            below = self.rows[min(i + 1, len(self.rows) - 1)]
            is_prose = self.dialect.delimiter == SPACE and row.width > below.width
            if is_prose and (self._is_set_apart(row) or self._is_named(below)):
                continue
            if not i or self._is_title(self.rows[:i], row) or below.has_integers():
                return i
            raise self.text.error(
                f"{row} looks like a header, yet the rows above it look like arcs. If they are a title, "
                f"give --skip-lines {row.line - 1}; if every row is an arc, give --no-header",
                row.line,
            )
        return None

    def _title_above_integers(self, top: int) -> int:
        rows, width = self.rows, self.rows[top].width
        above, spare = rows[top - 1], self.dialect.delimiter != SPACE
        if above.filled >= 2 and width - 1 <= above.width <= width + spare:
            top -= 1  # That is a header or an arc.
        title = rows[:top]
        could_be_arcs = top >= 2 and all(row.filled == width for row in title)
        if not title or could_be_arcs or any(row.numbers == row.filled for row in title):
            return 0
        return top if self._is_title(title, rows[top]) or not rows[top].numbers else 0

    def _title_rows(self) -> int:
        """How many rows stand above a table whose header, if it has one, is not known by its names."""
        rows = self.rows
        top = next((i for i, row in enumerate(rows[:MOST_TITLE_ROWS]) if row.has_integers()), 0)
        if top and mostly_integers(rows[top:]):
            return self._title_above_integers(top)
        # Among names, only an empty row tells a title from a broken arc.
        for top in range(1, min(len(rows), MOST_TITLE_ROWS)):
            above = rows[top - 1]
            if above.numbers == above.filled or above.width == rows[-1].width:
                break
            if self._is_set_apart(above) and rows[top].width == rows[-1].width:
                return top
        return 0

    def _is_header(self, first: Row, rest: list[Row]) -> bool:
        """For a first row that has none of the usual names."""
        if self.first_part and first.width >= self.first_part.fewest:
            return tuple(first.cells) == self.first_part.header
        ids = _cells(rest, 0, 1)
        if first.width >= 3 and not first.cells[0] and all(_cells(rest, 0)):
            # A data frame's index has no name. Its columns may be numbered.
            return not first.numbers or first.cells[1:] == list(map(str, range(first.width - 1)))
        if not rest or first.filled < 2:
            return False
        if first.cells == list(map(str, range(first.width))) and not any(map(NUMBER.fullmatch, ids)):
            return True
        if first.numbers:
            return False
        if all(row.has_integers() for row in rest if row.width >= 2):
            return True
        if set(filter(None, ids)) & set(first.cells[:2]):
            return False
        columns = range(0 if len(rest) >= 3 else 2, first.width)
        if mostly_integers(rest) or any(
            all(column < row.width and NUMBER.fullmatch(row.cells[column]) for row in rest)
            for column in columns
        ):
            return True
        for trait in _TRAITS if len(rest) >= 2 else ():
            if all(map(trait.search, ids)) and not any(map(trait.search, first.cells[:2])):
                raise self.text.error(
                    f"is {first} a header or an arc? Give --header or --no-header", first.line
                )
        self._warn(first, "was read as an arc; if it is a header, give --header")
        return False

    def _commented_header(self, first: Row) -> Row | None:
        """As in SNAP's "# FromNodeId ToNodeId"."""
        above = self._line(first.line - 1)
        for dialect in (self.dialect, Dialect()) if above[:1] in (b"#", b"%") else ():
            rows = split(above.lstrip(b"#%").strip(), dialect)
            row = Row(first.line - 1, rows.cells(0, MOST_CELLS) if rows.size else [])
            if row.width == first.width and self._is_named(row):
                return row
        return None

    def split_head(self) -> tuple[list[Row], Row | None, list[Row]]:
        """The title, the header and the rest."""
        rows, forced = self.rows, self.options.header
        if forced is not False and (named := self._named_header()) is not None:
            return rows[:named], rows[named], rows[named + 1 :]
        top = self._title_rows()
        while forced and top < len(rows) - 1 and rows[top].filled < 2:
            top += 1
        title, rows = rows[:top], rows[top:]
        if rows and forced is None and (commented := self._commented_header(rows[0])):
            return title, commented, rows
        if rows and (self._is_header(rows[0], rows[1:]) if forced is None else forced):
            return title, rows[0], rows[1:]
        return title, None, rows

    def column_names(self, header: Row, body: list[Row]) -> tuple[str, ...]:
        """R leaves the first column, of row names, out of the header. Others leave out a weight."""
        names = tuple(header.cells)
        if {row.width for row in body} != {len(names) + 1}:
            return names
        if self._line(header.line).startswith(b'"') and self._line(body[0].line).startswith(b'"'):
            return ("", *names)
        if not mostly_integers(body) and _counts_rows(body):
            return ("", *names)
        if self.options.columns or (mostly_integers(body) and not mostly_integers(body, (1, 2))):
            return (*names, "")
        raise self.text.error(
            "the rows have one field more than the header. If that is the first, give --columns 2,3; "
            "if it is the last, give --columns 1,2",
            body[0].line,
        )

    def _check_first_two_are_ids(self, body: list[Row]) -> None:
        if len(body) >= 2 and all(row.width >= 3 for row in body):
            sources, middles, lasts = (set(_cells(body, column)) for column in range(3))
            are_names = not any(map(NUMBER.fullmatch, middles | lasts))
            if _counts_rows(body) and (are_names or (len(body) >= 10 and mostly_integers(body, (1, 2)))):
                raise self.text.error(
                    "the first column counts the rows. If it is an index, give --columns 2,3; "
                    "if it holds the sources, give --columns 1,2",
                    body[0].line,
                )
            are_triples = are_names and sources & lasts and not middles & (sources | lasts)
            if are_triples or all(map(_ARROW.fullmatch, middles)):
                raise self.text.error(
                    "the targets seem to be in the third column. If so, give --columns 1,3; "
                    "if not, give --columns 1,2",
                    body[0].line,
                )
        widths = {row.width for row in body} - {1}
        is_ragged = len(widths) > 1 and all(INTEGER.fullmatch(cell) for row in body for cell in row.cells)
        if is_ragged and (len(widths) > 3 or len(set(_cells(body, 0))) == len(body)):
            raise self.text.error(
                "the rows differ in length, as adjacency lists do. Give --format metis or --format graph-txt "
                "if they are; if each row is one arc with more columns, give --columns 1,2",
                next(row.line for row in body if row.width != body[0].width),
            )

    def unnamed_columns(self, body: list[Row]) -> tuple[int, int]:
        if wanted := self.options.columns:
            if (pair := requested_pair(wanted, [])) is None:
                raise self.text.error(
                    f"no header names {' and '.join(wanted)}; give --columns as numbers from 1"
                )
            return pair
        # A spreadsheet's table need not start in its first column.
        margin = min((list(map(bool, row.cells)).index(True) for row in body if row.filled), default=0)
        margin = margin if all(row.width >= margin + 2 for row in body) else 0
        self._check_first_two_are_ids([Row(row.line, row.cells[margin:]) for row in body])
        return margin, margin + 1


def sniff(text: Text, options: ReadOptions, first_part: Layout | None) -> tuple[Layout, list[str], list[str]]:
    """The layout, the title's rows and any warnings. The text is left at its first arc."""
    sniffer = _Sniffer(text, options, first_part)
    dialect = sniffer.dialect
    title, header, body = sniffer.split_head()
    names: tuple[str, ...] | None = None
    if header:
        names = sniffer.column_names(header, body)
        columns = choose_columns(names, options.columns, text.source.place(header.line))
    elif first_part and first_part.header and first_part.dialect.delimiter == dialect.delimiter:
        names, columns = first_part.header, first_part.columns
    else:
        columns = sniffer.unnamed_columns(body)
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
    layout = Layout(dialect, columns, names, fewest, most, is_strict, is_numeric)
    return layout, list(map(str, title)), sniffer.warnings
