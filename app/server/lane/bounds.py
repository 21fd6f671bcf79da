"""The usual spellings of a condition's bounds. `loaders/stored/conditions.py` reads all of them."""

import numpy as np

from tightgraph.app.server.requests.matching import (
    as_float,
    as_integer,
    find_byte,
    is_digit,
    read_integer,
    require,
    says,
    says_at,
)
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.packing import U8
from tightgraph.codec.jit.system import unix_time_ns
from tightgraph.codec.values.coding import bits_of, key_of
from tightgraph.codec.values.times import (
    DATE_LENGTH,
    MICROSECONDS_A_DAY,
    NO_TIME,
    read_date,
    read_time_of_day,
)
from tightgraph.loaders.live.schema import place_of_label
from tightgraph.loaders.stored.conditions import LONGEST_SPAN, SECONDS_IN
from tightgraph.query.access.filters import Condition
from tightgraph.query.access.values import Column
from tightgraph.query.workspace import Workspace, zeros

KNOWN_LABEL, UNKNOWN_LABELS, RELATIVE = 1, 2, 4  # what a condition named: any label, none, or the present

_COMMA, _SPACE, _PLUS, _MINUS, _POINT, _T, _U, _E, _LOWER_CASE = b", +-.TUe "
_UNIT_SECONDS = np.array([SECONDS_IN.get(chr(byte), 0) for byte in range(256)])
_SECONDS_AT = len("2026-01-31T12:00:")
_LONGEST_NUMBER, _LONGEST_EXPONENT, _MOST = 40, len("e100"), 2**63 - 1


@routine
def _place_of(column: Column, label: U8) -> int:
    return place_of_label(column.label_starts, column.label_text, label)


@routine
def _set_labels(work: Workspace, condition: Condition, text: U8) -> int:
    column, start, named = condition.column, 0, UNKNOWN_LABELS
    require(len(column.label_starts) > 1)
    condition.labels = zeros(work.memory, len(column.label_starts) - 1, np.uint8)
    is_one = _place_of(column, text) >= 0
    while start <= len(text):
        stop = len(text) if is_one else find_byte(text, start, _COMMA)
        place, start = _place_of(column, text[start:stop]), stop + 1
        if place >= 0:
            condition.labels[place], named = 1, KNOWN_LABEL
    return named


@inline
def _is_relative(text: U8) -> bool:
    return len(text) > 0 and _UNIT_SECONDS[text[-1]] > 0  # "now" ends as weeks do.


@routine
def _relative_moment(condition: Condition, text: U8) -> int:
    """Read a time relative to now as microseconds. Among dates it stands for its day."""
    moment = unix_time_ns() // 1000
    if not says(text, b"now"):
        require(text[0] in (_MINUS, _PLUS, _SPACE) and is_digit(text, 1) and len(text) <= LONGEST_SPAN + 2)
        span = as_integer(text[1:-1]) * _UNIT_SECONDS[text[-1]] * 10**6
        moment += -span if text[0] == _MINUS else span
    return moment - moment % MICROSECONDS_A_DAY if condition.takes_days else moment


@routine
def _moment(condition: Condition, text: U8, is_upper: bool) -> int:
    """Read a date or a time as microseconds. As an upper bound, a date takes in the whole of its day."""
    if _is_relative(text):
        return _relative_moment(condition, text)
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
        moment = _moment(condition, text, is_upper)
        require(abs(moment) <= 2**53)
        return key_of(bits_of(moment / condition.microseconds))
    for i in range(len(text)):
        require(text[i] | _LOWER_CASE != _E or len(text) - i <= _LONGEST_EXPONENT)
    return key_of(bits_of(as_float(work, text)))


@routine
def _key(work: Workspace, condition: Condition, text: U8, is_upper: bool) -> int:
    is_time = (says_at(text, 4, b"-") and says_at(text, 7, b"-")) or _is_relative(text)
    require(
        len(text) <= _LONGEST_NUMBER
        and (condition.microseconds > 0 if is_time else condition.takes_numbers or not len(text))
    )
    if condition.column.is_float:
        return _float_key(work, condition, text, is_time, is_upper)
    if not len(text):
        return _MOST if is_upper else -_MOST
    if is_time:
        moment = _moment(condition, text, is_upper)
        return moment // condition.microseconds if is_upper else -(-moment // condition.microseconds)
    whole, stop = read_integer(text, 0)
    require(stop == len(text) or (stop > 0 and whole >= 0 and whole < _MOST and says_at(text, stop, b".")))
    has_fraction = False
    for i in range(stop + 1, len(text)):
        require(is_digit(text, i))
        has_fraction |= text[i] != ord("0")
    return whole + (has_fraction and not is_upper)


@routine
def set_bounds(work: Workspace, condition: Condition, text: U8) -> int:
    """Set a condition from the text after its name and the colon, which may change. Say what it named."""
    if condition.takes_labels:
        return _set_labels(work, condition, text)
    dots = 0
    while dots < len(text) and not says_at(text, dots, b".."):
        dots += 1
    require(len(text))
    first, last = text[:dots], text[dots + 2 :] if dots < len(text) else text
    condition.low, condition.high = _key(work, condition, first, False), _key(work, condition, last, True)
    return RELATIVE * (_is_relative(first) or _is_relative(last))
