"""Whether a first row is a header, where it has none of the plainest names."""

import re
from collections.abc import Sequence
from itertools import combinations

from tightgraph.loaders.readers.evidence.contents import NO_VALUE, NUMBER, Contents, kind_of
from tightgraph.loaders.readers.evidence.words import Name, pairing

Rows = Sequence[Sequence[str]]

_MOST_COLUMNS = 40
_NO_NUMBER = {"", "na", "n/a", "nan", "null", "none", "inf"}
_NO_NAME = re.compile(r"[a-z]+://.+|[0-9a-fA-F-]{32,}")  # of a column


def _columns(rest: Rows, width: int) -> list[Contents]:
    return [Contents([row[i] for row in rest if i < len(row)]) for i in range(min(width, _MOST_COLUMNS))]


def _are_words(first: Sequence[str]) -> bool:
    return all(kind_of(cell) in ("text", "blank") and not _NO_NAME.fullmatch(cell) for cell in first)


def is_data(first: Sequence[str], rest: Rows) -> bool:
    """Whether it has a cell that no header would have, or starts with ids that the rows below have too."""
    has_data = any(kind_of(cell) in ("time", "truth") or _NO_NAME.fullmatch(cell) for cell in first)
    return has_data or any(cell and cell in first[:2] for row in rest for cell in row[:2])


def recurs(first: Sequence[str], rest: Rows) -> bool:
    return any(cell and cell in first for row in rest for cell in row)


def names_two_ends(first: Sequence[str], rest: Rows) -> bool:
    """As "subject" and "object" do, unless the rows below have such words too."""
    if not _are_words(first):
        return False
    names = [Name.of(cell) for cell in first[:_MOST_COLUMNS] if len(cell) > 2]
    below = {word for row in rest[:50] for cell in row[:_MOST_COLUMNS] for word in Name.of(cell).words}
    for left, right in combinations(names, 2):
        is_new = below.isdisjoint(word for word in (*left.words, *right.words) if word.isalpha())
        if pairing(left, right) >= 2 and is_new and (rest or ("id" in left.words and "id" in right.words)):
            return True
    return False


def unlike_columns(first: Sequence[str], rest: Rows) -> int:
    """How many of its cells are words above nothing but numbers, times, URLs, hashes or a few labels."""
    if len(rest) < 3 or not _are_words(first) or is_data(first, rest):
        return 0
    return sum(
        all(kind_of(cell) not in ("text", *NO_VALUE) or _NO_NAME.fullmatch(cell) for cell in column.cells)
        or len(column.counts) ** 2 <= len(column.cells) / 10
        for name, column in zip(first, _columns(rest, len(first)), strict=False)
        if name.casefold() not in _NO_NUMBER and column.counts and name not in column.counts
    )


def has_word_above_numbers(first: Sequence[str], rest: Rows) -> bool:
    """In a very short table, only past the two columns that may hold names."""
    return any(
        first[i].casefold() not in _NO_NUMBER
        and all(i < len(row) and NUMBER.fullmatch(row[i]) for row in rest)
        for i in range(0 if len(rest) >= 3 else 2, len(first))
    )


def has_other_kinds(rest: Rows) -> bool:
    """Whether some column holds no numbers."""
    columns = _columns(rest, max(map(len, rest)))
    return len(rest) >= 3 and any(
        column.kind in ("text", "time", "truth") and column.counts for column in columns
    )
