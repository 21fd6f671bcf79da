"""The first rows of a table, as strings, and the delimiter that they show."""

import re
from collections.abc import Callable, Sequence
from itertools import islice
from typing import NamedTuple

from tightgraph.loaders.readers import uncompressed
from tightgraph.loaders.readers.evidence import Unsure
from tightgraph.loaders.readers.evidence.columns import named_pair
from tightgraph.loaders.readers.evidence.contents import IN_ORDER, NUMBER, Contents
from tightgraph.loaders.readers.text_input import FOOTER, LINE_END, SAMPLE_BYTES, Text, shown
from tightgraph.loaders.readers.tokens import SPACE, TAB, Dialect, dialect_with, split

COMMA, SEMICOLON, BAR = b",;|"
DELIMITERS = {TAB: "tab", COMMA: "comma", SEMICOLON: "semicolon", BAR: "bar", SPACE: "space"}
MOST_TITLE_ROWS = 20
MOST_CELLS = 1000
# As a person would see one. Those that the kernels will not take, such as 1,200, then get a warning.
INTEGER = re.compile(r"-?\d+(\.0+)?|\d(\.\d+)?[eE]\+\d+|\d{1,3}([,.'\xa0\u202f]\d{3})+")
_URL = re.compile("https?://")
_SPREAD_ROWS = 800
_SPREAD_CELLS = 20_000
_AFTER_AN_OPENING_QUOTE = re.compile(rb'"(?<![^\t\r\n]")([^\t\r\n]*)')
_WITH_ATTRIBUTES = re.compile(rb"[^\s]*[^\s,;|] +\S*[^\s,;|] +\{.*\}\s*")  # as networkx writes them
_IS_FOOTER = re.compile(FOOTER)
# Control characters, as Hive has, and marks of several characters, as MovieLens has.
_RARE_DELIMITERS = re.compile(
    r"[\x01-\x08\x1c\x1e\x1f]|<SEP>|<sep>|[-=]+>|([:|;~^@#*$!])(?:\1+|[~^|*#@]\1)|[~^¦§þ]"
)


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def width(self) -> int:
        return len(self.cells)

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
    def numbers(self) -> int:
        return sum(map(bool, map(NUMBER.fullmatch, self.cells)))

    def has_integers(self, columns: Sequence[int] = (0, 1)) -> bool:
        return all(i < self.width and INTEGER.fullmatch(self.cells[i]) for i in columns)

    def __str__(self) -> str:
        return shown(" ".join(filter(None, self.cells)))


def delimiter_name(dialect: Dialect) -> str:
    return DELIMITERS.get(dialect.delimiter) or repr(dialect.written)


def _without_footer(rows: list[Row], text: Text) -> list[Row]:
    lines = LINE_END.split(text.sample) if text.peeks_at_all else []
    while lines and rows and _IS_FOOTER.fullmatch(lines[rows[-1].line - text.line]):
        rows.pop()
    return rows


def sample(text: Text, dialect: Dialect) -> list[Row]:
    rows = text.peek(dialect)
    first = [Row(rows.line_of(row), rows.cells(row, MOST_CELLS)) for row in range(rows.size)[:IN_ORDER]]
    return _without_footer(first, text) if rows.size <= IN_ORDER else first


def spread_rows(text: Text, dialect: Dialect, first: list[Row]) -> list[list[str]]:
    """More rows, from all that has been read below the first. A sorted file starts with few of its ids."""
    if not first:
        return []
    rows = split(text.sample, dialect, text.line)
    start = int(rows.lines.searchsorted(first[-1].line - text.line, "right"))
    most = min(_SPREAD_ROWS, _SPREAD_CELLS // max(row.width for row in first) + 1)
    below = range(start, rows.size - 2)  # which leaves out any footer
    return [rows.cells(row, MOST_CELLS) for row in below[:: len(below) // most + 1]]


def cells_in(rows: list[Row], *columns: int) -> list[str]:
    return [row.cells[column] for row in rows for column in columns if column < row.width]


def mostly_integers(rows: list[Row], columns: Sequence[int] = (0, 1)) -> bool:
    """The odd row out will be reported when it is read."""
    rows = [row for row in rows if row.cells[0][:1] not in ("#", "%")]
    return 2 * sum(row.has_integers(columns) for row in rows) > len(rows)


class _Evidence(NamedTuple):
    """For a delimiter, the weightiest first."""

    has_header: bool
    integer_rows: int
    splits_most: bool
    is_usual: bool


def _weigh(rows: list[Row], delimiter: int, is_header: Callable[[Row], bool], is_usual: bool) -> _Evidence:
    header = next((i for i, row in enumerate(rows[:MOST_TITLE_ROWS]) if is_header(row)), None)
    body = rows[header or 0 :]
    splits = 2 * sum(row.filled >= 2 for row in body) >= max(len(body), 1)
    integers = sum(row.has_integers() for row in rows)
    return _Evidence(
        # Any title such as "links from A to B" would pass for a header between spaces.
        header is not None and splits and delimiter != SPACE and body[0].width <= body[-1].width + 2,
        integers if 2 * integers >= len(rows) or rows[-1].has_integers() else 0,
        splits,
        is_usual,
    )


def _are_decimal_commas(rows: list[Row]) -> bool:
    cells = [cell for row in rows if row.width >= 3 for cell in row.cells if "," in cell]
    return bool(cells) and all(map(NUMBER.fullmatch, cells))


def _top_lines(text: Text) -> list[bytes]:
    return [line for line in text.sample[:SAMPLE_BYTES].splitlines()[:MOST_TITLE_ROWS] if line.strip()]


def _sharing(rows: list[Row]) -> float:
    return Contents(cells_in(rows, 0)).sharing(Contents(cells_in(rows, 1)))


def _is_better(mark: str, rows: list[Row], rivals: list[list[Row]]) -> bool:
    """Names may hold such marks too, so it must do better than the usual delimiters that split the rows."""
    # Two bars may be a delimiter, or stand round an empty field.
    unsplit = 0 if ord(mark[-1]) in DELIMITERS else 1 + len(rows) // 10
    if not rows or rows[-1].filled < 2 or sum(row.filled < 2 for row in rows) > unsplit:
        return False
    if mark[0] < " ":
        return not any(map(mostly_integers, rivals))
    if any(mostly_integers(rival) or mark in rival[-1].cells for rival in rivals):
        return False
    if ord(mark[-1]) in DELIMITERS and any(mark[-1] in cell for row in rows for cell in row.cells):
        return False
    if not rivals or mostly_integers(rows) or named_pair(rows[0].cells):
        return True
    return _sharing(rows) > max(map(_sharing, rivals)) + 0.3


def _rare_dialect(text: Text, dialect: Dialect, usual: dict[int, list[Row]]) -> Dialect | None:
    lines = _top_lines(text)
    last = b"\n".join(lines[-2:]).decode(errors="replace")[:1000]
    rivals = [
        rows for rows in usual.values() if rows and all(row.width > 1 and row.cells[1] for row in rows[-3:])
    ]
    for mark in list(dict.fromkeys(found[0] for found in _RARE_DELIMITERS.finditer(last)))[:3]:
        if _is_better(mark, sample(text, dialect_with(dialect, mark)), rivals):
            return dialect_with(dialect, mark)
    return None


def choose_dialect(
    text: Text, dialect: Dialect, is_header: Callable[[Row], bool], usual: int | None
) -> Dialect:
    """With its delimiter. `usual` is that of an earlier part."""
    samples = {delimiter: sample(text, dialect._replace(delimiter=delimiter)) for delimiter in DELIMITERS}
    rare = _rare_dialect(text, dialect, samples)
    return rare or dialect._replace(delimiter=_usual_delimiter(text, samples, is_header, usual))


def has_no_quoting(text: Text) -> bool:
    """For text between tabs: whether a field only starts with a quote, and no field needs its quotes."""
    if b'"' not in text.sample:
        return False
    fields = [found[1] for found in islice(_AFTER_AN_OPENING_QUOTE.finditer(text.sample), _SPREAD_CELLS)]
    strays = [field for field in fields if b'"' in field and not field.rstrip().endswith(b'"')]
    needs_quotes = any(b'""' in field or b'\\"' in field for field in fields)
    return bool(strays) and not needs_quotes


def _usual_delimiter(
    text: Text, samples: dict[int, list[Row]], is_header: Callable[[Row], bool], usual: int | None
) -> int:
    lines = _top_lines(text)
    if (
        lines
        and all(_WITH_ATTRIBUTES.fullmatch(line) or line.startswith(b"#") for line in lines)
        and samples[SPACE]
    ):
        return SPACE
    tabs = {line.count(b"\t") for line in lines if not line.startswith((b"#", b"%"))}
    if len(tabs) == 1 and min(tabs) > 2 and any(row.filled > min(tabs) for row in samples[TAB]):
        samples[SPACE] = []  # It would close up the empty fields.
    if _are_decimal_commas(samples[SEMICOLON]):
        samples[COMMA] = []
    # The tabs may only align the columns.
    if all(row.cells[0].endswith((",", ";")) or row.cells[1:2] == ["|"] for row in samples[TAB]):
        samples[TAB] = []
    if samples[SPACE] and all(row.width >= 2 and _URL.match(row.cells[1]) for row in samples[SPACE]):
        # Commas and the like are part of the URLs, unless they end the first.
        for delimiter in {COMMA, SEMICOLON, BAR} - {ord(samples[SPACE][0].cells[0][-1:] or " ")}:
            samples[delimiter] = []
    # Those at which every row has a source and a target.
    whole = [
        delimiter
        for delimiter, rows in samples.items()
        if rows and all(row.width >= 2 and all(row.cells[:2]) for row in rows)
    ]
    if TAB in whole and uncompressed(text.source.path).suffix.lower() == ".tsv":
        return TAB
    evidence = {key: _weigh(rows, key, is_header, key == usual) for key, rows in samples.items()}
    best = max(evidence, key=evidence.__getitem__)
    is_sure = best == TAB or evidence[best].has_header or evidence[best].integer_rows
    for rival in whole:
        is_tied = rival != SPACE and evidence[rival] == evidence[best] and not is_sure
        if rival != best and (is_tied or rival == TAB):
            raise Unsure(
                f"{text.source.place(text.line)}: the rows split at both {DELIMITERS[best]}s and "
                f"{DELIMITERS[rival]}s; give --delimiter {DELIMITERS[best]} or --delimiter "
                f"{DELIMITERS[rival]}",
                {
                    f"--delimiter {DELIMITERS[key]}": f"{samples[key][0].width} columns"
                    for key in (best, rival)
                },
                [row.cells for row in samples[best]],
            )
    if any(evidence[best]):
        return best
    # No row will be whole. The message should speak of a delimiter that the file has.
    return next((key for key in DELIMITERS if key in text.sample[:1000]), SPACE)
