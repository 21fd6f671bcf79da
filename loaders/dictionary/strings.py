"""The dictionary of string ids: front-coded names, in index order.

`names` holds, for each node, two varints (the bytes shared with the name before, and the bytes that
follow) and those bytes. Every 16th name shares nothing, and `buckets/` is the Elias-Fano index of where
those start. Lookups are binary searches in byte order; where that is not index order, `by_name/` holds
the indexes sorted by name. `longest` is the length of the longest name.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from tightgraph.codec.bits.elias_fano import EliasFano, open_elias_fano, value_at
from tightgraph.codec.bits.fixed_width import FixedWidth, encode_fixed_width, entry_at, open_fixed_width
from tightgraph.codec.bits.stream import blank_stream
from tightgraph.codec.bits.varint import read_varint, write_varint
from tightgraph.codec.building.start_index import StartIndex
from tightgraph.codec.common.arrays import Arrays, Pieces, prefixed
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import DamagedData, TooManyBytes
from tightgraph.codec.jit import inline, kernel, subroutine
from tightgraph.codec.jit.intrinsics import copy_lanes, get, load_word, outside, put, trailing_zeros, unlikely
from tightgraph.codec.jit.packing import I64, U8, Packed, unpacker
from tightgraph.codec.querying.decoder import NO_LIMIT
from tightgraph.codec.querying.effort import charge, is_work_limited, spend, thread_meter
from tightgraph.loaders.dictionary.base import UNKNOWN, Names, NodeDictionary

BUCKET = 16
_STEP = 32  # bytes that one vector copy moves
_NAME_WORK, _SEARCH_WORK = 20, 1000


class _Table(NamedTuple):
    nodes: int
    longest: int
    names: U8
    buckets: EliasFano
    is_sorted: bool
    by_name: FixedWidth


_unpack_table = unpacker(_Table)


@inline
def _copy_bytes(source: U8, start: int, target: U8, to: int, count: int) -> None:
    """Unchecked. The target has _STEP bytes to spare; the source may end with the run."""
    if unlikely(start + count + _STEP > len(source)):
        for i in range(count):
            put(target, to + i, get(source, start + i))
    else:
        for i in range(0, count, _STEP):
            copy_lanes(source, start + i, target, to + i)


@inline
def _entry(table: _Table, position: int) -> tuple[int, int, int]:
    """The bytes that a name shares with the one before, the bytes that it adds, and where those lie."""
    shared, position = read_varint(table.names, position)
    added, position = read_varint(table.names, position)
    if unlikely(position + added > len(table.names)):
        raise DamagedData("a node's name runs past the end of its dictionary")
    return shared, added, position


@inline
def _advance(table: _Table, position: int, entries: int, name: U8, length: int) -> tuple[int, int]:
    """Apply the next entries to name[:length]; returns its new length and the position after them."""
    for _ in range(entries):
        shared, added, position = _entry(table, position)
        if unlikely(shared > length or shared + added > table.longest):
            raise DamagedData("a node's name does not fit its dictionary")
        _copy_bytes(table.names, position, name, shared, added)
        length, position = shared + added, position + added
    return length, position


@inline
def _load(table: _Table, index: int, name: U8) -> tuple[int, int]:
    if outside(index, table.nodes):
        raise DamagedData("a node has no name")
    return _advance(table, value_at(table.buckets, index // BUCKET), index % BUCKET + 1, name, 0)


@subroutine
def read_name(table_at: int, index: int, name: U8) -> int:
    """For other modules' kernels. Returns its length, or −1 if `name` could not hold every name."""
    table = _unpack_table(table_at)
    return _load(table, index, name)[0] if table.longest + _STEP <= len(name) else -1


@kernel
def read_names(table_at: int, indexes: I64, first: int, offsets: I64, data: U8, name: U8, meter: I64) -> int:
    """Write names from `first` on, for as long as they fit; returns where it stopped."""
    table = _unpack_table(table_at)
    loaded, length, position = -BUCKET, 0, 0
    for i in range(first, len(indexes)):
        index = indexes[i]
        if 0 <= loaded <= index < table.nodes and loaded // BUCKET == index // BUCKET:
            start, entries = position, index - loaded
        elif outside(index, table.nodes):
            raise DamagedData("a node has no name")
        else:
            start, entries, length = value_at(table.buckets, index // BUCKET), index % BUCKET + 1, 0
        length, position = _advance(table, start, entries, name, length)
        spend(meter, _NAME_WORK + 8 * entries + ((position - start + length) >> 2))
        loaded = index
        if offsets[i] + length + _STEP > len(data):
            return i
        _copy_bytes(name, 0, data, offsets[i], length)
        offsets[i + 1] = offsets[i] + length
    return len(indexes)


@inline
def _index_at(table: _Table, rank: int) -> int:
    return rank if table.is_sorted else entry_at(table.by_name, rank)


@inline
def _compare(text: U8, sought: U8) -> tuple[int, int]:
    """Negative, zero or positive as `text` is before, at or after `sought`; and how many bytes they share."""
    most, same = min(len(text), len(sought)), 0
    while same + 8 <= most:
        difference = load_word(text, same) ^ load_word(sought, same)
        if difference:
            same += trailing_zeros(difference) >> 3
            break
        same += 8
    while same < most and get(text, same) == get(sought, same):
        same += 1
    return get(text, same) - get(sought, same) if same < most else len(text) - len(sought), same


@inline
def _search_in_place(table: _Table, sought: U8) -> tuple[int, bool]:
    """For names in byte order. None is put together: heads lie whole, and of the others the ends suffice."""
    low, high = 0, table.buckets.length - 1
    while high - low > 1:
        middle = (low + high) >> 1
        _, size, start = _entry(table, value_at(table.buckets, middle))
        if _compare(table.names[start : start + size], sought)[0] < 0:
            low = middle
        else:
            high = middle
    position, matched = value_at(table.buckets, low), 0
    for rank in range(low * BUCKET, min(high * BUCKET + 1, table.nodes)):
        shared, added, start = _entry(table, position)
        position = start + added
        if shared <= matched:  # Otherwise it differs from what is sought just as the name before did.
            order, same = _compare(table.names[start:position], sought[shared:])
            if order >= 0:
                return rank, order == 0
            matched = shared + same
    return table.nodes, False


@kernel
def _search(table_at: int, sought: U8, name: U8) -> tuple[int, bool]:
    """How many names come before the one sought, and whether it is the next."""
    table = _unpack_table(table_at)
    if table.is_sorted:
        return _search_in_place(table, sought)
    low, high, is_found = 0, table.nodes, False
    while low < high:
        middle = (low + high) >> 1
        order = _compare(name[: read_name(table_at, _index_at(table, middle), name)], sought)[0]
        if order < 0:
            low = middle + 1
        else:
            high, is_found = middle, order == 0
    return low, is_found


@kernel
def find_names(table_at: int, offsets: I64, data: U8, name: U8, indexes: I64) -> None:
    for i in range(len(indexes)):
        rank, is_found = _search(table_at, data[offsets[i] : offsets[i + 1]], name)
        indexes[i] = _index_at(_unpack_table(table_at), rank) if is_found else UNKNOWN


@kernel
def _ranks_to_indexes(table_at: int, values: I64) -> None:
    table = _unpack_table(table_at)
    for i in range(len(values)):
        values[i] = _index_at(table, values[i])


def _as_array(text: bytes) -> np.ndarray:
    return np.frombuffer(bytearray(text), np.uint8)


class FrontCoded(NodeDictionary):
    """Where two nodes share a name, the name finds the first."""

    node_type = "string"

    def __init__(self, nodes: int, arrays: Arrays) -> None:
        super().__init__(nodes, 0, arrays)
        (self._longest,) = arrays.integers("longest", 1)
        if not 0 <= self._longest <= len(arrays["names"]):
            raise DamagedData("the longest name is longer than all names together")
        self.is_sorted = "by_name/shape" not in arrays
        unused = FixedWidth(0, 0, blank_stream(0))
        by_name = unused if self.is_sorted else open_fixed_width(arrays.under("by_name"), nodes)
        buckets = open_elias_fano(arrays.under("buckets"), -(-nodes // BUCKET) + 1)
        self._table = Packed(_Table(nodes, self._longest, arrays["names"], buckets, self.is_sorted, by_name))
        self.table_at, self.search_work = self._table.address, _SEARCH_WORK + self._longest

    @property
    def name_room(self) -> int:
        """How long the kernels' argument `name` must be. They do not check."""
        return self._longest + _STEP

    def name_buffer(self) -> np.ndarray:
        return np.empty(self.name_room, np.uint8)

    def index_of(self, node: str) -> int:
        text = node.encode(errors="surrogatepass")
        rank, is_found = _search(self.table_at, _as_array(text), self.name_buffer())
        if is_found and not self.is_sorted:
            _ranks_to_indexes(self.table_at, ranks := np.array([rank]))
            return ranks.item()
        return rank if is_found else UNKNOWN

    def indexes_of(self, nodes: Names) -> np.ndarray:
        if is_work_limited():  # A search is not counted as it goes, so it is charged for the worst.
            charge(nodes.size * self.search_work)
        indexes = np.empty(nodes.size, np.int64)
        find_names(self.table_at, nodes.offsets, nodes.data, self.name_buffer(), indexes)
        return indexes

    def ids_of(self, indexes: np.ndarray, max_bytes: int = NO_LIMIT) -> Names:
        indexes, name = indexes.astype(np.int64), self.name_buffer()
        offsets = np.zeros(len(indexes) + 1, np.int64)
        data = np.empty(min(len(indexes) * min(self._longest, 96), max_bytes) + _STEP, np.uint8)
        done, meter = 0, thread_meter()
        while (done := read_names(self.table_at, indexes, done, offsets, data, name, meter)) < len(indexes):
            if len(data) >= max_bytes + _STEP:
                raise TooManyBytes(max_bytes)
            longer = np.empty(min(2 * len(data), max_bytes + _STEP), np.uint8)
            longer[: offsets[done]] = data[: offsets[done]]
            data = longer
        return Names(offsets, data[: offsets[-1]])

    def with_prefix(self, prefix: str, offset: int, limit: int) -> tuple[int, np.ndarray]:
        """How many names start with `prefix`, and the indexes of a page of them in byte order."""
        text = prefix.encode(errors="surrogatepass")
        # No UTF-8 holds the byte 0xFF, so every such name comes before the prefix followed by it.
        data, name = _as_array(text + b"\xff"), self.name_buffer()
        first, stop = (_search(self.table_at, data[:end], name)[0] for end in (len(text), len(data)))
        indexes = np.arange(min(first + offset, stop), min(first + offset + limit, stop))
        _ranks_to_indexes(self.table_at, indexes)
        return max(stop - first, 0), indexes


@kernel
def _front_code(offsets: I64, data: U8, coded: U8, bucket_bytes: I64) -> int:
    position = 0
    for i in range(len(offsets) - 1):
        start, length, shared = offsets[i], offsets[i + 1] - offsets[i], 0
        if i % BUCKET:
            most = min(length, start - offsets[i - 1])
            while shared < most and data[start + shared] == data[offsets[i - 1] + shared]:
                shared += 1
        body = write_varint(coded, write_varint(coded, position, shared), length - shared)
        for byte in range(length - shared):
            coded[body + byte] = data[start + shared + byte]
        bucket_bytes[i // BUCKET] += body + length - shared - position
        position = body + length - shared
    return position


def _whole_buckets(batches: Iterable[Names]) -> Iterator[Names]:
    rest = Names.of([])
    for batch in batches:
        offsets = np.concatenate((rest.offsets[:-1], batch.offsets + rest.offsets[-1]))
        joined = Names(offsets, np.concatenate((rest.data, batch.data)))
        whole = joined.size - joined.size % BUCKET
        yield joined.part(0, whole)
        rest = joined.part(whole, joined.size)
    yield rest


def encode_names(batches: Iterable[Names], context: BuildContext) -> Pieces:
    """The arrays for names given in index order. Unless that is byte order, add `encode_name_order`."""
    buckets, longest = StartIndex(context), 0
    for names in _whole_buckets(batches):
        coded = np.empty(len(names.data) + 10 * names.size, np.uint8)
        bucket_bytes = np.zeros(-(-names.size // BUCKET), np.int64)
        yield "names", coded[: _front_code(names.offsets, names.data, coded, bucket_bytes)]
        buckets.extend(bucket_bytes)
        longest = max(longest, int(np.diff(names.offsets).max(initial=0)))
    yield "longest", np.array([longest], np.int64)
    yield from buckets.encode("buckets")


def encode_name_order(indexes_by_name: Iterable[np.ndarray], nodes: int) -> Pieces:
    """From every index, sorted by the bytes of its name and then by itself."""
    return prefixed("by_name", encode_fixed_width(indexes_by_name, nodes - 1))
