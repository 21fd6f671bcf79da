"""Plain front coding, in which a build first holds its names, and a small dictionary is stored.

`names` holds, for each node, two varints (the bytes shared with the name before, and the bytes that
follow) and those bytes. The first name of each bucket of 16 shares nothing, and `buckets/` is the
Elias-Fano index of the bytes at which those start.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from tightgraph.codec.bits.elias_fano import value_at
from tightgraph.codec.bits.varint import read_varint, write_varint
from tightgraph.codec.building.start_index import StartIndex
from tightgraph.codec.common.arrays import Arrays, Pieces
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import unlikely
from tightgraph.codec.jit.packing import I64, U8, unpacker
from tightgraph.codec.querying.effort import spend
from tightgraph.loaders.dictionary.base import Names
from tightgraph.loaders.dictionary.strings.kernels import (
    Buckets,
    compare,
    copy_bytes,
    name_kernels,
    open_buckets,
)

_SHIFT = 4
_BUCKET = 1 << _SHIFT


class _PlainTable(NamedTuple):
    buckets: Buckets


def open_table(nodes: int, arrays: Arrays) -> _PlainTable:
    return _PlainTable(open_buckets(nodes, arrays, _SHIFT, arrays["names"], len(arrays["names"])))


@inline
def _entry(stream: U8, position: int) -> tuple[int, int, int]:
    """Return how many bytes a name shares with the one before, how many it adds, and where those lie."""
    shared, position = read_varint(stream, position)
    added, position = read_varint(stream, position)
    if unlikely(position + added > len(stream)):
        raise DamagedData("a node's name runs past the end of its dictionary")
    return shared, added, position


@inline
def _seek(table: _PlainTable, bucket: int, name: U8, meter: I64) -> tuple[int, int]:
    return 0, value_at(table.buckets.starts, bucket)


@inline
def _advance(
    table: _PlainTable, start: int, entries: int, name: U8, length: int, meter: I64
) -> tuple[int, int]:
    stream, position = table.buckets.stream, start
    for _ in range(entries):
        shared, added, position = _entry(stream, position)
        if unlikely(shared > length or shared + added > table.buckets.longest):
            raise DamagedData("a node's name does not fit its dictionary")
        copy_bytes(stream, position, name, shared, added)
        length, position = shared + added, position + added
    spend(meter, 8 * entries + ((position - start) >> 2))
    return length, position


@inline
def _search(table: _PlainTable, sought: U8, name: U8, meter: I64) -> tuple[int, bool]:
    """No name is put together: the first of each bucket lies whole, and of the others the ends suffice."""
    stream, starts, nodes = table.buckets.stream, table.buckets.starts, table.buckets.nodes
    spend(meter, min(len(sought), table.buckets.longest))
    low, high = 0, starts.length - 1
    while high - low > 1:
        middle = (low + high) >> 1
        _, size, start = _entry(stream, value_at(starts, middle))
        if compare(stream[start : start + size], sought)[0] < 0:
            low = middle
        else:
            high = middle
    position, matched = value_at(starts, low), 0
    for rank in range(low * _BUCKET, min(high * _BUCKET + 1, nodes)):
        shared, added, start = _entry(stream, position)
        position = start + added
        if shared <= matched:  # Otherwise it differs from what is sought just as the name before did.
            order, same = compare(stream[start:position], sought[shared:])
            if order >= 0:
                return rank, order == 0
            matched = shared + same
    return nodes, False


KERNELS = name_kernels("plain", unpacker(_PlainTable), _seek, _advance, _search)


@kernel
def _front_code(offsets: I64, data: U8, coded: U8, bucket_bytes: I64) -> int:
    position = 0
    for i in range(len(offsets) - 1):
        start, length, shared = offsets[i], offsets[i + 1] - offsets[i], 0
        if i % _BUCKET:
            most = min(length, start - offsets[i - 1])
            while shared < most and data[start + shared] == data[offsets[i - 1] + shared]:
                shared += 1
        body = write_varint(coded, write_varint(coded, position, shared), length - shared)
        for byte in range(length - shared):
            coded[body + byte] = data[start + shared + byte]
        bucket_bytes[i // _BUCKET] += body + length - shared - position
        position = body + length - shared
    return position


def _whole_buckets(batches: Iterable[Names]) -> Iterator[Names]:
    rest = Names.of([])
    for batch in batches:
        offsets = np.concatenate((rest.offsets[:-1], batch.offsets + rest.offsets[-1]))
        joined = Names(offsets, np.concatenate((rest.data, batch.data)))
        whole = joined.size - joined.size % _BUCKET
        yield joined.part(0, whole)
        rest = joined.part(whole, joined.size)
    yield rest


def encode_names(batches: Iterable[Names], context: BuildContext) -> Pieces:
    """The arrays for names given in index order. Unless that is byte order, add `encode_name_order`."""
    buckets, longest = StartIndex(context), 0
    for names in _whole_buckets(batches):
        coded = np.empty(len(names.data) + 10 * names.size, np.uint8)
        bucket_bytes = np.zeros(-(-names.size // _BUCKET), np.int64)
        yield "names", coded[: _front_code(names.offsets, names.data, coded, bucket_bytes)]
        buckets.extend(bucket_bytes)
        longest = max(longest, int(np.diff(names.offsets).max(initial=0)))
    yield "longest", np.array([longest], np.int64)
    yield from buckets.encode("buckets")
