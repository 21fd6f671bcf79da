"""Reading and writing bytes. Running off the end of an array raises, which is to decline the request."""

from tightgraph.codec.jit import inline, subroutine
from tightgraph.codec.jit.intrinsics import get, unlikely
from tightgraph.codec.jit.packing import U8
from tightgraph.codec.jit.system import as_array, copy_memory, same_memory
from tightgraph.loaders.dictionary.printing import write_integer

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
    """For printable text, and a literal of letters, digits, spaces and the signs from ! to ?."""
    sought = as_array(lower_case)
    if len(text) != len(sought):
        return False
    for i in range(len(sought)):
        if get(text, i) | _LOWER_CASE != get(sought, i):
            return False
    return True


@inline
def read_integer(data: U8, position: int) -> tuple[int, int]:
    """A 64-bit integer, written in the one way that JSON allows, and where it ends."""
    is_negative = data[position] == _MINUS
    start = position = position + is_negative
    value = 0
    while position < len(data) and 0 <= get(data, position) - _ZERO <= 9:
        digit = get(data, position) - _ZERO
        if unlikely(position - start >= _SAFE_DIGITS):
            require(value <= (2**63 - 1 - digit) // 10)
        value = 10 * value + digit
        position += 1
    require(position > start)
    if unlikely(get(data, start) == _ZERO):
        require(position == start + 1 and not is_negative)
    return -value if is_negative else value, position


@subroutine
def as_integer(text: U8) -> int:
    value, stop = read_integer(text, 0)
    require(stop == len(text))
    return value


@subroutine
def hex_value(data: U8, position: int, digits: int) -> int:
    value = 0
    for i in range(position, position + digits):
        digit, letter = data[i] - _ZERO, (data[i] | _LOWER_CASE) - ord("a")
        require(0 <= digit <= 9 or 0 <= letter <= 5)
        value = 16 * value + (digit if digit <= 9 else letter + 10)
    return value


@inline
def append(text: U8, position: int, piece: U8) -> int:
    require(position + len(piece) <= len(text))
    copy_memory(piece, text, position, len(piece))
    return position + len(piece)


@inline
def write(text: U8, position: int, literal: bytes) -> int:
    return append(text, position, as_array(literal))


@subroutine
def write_number(text: U8, position: int, value: int) -> int:
    return write_integer(text, position, value)
