"""The kernel that rewrites rarer kinds of CSV as the usual kind, in place and at the same length.

It is apart from the splitting, so that the usual kind neither compiles it nor waits for it.
"""

import re

from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.packing import U8

_TAB, _LF, _CR, _SPACE, _QUOTE, _BACKSLASH = b'\t\n\r "\\'


@inline
def _stands_at(text: U8, position: int, separator: U8) -> bool:
    same = 0
    while same < len(separator) and position + same < len(text) and text[position + same] == separator[same]:
        same += 1
    return same == len(separator)


@inline
def _past_quoted(text: U8, position: int, escapes: bool) -> int:
    """From an opening quote. A quote after a backslash is doubled, and spaces make up for lost bytes."""
    position = written = position + 1
    while position < len(text):
        byte, following = text[position], text[position + 1] if position + 1 < len(text) else 0
        if following == _QUOTE and (byte == _QUOTE or (escapes and byte == _BACKSLASH)):
            text[written] = text[written + 1] = _QUOTE
            position, written = position + 2, written + 2
            continue
        text[written] = byte
        position, written = position + 1 + (escapes and byte == following == _BACKSLASH), written + 1
        if byte == _QUOTE:
            break
    for i in range(written, position):
        text[i] = _SPACE
    return position


@kernel
def standardise(text: U8, separator: U8, delimiter: int, quotes: bool, escapes: bool) -> None:
    """Outside quotes, each `separator` becomes `delimiter` and spaces."""
    position, is_field_start = 0, True
    while position < len(text):
        byte = text[position]
        if _stands_at(text, position, separator):
            for i in range(len(separator)):
                text[position + i] = _SPACE if i else delimiter
            position, is_field_start = position + len(separator), True
        elif byte == _QUOTE and quotes and is_field_start:
            position, is_field_start = _past_quoted(text, position, escapes), False
        else:
            is_field_start = byte in (_LF, _CR) or (is_field_start and byte in (_SPACE, _TAB))
            position += 1


def has_escapes(text: bytes, delimiter: bytes) -> bool:
    """Whether a quoted field has a quote after a backslash, in a way that makes no sense in the usual CSV."""
    if b"\\" not in text or b'\\"' not in text:
        return False
    mark = re.escape(delimiter)
    after = rb'(?![ \t]*(?:%s|[\r\n]|\Z))[^"]|"(?:[\r\n]|\Z|%s[^"\r\n]*(?:[\r\n]|\Z))' % (mark, mark)
    return bool(re.search(rb'(?:^|[\r\n]|%s) *"[^"\r\n]*?\\"(?:%s)' % (mark, after), text))
