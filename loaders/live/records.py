"""A change as the log holds it: a header, and then columns of ids, values and scores.

docs/internals/format.md gives the layout. A record has ids and labels as they were sent, and names its
columns, so it can be applied to any file of the graph.
"""

import hashlib
import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tightgraph.codec.values.kinds import Kind
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.disk.change_log import DamagedLog

VERSION = 1
# What a column is for. They come in this order, and only VALUE and SCORE repeat.
ERASED, REMOVED_SOURCES, REMOVED_TARGETS, ADDED_SOURCES, ADDED_TARGETS, VALUE, SCORED, SCORE = range(8)
MAY_SET_TYPE = 0x80  # beside the role: the column had no type yet when the change was checked
# What its cells are. The last two are strings, of which an empty one is a null.
NULLS, INTEGERS, FLOATS, DATES, TIMES, STRINGS, BOOLEANS = range(7)
KINDS: dict[int, Kind] = {INTEGERS: "integer", FLOATS: "float", DATES: "date", TIMES: "time"}
KINDS |= {STRINGS: "label", BOOLEANS: "label"}

HEADER_WORDS, COLUMN_WORDS = 3, 2
NO_KEY = bytes(16)
_HEADER = struct.Struct("<IBB2x16s")  # the record's words, the version, the side, and the key's digest
_COLUMN = struct.Struct("<BBHIq")  # the role, the kind, the name's bytes, the rows, and the text's bytes


class Column(NamedTuple):
    role: int
    kind: int
    may_set_type: bool
    name: str
    strings: Names | None


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 8)


def packed_column(role: int, kind: int, rows: int, cells: bytes, text: bytes = b"", name: str = "") -> bytes:
    """Pack a column. The cells of strings are the offset of each in the text, and of the end."""
    if not (name or text):
        return _COLUMN.pack(role, kind, 0, rows, 0) + cells
    spelled = f"{name.casefold()}\0{name}".encode() if name else b""
    return _COLUMN.pack(role, kind, len(spelled), rows, len(text)) + _padded(spelled) + cells + _padded(text)


def packed_record(columns: Sequence[bytes], side: int, key: str | None) -> bytes:
    body = b"".join(columns)
    digest = NO_KEY if key is None else hashlib.blake2b(key.encode(), digest_size=len(NO_KEY)).digest()
    return _HEADER.pack(HEADER_WORDS + len(body) // 8, VERSION, side, digest) + body


def key_of(record: bytes) -> bytes:
    return record[8 : _HEADER.size]


def split(records: bytes) -> Iterator[bytes]:
    start = 0
    while start < len(records):
        stop = start + 8 * int.from_bytes(records[start : start + 4], "little")
        if not start + _HEADER.size <= stop <= len(records):
            raise DamagedLog("a record of the change log is malformed")
        yield records[start:stop]
        start = stop


def side_of(record: bytes) -> int:
    return _HEADER.unpack_from(record)[2]


def columns_of(record: bytes) -> Iterator[Column]:
    """Read what a record says of its columns' names, types and strings."""
    start = _HEADER.size
    while start < len(record):
        role, kind, name_bytes, rows, text_bytes = _COLUMN.unpack_from(record, start)
        start += _COLUMN.size
        name = record[start : start + name_bytes].partition(b"\0")[2].decode()
        start, strings = start + name_bytes + -name_bytes % 8, None
        if kind >= STRINGS:
            offsets, start = np.frombuffer(record, np.int64, rows + 1, start), start + 8 * (rows + 1)
            strings = Names(offsets.copy(), np.frombuffer(record, np.uint8, text_bytes, start).copy())
        start += text_bytes + -text_bytes % 8 if strings else 8 * rows
        yield Column(role & ~MAY_SET_TYPE, kind, bool(role & MAY_SET_TYPE), name, strings)
