"""The kernel that reads dates and times, written as ISO 8601 and SQL write them."""

import numpy as np

from tightgraph.codec.jit import inline, kernel, subroutine
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64, U8, U32
from tightgraph.loaders.readers.tokens import MINUS, PLUS, POINT, SPACE, ZERO, Fields
from tightgraph.loaders.readers.values import MICROSECONDS_A_DAY, Cells

_COLON, _SLASH, _T, _Z, _U, _C = b":/TZUC"
_DATE_LENGTH = len("2026-01-31")
_DAYS_TO_1970 = 719_468  # from 1 March of the year 0
_WRONG = -(2**63)


@inline
def _two_digits(text: U8, position: int, stop: int) -> int:
    """Or a number too large for any part of a date."""
    if position + 2 > stop:
        return 10_000
    tens, ones = get(text, position) - ZERO, get(text, position + 1) - ZERO
    return 10 * tens + ones if 0 <= tens <= 9 and 0 <= ones <= 9 else 10_000


@inline
def _first_of_month(year: int, month: int) -> int:
    """In days from 1970. With years that start in March, the leap day comes last."""
    year, month = (year - 1, month + 9) if month <= 2 else (year, month - 3)
    return 365 * year + year // 4 - year // 100 + year // 400 + (153 * month + 2) // 5 - _DAYS_TO_1970


@subroutine
def _date(text: U8, start: int, stop: int) -> int:
    if stop - start < _DATE_LENGTH:
        return _WRONG
    year = 100 * _two_digits(text, start, stop) + _two_digits(text, start + 2, stop)
    month, day = _two_digits(text, start + 5, stop), _two_digits(text, start + 8, stop)
    mark = get(text, start + 4)
    if (mark != MINUS and mark != _SLASH) or get(text, start + 7) != mark:
        return _WRONG
    days = _first_of_month(year, month) + day - 1
    is_real = 1 <= year <= 9999 and 1 <= month <= 12 and day >= 1 and days < _first_of_month(year, month + 1)
    return days if is_real else _WRONG


@subroutine
def _zone(text: U8, position: int, stop: int) -> int:
    """Minutes ahead of UTC."""
    position += position < stop and get(text, position) == SPACE
    length = stop - position
    if not length:
        return 0
    first = get(text, position)
    is_utc = length == 3 and first == _U and get(text, position + 1) == _T and get(text, position + 2) == _C
    if is_utc or (length == 1 and first == _Z):
        return 0
    hours, minutes = _two_digits(text, position + 1, stop), 0
    if length == 5 or (length == 6 and get(text, position + 3) == _COLON):
        minutes = _two_digits(text, stop - 2, stop)
    elif length != 3:
        return _WRONG
    if (first != PLUS and first != MINUS) or hours > 23 or minutes > 59:
        return _WRONG
    return (60 * hours + minutes) * (1 if first == PLUS else -1)


@subroutine
def _time_of_day(text: U8, position: int, stop: int) -> int:
    """In microseconds. Digits beyond those are dropped."""
    hours, minutes = _two_digits(text, position, stop), _two_digits(text, position + 3, stop)
    if hours > 23 or minutes > 59 or get(text, position + 2) != _COLON:
        return _WRONG
    position += len("12:00")
    seconds = microseconds = 0
    if position < stop and get(text, position) == _COLON:
        seconds = _two_digits(text, position + 1, stop)
        if seconds > 60:
            return _WRONG
        position += len(":00")
        if position < stop and get(text, position) == POINT:
            position, place = position + 1, 100_000
            while position < stop and 0 <= get(text, position) - ZERO <= 9:
                microseconds += place * (get(text, position) - ZERO)
                position, place = position + 1, place // 10
    ahead = _zone(text, position, stop)
    if ahead == _WRONG:
        return _WRONG
    return ((60 * hours + minutes - ahead) * 60 + seconds) * 1_000_000 + microseconds


@kernel
def _read_times(text: U8, starts: U32, stops: U32, nulls: np.ndarray, values: I64) -> tuple[int, bool]:
    any_time = False
    for i in range(len(values)):
        if nulls[i]:
            continue
        start, stop = get(starts, i), get(stops, i)
        days, time = _date(text, start, stop), 0
        if stop - start > _DATE_LENGTH:
            between, any_time = get(text, start + _DATE_LENGTH), True
            time = _time_of_day(text, start + _DATE_LENGTH + 1, stop)
            if between != _T and between != SPACE:
                return i, any_time
        if days == _WRONG or time == _WRONG:
            return i, any_time
        put(values, i, days * MICROSECONDS_A_DAY + time)
    return len(values), any_time


def times(fields: Fields, nulls: np.ndarray) -> Cells:
    """The numbers stop before the first field that is neither a date nor a time."""
    values = np.zeros(len(nulls), np.int64)
    count, any_time = _read_times(*fields, nulls, values)
    if any_time:
        return Cells("time", values[:count], nulls)
    return Cells("date", values[:count] // MICROSECONDS_A_DAY, nulls)
