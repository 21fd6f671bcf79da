"""Splitting a query string or a JSON body into fields, without the GIL and with no Python object for each.

The lane reads every request with it, and the ordinary way those bodies that are too large for `json`. A body
is an object whose fields are single values, or arrays of those and of flat arrays.
"""

import numpy as np

from tightgraph.app.server.requests.matching import (
    as_float,
    as_integer,
    find_byte,
    hex_value,
    number_end,
    read_integer,
    require,
    says_at,
)
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64, U8
from tightgraph.codec.jit.structs import Struct, struct
from tightgraph.codec.jit.system import copy_memory
from tightgraph.codec.values.coding import bits_of
from tightgraph.query.access.ids import Cells
from tightgraph.query.workspace import Workspace, empty, new, resized

# What an entry is, as bits. A value in a query string is a STRING, and a LITERAL is null, true or false.
INTEGER, WIDE_INTEGER, FRACTION, STRING, LITERAL = (1 << bit for bit in range(5))

_QUOTE, _BACKSLASH, _COMMA, _COLON, _SPACE, _PERCENT, _PLUS, _AMPERSAND, _EQUALS, _U = b'"\\,: %+&=u'
_OPEN_OBJECT, _CLOSE_OBJECT, _OPEN_ARRAY, _CLOSE_ARRAY = b"{}[]"
_BLANKS = tuple(b" \n\r\t")
_ESCAPES = np.frombuffer(
    bytes(dict(zip(b'"\\/bfnrt', b'"\\/\b\f\n\r\t', strict=True)).get(i, 0) for i in range(256)), np.uint8
)
_HIGH_HALVES, _LOW_HALVES, _PAST_HALVES, _PAST_UNICODE = 0xD800, 0xDC00, 0xE000, 0x110000
_LONGEST_NUMBER = 4000


class NotUtf8(Exception):
    pass


@struct
class Field(Cells):
    """Its entries are `integers` if all are. Otherwise they are text, and `integers` has floats' bits."""

    name: U8
    raw: U8  # its value as it was sent
    is_in_body: bool
    is_array: bool
    count: int
    kinds: int
    entry_kinds: U8  # if they are text
    offsets: I64  # If it holds arrays, where each of its members starts among the entries, and the end.
    parameter_at: int  # for the lane's use
    next: "Field"


@struct
class Scanner(Struct):
    """Fields, and the arrays that hold all their entries."""

    first: Field
    last: Field
    items: int  # fields and entries
    position: int  # in the body; after an error, that of the value or the sign at fault
    has_surrogates: bool
    is_nested: bool
    integers: I64
    starts: I64
    kinds: U8
    text: U8
    used: int  # entries
    used_bytes: int


@routine
def begin_scan(work: Workspace, scanner: Scanner, size: int) -> None:
    """Make room for a query string and a body of so many bytes together."""
    arena = work.temporary
    scanner.integers, scanner.starts = empty(arena, size + 2, np.int64), empty(arena, size + 2, np.int64)
    scanner.kinds, scanner.text = empty(arena, size + 2, np.uint8), empty(arena, size + 2, np.uint8)
    scanner.first = scanner.last = new(arena, Field)  # which only leads to the others
    scanner.items = scanner.position = scanner.used = scanner.used_bytes = 0
    scanner.has_surrogates = scanner.is_nested = False


@routine
def _check_utf8(scanner: Scanner, start: int) -> None:
    """Check the text from `start` on. Like `json`, this lets the halves of surrogate pairs through."""
    text, position = scanner.text[: scanner.used_bytes], start
    while position < len(text):
        code, position = get(text, position), position + 1
        if code < 0x80:
            continue
        more = 1 + (code >= 0xE0) + (code >= 0xF0)
        is_valid, code = 0xC2 <= code <= 0xF4 and position + more <= len(text), code & (0x3F >> more)
        for i in range(position, position + more if is_valid else 0):
            is_valid, code = is_valid and text[i] >> 6 == 2, code << 6 | (text[i] & 0x3F)
        if not (is_valid and 1 << (5 * more + 1) <= code < _PAST_UNICODE):
            raise NotUtf8
        scanner.has_surrogates |= _HIGH_HALVES <= code < _PAST_HALVES
        position += more


@inline
def _add_field(work: Workspace, scanner: Scanner, name_start: int) -> Field:
    """Add a field whose name is the text from `name_start` on, and whose entries come next."""
    field = scanner.last.next = new(work.temporary, Field)
    field.name, scanner.last = scanner.text[name_start : scanner.used_bytes], field
    scanner.starts[scanner.used] = scanner.used_bytes
    return field


@inline
def _end_field(scanner: Scanner, field: Field) -> None:
    first, stop = scanner.used, scanner.used + field.count
    field.integers, field.entry_kinds = scanner.integers[first:stop], scanner.kinds[first:stop]
    field.starts, field.text = scanner.starts[first : stop + 1], scanner.text
    scanner.used, scanner.items = stop + 1, scanner.items + field.count + len(field.offsets) + 2


@routine
def _unquote(scanner: Scanner, value: U8) -> None:
    text, start, position, wide = scanner.text, scanner.used_bytes, 0, 0
    stop = start
    while position < len(value):
        byte = get(value, position)
        if byte == _PERCENT:
            byte, position = hex_value(value, position + 1, 2), position + 2
        elif byte == _PLUS:
            byte = _SPACE
        text[stop], wide = byte, wide | byte
        position, stop = position + 1, stop + 1
    scanner.used_bytes = stop
    if wide >= 0x80:
        _check_utf8(scanner, start)


@routine
def scan_query(work: Workspace, scanner: Scanner, query: U8) -> None:
    position = 0
    while position < len(query):
        pair = query[position : find_byte(query, position, _AMPERSAND)]
        position, sign, name_start = position + len(pair) + 1, find_byte(pair, 0, _EQUALS), scanner.used_bytes
        if len(pair):
            _unquote(scanner, pair[:sign])
            field = _add_field(work, scanner, name_start)
            field.raw, field.count, field.kinds = pair[sign + 1 :], 1, STRING
            _unquote(scanner, field.raw)
            scanner.starts[scanner.used + 1] = scanner.used_bytes
            _end_field(scanner, field)


@inline
def _skip_blanks(body: U8, position: int) -> int:
    while position < len(body) and get(body, position) <= _SPACE and get(body, position) in _BLANKS:
        position += 1
    return position


@routine
def _takes(scanner: Scanner, body: U8, sign: int) -> bool:
    """Step over blanks, and over a sign if it comes next."""
    position = _skip_blanks(body, scanner.position)
    is_there = position < len(body) and get(body, position) == sign
    scanner.position = position + is_there
    return is_there


@inline
def _write_utf8(text: U8, position: int, code: int) -> int:
    more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000)
    text[position] = code >> (6 * more) | (0xFF80 >> more if more else 0)
    for i in range(1, more + 1):
        text[position + i] = 0x80 | ((code >> (6 * (more - i))) & 0x3F)
    return position + more + 1


@routine
def _read_string(scanner: Scanner, body: U8) -> None:
    """Add the string whose opening quote was just taken to the text, without its escapes."""
    text, start, position, wide = scanner.text, scanner.used_bytes, scanner.position, 0
    stop = start
    while body[position] != _QUOTE:
        byte, position = get(body, position), position + 1
        require(byte >= _SPACE)
        if byte == _BACKSLASH and body[position] == _U:
            code, position = hex_value(body, position + 1, 4), position + 5
            if _HIGH_HALVES <= code < _LOW_HALVES and says_at(body, position, b"\\u"):
                low = hex_value(body, position + 2, 4)
                if _LOW_HALVES <= low < _PAST_HALVES:
                    code, position = 0x10000 + ((code - _HIGH_HALVES) << 10) + low - _LOW_HALVES, position + 6
            stop, wide = _write_utf8(text, stop, code), wide | code
            continue
        if byte == _BACKSLASH:
            byte, position = get(_ESCAPES, get(body, position)), position + 1
            require(byte)
        text[stop], stop, wide = byte, stop + 1, wide | byte
    scanner.position, scanner.used_bytes = position + 1, stop
    if wide >= 0x80:
        _check_utf8(scanner, start)


@routine
def _read_integers(scanner: Scanner, body: U8, field: Field) -> bool:
    """Read the usual value, which is nothing but 64-bit integers. Take nothing if it is anything else."""
    integers = scanner.integers[scanner.used :]
    position = scanner.position
    count = 0
    is_array = field.is_array
    while count < len(integers):
        value, position = read_integer(body, _skip_blanks(body, position))
        if position < 0:
            return False
        put(integers, count, value)
        count, stop, position = count + 1, position, _skip_blanks(body, position)
        sign = get(body, position) if position < len(body) else 0
        if not is_array or sign != _COMMA:
            if sign not in (_COMMA, _CLOSE_ARRAY, _CLOSE_OBJECT):
                return False
            scanner.position, field.count, field.kinds = stop, count, INTEGER
            return True
        position += 1
    return False


@routine
def _read_entry(work: Workspace, scanner: Scanner, body: U8, field: Field) -> None:
    kind, entry = STRING, scanner.used + field.count
    if _takes(scanner, body, _QUOTE):
        _read_string(scanner, body)
    else:
        start = scanner.position
        kind, stop = LITERAL, start + 4 + says_at(body, start, b"false")
        if not (stop == start + 5 or says_at(body, start, b"null") or says_at(body, start, b"true")):
            stop = number_end(body, start)
            require(start < stop <= start + _LONGEST_NUMBER)
            kind = INTEGER if read_integer(body, start)[1] == stop else WIDE_INTEGER
            for byte in body[start + 1 : stop]:
                kind = kind if 0 <= byte - ord("0") <= 9 else FRACTION
            start += stop == start + 2 and says_at(body, start, b"-0")  # which is 0 to Python
            scanner.integers[entry] = bits_of(as_float(work, body[start:stop]))
        copy_memory(body[start:stop], scanner.text, scanner.used_bytes, stop - start)
        scanner.position, scanner.used_bytes = stop, scanner.used_bytes + stop - start
    scanner.starts[entry + 1], scanner.kinds[entry] = scanner.used_bytes, kind
    field.count, field.kinds = field.count + 1, field.kinds | kind


@routine
def _read_members(work: Workspace, scanner: Scanner, body: U8, field: Field) -> None:
    """Read the members of an array that is not empty. The entries of an array within it are added flat."""
    members, has_more = 0, True
    while has_more:
        start, is_array = field.count, _takes(scanner, body, _OPEN_ARRAY)
        if not is_array:
            _read_entry(work, scanner, body, field)
        elif not _takes(scanner, body, _CLOSE_ARRAY):
            _read_entry(work, scanner, body, field)
            while _takes(scanner, body, _COMMA):
                _read_entry(work, scanner, body, field)
            require(_takes(scanner, body, _CLOSE_ARRAY))
        if is_array or len(field.offsets):
            known = len(field.offsets)
            if known < members + 2:
                field.offsets = resized(work.temporary, field.offsets, 2 * members + 16)
            for i in range(0 if known else members):
                field.offsets[i] = i
            field.offsets[members], field.offsets[members + 1] = start, field.count
        members, has_more = members + 1, _takes(scanner, body, _COMMA)
    field.offsets = field.offsets[: members + 1]
    scanner.is_nested |= len(field.offsets) > 0
    for i in range(scanner.used, scanner.used + field.count * (field.kinds == INTEGER)):
        scanner.integers[i] = as_integer(scanner.text[scanner.starts[i] : scanner.starts[i + 1]])


@routine
def scan_body(work: Workspace, scanner: Scanner, body: U8) -> None:
    require(_takes(scanner, body, _OPEN_OBJECT))
    has_more = not _takes(scanner, body, _CLOSE_OBJECT)
    while has_more:
        name_start = scanner.used_bytes
        require(_takes(scanner, body, _QUOTE))
        _read_string(scanner, body)
        require(_takes(scanner, body, _COLON))
        field = _add_field(work, scanner, name_start)
        field.is_in_body, field.is_array = True, _takes(scanner, body, _OPEN_ARRAY)
        start = scanner.position - field.is_array
        if not (field.is_array and _takes(scanner, body, _CLOSE_ARRAY)):
            is_read = _read_integers(scanner, body, field)
            if not is_read and field.is_array:
                _read_members(work, scanner, body, field)
            elif not is_read:
                _read_entry(work, scanner, body, field)
            require(not field.is_array or _takes(scanner, body, _CLOSE_ARRAY))
        field.raw = body[start : scanner.position]
        _end_field(scanner, field)
        has_more = _takes(scanner, body, _COMMA)
        require(has_more or _takes(scanner, body, _CLOSE_OBJECT))
    scanner.position = _skip_blanks(body, scanner.position)
    require(scanner.position == len(body))
