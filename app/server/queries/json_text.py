"""JSON arrays written straight from CSR buffers, without the GIL and with no Python object per arc."""

import numpy as np
import orjson

from tightgraph.app.server.queries.answer import Text
from tightgraph.codec.jit import inline, kernel, subroutine
from tightgraph.codec.jit.intrinsics import get, load_word, put, store_word
from tightgraph.codec.jit.packing import I64, U8, U32
from tightgraph.loaders.dictionary import FrontCoded, Names
from tightgraph.loaders.dictionary.printing import INTEGER_ROOM, integer_width, write_integer
from tightgraph.loaders.dictionary.strings import read_name

_ORJSON_BELOW = 2048  # it is the quicker to call, but holds the GIL
_FEW_NAMES, _FEW_NAME_BYTES = 256, 1 << 14
_ONE_PRESENT = np.zeros(1, np.int64)
_NULL, _HEX = (np.frombuffer(text, np.uint8) for text in (b"null", b"0123456789abcdef"))
_ONES, _TOP_BITS = 0x0101010101010101, ~0x7F7F7F7F7F7F7F7F
_OPEN, _CLOSE, _COMMA, _QUOTE, _BACKSLASH = b'[],"\\'


@inline
def emit(text: U8, position: int, byte: int) -> int:
    text[position] = byte
    return position + 1


@inline
def _null(text: U8, position: int) -> int:
    for byte in _NULL:
        position = emit(text, position, byte)
    return emit(text, position, _COMMA)


@inline
def _close(text: U8, position: int, items: int) -> int:
    """End an array, in place of the comma after its last item."""
    return emit(text, position - (items > 0), _CLOSE)


@kernel
def write_counts(counts: I64, text: U8) -> int:
    position = emit(text, 0, _OPEN)
    for count in counts:
        position = (
            _null(text, position) if count < 0 else emit(text, write_integer(text, position, count), _COMMA)
        )
    return _close(text, position, len(counts))


@inline
def write_integer_list(ids: np.ndarray, text: U8, position: int) -> int:
    position = emit(text, position, _OPEN)
    for node in ids:
        position = write_integer(text, position, np.int64(node)) + 1  # type: ignore[arg-type]
        put(text, position - 1, _COMMA)
    return _close(text, position, len(ids))


@kernel
def write_integer_lists(counts: I64, offsets: I64, ids: np.ndarray, text: U8) -> int:
    position = emit(text, 0, _OPEN)
    for row in range(len(counts)):
        if counts[row] < 0:
            position = _null(text, position)
        else:
            position = write_integer_list(ids[offsets[row] : offsets[row + 1]], text, position)
            position = emit(text, position, _COMMA)
    return _close(text, position, len(counts))


@inline
def _needs_escape(word: int) -> bool:
    """Whether one of eight bytes is a control character, a quote or a backslash."""
    borrows = (word - 32 * _ONES) | ((word ^ _QUOTE * _ONES) - _ONES) | ((word ^ _BACKSLASH * _ONES) - _ONES)
    return borrows & ~word & _TOP_BITS != 0


@inline
def _copy_if_plain(name: U8, text: U8, position: int) -> bool:
    """Eight bytes at a time, the last eight overlapping those before."""
    if len(name) < 8 or position + len(name) > len(text):
        return False
    is_plain = True
    for start in range(0, len(name), 8):
        start = min(start, len(name) - 8)
        is_plain &= not _needs_escape(load_word(name, start))
        store_word(text, position + start, load_word(name, start))
    return is_plain


@subroutine
def write_string(name: U8, text: U8, position: int) -> int:
    position = emit(text, position, _QUOTE)
    if _copy_if_plain(name, text, position):
        return emit(text, position + len(name), _QUOTE)
    for i in range(len(name)):
        byte = get(name, i)
        if byte < 32:
            for escaped in (_BACKSLASH, ord("u"), ord("0"), ord("0"), get(_HEX, byte >> 4)):
                position = emit(text, position, escaped)
            byte = get(_HEX, byte & 15)
        elif byte in (_QUOTE, _BACKSLASH):
            position = emit(text, position, _BACKSLASH)
        position = emit(text, position, byte)
    return emit(text, position, _QUOTE)


@inline
def write_name_list(starts: I64, names: U8, text: U8, position: int) -> int:
    """The names between neighbouring `starts`."""
    position = emit(text, position, _OPEN)
    for i in range(len(starts) - 1):
        position = emit(text, write_string(names[starts[i] : starts[i + 1]], text, position), _COMMA)
    return _close(text, position, len(starts) - 1)


@kernel
def write_name_lists(counts: I64, offsets: I64, starts: I64, names: U8, text: U8) -> int:
    position = emit(text, 0, _OPEN)
    for row in range(len(counts)):
        if counts[row] < 0:
            position = _null(text, position)
        else:
            position = write_name_list(starts[offsets[row] : offsets[row + 1] + 1], names, text, position)
            position = emit(text, position, _COMMA)
    return _close(text, position, len(counts))


@kernel
def _write_few_names(table_at: int, indexes: U32, buffer: U8) -> int:
    """Write to the buffer's first half, reading each name into its second. 0 if they do not fit."""
    text, name = buffer[: len(buffer) // 2], buffer[len(buffer) // 2 :]
    position = emit(text, 0, _OPEN)
    for index in indexes:
        length = read_name(table_at, np.int64(index), name)  # type: ignore[arg-type]
        if length < 0 or position + 6 * length + 4 > len(text):
            return 0
        position = emit(text, write_string(name[:length], text, position), _COMMA)
    return _close(text, position, len(indexes))


def json_few_names(dictionary: FrontCoded, indexes: np.ndarray, max_bytes: int) -> Text:
    """A short list in one call, where the calls of `ids_of` and `json_list` cost more than their work.

    Empty if it is not short.
    """
    if len(indexes) > _FEW_NAMES:
        return b""
    buffer = np.empty(2 * min(max_bytes + 2, _FEW_NAME_BYTES), np.uint8)
    return buffer.data[: _write_few_names(dictionary.table_at, indexes, buffer)]


def json_lists(counts: np.ndarray, offsets: np.ndarray, ids: np.ndarray | Names) -> memoryview:
    """An array of arrays of ids, with null where the count is negative."""
    # Room for the worst case costs only address space: pages that are not written are never taken.
    frame = 5 * len(counts) + 2 + INTEGER_ROOM
    if isinstance(ids, Names):
        text = np.empty(6 * len(ids.data) + 3 * ids.size + frame, np.uint8)
        return text.data[: write_name_lists(counts, offsets, ids.offsets, ids.data, text)]
    text = np.empty(len(ids) * (integer_width(ids) + 1) + frame, np.uint8)
    return text.data[: write_integer_lists(counts, offsets, ids, text)]


def json_list(ids: np.ndarray | Names) -> Text:
    if isinstance(ids, np.ndarray) and len(ids) < _ORJSON_BELOW:
        return orjson.dumps(ids, option=orjson.OPT_SERIALIZE_NUMPY)
    size = ids.size
    return json_lists(_ONE_PRESENT, np.array((0, size), np.int64), ids)[1:-1]


def json_counts(counts: np.ndarray) -> memoryview:
    """An array of counts, with null for negative ones."""
    text = np.empty(21 * len(counts) + 2 + INTEGER_ROOM, np.uint8)
    return text.data[: write_counts(counts, text)]


def json_flags(flags: np.ndarray) -> bytes:
    """true for 1, false for 0 and null for −1."""
    return bytes(json_counts(flags)).replace(b"0", b"false").replace(b"1", b"true")
