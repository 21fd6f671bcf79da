"""The columns that --value keeps, on their way from a reader to the sort."""

import string
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.values.times import MICROSECONDS_A_DAY
from tightgraph.loaders.disk.workshop import Stored, store
from tightgraph.loaders.readers.column_types import ColumnType, type_flag
from tightgraph.loaders.readers.resemblance import doubt_about_labels

Kind = Literal["integer", "float", "date", "time", "label"]
MOST_LABELS = 1 << 16
# What tools write for a missing number or time. Among labels only the last is a null.
NULL_WORDS = frozenset({"na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n"})
LONGEST_PLACEHOLDER = 2  # bytes of punctuation that stand for a missing number or time, as ? and -- do
FAMILIES: dict[Kind, str] = {
    "integer": "a number",
    "float": "a number",
    "date": "a date or time",
    "time": "a date or time",
    "label": "a label",
}
POINT_RULE, COMMA_RULE = "a decimal point", "a decimal comma"
_WIDEST_LAST: tuple[Kind, ...] = ("integer", "float", "date", "time", "label")


class Kept(NamedTuple):
    """A column to be read as a value or a score."""

    name: str
    column: int
    type: ColumnType | None = None  # as --type declares it


class Notation(NamedTuple):
    """One of two ways to read cells such as 1.200 or 01/02/2026."""

    rule: str  # such as "the day first"
    type: str  # which says the same to --type


class ValueColumn(NamedTuple):
    name: str
    kind: Kind
    labels: tuple[str, ...] = ()  # in ascending order
    has_nulls: bool = False
    type: str | None = (
        None  # what --type declared, or would have to say to read more cells in the same notation
    )
    warning: str | None = None


class Cells(NamedTuple):
    """A stretch of one column. The numbers are float64 for floats and otherwise int64, and 0 at a null.

    A date counts days from 1970, a time counts microseconds from 1970 in UTC, and a label is its place in
    `labels`.
    """

    kind: Kind
    numbers: np.ndarray
    nulls: np.ndarray | None = None  # bool, and None if there is none
    labels: tuple[str, ...] = ()
    notation: Notation | None = None  # None if every notation reads these cells alike
    rival: "Cells | None" = None  # the same cells in the other notation, if that fits them too
    ambiguous: tuple[str, str] = ("", "")  # the place and text of a cell on which the rival differs
    warning: str | None = None

    def take(self, which: np.ndarray) -> "Cells":
        return self._replace(
            numbers=self.numbers[which],
            nulls=None if self.nulls is None else self.nulls[which],
            rival=self.rival and self.rival.take(which),
        )


class StoredCells(NamedTuple):
    """Cells on disk. They were read without sight of the other batches, so `read` brings them into line."""

    numbers: Stored
    nulls: Stored | None
    stored_kind: Kind
    kind: Kind
    labels: tuple[str, ...]
    place: str | None  # of the first cell that is not null, if there is one
    codes: np.ndarray | None = None  # for each of `labels`, its place among all the column's labels
    notation: Notation | None = None  # this and the next three are as in `Cells`
    rival: "StoredCells | None" = None
    ambiguous: tuple[str, str] = ("", "")
    warning: str | None = None

    def read(self) -> Cells:
        if self.place is None:
            blank = np.zeros(self.numbers.size, np.float64 if self.kind == "float" else np.int64)
            return Cells(self.kind, blank, np.ones(len(blank), bool))
        numbers: np.ndarray = self.numbers.read().astype(
            np.float64 if self.kind == "float" else np.int64, copy=False
        )
        nulls = self.nulls.read() if self.nulls else None
        if (self.stored_kind, self.kind) == ("date", "time"):
            numbers *= MICROSECONDS_A_DAY
        elif self.codes is not None and len(self.codes):
            numbers = self.codes[numbers].astype(np.int64)
            if nulls is not None:
                numbers[nulls] = 0
        return Cells(self.kind, numbers, nulls)

    def delete(self) -> None:
        for stored in filter(None, (self.numbers, self.nulls)):
            stored.delete()
        if self.rival:
            self.rival.delete()


def store_cells(folder: Path, cells: Cells, place: str) -> StoredCells:
    numbers, nulls = cells.numbers, cells.nulls if cells.nulls is not None and cells.nulls.any() else None
    if cells.kind != "float" and len(numbers):
        low, high = int(numbers.min()), int(numbers.max())
        fitting = (
            kind for kind in (np.int8, np.int32) if np.iinfo(kind).min <= low and high <= np.iinfo(kind).max
        )
        numbers = numbers.astype(next(fitting, np.int64), copy=False)
    is_filled = len(numbers) > 0 and (nulls is None or not nulls.all())
    return StoredCells(
        store(folder, numbers),
        None if nulls is None else store(folder, nulls),
        cells.kind,
        cells.kind,
        cells.labels,
        place if is_filled else None,
        notation=cells.notation,
        rival=cells.rival and store_cells(folder, cells.rival, place),
        ambiguous=cells.ambiguous,
        warning=cells.warning,
    )


def too_many_labels(name: str) -> str:
    return (
        f"the value {name} has over {MOST_LABELS:,} different texts. A value is a number, a date such as "
        "2026-01-31, a time such as 2026-01-31T12:00:00, or a label from a small set. If these "
        f"are numbers or times, give their type, such as {type_flag(name, 'float')} or "
        f"{type_flag(name, 'time:FORMAT')}"
    )


def placeholder_warning(place: str, cell: str, name: str, kind: Kind) -> str:
    return (
        f"{place}: {cell!r} was read as a null of the value {name}. Give {type_flag(name, kind)} if that is "
        f"right, or {type_flag(name, 'label')}"
    )


def check_exact_as_floats(name: str, pieces: Sequence[StoredCells]) -> None:
    for piece in pieces:
        if piece.kind == "integer" and piece.numbers.dtype == np.int64:
            numbers = piece.numbers.read()
            for wrong in numbers[(numbers > 2**53) | (numbers < -(2**53))][:1]:
                raise GraphError(
                    f"{piece.place} or below: the value {name} has fractions elsewhere, and {wrong} is too "
                    f"large to be kept exactly as a float. Mend the column, or give "
                    f"{type_flag(name, 'float')}"
                )


def is_null_word(cell: str) -> bool:
    """Tell whether the cell would be a null among numbers or times."""
    return cell.casefold() in NULL_WORDS or (
        len(cell) <= LONGEST_PLACEHOLDER and not cell.strip(string.punctuation)
    )


def _blanked(name: str, piece: StoredCells, kind: Kind) -> StoredCells:
    """Turn a piece that holds only words for a null into nulls, since the other pieces hold no labels."""
    words = [label for label in piece.labels if label.casefold() not in NULL_WORDS]
    if piece.kind != "label" or not piece.place or not all(map(is_null_word, words)):
        return piece
    warning = placeholder_warning(piece.place, words[0], name, kind) if words else None
    return piece._replace(place=None, warning=warning)


def in_line(value: Kept, pieces: Sequence[StoredCells]) -> tuple[ValueColumn, list[StoredCells]]:
    """One kind for all of a column: integers among floats are floats, and dates among times are times."""
    name = value.name
    if other := next((piece for piece in pieces if piece.place and piece.kind != "label"), None):
        pieces = [_blanked(name, piece, other.kind) for piece in pieces]
    filled = [piece for piece in pieces if piece.place]
    for piece in filled[1:]:
        if FAMILIES[piece.kind] != FAMILIES[filled[0].kind]:
            raise GraphError(
                f"{piece.place}: the value {name} is {FAMILIES[piece.kind]} here, and "
                f"{FAMILIES[filled[0].kind]} at {filled[0].place}. Mend the column, or give its type, such "
                f"as {type_flag(name, 'label')}"
            )
    # A column of nulls has the declared kind.
    kinds = [piece.kind for piece in filled or pieces if piece.place or value.type]
    kind: Kind = max(kinds, key=_WIDEST_LAST.index, default="integer")
    if kind == "float":
        check_exact_as_floats(name, filled)
    labels: set[str] = set()
    for piece in filled:
        labels.update(piece.labels)
        if len(labels) > MOST_LABELS:
            raise GraphError(f"{piece.place}: {too_many_labels(name)}")
    codes = {label: code for code, label in enumerate(sorted(labels))}
    has_nulls = any(piece.nulls or not piece.place for piece in pieces)
    warning = next((piece.warning for piece in pieces if piece.warning), None)
    if not value.type and not warning and (doubt := doubt_about_labels(name, tuple(codes))):
        warning = f"{filled[0].place}: {doubt}"
    column = ValueColumn(name, kind, tuple(codes), has_nulls, value.type and str(value.type), warning)
    return column, [
        piece._replace(
            kind=kind,
            labels=(),
            codes=np.array([codes[label] for label in piece.labels], np.uint16) if piece.place else None,
        )
        for piece in pieces
    ]
