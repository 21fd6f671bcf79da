"""Reading a column as values. Most of the first cells decide the kind, and the rest must keep to it."""

import re
import sys
from collections.abc import Callable

import numpy as np

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.intrinsics import get
from tightgraph.codec.jit.packing import I64, U8, U32
from tightgraph.loaders.readers.cells.labels import numbered
from tightgraph.loaders.readers.cells.numbers import floats, whole_numbers
from tightgraph.loaders.readers.cells.times import times
from tightgraph.loaders.readers.text_input import NotUtf8, first_unreadable, not_utf8, shown
from tightgraph.loaders.readers.tokens import ZERO, Fields
from tightgraph.loaders.readers.values import NULL_WORDS, Cells, too_many_labels

Place = Callable[[int], str]  # of a field, for messages

_PROBED = 64
# With the spellings that the kernels refuse, so that those are reported and do not become labels.
_LIKE_A_NUMBER = re.compile(
    r"[-+−$€£]?[.,]?\d[\d.,' \xa0\u202f]*([eE][-+]?\d+)? ?[%€]?|[-+]?(?i:inf(inity)?)"
)
_LIKE_A_TIME = re.compile(r"\d{1,4}([-/.])(\d\d?|[A-Za-z]{3})\1\d{1,4}([T ,].*)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_LONGEST_NULL = max(map(len, NULL_WORDS))


def _packed(words: frozenset[str]) -> np.ndarray:
    return np.array([int.from_bytes(bytes(byte | 0x20 for byte in word.encode())) for word in words])


_NULL_WORDS, _NULL_LABELS = _packed(NULL_WORDS), _packed(frozenset({"\\N"}))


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


def _numbers(fields: Fields, nulls: np.ndarray, probe: list[str], decimal_commas: bool) -> Cells:
    if len(whole := whole_numbers(fields, nulls)) == len(nulls):
        return Cells("integer", whole, nulls)
    values = floats(fields, nulls)
    if len(values) < len(nulls):
        with_commas = [cell for cell in (fields.string(len(values)), *probe) if "," in cell]
        if with_commas and (decimal_commas or not all(map(_THOUSANDS.fullmatch, with_commas))):
            values = max(values, floats(fields, nulls, ","), key=len)
    return Cells("float", values, nulls)


def _labels(fields: Fields, name: str, place: Place) -> Cells:
    nulls = _nulls(fields, _NULL_LABELS)
    codes, firsts = numbered(fields, nulls)
    if len(codes) < len(nulls):
        raise GraphError(f"{place(len(codes))}: {too_many_labels(name)}")
    texts = fields.take(firsts).names()
    if (wrong := first_unreadable(texts)) is not None:
        raise NotUtf8(f"{place(firsts[wrong])}: {not_utf8(fields.bytes_of(firsts[wrong]))}")
    return Cells("label", codes, nulls, tuple(map(sys.intern, texts.to_numpy().tolist())))


def looks_numeric(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell and cell.casefold() not in NULL_WORDS]
    numbers = sum(
        bool(_LIKE_A_NUMBER.fullmatch(cell) and not _LIKE_A_TIME.fullmatch(cell)) for cell in filled
    )
    return 2 * numbers >= max(len(filled), 1)


def parse_cells(fields: Fields, name: str, place: Place, decimal_commas: bool = False) -> Cells:
    """`decimal_commas` says that 1,200 is a fraction, as it is between semicolons."""
    nulls = _nulls(fields, _NULL_WORDS)
    probe = [fields.string(i)[:100] for i in np.flatnonzero(~nulls)[:_PROBED]]
    if 2 * sum(map(bool, map(_LIKE_A_TIME.fullmatch, probe))) >= max(len(probe), 1):
        cells, wanted = (
            times(fields, nulls),
            "a date such as 2026-01-31 or a time such as 2026-01-31T12:00:00Z",
        )
    elif looks_numeric(probe):
        cells = _numbers(fields, nulls, probe, decimal_commas)
        wanted = "a number, such as 1200, -0.5 or 1e-9, that fits 64 bits"
    else:
        return _labels(fields, name, place)
    if (wrong := len(cells.numbers)) < len(nulls):
        raise GraphError(
            f"{place(wrong)}: the value {name} is {shown(fields.string(wrong))}, which is not {wanted}. "
            "Mend the cell, or leave it empty for a null"
        )
    return cells


def typed_cells(numbers: np.ndarray, nulls: np.ndarray | None, name: str, place: Place) -> Cells:
    """For an array of integers or floats, in which NaN is a null."""
    is_float = numbers.dtype.kind == "f"
    if is_float:
        nulls = np.isnan(numbers) if nulls is None else nulls | np.isnan(numbers)
    if nulls is not None:
        numbers = np.where(nulls, 0, numbers)
    if is_float or numbers.dtype == np.uint64:
        for i in np.flatnonzero(np.isinf(numbers) if is_float else numbers >= 2**63)[:1]:
            raise GraphError(
                f"{place(i)}: the value {name} is {numbers[i]}, which is too large. Mend the cell"
            )
    if is_float:
        return Cells("float", numbers.astype(np.float64, copy=False), nulls)
    return Cells("integer", numbers.astype(np.int64, copy=False), nulls)
