"""Finding the delimiter and the header of a table of scores in text."""

from tightgraph.loaders.readers.evidence.columns import is_column_word
from tightgraph.loaders.readers.evidence.contents import NUMBER
from tightgraph.loaders.readers.sample import DELIMITERS, MOST_TITLE_ROWS, Row, sample
from tightgraph.loaders.readers.score_ids import KnownIds
from tightgraph.loaders.readers.text_input import Text
from tightgraph.loaders.readers.tokens import Comments, Dialect
from tightgraph.loaders.readers.values import NULL_WORDS


def _is_id_name(word: str, known: KnownIds) -> bool:
    return known.is_name(word) or word in known.asked or is_column_word(word)


def _names_ids(row: Row, known: KnownIds) -> bool:
    """Tell a header such as "node,2025,2026", or the ",0" of a pandas series, from a row of scores."""
    words = [cell for cell in row.cells if not NUMBER.fullmatch(cell)]
    is_named = any(_is_id_name(word, known) for word in words)
    return not row.cells[0] or (is_named and not known.count_nodes(words))


def _first_scores(rows: list[Row], known: KnownIds) -> int:
    """Return the place of the first row below the header, or 0 if there is no header."""
    top = next((i for i, row in enumerate(rows[:MOST_TITLE_ROWS]) if row.numbers and row.width > 1), None)
    if top is None:  # No score has a number yet.
        if (
            rows
            and known.count_nodes(rows[0].cells)
            and not any(_is_id_name(cell, known) for cell in rows[0].cells)
        ):
            return 0
        top = next(
            (i for i, row in enumerate(rows[:MOST_TITLE_ROWS]) if i and known.count_nodes(row.cells)), 1
        )
    elif not any(row.width > 1 for row in rows[:top]):
        return top + 1 if _names_ids(rows[top], known) else 0
    # The first nodes may lack their scores.
    while 1 < top < len(rows):
        above = rows[top - 1]
        is_data = known.count_nodes(above.cells) or NULL_WORDS & {cell.casefold() for cell in above.cells}
        # A row that is no node and lacks every number is no header either, if a full row lies above it.
        over_numbers = (
            cell for cell, below in zip(above.cells, rows[top].cells, strict=False) if NUMBER.fullmatch(below)
        )
        is_data = is_data or (
            not any(over_numbers) and any(row.filled >= above.width for row in rows[: top - 1])
        )
        has_header_above = any(row.width >= above.width for row in rows[: top - 1])
        if above.width >= max(row.width for row in rows[top:]) and not (is_data and has_header_above):
            break
        top -= 1
    return top


def score_header(text: Text, known: KnownIds) -> tuple[Dialect, Row, list[Row]]:
    """Return the dialect that splits the header and the rows alike, the header, and the first rows."""
    found = []
    for delimiter in DELIMITERS:
        dialect = Dialect(delimiter, quotes=True, comments=Comments.NONE)
        rows = sample(text, dialect)
        if 0 < (top := _first_scores(rows, known)) < len(rows) and rows[top - 1].width > 1:
            found.append((dialect, rows[top - 1], rows[top:]))
    if not found:
        raise text.error(
            "scores need a header that names the columns, such as 'node,rank', and below it a row for each "
            "node with its id and its scores",
            text.line,
        )
    # If no delimiter fits every row, the reader reports the row that is too long.
    return max(found, key=lambda one: all(row.width <= one[1].width for row in one[2]))
