"""Lists of values as JSON, written like those of ids: in a kernel, with no Python object for each."""

from functools import lru_cache

import numpy as np
import orjson

from tightgraph.app.server.queries.json_text import emit
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.jit import inline, kernel, subroutine
from tightgraph.codec.jit.intrinsics import get, outside, store_word
from tightgraph.codec.jit.packing import I64, U8
from tightgraph.codec.querying.effort import charge
from tightgraph.codec.values.coding import float_of
from tightgraph.codec.values.kinds import NULL, ValueType
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.dictionary.printing import INTEGER_ROOM, write_integer

# How a value is written. A token is text made beforehand, and the value is its place among them.
_INTEGER, _DECIMAL, _DATE, _TIME, _TOKEN = range(5)
FORMS = {"integer": _INTEGER, "float": _DECIMAL, "date": _DATE, "time": _TIME}
_WIDEST, _WORK = 40, 10  # bytes and work for a value that is no token
_NO_TOKENS = Names.of([])
_NOT_DECIMAL = -1
_MOST_DECIMALS, _EXACT_BELOW = 9, 1e15
_FLOATS_AT_ONCE, _FLOAT_WORK = 8192, 60  # orjson holds the GIL
_NULL_TEXT = int.from_bytes(b"null", "little")
_OPEN, _CLOSE, _COMMA, _QUOTE, _MINUS, _POINT, _COLON, _ZERO, _T, _Z = b'[],"-.:0TZ'
_SECOND = 1_000_000
_DAY = 86_400 * _SECOND


@inline
def _null(text: U8, position: int) -> int:
    store_word(text, position, _NULL_TEXT)
    return position + 4


@inline
def _digits(text: U8, position: int, value: int, width: int) -> int:
    for place in range(width - 1, -1, -1):
        text[position + place], value = _ZERO + value % 10, value // 10
    return position + width


@inline
def _decimal(text: U8, position: int, value: float) -> int:
    """With the fewest decimals that read back as the value, or _NOT_DECIMAL if that takes many."""
    magnitude, scale = abs(value), 10
    for decimals in range(1, _MOST_DECIMALS + 1):
        scaled = np.rint(magnitude * scale)
        if scaled / scale == magnitude and scaled < _EXACT_BELOW:
            whole = int(magnitude)
            position = write_integer(text, emit(text, position, _MINUS) - (value >= 0), whole)
            return _digits(text, emit(text, position, _POINT), int(scaled) - whole * scale, decimals)
        scale *= 10
    return _NOT_DECIMAL


@subroutine
def _date(text: U8, position: int, days: int) -> int:
    """By Hinnant's method, whose years start in March and repeat after an era of 400."""
    era, day_of_era = divmod(days + 719_468, 146_097)
    year_of_era = (day_of_era - day_of_era // 1460 + day_of_era // 36_524 - day_of_era // 146_096) // 365
    day_of_year = day_of_era - (365 * year_of_era + year_of_era // 4 - year_of_era // 100)
    from_march = (5 * day_of_year + 2) // 153
    year = 400 * era + year_of_era + (from_march >= 10)
    position = _digits(text, position, year, 4) if 0 <= year < 10_000 else write_integer(text, position, year)
    position = _digits(text, emit(text, position, _MINUS), (from_march + 2) % 12 + 1, 2)
    return _digits(text, emit(text, position, _MINUS), day_of_year - (153 * from_march + 2) // 5 + 1, 2)


@inline
def _time(text: U8, position: int, microseconds: int) -> int:
    days, rest = divmod(microseconds, _DAY)
    seconds, fraction = divmod(rest, _SECOND)
    position = _digits(text, emit(text, _date(text, position, days), _T), seconds // 3600, 2)
    position = _digits(text, emit(text, position, _COLON), seconds // 60 % 60, 2)
    position = _digits(text, emit(text, position, _COLON), seconds % 60, 2)
    if fraction:
        position = _digits(text, emit(text, position, _POINT), fraction, 6)
    return emit(text, position, _Z)


@inline
def _token(text: U8, position: int, tokens: Names, place: int) -> int:
    """Each token ends with a comma, which is left to the caller."""
    for i in range(tokens.offsets[place], tokens.offsets[place + 1] - 1):
        position = emit(text, position, tokens.data[i])
    return position


@inline
def _value(form: int, text: U8, position: int, tokens: Names, value: int) -> int:
    if position + 8 > len(text):
        raise IndexError("a value does not fit its text")
    if form == _DECIMAL:
        number = float_of(value)
        return _null(text, position) if number != number else _decimal(text, position, number)
    if value == NULL:
        return _null(text, position)
    if form == _INTEGER:
        return write_integer(text, position, value)
    if form == _TOKEN:
        if outside(value, len(tokens.offsets) - 1):
            raise DamagedData("a stored label is none of its value's labels")
        return _token(text, position, tokens, value)
    position = emit(text, position, _QUOTE)
    return emit(text, _date(text, position, value) if form == _DATE else _time(text, position, value), _QUOTE)


@kernel
def write_value_lists(form: int, counts: I64, offsets: I64, values: I64, tokens: Names, text: U8) -> int:
    position = emit(text, 0, _OPEN)
    for row in range(len(counts)):
        if counts[row] < 0:
            position = emit(text, _value(_INTEGER, text, position, tokens, NULL), _COMMA)
            continue
        start, stop = offsets[row], min(offsets[row + 1], len(values))
        position = emit(text, position, _OPEN)
        for i in range(start, stop):
            position = _value(form, text, position, tokens, get(values, i))
            if position == _NOT_DECIMAL:
                return _NOT_DECIMAL
            position = emit(text, position, _COMMA)
        position = emit(text, emit(text, position - (stop > start), _CLOSE), _COMMA)
    return emit(text, position - (len(counts) > 0), _CLOSE)


def _written(
    form: int, counts: np.ndarray, offsets: np.ndarray, values: np.ndarray, tokens: Names, room: int
) -> memoryview | None:
    text = np.empty(room + 5 * len(counts) + 2 + INTEGER_ROOM, np.uint8)
    size = write_value_lists(form, counts, offsets, values.view(np.int64), tokens, text)
    return None if size == _NOT_DECIMAL else text.data[:size]


@lru_cache(maxsize=64)
def _label_tokens(labels: tuple[str, ...]) -> Names:
    return Names.of(orjson.dumps(label).decode() + "," for label in labels)


def label_lengths(kind: ValueType, places: np.ndarray) -> int:
    """At least the bytes that these labels take as JSON."""
    lengths = np.diff(_label_tokens(kind.labels).offsets)
    return int(lengths.take(places, mode="clip").sum()) if kind.labels else 0


def _float_tokens(values: np.ndarray) -> Names:
    text = bytearray()
    for start in range(0, len(values), _FLOATS_AT_ONCE):
        piece = values[start : start + _FLOATS_AT_ONCE]
        charge(_FLOAT_WORK * len(piece))
        text += orjson.dumps(piece, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1] + b","
    data = np.frombuffer(text, np.uint8)
    return Names(np.append(0, np.flatnonzero(data == _COMMA) + 1), data)


def json_value_lists(
    kind: ValueType, counts: np.ndarray, offsets: np.ndarray, values: np.ndarray
) -> memoryview:
    """An array of arrays, with null where the count is negative."""
    charge(_WORK * len(values))
    if kind.kind == "label":
        room = label_lengths(kind, values) + 5 * len(values)
        text = _written(_TOKEN, counts, offsets, values, _label_tokens(kind.labels), room)
    else:
        text = _written(FORMS[kind.kind], counts, offsets, values, _NO_TOKENS, _WIDEST * len(values))
    if text is None:
        tokens = _float_tokens(values)
        text = _written(_TOKEN, counts, offsets, np.arange(len(values)), tokens, len(tokens.data))
    assert text is not None
    return text


def json_values(kind: ValueType, values: np.ndarray) -> memoryview:
    return json_value_lists(kind, np.zeros(1, np.int64), np.array((0, len(values)), np.int64), values)[1:-1]
