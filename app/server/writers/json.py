"""The JSON of an answer. Each step that writes entries puts a comma after every one."""

import numpy as np

from tightgraph.app.server.writers.items import (
    DATE,
    FLAG,
    FLOAT,
    INTEGER,
    NESTED,
    NUMBER,
    SCALAR,
    STRING,
    TEXT,
    Entries,
    Item,
    entries_of,
    is_present,
)
from tightgraph.app.server.writers.numbers import WIDEST, write_date, write_float, write_time
from tightgraph.app.server.writers.text import Text, add, begin_text, emit, reserve
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import get, put, store_word, unlikely
from tightgraph.codec.jit.packing import U8
from tightgraph.codec.jit.structs import Struct, struct
from tightgraph.codec.jit.system import copy_memory
from tightgraph.codec.querying.effort import spend
from tightgraph.codec.values.coding import float_of
from tightgraph.loaders.dictionary.printing import write_integer
from tightgraph.query.workspace import Workspace, empty

_NULL, _TRUE, _FALSE = (int.from_bytes(word, "little") for word in (b"null,", b"true,", b"false,"))
_HEX = np.frombuffer(b"0123456789abcdef", np.uint8)
_OPEN, _CLOSE, _COMMA, _QUOTE, _BACKSLASH = b'[],"\\'
_EXACT_IN_A_DOUBLE = 2**53
_INTEGER_BYTES, _INTEGER_WORK, _OTHER_WORK = 21, 8, 40


@struct
class JsonWriter(Struct):
    text: Text
    items: list[Item]  # whose keys hold all the punctuation between them


@inline
def _null(data: U8, position: int) -> int:
    store_word(data, position, _NULL)
    return position + 5


@inline
def _needs_escape(names: U8) -> bool:
    """Say whether any byte is a control character, a quote or a backslash."""
    found = False
    for i in range(len(names)):
        byte = np.uint8(get(names, i))
        found |= (byte < 32) | (byte == _QUOTE) | (byte == _BACKSLASH)
    return found


@routine
def _write_escaped(work: Workspace, text: Text, name: U8, to_come: int) -> None:
    """Write a string without its quotes, and keep room for the bytes that are to come after it."""
    reserve(work, text, len("\\u0000") * len(name) + to_come)
    data, position = text.data, text.size
    for i in range(len(name)):
        byte = get(name, i)
        if byte < 32:
            for escaped in (_BACKSLASH, ord("u"), ord("0"), ord("0"), get(_HEX, byte >> 4)):
                position = emit(data, position, escaped)
            byte = get(_HEX, byte & 15)
        elif byte in (_QUOTE, _BACKSLASH):
            position = emit(data, position, _BACKSLASH)
        position = emit(data, position, byte)
    text.size = position


@routine
def _write_strings(work: Workspace, text: Text, least: int, entries: Entries, start: int, stop: int) -> None:
    starts, names = entries.cells.starts, entries.cells.text
    reserve(work, text, starts[stop] - starts[start] + 5 * (stop - start))
    data, position, is_plain = text.data, text.size, not _needs_escape(names[starts[start] : starts[stop]])
    for i in range(start, stop):
        if entries.given[i] < least:
            position = _null(data, position)
            continue
        name, position = names[starts[i] : starts[i + 1]], emit(data, position, _QUOTE)
        if is_plain or not _needs_escape(name):
            copy_memory(name, data, position, len(name))
            position += len(name)
        else:
            text.size = position
            _write_escaped(work, text, name, starts[stop] - starts[i] + 5 * (stop - i))
            data, position = text.data, text.size
        position = emit(data, emit(data, position, _QUOTE), _COMMA)
    text.size = position


@routine
def _write_others(work: Workspace, text: Text, item: Item, entries: Entries, start: int, stop: int) -> None:
    reserve(work, text, WIDEST * (stop - start))
    data, position, kind = text.data, text.size, item.kind
    is_float = (kind == FLOAT) | (kind == NUMBER)
    for entry in entries.given[start:stop]:
        if not abs(float_of(entry)) < np.inf if is_float else entry < item.least:
            position = _null(data, position)
        elif kind == FLAG:
            store_word(data, position, _TRUE if entry else _FALSE)
            position += 5 if entry else 6
        elif is_float:
            position = emit(data, write_float(data, position, entry), _COMMA)
        else:
            position = emit(data, position, _QUOTE)
            position = (
                write_date(data, position, entry) if kind == DATE else write_time(data, position, entry)
            )
            position = emit(data, emit(data, position, _QUOTE), _COMMA)
    text.size = position


@routine
def _make_whole(work: Workspace, entries: Entries) -> bool:
    """Replace floats by integers if all of them are whole, and say whether they were."""
    integers = empty(work.memory, len(entries.given), np.int64)
    for i in range(len(integers)):
        number = float_of(entries.given[i])
        if not abs(number) <= _EXACT_IN_A_DOUBLE or number != int(number):
            return False
        integers[i] = int(number)
    entries.given = entries.cells.integers = integers
    return True


@routine
def write_item(work: Workspace, text: Text, item: Item) -> None:
    """Write an item's value, without its key."""
    if item.layout == TEXT:
        add(work, text, item.text)
        return
    entries, kind, least = entries_of(work, item), item.kind, item.least
    if kind == NUMBER and _make_whole(work, entries):
        kind, least = INTEGER, -_EXACT_IN_A_DOUBLE
    given, integers, is_nested = entries.given, entries.cells.integers, item.layout == NESTED
    rows, is_list = len(entries.presence) if is_nested else 1, item.layout != SCALAR
    spend(work.meter, (_INTEGER_WORK if kind == INTEGER else _OTHER_WORK) * (len(given) + rows))
    reserve(
        work,
        text,
        len(entries.cells.text) + 5 * rows + (_INTEGER_BYTES if kind == INTEGER else 5) * len(given),
    )
    text.size = emit(text.data, text.size, _OPEN) - (not is_nested)
    for row in range(rows):
        reserve(work, text, 0)
        if is_nested and entries.presence[row] < 0:
            text.size = _null(text.data, text.size)
            continue
        start, stop = (entries.offsets[row], entries.offsets[row + 1]) if is_nested else (0, len(given))
        text.size = emit(text.data, text.size, _OPEN) - (not is_list)
        if kind == INTEGER:
            data, position = text.data, text.size
            for i in range(start, min(stop, len(given))):
                if unlikely(get(given, i) < least):
                    position = _null(data, position)
                else:
                    position = write_integer(data, position, get(integers, i)) + 1
                    put(data, position - 1, _COMMA)
            text.size = position
        elif kind == STRING:
            _write_strings(work, text, least, entries, start, stop)
        else:
            _write_others(work, text, item, entries, start, stop)
        if is_list:
            text.size = emit(text.data, emit(text.data, text.size - (stop > start), _CLOSE), _COMMA)
    text.size = emit(text.data, text.size - (rows > 0), _CLOSE) - (not is_nested)


@routine
def write_json(work: Workspace, writer: JsonWriter) -> None:
    begin_text(work, writer.text)
    for item in writer.items:
        if is_present(item):
            add(work, writer.text, item.key)
            write_item(work, writer.text, item)
