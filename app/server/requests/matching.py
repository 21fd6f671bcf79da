"""Reading bytes in kernels. What does not match raises Declined, and so does running off an array's end."""

from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import get, unlikely
from tightgraph.codec.jit.packing import U8
from tightgraph.codec.jit.system import as_array, parse_float, same_memory
from tightgraph.query.workspace import Workspace, resized, trim

_MINUS, _ZERO = b"-0"
_LOWER_CASE = 0x20
_SAFE_DIGITS = 18


class Declined(Exception):
    pass


@inline
def require(condition: int) -> None:
    if unlikely(not condition):
        raise Declined


@inline
def holds_at(data: U8, position: int, sought: U8) -> bool:
    return position + len(sought) <= len(data) and same_memory(data, position, sought, len(sought))


@inline
def says_at(data: U8, position: int, literal: bytes) -> bool:
    return holds_at(data, position, as_array(literal))


@inline
def equals(text: U8, sought: U8) -> bool:
    return len(text) == len(sought) and holds_at(text, 0, sought)


@inline
def says(text: U8, literal: bytes) -> bool:
    return equals(text, as_array(literal))


@inline
def says_in_any_case(text: U8, lower_case: bytes) -> bool:
    """Compare printable text with a literal of letters, digits, spaces and the signs from ! to ?."""
    sought = as_array(lower_case)
    if len(text) != len(sought):
        return False
    for i in range(len(sought)):
        if get(text, i) | _LOWER_CASE != get(sought, i):
            return False
    return True


@inline
def is_digit(data: U8, position: int) -> bool:
    return position < len(data) and 0 <= get(data, position) - _ZERO <= 9


@inline
def read_integer(data: U8, position: int) -> tuple[int, int]:
    """Read a 64-bit integer in its one shortest spelling. Return it and where it ends, or else 0 and −1."""
    is_negative = position < len(data) and get(data, position) == _MINUS
    start = position = position + is_negative
    value = 0
    while is_digit(data, position):
        digit = get(data, position) - _ZERO
        if unlikely(position - start >= _SAFE_DIGITS) and value > (2**63 - 1 - digit) // 10:
            return 0, -1
        value = 10 * value + digit
        position += 1
    if unlikely(position == start or (get(data, start) == _ZERO and (position > start + 1 or is_negative))):
        return 0, -1
    return -value if is_negative else value, position


@routine
def as_integer(text: U8) -> int:
    value, stop = read_integer(text, 0)
    require(stop == len(text))
    return value


@routine
def number_end(data: U8, position: int) -> int:
    """Return where the JSON number at a position ends, or −1 if there is none."""
    start = position = position + says_at(data, position, b"-")
    while is_digit(data, position):
        position += 1
    if position == start or (data[start] == _ZERO and position > start + 1):
        return -1
    if says_at(data, position, b".") and is_digit(data, position + 1):
        position += 1
        while is_digit(data, position):
            position += 1
    if says_at(data, position, b"e") or says_at(data, position, b"E"):
        digits = position + 1 + (says_at(data, position + 1, b"+") or says_at(data, position + 1, b"-"))
        while is_digit(data, digits):
            position = digits = digits + 1
    return position


@routine
def as_float(work: Workspace, text: U8) -> float:
    require(number_end(text, 0) == len(text))
    ended = resized(work.temporary, text, len(text) + 1)
    ended[-1] = 0
    value = parse_float(ended, len(text))
    trim(work.temporary, ended, 0)
    require(value == value)
    return value


@routine
def hex_value(data: U8, position: int, digits: int) -> int:
    value = 0
    for i in range(position, position + digits):
        digit, letter = data[i] - _ZERO, (data[i] | _LOWER_CASE) - ord("a")
        require(0 <= digit <= 9 or 0 <= letter <= 5)
        value = 16 * value + (digit if digit <= 9 else letter + 10)
    return value


@inline
def find_byte(text: U8, position: int, byte: int) -> int:
    """Return where a byte next comes, or the length of the text."""
    while position < len(text) and get(text, position) != byte:
        position += 1
    return position
