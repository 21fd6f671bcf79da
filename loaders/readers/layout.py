"""Working out an edge list's delimiter, title, header and columns from its first rows.

Where two readings are both likely, the answer is an error that names the flag; docs/inputs.md has the rules.
"""

import re
from typing import NamedTuple

from loaders.readers import ReadOptions
from loaders.readers.columns import choose_columns, named_pair, requested_pair
from loaders.readers.text import LINE_END, SAMPLE_BYTES, Text, shown
from loaders.readers.tokens import SPACE, TAB, Comments, Dialect, split

DELIMITERS = {TAB: "tab", ord(","): "comma", ord(";"): "semicolon", ord("|"): "bar", SPACE: "space"}
ANY_WIDTH = 1 << 30
_SAMPLE_ROWS = 200
_MOST_TITLE_ROWS = 20
_MOST_CELLS = 1000
_NUMBER = re.compile(r"[-+]?[0-9]+([.,][0-9]*)?([eE][-+]?[0-9]+)?")
_INTEGER = re.compile(r"-?[0-9]+(\.0+)?|[0-9](\.[0-9]+)?[eE]\+[0-9]+")
_TRAITS = [re.compile(trait) for trait in (r"[0-9]", r"[./@:]")]


class Layout(NamedTuple):
    dialect: Dialect
    columns: tuple[int, int]
    header: tuple[str, ...] | None
    fewest: int  # fields in a row
    most: int
    is_numeric: bool


class _Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
    def numbers(self) -> int:
        return sum(map(bool, map(_NUMBER.fullmatch, self.cells)))

    def has_integers(self, columns: tuple[int, int] = (0, 1)) -> bool:
        return all(i < len(self.cells) and _INTEGER.fullmatch(self.cells[i]) for i in columns)

    def __str__(self) -> str:
        return shown(" ".join(filter(None, self.cells)))


def _sample(text: Text, dialect: Dialect) -> list[_Row]:
    rows = text.peek(dialect)
    count = min(rows.size, _SAMPLE_ROWS)
    return [_Row(rows.line_of(row), rows.cells(row, _MOST_CELLS)) for row in range(count)]


def _names_columns(row: _Row, options: ReadOptions) -> bool:
    if options.columns and not all(map(str.isdigit, options.columns)):
        return requested_pair(options.columns, row.cells) is not None
    return named_pair(row.cells) is not None


def _choose_delimiter(text: Text, dialect: Dialect, options: ReadOptions, usual: int | None) -> int:
    scores = {}
    for delimiter in DELIMITERS:
        rows = _sample(text, dialect._replace(delimiter=delimiter))
        pairs = [row for row in rows if row.filled >= 2]
        top = range(min(len(rows), _MOST_TITLE_ROWS))
        header = next((i for i in top if _names_columns(rows[i], options)), None)
        body = rows if header is None else rows[header:]
        splits = 2 * sum(row.filled >= 2 for row in body) >= max(len(body), 1)
        # A title such as "links from A to B" is no header for rows that have no spaces.
        is_named = header is not None and splits and len(body[0].cells) <= len(body[-1].cells) + 2
        is_whole = bool(rows) and all(len(row.cells) >= 2 and all(row.cells[:2]) for row in rows)
        integers = sum(row.has_integers() for row in pairs)
        has_integers = integers if 2 * integers >= len(rows) or (rows and rows[-1].has_integers()) else 0
        scores[delimiter] = (
            (is_named and delimiter != SPACE, has_integers, splits, delimiter == usual),
            is_whole,
        )
    best = max(scores, key=lambda delimiter: scores[delimiter][0])
    for rival in (TAB,) if best == SPACE else () if best == TAB else tuple(DELIMITERS)[1:4]:
        is_tied = scores[rival][0] == scores[best][0] and not any(scores[best][0][:2])
        if rival != best and scores[rival][1] and (is_tied or best == SPACE):
            raise text.error(
                f"the rows split at both {DELIMITERS[best]}s and {DELIMITERS[rival]}s; "
                f"give --delimiter {DELIMITERS[best]} or --delimiter {DELIMITERS[rival]}",
                text.line,
            )
    return best if any(scores[best][0]) else SPACE


def _is_numeric(rows: list[_Row], columns: tuple[int, int] = (0, 1)) -> bool:
    """Whether the ids are integers, but for the odd row that will be reported when it is read."""
    rows = [row for row in rows if row.cells[0][:1] not in ("#", "%")]
    return 2 * sum(row.has_integers(columns) for row in rows) > len(rows)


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
            dialect = dialect._replace(delimiter=_choose_delimiter(text, dialect, options, usual))
        self.dialect, self.rows = dialect, _sample(text, dialect)
        self.lines = LINE_END.split(text.sample[:SAMPLE_BYTES])
        if options.comments is None:
            without = _sample(text, dialect._replace(comments=Comments.ALL))
            if _is_numeric(without[1:] or without) and without[-1].has_integers():
                self.dialect, self.rows = dialect._replace(comments=Comments.ALL), without

    def _is_set_apart(self, row: _Row) -> bool:
        """Whether an empty row follows."""
        after = row.line - self.text.line + 1
        return after < len(self.lines) - 1 and not self.lines[after].strip(b' \t,;|"')

    def _is_title(self, rows: list[_Row], below: _Row) -> bool:
        is_wordy = self.dialect.delimiter == SPACE and all(len(row.cells) != len(below.cells) for row in rows)
        return self._is_set_apart(rows[-1]) or is_wordy or all(row.filled < 2 for row in rows)

    def _named_header(self) -> int | None:
        for i, row in enumerate(self.rows[:_MOST_TITLE_ROWS]):
            if row.has_integers() and row.numbers == row.filled:
                return None
            below = self.rows[i + 1 : i + 2]
            if _names_columns(row, self.options):
                is_prose = self.dialect.delimiter == SPACE and below and len(row.cells) > len(below[0].cells)
                if is_prose and (self._is_set_apart(row) or _names_columns(below[0], self.options)):
                    continue
                if not i or self._is_title(self.rows[:i], row) or (below and below[0].has_integers()):
                    return i
                raise self.text.error(
                    f"{row} looks like a header, yet the rows above it look like arcs. If they are a title, "
                    f"give --skip-lines {row.line - 1}; if every row is an arc, give --no-header",
                    row.line,
                )
        return None

    def _title_rows(self) -> int:
        """How many rows stand above a table whose header, if it has one, is not known by its names."""
        rows = self.rows
        top = next((i for i, row in enumerate(rows[:_MOST_TITLE_ROWS]) if row.has_integers()), 0)
        if top and _is_numeric(rows[top:]):
            above, width = rows[top - 1], len(rows[top].cells)
            top -= above.filled >= 2 and width - 1 <= len(above.cells) <= width + (
                self.dialect.delimiter != SPACE
            )
            is_title = not top or self._is_title(rows[:top], rows[top]) or not rows[top].numbers
            is_title &= all(row.numbers < row.filled for row in rows[:top])
            return top if is_title and (top < 2 or not all(row.filled == width for row in rows[:top])) else 0
        for top in range(1, min(len(rows), _MOST_TITLE_ROWS)):
            above = rows[top - 1]
            if above.numbers == above.filled or len(above.cells) == len(rows[-1].cells):
                break
            if self._is_set_apart(above) and len(rows[top].cells) == len(rows[-1].cells):
                return top
        return 0

    def _is_header(self, first: _Row, rest: list[_Row]) -> bool:
        if self.first_part and len(first.cells) >= self.first_part.fewest:
            return tuple(first.cells) == self.first_part.header
        if len(first.cells) >= 3 and not first.cells[0]:
            return True  # A data frame's index has no name.
        if not rest or first.filled < 2 or any(_NUMBER.fullmatch(cell) for cell in first.cells):
            return False
        if all(row.has_integers() for row in rest if len(row.cells) >= 2):
            return True
        if {cell for row in rest for cell in row.cells[:2]} & set(first.cells[:2]):
            return False
        for column in range(0 if len(rest) >= 3 else 2, len(first.cells)):
            if all(column < len(row.cells) and _NUMBER.fullmatch(row.cells[column]) for row in rest):
                return True
        if _is_numeric(rest):
            return True
        for trait in _TRAITS if len(rest) >= 2 else ():
            in_rest = all(trait.search(cell) for row in rest for cell in row.cells[:2])
            if in_rest and not any(map(trait.search, first.cells[:2])):
                raise self.text.error(
                    f"is {first} a header or an arc? Give --header or --no-header", first.line
                )
        self.warnings.append(
            f"{self.text.source.place(first.line)}: {first} was read as an arc; if it is a header, give --header"
        )
        return False

    def _commented_header(self, first: _Row) -> _Row | None:
        """As in SNAP's "# FromNodeId ToNodeId"."""
        above = first.line - self.text.line - 1
        if not 0 <= above < len(self.lines) or self.lines[above][:1] not in (b"#", b"%"):
            return None
        for dialect in (self.dialect, Dialect()):
            rows = split(self.lines[above].lstrip(b"#%").strip(), dialect)
            row = _Row(first.line - 1, rows.cells(0, _MOST_CELLS) if rows.size else [])
            if len(row.cells) == len(first.cells) and _names_columns(row, self.options):
                return row
        return None

    def split_head(self) -> tuple[list[_Row], _Row | None, list[_Row]]:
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

    def unnamed_columns(self, body: list[_Row]) -> tuple[int, int]:
        if wanted := self.options.columns:
            if (pair := requested_pair(wanted, [])) is None:
                raise self.text.error(
                    f"no header names {' and '.join(wanted)}; give --columns as numbers from 1"
                )
            return pair
        if len(body) < 2:
            return 0, 1
        if all(len(row.cells) >= 3 for row in body):
            counts = [row.cells[0] for row in body] in (
                [str(i + n) for i in range(len(body))] for n in (0, 1)
            )
            are_names = not any(_NUMBER.fullmatch(cell) for row in body for cell in row.cells[1:3])
            if counts and (are_names or (len(body) >= 10 and all(row.has_integers((1, 2)) for row in body))):
                raise self.text.error(
                    "the first column counts the rows. If it is an index, give --columns 2,3; "
                    "if it holds the sources, give --columns 1,2",
                    body[0].line,
                )
        widths = {len(row.cells) for row in body} - {1}
        is_ragged = len(widths) > 1 and all(_INTEGER.fullmatch(cell) for row in body for cell in row.cells)
        if is_ragged and len({row.cells[0] for row in body}) == len(body):
            raise self.text.error(
                "the rows differ in length, as adjacency lists do. Give --format metis or --format graph-txt "
                "if they are; if each row is one arc with more columns, give --columns 1,2",
                next(row.line for row in body if len(row.cells) != len(body[0].cells)),
            )
        return 0, 1


def sniff(text: Text, options: ReadOptions, first_part: Layout | None) -> tuple[Layout, list[str], list[str]]:
    """The layout, the title's rows and any warnings. The text is left at its first arc."""
    sniffer = _Sniffer(text, options, first_part)
    dialect = sniffer.dialect
    title, header, body = sniffer.split_head()
    widths = {len(row.cells) for row in body}
    names = tuple(header.cells) if header else None
    if header and names:
        if widths == {len(names) + 1} and [row.cells[0] for row in body[:2]] in (["1"], ["1", "2"]):
            names = ("", *names)  # R leaves the column of row names out of the header.
        columns = choose_columns(names, options.columns, text.source.place(header.line))
    elif first_part and first_part.header and first_part.dialect.delimiter == dialect.delimiter:
        names, columns = first_part.header, first_part.columns
    else:
        columns = sniffer.unnamed_columns(body)
    is_numeric = _is_numeric(body, columns)
    if is_numeric and options.comments is None:
        dialect = dialect._replace(comments=Comments.ALL)
        body = [row for row in body if row.cells[0][:1] not in ("#", "%")]
    fewest = max(columns) + 1
    most = max(len(names or ()) or (len(body[0].cells) if body else 0), fewest)
    is_ragged = any(len(row.cells) != most for row in body)
    if options.columns or (is_numeric and is_ragged and (not names or columns == (0, 1))):
        most = ANY_WIDTH
    elif dialect.delimiter == SPACE and not is_numeric:
        fewest = most  # Otherwise a name with a space in it would pass for two.
    elif dialect.delimiter == TAB and not names:
        most = ANY_WIDTH
    if skipped := [*title, *filter(None, [header])]:
        text.skip_to(body[0].line if body else skipped[-1].line + 1)
    return Layout(dialect, columns, names, fewest, most, is_numeric), list(map(str, title)), sniffer.warnings
