"""The first rows of a table, as strings, and the delimiter that they show."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from tightgraph.loaders.readers import uncompressed
from tightgraph.loaders.readers.text_input import Text, shown
from tightgraph.loaders.readers.tokens import SPACE, TAB, Dialect

COMMA, SEMICOLON, BAR = b",;|"
DELIMITERS = {TAB: "tab", COMMA: "comma", SEMICOLON: "semicolon", BAR: "bar", SPACE: "space"}
MOST_TITLE_ROWS = 20
MOST_CELLS = 1000
NUMBER = re.compile(r"[-+]?[0-9]+([.,][0-9]*)?([eE][-+]?[0-9]+)?")
# As a person would see one. Those that the kernels will not take, such as 1,200, then get a warning.
INTEGER = re.compile(r"-?\d+(\.0+)?|\d(\.\d+)?[eE]\+\d+|\d{1,3}([,.'\xa0\u202f]\d{3})+")
_URL = re.compile("https?://")
_SAMPLE_ROWS = 200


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


def sample(text: Text, dialect: Dialect) -> list[Row]:
    rows = text.peek(dialect)
    return [Row(rows.line_of(row), rows.cells(row, MOST_CELLS)) for row in range(rows.size)[:_SAMPLE_ROWS]]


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


def choose_delimiter(
    text: Text, dialect: Dialect, is_header: Callable[[Row], bool], usual: int | None
) -> int:
    """`usual` is that of an earlier part."""
    samples = {delimiter: sample(text, dialect._replace(delimiter=delimiter)) for delimiter in DELIMITERS}
    if _are_decimal_commas(samples[SEMICOLON]):
        samples[COMMA] = []
    if all(row.cells[0].endswith((",", ";")) for row in samples[TAB]):  # The tabs only align the columns.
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
            raise text.error(
                f"the rows split at both {DELIMITERS[best]}s and {DELIMITERS[rival]}s; "
                f"give --delimiter {DELIMITERS[best]} or --delimiter {DELIMITERS[rival]}",
                text.line,
            )
    if any(evidence[best]):
        return best
    # No row will be whole. The message should speak of a delimiter that the file has.
    return next((key for key in DELIMITERS if key in text.sample[:1000]), SPACE)
