"""Batch answers as Arrow IPC streams, made of the CSR buffers themselves. Unknown nodes are nulls.

nanoarrow writes the schema, once. The one record batch that follows is framed here, because a library
takes as long to wrap its buffers as the codec takes to decode 400 lists.
"""

import io
import struct
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import nanoarrow
import numpy as np
from nanoarrow.c_array_stream import CArrayStream
from nanoarrow.ipc import StreamWriter

from tightgraph.app.server.queries.answer import Text
from tightgraph.codec.jit import inline
from tightgraph.loaders.dictionary import Names

UTC_TIME = "timestamp"  # in microseconds

_CONTINUATION = b"\xff" * 4
END = _CONTINUATION + bytes(4)
_NO_NULLS = np.empty(0, np.uint8)
_V5, _RECORD_BATCH = 4, 3

# Places in what `_batch_message` packs, for a kernel that fills in a template.
BODY_BYTES_AT, ROWS_AT, _ARRAYS_AT, PAIR_BYTES = 32, 64, 80, 16


class Column(NamedTuple):
    """An array and its children, flattened in the order of the IPC format."""

    kind: Any  # the name of a nanoarrow type, a numpy dtype, or ("list", kind)
    lengths_and_nulls: tuple[int, ...]
    buffers: tuple[np.ndarray, ...]


def _nullable(kind: Any, counts: np.ndarray, values: np.ndarray) -> Column:
    if not len(counts) or counts[counts.argmin()] >= 0:
        return Column(kind, (len(counts), 0), (_NO_NULLS, values))
    is_valid = counts >= 0
    nulls = len(counts) - int(np.count_nonzero(is_valid))
    return Column(kind, (len(counts), nulls), (np.packbits(is_valid, bitorder="little"), values))


def number_column(values: np.ndarray, counts: np.ndarray | None = None) -> Column:
    """Null where `counts` is negative."""
    if counts is None:
        return Column(values.dtype, (len(values), 0), (_NO_NULLS, values))
    return _nullable(values.dtype, counts, values)


def flag_column(flags: np.ndarray) -> Column:
    """true for 1, false for 0 and null for −1."""
    return _nullable("bool_", flags, np.packbits(flags > 0, bitorder="little"))


def list_column(counts: np.ndarray, offsets: np.ndarray, ids: np.ndarray | Names) -> Column:
    if isinstance(ids, Names):
        items = Column("string", (ids.size, 0), (_NO_NULLS, ids.offsets.astype(np.int32), ids.data))
    else:
        items = number_column(ids)
    return lists_of(counts, offsets, items)


def lists_of(counts: np.ndarray, offsets: np.ndarray, items: Column) -> Column:
    lists = _nullable(("list", items.kind), counts, offsets.astype(np.int32))
    return Column(
        lists.kind, lists.lengths_and_nulls + items.lengths_and_nulls, lists.buffers + items.buffers
    )


def _type(kind: Any) -> Any:
    if kind is UTC_TIME:
        return nanoarrow.timestamp("us", "UTC")
    return nanoarrow.list_(_type(kind[1])) if isinstance(kind, tuple) else getattr(nanoarrow, str(kind))()


@lru_cache(maxsize=256)
def _schema_message(fields: tuple[tuple[str, Any], ...], metadata: tuple[tuple[str, str], ...]) -> bytes:
    schema = nanoarrow.c_schema(
        nanoarrow.struct({name: _type(kind) for name, kind in fields}, nullable=False)
    )
    sink = io.BytesIO()
    with StreamWriter.from_writable(sink) as writer:
        writer.write_stream(CArrayStream.from_c_arrays([], schema.modify(metadata=dict(metadata))))
    return sink.getvalue().removesuffix(END)


def _batch_message(
    lengths_and_nulls: Sequence[int], starts_and_sizes: Sequence[int], body_bytes: int
) -> bytes:
    """The flatbuffer Message{RecordBatch} of Arrow's Message.fbs. Offsets count from where they stand."""
    arrays, buffers = len(lengths_and_nulls) // 2, len(starts_and_sizes) // 2
    message = struct.pack(
        f"<I 6H ihBxI4xq 5H6x iIqI I{2 * arrays}q 4xI{2 * buffers}q",
        16,  # where the Message is
        *(12, 24, 4, 6, 8, 16),  # its vtable: two sizes, then where each field is
        *(12, _V5, _RECORD_BATCH, 32, body_bytes),  # vtable, version, header type, header, body length
        *(10, 20, 8, 4, 16),  # the RecordBatch's vtable
        *(16, 16, lengths_and_nulls[0], 12 + 16 * arrays),  # vtable, nodes, length, buffers
        *(arrays, *lengths_and_nulls),
        *(buffers, *starts_and_sizes),
    )
    return _CONTINUATION + len(message).to_bytes(4, "little") + message


@inline
def message_places(end: int, arrays: int, buffers: int) -> tuple[int, int, int]:
    """From where a batch's message ends, where it starts and where it describes its arrays and buffers."""
    buffers_at = end - PAIR_BYTES * buffers
    arrays_at = buffers_at - 8 - PAIR_BYTES * arrays
    return arrays_at - _ARRAYS_AT, arrays_at, buffers_at


def arrow_stream(columns: dict[str, Column], metadata: dict[str, str] | None = None) -> list[Text]:
    """The parts of a stream of one record batch."""
    body: list[Text] = []
    lengths_and_nulls: list[int] = []
    starts_and_sizes: list[int] = []
    position = 0
    for column in columns.values():
        lengths_and_nulls += column.lengths_and_nulls
        for buffer in column.buffers:
            starts_and_sizes += position, (size := buffer.nbytes)
            if size:
                body += buffer.data.cast("B"), bytes(-size % 8)
                position += size + -size % 8
    fields = tuple((name, column.kind) for name, column in columns.items())
    schema = _schema_message(fields, tuple(metadata.items()) if metadata else ())
    return [schema, _batch_message(lengths_and_nulls, starts_and_sizes, position), *body, END]
