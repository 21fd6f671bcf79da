"""Undoing the escapes of a node that comes as a string, in a URL or in JSON."""

from tightgraph.app.server.lane.text import hex_value, require, says_at
from tightgraph.codec.jit import inline, subroutine
from tightgraph.codec.jit.intrinsics import get
from tightgraph.codec.jit.packing import U8

_PERCENT, _PLUS, _SPACE, _QUOTE, _BACKSLASH, _SLASH = b'%+ "\\/'
_HIGH_HALVES, _LOW_HALVES, _PAST_HALVES, _PAST_UNICODE = 0xD800, 0xDC00, 0xE000, 0x110000


@subroutine
def _require_printable_utf8(text: U8) -> None:
    """Python would mend or refuse anything else, and writes control characters in two ways."""
    position = 0
    while position < len(text):
        code = get(text, position)
        position += 1
        if code < 0x80:
            require(code >= _SPACE)
            continue
        more = 1 + (code >= 0xE0) + (code >= 0xF0)
        require(0xC2 <= code <= 0xF4)
        code &= 0x3F >> more
        for _ in range(more):
            require(text[position] >> 6 == 2)
            code, position = code << 6 | (text[position] & 0x3F), position + 1
        is_shortest = code >= 1 << (5 * more + 1)
        require(is_shortest and code < _PAST_UNICODE and not _HIGH_HALVES <= code < _PAST_HALVES)


@subroutine
def unquote(value: U8, text: U8, start: int) -> int:
    """Write a parameter's value to text[start:]; returns where it ends."""
    position, stop = 0, start
    while position < len(value):
        byte = get(value, position)
        if byte == _PERCENT:
            byte, position = hex_value(value, position + 1, 2), position + 2
        elif byte == _PLUS:
            byte = _SPACE
        text[stop] = byte
        position, stop = position + 1, stop + 1
    _require_printable_utf8(text[start:stop])
    return stop


@inline
def _write_utf8(text: U8, position: int, code: int) -> int:
    more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000)
    text[position] = code >> (6 * more) | (0xFF80 >> more if more else 0)
    for i in range(1, more + 1):
        text[position + i] = 0x80 | ((code >> (6 * (more - i))) & 0x3F)
    return position + more + 1


@subroutine
def read_string(body: U8, position: int, text: U8, start: int) -> tuple[int, int]:
    """Write the JSON string at `position` to text[start:]; returns where it ends in each."""
    require(body[position] == _QUOTE)
    position, stop = position + 1, start
    while body[position] != _QUOTE:
        if says_at(body, position, b"\\u"):
            code, position = hex_value(body, position + 2, 4), position + 6
            if _HIGH_HALVES <= code < _LOW_HALVES:
                low = hex_value(body, position + 2, 4)
                require(says_at(body, position, b"\\u") and _LOW_HALVES <= low < _PAST_HALVES)
                code, position = 0x10000 + ((code - _HIGH_HALVES) << 10) + low - _LOW_HALVES, position + 6
            stop = _write_utf8(text, stop, code)
            continue
        if body[position] == _BACKSLASH:
            position += 1
            require(body[position] in (_QUOTE, _BACKSLASH, _SLASH))
        text[stop] = body[position]
        position, stop = position + 1, stop + 1
    _require_printable_utf8(text[start:stop])
    return position + 1, stop
