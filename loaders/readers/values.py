"""The columns that --value keeps, on their way from a reader to the sort."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.disk.workshop import Stored, store

Kind = Literal["integer", "float", "date", "time", "label"]
MOST_LABELS = 1 << 16
MICROSECONDS_A_DAY = 86_400_000_000
# What tools write for a missing number or time. Among labels only the last is a null.
NULL_WORDS = frozenset({"na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n"})
FAMILIES: dict[Kind, str] = {
    "integer": "a number",
    "float": "a number",
    "date": "a date or time",
    "time": "a date or time",
    "label": "a label",
}
_WIDEST_LAST: tuple[Kind, ...] = ("integer", "float", "date", "time", "label")


class ValueColumn(NamedTuple):
    name: str
    kind: Kind
    labels: tuple[str, ...] = ()  # in ascending order
    has_nulls: bool = False


class Cells(NamedTuple):
    """A stretch of one column. The numbers are float64 for floats and otherwise int64, and 0 at a null.

    A date counts days from 1970, a time counts microseconds from 1970 in UTC, and a label is its place in
    `labels`.
    """

    kind: Kind
    numbers: np.ndarray
    nulls: np.ndarray | None = None  # bool, and None if there is none
    labels: tuple[str, ...] = ()

    def take(self, which: np.ndarray) -> "Cells":
        return self._replace(
            numbers=self.numbers[which], nulls=None if self.nulls is None else self.nulls[which]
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
    )


def too_many_labels(name: str) -> str:
    return (
        f"the value {name} has over {MOST_LABELS:,} different texts. A value is a number, a date such as "
        "2026-01-31, a time such as 2026-01-31T12:00:00, or a label from a small set"
    )


def check_exact_as_floats(name: str, pieces: Sequence[StoredCells]) -> None:
    for piece in pieces:
        if piece.kind == "integer" and piece.numbers.dtype == np.int64:
            numbers = piece.numbers.read()
            for wrong in numbers[(numbers > 2**53) | (numbers < -(2**53))][:1]:
                raise GraphError(
                    f"{piece.place} or below: the value {name} has fractions elsewhere, and {wrong} is too "
                    "large to be kept exactly as a float. Mend the column"
                )


def _has_only_null_words(piece: StoredCells) -> bool:
    return piece.kind == "label" and all(label.casefold() in NULL_WORDS for label in piece.labels)


def in_line(name: str, pieces: Sequence[StoredCells]) -> tuple[ValueColumn, list[StoredCells]]:
    """One kind for all of a column: integers among floats are floats, and dates among times are times."""
    if any(piece.place and piece.kind != "label" for piece in pieces):
        pieces = [piece._replace(place=None) if _has_only_null_words(piece) else piece for piece in pieces]
    filled = [piece for piece in pieces if piece.place]
    for piece in filled[1:]:
        if FAMILIES[piece.kind] != FAMILIES[filled[0].kind]:
            raise GraphError(
                f"{piece.place}: the value {name} is {FAMILIES[piece.kind]} here, and "
                f"{FAMILIES[filled[0].kind]} at {filled[0].place}. Mend the column"
            )
    kind: Kind = max((piece.kind for piece in filled), key=_WIDEST_LAST.index, default="integer")
    if kind == "float":
        check_exact_as_floats(name, filled)
    labels: set[str] = set()
    for piece in filled:
        labels.update(piece.labels)
        if len(labels) > MOST_LABELS:
            raise GraphError(f"{piece.place}: {too_many_labels(name)}")
    codes = {label: code for code, label in enumerate(sorted(labels))}
    column = ValueColumn(name, kind, tuple(codes), any(piece.nulls or not piece.place for piece in pieces))
    return column, [
        piece._replace(
            kind=kind,
            labels=(),
            codes=np.array([codes[label] for label in piece.labels], np.uint16) if piece.place else None,
        )
        for piece in pieces
    ]
