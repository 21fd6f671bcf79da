"""An answer as an Arrow IPC stream of one record batch. Its fields are the schema's metadata, as JSON.

nanoarrow writes the schema, once for a prepared query. A kernel adds the metadata and frames the batch,
because a library takes as long to wrap its buffers as a codec takes to decode 400 lists. The messages are
the flatbuffers of Arrow's Message.fbs, in which an offset counts from where it stands.
"""

import io
import struct as binary
from functools import lru_cache
from typing import Any

import nanoarrow
import numpy as np
from nanoarrow.c_array_stream import CArrayStream
from nanoarrow.ipc import StreamWriter

from tightgraph.app.server.writers.items import (
    DATE,
    FLAG,
    FLOAT,
    NESTED,
    NUMBER,
    STRING,
    TIME,
    Item,
    entries_of,
    is_present,
)
from tightgraph.app.server.writers.json import write_item
from tightgraph.app.server.writers.text import Text, add, begin_text, byte_array, reserve
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import get, put, store_word
from tightgraph.codec.jit.packing import I64, U8
from tightgraph.codec.jit.structs import Struct, struct
from tightgraph.codec.querying.effort import spend
from tightgraph.codec.values.coding import float_of
from tightgraph.query.engine.outputs import Entry, Extent
from tightgraph.query.workspace import Workspace

_CONTINUATION = b"\xff" * 4
_END = byte_array(_CONTINUATION + bytes(4))
_V5, _RECORD_BATCH = 4, 3
_PREFIX_BYTES, _BODY_BYTES_AT, _ROWS_AT, _ARRAYS_AT, _PAIR_BYTES = 8, 40, 72, 88, 16  # in a batch's message
_HEADER, _METADATA = 2, 2  # the places of these fields in a Message and in a Schema
_KEY_VALUE = int.from_bytes(binary.pack("<4H", 8, 12, 4, 8), "little")  # the vtable of a pair of metadata
_TYPES = {
    FLAG: "bool_",
    FLOAT: "float64",
    NUMBER: "float64",
    DATE: "date32",
    TIME: "timestamp",
    STRING: "string",
}
_ENTRY_WORK = 8


@struct
class ArrowWriter(Struct):
    text: Text
    fields: list[Item]
    columns: list[Item]
    schema: U8
    metadata_at: int  # where the schema has the offset of its metadata
    message: U8  # of the batch, with zeros to be filled in
    buffers_at: int  # where that describes its first buffer
    body_at: int  # These three are places in `text`, while it is written.
    next_array_at: int
    next_buffer_at: int


def _type(name: str, is_list: bool) -> Any:
    kind = nanoarrow.timestamp("us", "UTC") if name == "timestamp" else getattr(nanoarrow, name)()
    return nanoarrow.list_(kind) if is_list else kind


@lru_cache(maxsize=256)
def _schema(columns: tuple[tuple[str, str, bool], ...], has_metadata: bool) -> tuple[bytes, int]:
    """Return the schema's message, and where it refers to its metadata."""
    fields = {name: _type(kind, is_list) for name, kind, is_list in columns}
    schema = nanoarrow.c_schema(nanoarrow.struct(fields, nullable=False))
    sink = io.BytesIO()
    with StreamWriter.from_writable(sink) as writer:
        writer.write_stream(
            CArrayStream.from_c_arrays([], schema.modify(metadata={"": ""} if has_metadata else {}))
        )
    message, place = sink.getvalue()[: -len(_END)], _PREFIX_BYTES
    for field in (_HEADER, _METADATA) if has_metadata else ():
        table = place + binary.unpack_from("<I", message, place)[0]
        vtable = table - binary.unpack_from("<i", message, table)[0]
        place = table + binary.unpack_from("<H", message, vtable + 4 + 2 * field)[0]
    return message, place


def _batch_message(arrays: int, buffers: int) -> bytes:
    message = binary.pack(
        f"<I 6H ihBxI4xq 5H6x iIqI I{_PAIR_BYTES * arrays}x 4xI{_PAIR_BYTES * buffers}x",
        16,  # where the Message is
        *(12, 24, 4, 6, 8, 16),  # its vtable: two sizes, then where each field is
        *(12, _V5, _RECORD_BATCH, 32, 0),  # vtable, version, header type, header, body length
        *(10, 20, 8, 4, 16),  # the RecordBatch's vtable
        *(16, 16, 0, 12 + _PAIR_BYTES * arrays),  # vtable, nodes, length, buffers
        *(arrays, buffers),
    )
    return _CONTINUATION + len(message).to_bytes(4, "little") + message


def arrow_writer(items: list[Item]) -> ArrowWriter:
    fields, columns = [item for item in items if item.is_field], {}
    for item in items:
        name, item.key = item.name, byte_array(item.name.encode())
        if item.is_field:
            continue
        if item.output.entry is Entry.VALUES and item.output.name != "values":
            name = f"{item.output.name}.{name}"
        while name in columns:
            name = f"values.{name}"
        columns[name], item.layout = item, NESTED if item.output.extent is Extent.LIST else item.layout
    kinds = tuple(
        (name, _TYPES.get(item.kind, "uint32" if item.is_narrow else "int64"), item.layout == NESTED)
        for name, item in columns.items()
    )
    schema, metadata_at = _schema(kinds, bool(fields))
    arrays = sum(1 + is_list for _, _, is_list in kinds)
    buffers = 2 * arrays + sum(kind == "string" for _, kind, _ in kinds)
    message = _batch_message(arrays, buffers)
    writer = ArrowWriter(text=Text(), fields=fields, columns=list(columns.values()), metadata_at=metadata_at)
    writer.schema, writer.message = byte_array(schema), byte_array(message)
    writer.buffers_at = len(message) - _PAIR_BYTES * buffers
    return writer


@inline
def _set_int32(text: Text, position: int, value: int) -> None:
    for i in range(4):
        text.data[position + i] = value >> 8 * i & 0xFF


@inline
def _pad(text: Text, alignment: int) -> None:
    store_word(text.data, text.size, 0)
    text.size += -text.size % alignment


@inline
def _end_string(text: Text, start: int, offset_at: int) -> None:
    """Finish the string that was written after four bytes at `start`, and refer to it from `offset_at`."""
    _set_int32(text, offset_at, start - offset_at)
    _set_int32(text, start, text.size - start - 4)
    text.data[text.size], text.size = 0, text.size + 1
    _pad(text, 4)


@routine
def _add_metadata(work: Workspace, writer: ArrowWriter) -> None:
    """Add a vector of key-value pairs to the schema's message, in place of the one that it has."""
    text, vector, count = writer.text, writer.text.size, 0
    vtable = vector + 4 + 4 * len(writer.fields)
    reserve(work, text, vtable - vector)
    text.data[vector:vtable], text.size = 0, vtable + 8
    store_word(text.data, vtable, _KEY_VALUE)
    for item in writer.fields:
        if is_present(item):
            pair, count = text.size, count + 1
            text.size += 16
            add(work, text, item.key)
            _set_int32(text, vector + 4 * count, pair - vector - 4 * count)
            _set_int32(text, pair, pair - vtable)
            _end_string(text, pair + 12, pair + 4)
            value, text.size = text.size, text.size + 4
            write_item(work, text, item)
            _end_string(text, value, pair + 8)
    _pad(text, 8)
    _set_int32(text, vector, count)
    _set_int32(text, writer.metadata_at, vector - writer.metadata_at)
    _set_int32(text, len(_CONTINUATION), text.size - _PREFIX_BYTES)


@routine
def _end_buffer(writer: ArrowWriter, start: int) -> None:
    """Describe the buffer that was written from `start` on."""
    text = writer.text
    store_word(text.data, writer.next_buffer_at, start - writer.body_at)
    store_word(text.data, writer.next_buffer_at + 8, text.size - start)
    writer.next_buffer_at += _PAIR_BYTES
    _pad(text, 8)


@routine
def _add_bits(work: Workspace, writer: ArrowWriter, entries: I64, least: int, are_floats: bool) -> None:
    """Add a buffer with a bit for each entry, which is set if that is at least `least`, or is not NaN."""
    text, start = writer.text, writer.text.size
    reserve(work, text, len(entries) // 8)
    bits = text.data[start:]
    for i in range(len(entries)):
        entry = get(entries, i)
        is_set = float_of(entry) == float_of(entry) if are_floats else entry >= least
        put(bits, i >> 3, (get(bits, i >> 3) if i & 7 else 0) | is_set << (i & 7))
    text.size += (len(entries) + 7) // 8
    _end_buffer(writer, start)


@routine
def _begin_array(work: Workspace, writer: ArrowWriter, entries: I64, least: int, are_floats: bool) -> None:
    """Describe an array, and add its buffer of validity, which is empty if there is no null."""
    nulls = 0
    for i in range(len(entries)):
        nulls += (
            float_of(get(entries, i)) != float_of(get(entries, i)) if are_floats else get(entries, i) < least
        )
    store_word(writer.text.data, writer.next_array_at, len(entries))
    store_word(writer.text.data, writer.next_array_at + 8, nulls)
    writer.next_array_at += _PAIR_BYTES
    _add_bits(work, writer, entries if nulls else entries[:0], least, are_floats)


@routine
def _add_narrow(work: Workspace, writer: ArrowWriter, values: I64) -> None:
    text, start = writer.text, writer.text.size
    reserve(work, text, 4 * len(values))
    narrow = text.data[start : start + 4 * len(values)].view(np.uint32)
    for i in range(len(values)):
        put(narrow, i, get(values, i))
    text.size += 4 * len(values)
    _end_buffer(writer, start)


@routine
def _add_column(work: Workspace, writer: ArrowWriter, item: Item) -> int:
    """Add a column's arrays and buffers, and return its length."""
    entries, text, kind = entries_of(work, item), writer.text, item.kind
    spend(work.meter, _ENTRY_WORK * len(entries.given))
    if item.layout == NESTED:
        _begin_array(work, writer, entries.presence, 0, False)
        _add_narrow(work, writer, entries.offsets)
    _begin_array(work, writer, entries.given, item.least, kind == FLOAT or kind == NUMBER)  # noqa: SIM109
    if kind == FLAG:
        _add_bits(work, writer, entries.given, 1, False)
    elif kind == STRING:
        _add_narrow(work, writer, entries.cells.starts)
        start = text.size
        add(work, text, entries.cells.text)
        _end_buffer(writer, start)
    elif item.is_narrow:
        _add_narrow(work, writer, entries.cells.integers)
    else:
        start = text.size
        add(work, text, entries.cells.integers)
        _end_buffer(writer, start)
    return len(entries.presence if item.layout == NESTED else entries.given)


@routine
def write_arrow(work: Workspace, writer: ArrowWriter) -> None:
    text, rows = writer.text, 0
    begin_text(work, text)
    add(work, text, writer.schema)
    if len(writer.fields):
        _add_metadata(work, writer)
    message = text.size
    add(work, text, writer.message)
    writer.body_at, writer.next_array_at = text.size, message + _ARRAYS_AT
    writer.next_buffer_at = message + writer.buffers_at
    for item in writer.columns:
        rows = _add_column(work, writer, item)
    store_word(text.data, message + _BODY_BYTES_AT, text.size - writer.body_at)
    store_word(text.data, message + _ROWS_AT, rows)
    add(work, text, _END)
