"""Telling an edge list's title and header from its arcs.

Where two readings are both likely, the answer is an error that names the flag.
"""

import re

from tightgraph.loaders.readers.base import Job
from tightgraph.loaders.readers.evidence import Unsure, first_row
from tightgraph.loaders.readers.evidence.columns import (
    is_column_word,
    is_plain_pair,
    named_pair,
    requested_pair,
)
from tightgraph.loaders.readers.evidence.contents import ENOUGH_ROWS, NUMBER
from tightgraph.loaders.readers.sample import (
    MOST_CELLS,
    MOST_TITLE_ROWS,
    Row,
    cells_in,
    choose_dialect,
    has_no_quoting,
    mostly_integers,
    sample,
)
from tightgraph.loaders.readers.text_input import LINE_END, SAMPLE_BYTES, Text
from tightgraph.loaders.readers.tokens import SPACE, TAB, Comments, Dialect, dialect_with, split

_TRAITS = [re.compile(trait) for trait in (r"[0-9]", r"[./@:]")]  # that ids have and headers lack
_RULE = re.compile(r"[-=+:| ]*[-=]{2}[-=+:| ]{3,}")


def _stem(cell: str) -> str:
    return cell.rstrip("0123456789")


class Head:
    """The sampled rows."""

    def __init__(self, text: Text, job: Job) -> None:
        options, first_part = job.options, job.first_part
        self.text, self.options, self.first_part, self._job = text, options, first_part, job
        self.warnings: list[str] = []
        comments = {None: Comments.SPACED, True: Comments.ALL, False: Comments.NONE}[options.comments]
        dialect = Dialect(SPACE, options.quotes, comments)
        text.first_rows(dialect._replace(quotes=False))
        usual = first_part.dialect.delimiter if first_part else None
        if options.delimiter:
            dialect = dialect_with(dialect, options.delimiter)
        elif first_part and first_part.dialect.separator and first_part.dialect.separator in text.sample:
            dialect = dialect_with(dialect, first_part.dialect.written)
        else:
            dialect = choose_dialect(text, dialect, self._is_named, usual)
        if dialect.delimiter == TAB and dialect.quotes:
            dialect = dialect._replace(
                quotes=first_part.dialect.quotes if first_part else not has_no_quoting(text)
            )
        self.dialect, self.rows = dialect, sample(text, dialect)
        self.last_line = self.rows[-1].line if self.rows else 0
        self.lines = LINE_END.split(text.sample[:SAMPLE_BYTES])
        if options.comments is None:
            without = sample(text, dialect._replace(comments=Comments.AMONG_NUMBERS))
            if mostly_integers(without[1:] or without) and without[-1].has_integers():
                self.dialect, self.rows = dialect._replace(comments=Comments.AMONG_NUMBERS), without

    def _ruled_header(self) -> int | None:
        """Database shells and Markdown draw a line below the header, and perhaps one above."""
        for i, row in enumerate(self.rows[1:MOST_TITLE_ROWS]):
            if _RULE.fullmatch("".join(row.cells)[:200]) and self.rows[i].filled >= 2:
                is_header = self._is_named(self.rows[i]) or all(above.filled < 2 for above in self.rows[:i])
                return i if is_header and not self.rows[i].numbers else None
        return None

    def line(self, number: int) -> bytes:
        """As it stands in the file. A line outside the sample is neither empty nor a comment."""
        index = number - self.text.line
        return self.lines[index] if 0 <= index < len(self.lines) - 1 else b"?"

    def written_width(self, row: Row) -> int:
        """With the empty fields at its end."""
        line, mark = self.line(row.line).rstrip(b" "), self.dialect.written.encode()
        return row.width + (len(line) - len(line.rstrip(mark))) // len(mark)

    def warn(self, row: Row, warning: str) -> None:
        self.warnings.append(f"{self.text.source.place(row.line)}: {row} {warning}")

    def _is_named(self, row: Row) -> bool:
        """Whether it has the names of a source and a target column."""
        wanted, names = self.options.columns, [*row.cells, *self._job.folders]
        if self._job.folders and row.numbers:
            return False
        if wanted and not all(map(str.isdigit, wanted)):
            return requested_pair(wanted, names) is not None
        if self._job.changes and self._job.changes.names_ends(row.cells):
            return True
        return named_pair(row.cells) is not None or (
            named_pair(names) is not None and not named_pair(names[row.width :])
        )

    def _is_set_apart(self, row: Row) -> bool:
        return not self.line(row.line + 1).strip(b' \t,;|"')

    def _is_title(self, rows: list[Row], below: Row) -> bool:
        return self._is_set_apart(rows[-1]) or all(row.filled < 2 or row.width != below.width for row in rows)

    def _is_arc_after_all(self, row: Row) -> bool:
        """For a row such as "node1 node2" or "start end": whether other rows have ids like those."""
        pair = named_pair(row.cells)
        is_known = self._job.changes and self._job.changes.names_ends(row.cells)
        if pair is None or is_known or self.options.header or self.options.columns:
            return False
        others = [other for other in self.rows if other.cells != row.cells]
        if not is_plain_pair(row.cells):
            if self.first_part and tuple(row.cells) == self.first_part.header:
                return False
            if not others or (self.first_part and not self.first_part.is_numeric):
                return True
        recurs = bool(set(map(_stem, cells_in([row], *pair))) & set(map(_stem, cells_in(others, *pair))))
        if recurs and is_plain_pair(row.cells) and row is self.rows[0]:
            self.warn(row, "was read as a header; if it is an arc, give --no-header")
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
            if i == 1 and not set(self.rows[0].cells) & set(cells_in(self.rows[2:], *range(row.width))):
                self.warn(self.rows[0], "was read as a title; if it is an arc, give --no-header")
                return i
            raise Unsure(
                f"{self.text.source.place(row.line)}: {row} looks like a header, yet the rows above it look "
                f"like arcs. If they are a title, give --skip-lines {row.line - 1}; if every row is an arc, "
                "give --no-header",
                {f"--skip-lines {row.line - 1}": "they are a title", "--no-header": "every row is an arc"},
                [row.cells for row in self.rows],
            )
        return None

    def _title_above_integers(self, top: int) -> int:
        rows, width = self.rows, self.rows[top].width
        above, spare = rows[top - 1], self.dialect.delimiter != SPACE
        is_apart = above.numbers and self._is_set_apart(above) and not self._is_set_apart(rows[top])
        # The last name of a header may stand for many columns, as "features" does.
        is_short_header = above.width < width and not above.numbers and not self._is_set_apart(above)
        is_short_header &= spare and bool(self.options.header or all(map(is_column_word, above.cells[:2])))
        if (
            above.filled >= 2
            and (is_short_header or width - 1 <= above.width <= self.written_width(rows[top]) + spare)
            and not is_apart
        ):
            top -= 1  # That is a header or an arc.
        title = rows[:top]
        could_be_arcs = top >= 2 and all(row.filled == width for row in title)
        if not title or could_be_arcs or any(row.numbers == row.filled for row in title):
            return 0
        return top if self._is_title(title, rows[top]) or not rows[top].numbers else 0

    def _title_rows(self) -> int:
        """How many rows stand above a table whose header, if it has one, is not known by its names."""
        rows = self.rows
        top = next((i for i, row in enumerate(rows[:MOST_TITLE_ROWS]) if row.filled > 1), 0)
        if top and not any(row.numbers for row in rows[:top]):
            first, below = rows[top].cells, [row.cells for row in rows[top + 1 :]]
            if first_row.names_two_ends(first, below) or first_row.unlike_columns(first, below) >= 2:
                return top
        top = next((i for i, row in enumerate(rows[:MOST_TITLE_ROWS]) if row.has_integers()), 0)
        if top and mostly_integers(rows[top:]):
            return self._title_above_integers(top)
        # Among names, only a comment mark or an empty row tells a title from a broken arc.
        for top in range(1, min(len(rows), MOST_TITLE_ROWS)):
            above = rows[top - 1]
            if above.numbers == above.filled or above.width == rows[-1].width:
                break
            is_marked = self.line(above.line)[:1] in (b"#", b"%") and self.options.comments is None
            if (is_marked or self._is_set_apart(above)) and rows[top].width == rows[-1].width:
                return top
        return 0

    def _is_header(self, first: Row, rest: list[Row]) -> bool:
        """For a first row that has none of the usual names."""
        changes = self._job.changes
        if changes and (is_header := changes.is_header(first.cells)) is not None:
            return is_header
        if self.first_part and first.width >= self.first_part.fewest:
            if tuple(first.cells) == self.first_part.header:
                return True
            if not self.first_part.is_numeric or first.numbers:
                return first_row.unlike_columns(first.cells, [row.cells for row in rest]) >= 2
        ids, below = cells_in(rest, 0, 1), [row.cells for row in rest]
        if first.width >= 3 and not first.cells[0] and all(cells_in(rest, 0)):
            # A data frame's index has no name. Its columns may be numbered.
            return not first.numbers or first.cells[1:] == list(map(str, range(first.width - 1)))
        others = self._job.other_parts
        if others and not first.numbers and all(rows[0] == first.cells for rows in others):
            return True
        if first_row.names_two_ends([*first.cells, *self._job.folders], below):
            return True
        if not rest or first.filled < 2:
            return False
        if first.cells == list(map(str, range(first.width))):
            return self._numbers_the_columns(first, rest)
        if first.numbers:
            return False
        unlike = first_row.unlike_columns(first.cells, below)
        if unlike >= 2 or all(row.has_integers() for row in rest if row.width >= 2):
            return True
        if first_row.is_data(first.cells, below):
            return False
        if all(map(is_column_word, first.cells[:2])) and not any(map(is_column_word, ids)):
            return True
        if first_row.has_word_above_numbers(first.cells[:1], below) and is_column_word(first.cells[0]):
            return True
        if unlike or mostly_integers(rest) or first_row.has_word_above_numbers(first.cells, below):
            self.warn(first, "was read as a header; if it is an arc, give --no-header")
            return True
        if first_row.recurs(first.cells, below):
            return False
        for trait in _TRAITS if len(rest) >= 2 else ():
            if all(map(trait.search, ids)) and not any(map(trait.search, first.cells[:2])):
                raise Unsure(
                    f"{self.text.source.place(first.line)}: is {first} a header or an arc? "
                    "Give --header or --no-header",
                    {"--header": "it names the columns", "--no-header": "it is an arc"},
                    [first.cells, *below],
                )
        if not (changes and changes.layout and changes.layout.has_no_header):
            self.warn(first, "was read as an arc; if it is a header, give --header")
        return False

    def _numbers_the_columns(self, first: Row, rest: list[Row]) -> bool:
        """For a first row of 0, 1 and so on, which is pandas's header where the columns have no names."""
        if not any(map(NUMBER.fullmatch, cells_in(rest, 0, 1))):
            return True
        if first_row.has_other_kinds([row.cells for row in rest]):
            return True
        is_start = rest[0].cells[0] in ("0", "1")  # of arcs in order
        is_apart = not is_start if first.width > 2 else not set(first.cells) & set(cells_in(rest, 0, 1))
        if is_apart and len(rest) >= ENOUGH_ROWS and self.dialect.delimiter != SPACE:
            self.warn(first, "was read as an arc; if it numbers the columns, as pandas does, give --header")
        return False

    def _commented_header(self, first: Row) -> Row | None:
        """As in SNAP's "# FromNodeId ToNodeId"."""
        above = self.line(first.line - 1)
        for dialect in (self.dialect, Dialect()) if above[:1] in (b"#", b"%") else ():
            rows = split(above.lstrip(b"#%").strip(), dialect)
            row = Row(first.line - 1, rows.cells(0, MOST_CELLS) if rows.size else [])
            if row.width == first.width and self._is_named(row):
                return row
        return None

    def split(self) -> tuple[list[Row], Row | None, list[Row]]:
        """The title, the header and the rest."""
        rows, forced = self.rows, self.options.header
        if forced is not False and (ruled := self._ruled_header()) is not None:
            return (
                [row for row in rows[:ruled] if not _RULE.fullmatch(row.cells[0][:200])],
                rows[ruled],
                rows[ruled + 2 :],
            )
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
