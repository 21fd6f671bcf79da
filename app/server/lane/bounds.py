"""The usual spellings of a condition's bounds. `query/access/conditions.py` reads all of them."""

import numpy as np

from tightgraph.app.server.requests.matching import (
    as_float,
    equals,
    find_byte,
    is_digit,
    read_integer,
    require,
    says_at,
)
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.packing import U8
from tightgraph.codec.values.coding import bits_of, key_of
from tightgraph.codec.values.times import (
    DATE_LENGTH,
    MICROSECONDS_A_DAY,
    NO_TIME,
    read_date,
    read_time_of_day,
)
from tightgraph.query.access.values import Column, Condition
from tightgraph.query.workspace import Workspace, zeros

_COMMA, _SPACE, _PLUS, _POINT, _T, _U, _E, _LOWER_CASE = b", +.TUe "
_SECONDS_AT = len("2026-01-31T12:00:")
_LONGEST_NUMBER, _LONGEST_EXPONENT, _MOST = 40, len("e100"), 2**63 - 1


@routine
def _place_of(column: Column, label: U8) -> int:
    """Find a label by binary search, or give −1."""
    starts, low, high = column.label_starts, 0, len(column.label_starts) - 1
    while low < high:
        middle, same = (low + high) >> 1, 0
        other = column.label_text[starts[middle] : starts[middle + 1]]
        if equals(other, label):
            return middle
        while same < min(len(other), len(label)) and other[same] == label[same]:
            same += 1
        if same == len(other) or (same < len(label) and other[same] < label[same]):
            low = middle + 1
        else:
            high = middle
    return -1


@routine
def _set_labels(work: Workspace, condition: Condition, text: U8) -> None:
    column, start = condition.column, 0
    condition.labels = zeros(work.memory, len(column.label_starts) - 1, np.uint8)
    is_one = _place_of(column, text) >= 0
    while start <= len(text):
        stop = len(text) if is_one else find_byte(text, start, _COMMA)
        place = _place_of(column, text[start:stop])
        require(place >= 0)
        condition.labels[place], start = 1, stop + 1


@routine
def _moment(text: U8, is_upper: bool) -> int:
    """Read a date or a time as microseconds. As an upper bound, a date takes in the whole of its day."""
    days, time = read_date(text, 0, len(text)), (MICROSECONDS_A_DAY - 1) * is_upper
    if len(text) > DATE_LENGTH:
        require(text[DATE_LENGTH] in (_T, _SPACE) and not says_at(text, _SECONDS_AT - 1, b":6"))
        for i in range(DATE_LENGTH + 1, len(text)):
            require(text[i] != _U and (text[i] not in (_POINT, _SPACE) or is_digit(text, i + 1)))
            text[i] = _PLUS if text[i] == _SPACE else text[i]  # A URL reads + as a space.
        time = read_time_of_day(text, DATE_LENGTH + 1, len(text))
    require(days != NO_TIME and time != NO_TIME)
    return days * MICROSECONDS_A_DAY + time


@inline
def _float_key(work: Workspace, condition: Condition, text: U8, is_time: bool, is_upper: bool) -> int:
    if not len(text):
        return key_of(bits_of(np.inf if is_upper else -np.inf))
    if is_time:
        moment = _moment(text, is_upper)
        require(abs(moment) <= 2**53)
        return key_of(bits_of(moment / condition.microseconds))
    for i in range(len(text)):
        require(text[i] | _LOWER_CASE != _E or len(text) - i <= _LONGEST_EXPONENT)
    return key_of(bits_of(as_float(work, text)))


@routine
def _key(work: Workspace, condition: Condition, text: U8, is_upper: bool) -> int:
    is_time = says_at(text, 4, b"-") and says_at(text, 7, b"-")
    require(
        len(text) <= _LONGEST_NUMBER
        and (condition.microseconds > 0 if is_time else condition.takes_numbers or not len(text))
    )
    if condition.column.is_float:
        return _float_key(work, condition, text, is_time, is_upper)
    if not len(text):
        return _MOST if is_upper else -_MOST
    if is_time:
        moment = _moment(text, is_upper)
        return moment // condition.microseconds if is_upper else -(-moment // condition.microseconds)
    whole, stop = read_integer(text, 0)
    require(stop == len(text) or (stop > 0 and whole >= 0 and whole < _MOST and says_at(text, stop, b".")))
    has_fraction = False
    for i in range(stop + 1, len(text)):
        require(is_digit(text, i))
        has_fraction |= text[i] != ord("0")
    return whole + (has_fraction and not is_upper)


@routine
def set_bounds(work: Workspace, condition: Condition, text: U8) -> None:
    """Set a condition from what follows its name and the colon, which may be overwritten."""
    if condition.takes_labels:
        _set_labels(work, condition, text)
        return
    dots = 0
    while dots < len(text) and not says_at(text, dots, b".."):
        dots += 1
    require(len(text))
    condition.low = _key(work, condition, text[:dots], False)
    condition.high = _key(work, condition, text[dots + 2 :] if dots < len(text) else text, True)
