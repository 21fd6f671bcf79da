"""Reading a column as values. --type or most of the first cells decide the kind, and the rest keep to it."""

import string
import sys
from collections.abc import Callable

import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.intrinsics import get
from tightgraph.codec.jit.packing import I64, U8, U32
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.readers.cells.labels import numbered
from tightgraph.loaders.readers.cells.notations import converted, number_readings, time_readings
from tightgraph.loaders.readers.column_types import type_flag
from tightgraph.loaders.readers.resemblance import are_mostly, is_like_number, is_like_time, type_for
from tightgraph.loaders.readers.text_input import NotUtf8, first_unreadable, not_utf8, shown
from tightgraph.loaders.readers.tokens import QUOTE, ZERO, Fields
from tightgraph.loaders.readers.values import (
    LONGEST_PLACEHOLDER,
    NULL_WORDS,
    Cells,
    Kept,
    placeholder_warning,
    too_many_labels,
)

Place = Callable[[int], str]  # of a field, for messages

_PROBED = 64
_LONGEST_NULL = max(map(len, NULL_WORDS))
_IS_PUNCTUATION = np.isin(np.arange(256), list(string.punctuation.encode()))
# These are the spellings that PostgreSQL and DuckDB read.
TRUTHS = dict.fromkeys(("false", "f", "no", "n", "0"), 0) | dict.fromkeys(("true", "t", "yes", "y", "1"), 1)
_EXAMPLES = {
    "integer": "an integer that fits 64 bits",
    "float": "a number, such as 1200, -0.5 or 1e-9, that fits 64 bits",
    "boolean": "true or false",
    "date": "a date such as 2026-01-31",
    "time": "a date such as 2026-01-31 or a time such as 2026-01-31T12:00:00Z",
}


def _packed(words: frozenset[str]) -> np.ndarray:
    return np.array([int.from_bytes(bytes(byte | 0x20 for byte in word.encode())) for word in words])


_NULL_WORDS = _packed(NULL_WORDS)


@kernel
def _find_nulls(text: U8, starts: U32, stops: U32, words: I64, nulls: np.ndarray) -> None:
    for i in range(len(nulls)):
        start, stop = get(starts, i), get(stops, i)
        nulls[i] = start == stop
        if 0 < stop - start <= _LONGEST_NULL and not 0 <= get(text, stop - 1) - ZERO <= 9:
            word = 0
            for position in range(start, stop):
                word = word << 8 | get(text, position) | 0x20
            for null in words:
                nulls[i] |= word == null


def _nulls(fields: Fields, words: np.ndarray) -> np.ndarray:
    nulls = np.empty(len(fields.starts), bool)
    _find_nulls(*fields, words, nulls)
    return nulls


def _placeholders(fields: Fields) -> np.ndarray:
    """Find the fields such as ? and --, which hold no letter or digit."""
    text, starts, stops = fields
    marks = np.flatnonzero(_IS_PUNCTUATION[text.take(stops - 1, mode="clip")])
    lengths = stops[marks] - starts[marks]
    return marks[(lengths > 0) & (lengths <= LONGEST_PLACEHOLDER) & _IS_PUNCTUATION[text[starts[marks]]]]


def _labels(fields: Fields, nulls: np.ndarray, name: str, place: Place) -> Cells:
    codes, firsts = numbered(fields, nulls)
    if len(codes) < len(nulls):
        raise GraphError(f"{place(len(codes))}: {too_many_labels(name)}")
    texts = fields.take(firsts).names()
    if (wrong := first_unreadable(texts)) is not None:
        raise NotUtf8(f"{place(firsts[wrong])}: {not_utf8(fields.bytes_of(firsts[wrong]))}")
    return Cells("label", codes, nulls, tuple(map(sys.intern, texts.to_numpy().tolist())))


def label_cells(fields: Fields, name: str, place: Place, are_strings: bool) -> Cells:
    """An empty field is a null. So is \\N, unless quotes or the input's own types make it a string."""
    text, starts, stops = fields
    nulls = starts == stops
    if not are_strings:
        pairs = np.flatnonzero(stops - starts == 2)
        before, first, second = (text[starts[pairs] + np.int64(i)] for i in (-1, 0, 1))
        nulls[pairs] = (before != QUOTE) & (first == ord("\\")) & (second == ord("N"))
    return _labels(fields, nulls, name, place)


def _booleans(fields: Fields, nulls: np.ndarray) -> Cells:
    """A boolean is stored as one of the labels false and true."""
    codes, firsts = numbered(fields, nulls)
    truths = np.array([TRUTHS.get(fields.string(i).casefold().removesuffix(".0"), -1) for i in firsts] or [0])
    numbers = np.where(nulls[: len(codes)], 0, truths[codes])
    return Cells(
        "label", numbers[: min(firsts[truths[: len(firsts)] < 0], default=None)], nulls, ("false", "true")
    )


def _misfit(place: str, cell: str, value: Kept, kind: str) -> GraphError:
    name, is_formatted = value.name, bool(value.type and value.type.format)
    wanted = f"written as {value.type}" if is_formatted else _EXAMPLES[kind]
    is_readable = any(map(str.isdigit, cell)) and type_for(cell) != str(value.type)
    flags = [type_flag(name, one) for one in (*[type_for(cell)] * is_readable, "label")]
    return GraphError(
        f"{place}: the value {name} is {shown(cell)}, which is not {wanted}. Mend the cell, leave it empty "
        f"for a null, or give the column's type, such as {' or '.join(flags)}"
    )


def _one_of(readings: list[Cells], fields: Fields, place: Place) -> Cells:
    """Return the first reading. If the second differs, it goes along until the whole column settles which."""
    first = readings[0]
    if len(readings) == 1:
        return first
    numbers = [converted(one, "time" if one.kind == "date" else "float").numbers for one in readings[:2]]
    for i in np.flatnonzero(numbers[0] != numbers[1])[:1]:
        return first._replace(rival=readings[1], ambiguous=(place(i), shown(fields.string(i))))
    return first._replace(notation=None)


def _guessed_kind(fields: Fields, nulls: np.ndarray) -> str:
    probe = [fields.string(i)[:100] for i in np.flatnonzero(~nulls)[:_PROBED]]
    return (
        "time"
        if are_mostly(is_like_time, probe)
        else "float"
        if are_mostly(is_like_number, probe)
        else "label"
    )


def _padding_warning(fields: Fields, name: str, place: Place) -> str | None:
    zeros = np.flatnonzero(fields.text[fields.starts] == ZERO)
    for i in zeros[fields.stops[zeros] - fields.starts[zeros] > 1][:1]:
        return (
            f"{place(i)}: the value {name} is {shown(fields.string(i))}, and as a number it loses its "
            f"leading zeros. Give {type_flag(name, 'label')} to keep them, or {type_flag(name, 'integer')}"
        )
    return None


def parse_cells(fields: Fields, value: Kept, place: Place, are_strings: bool = False) -> Cells:
    """Read the fields as the value's declared type, or as the kind that most of the first ones have.

    `are_strings` says that the input itself types them as strings. They then stay labels, unless they are
    all dates or times, which a string often stands in for.
    """
    name, declared = value.name, value.type
    nulls, placeholders = _nulls(fields, _NULL_WORDS), _placeholders(fields)
    nulls[placeholders] = True
    kind = declared.kind if declared else _guessed_kind(fields, nulls)
    if kind == "label" or (kind == "float" and are_strings and not declared):
        return label_cells(fields, name, place, are_strings)
    if kind == "boolean":
        readings = [_booleans(fields, nulls)]
    else:
        read = time_readings if kind in ("date", "time") else number_readings
        readings = read(fields, nulls, declared)
    whole = [cells for cells in readings if len(cells.numbers) == len(nulls)]
    if not whole and are_strings and not declared:
        return label_cells(fields, name, place, are_strings)
    if not whole:
        wrong = max(len(cells.numbers) for cells in readings)
        raise _misfit(place(wrong), fields.string(wrong), value, kind)
    cells = _one_of(whole, fields, place)
    if declared:
        return as_declared(cells, value, place, fields.string)
    if len(placeholders):
        first = placeholders[0]
        return cells._replace(
            warning=placeholder_warning(place(first), fields.string(first), name, cells.kind)
        )
    return cells._replace(warning=_padding_warning(fields, name, place)) if cells.kind == "integer" else cells


def as_declared(cells: Cells, value: Kept, place: Place, text_of: Callable[[int], str]) -> Cells:
    """Convert the cells to the declared type, and refuse one that this would change."""
    assert value.type is not None
    readings = [converted(one, value.type.kind) for one in (cells, cells.rival) if one]
    whole = [one for one in readings if len(one.numbers) == len(cells.numbers)]
    if not whole:
        wrong = len(readings[0].numbers)
        raise _misfit(place(wrong), text_of(wrong), value, value.type.kind)
    return whole[0]._replace(rival=whole[1] if len(whole) > 1 else None)


def typed_cells(numbers: np.ndarray, nulls: np.ndarray | None, value: Kept, place: Place) -> Cells:
    """Take an array of integers or floats, in which NaN is a null."""
    is_float, name = numbers.dtype.kind == "f", value.name
    if value.type and value.type.kind not in ("integer", "float"):
        texts = np.where(
            np.isnan(numbers) if nulls is None else nulls | np.isnan(numbers), "", numbers.astype(str)
        )
        return parse_cells(Fields.of(Names.of(texts)), value, place)
    if is_float:
        nulls = np.isnan(numbers) if nulls is None else nulls | np.isnan(numbers)
    if nulls is not None:
        numbers = np.where(nulls, 0, numbers)
    if is_float or numbers.dtype == np.uint64:
        for i in np.flatnonzero(np.isinf(numbers) if is_float else numbers >= 2**63)[:1]:
            raise GraphError(
                f"{place(i)}: the value {name} is {numbers[i]}, which is too large. Mend the cell, or give "
                f"{type_flag(name, 'label')}"
            )
    if is_float:
        cells = Cells("float", numbers.astype(np.float64, copy=False), nulls)
    else:
        cells = Cells("integer", numbers.astype(np.int64, copy=False), nulls)
    return as_declared(cells, value, place, lambda i: str(numbers[i])) if value.type else cells
