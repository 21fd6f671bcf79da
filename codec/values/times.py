"""Steps that read dates and times as ISO 8601 and SQL write them. Each gives NO_TIME for anything else."""

from tightgraph.codec.jit import inline, subroutine
from tightgraph.codec.jit.intrinsics import get
from tightgraph.codec.jit.packing import U8

MICROSECONDS_A_DAY = 86_400_000_000
DATE_LENGTH = len("2026-01-31")
NO_TIME = -(2**63)

_MINUS, _PLUS, _POINT, _SPACE, _ZERO, _COLON, _SLASH, _T, _Z, _U, _C = b"-+. 0:/TZUC"
_DAYS_TO_1970 = 719_468  # from 1 March of the year 0


@inline
def _two_digits(text: U8, position: int, stop: int) -> int:
    """Read two digits, or else give a number too large for any part of a date."""
    if position + 2 > stop:
        return 10_000
    tens, ones = get(text, position) - _ZERO, get(text, position + 1) - _ZERO
    return 10 * tens + ones if 0 <= tens <= 9 and 0 <= ones <= 9 else 10_000


@inline
def _first_of_month(year: int, month: int) -> int:
    """Give the day from 1970. With years that start in March, the leap day comes last."""
    year, month = (year - 1, month + 9) if month <= 2 else (year, month - 3)
    return 365 * year + year // 4 - year // 100 + year // 400 + (153 * month + 2) // 5 - _DAYS_TO_1970


@subroutine
def read_date(text: U8, start: int, stop: int) -> int:
    if stop - start < DATE_LENGTH:
        return NO_TIME
    year = 100 * _two_digits(text, start, stop) + _two_digits(text, start + 2, stop)
    month, day = _two_digits(text, start + 5, stop), _two_digits(text, start + 8, stop)
    mark = get(text, start + 4)
    if (mark != _MINUS and mark != _SLASH) or get(text, start + 7) != mark:
        return NO_TIME
    days = _first_of_month(year, month) + day - 1
    is_real = 1 <= year <= 9999 and 1 <= month <= 12 and day >= 1 and days < _first_of_month(year, month + 1)
    return days if is_real else NO_TIME


@subroutine
def _zone(text: U8, position: int, stop: int) -> int:
    """Read how many minutes a zone is ahead of UTC."""
    position += position < stop and get(text, position) == _SPACE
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
        return NO_TIME
    if (first != _PLUS and first != _MINUS) or hours > 23 or minutes > 59:
        return NO_TIME
    return (60 * hours + minutes) * (1 if first == _PLUS else -1)


@subroutine
def read_time_of_day(text: U8, position: int, stop: int) -> int:
    """Read a time and its zone as microseconds from midnight in UTC. Digits beyond those are dropped."""
    hours, minutes = _two_digits(text, position, stop), _two_digits(text, position + 3, stop)
    if hours > 23 or minutes > 59 or get(text, position + 2) != _COLON:
        return NO_TIME
    position += len("12:00")
    seconds = microseconds = 0
    if position < stop and get(text, position) == _COLON:
        seconds = _two_digits(text, position + 1, stop)
        if seconds > 60:
            return NO_TIME
        position += len(":00")
        if position < stop and get(text, position) == _POINT:
            position, place = position + 1, 100_000
            while position < stop and 0 <= get(text, position) - _ZERO <= 9:
                microseconds += place * (get(text, position) - _ZERO)
                position, place = position + 1, place // 10
    ahead = _zone(text, position, stop)
    if ahead == NO_TIME:
        return NO_TIME
    return ((60 * hours + minutes - ahead) * 60 + seconds) * 1_000_000 + microseconds
