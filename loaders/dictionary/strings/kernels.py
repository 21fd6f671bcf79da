"""The kernels of a dictionary of names, written once and compiled for each layout from its steps."""

from collections.abc import Callable
from typing import Any, NamedTuple

from tightgraph.codec.bits.elias_fano import EliasFano, open_elias_fano
from tightgraph.codec.bits.fixed_width import FixedWidth, entry_at, open_fixed_width
from tightgraph.codec.bits.stream import blank_stream
from tightgraph.codec.common.arrays import Arrays
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.jit import inline, kernel, specialised, subroutine
from tightgraph.codec.jit.intrinsics import copy_lanes, get, load_word, outside, put, trailing_zeros, unlikely
from tightgraph.codec.jit.packing import I64, U8, unpacker
from tightgraph.codec.querying.effort import spend

COPY_BYTES = 64  # Two vector copies move most names whole, so the loop over them is easy to predict.
_NAME_WORK = 20


class Buckets(NamedTuple):
    """What both layouts have. It is the first field of each one's structure, and so lies at its address."""

    nodes: int
    longest: int
    shift: int  # A bucket holds 2 ** shift names.
    stream: U8
    starts: EliasFano
    is_sorted: bool
    by_name: FixedWidth


_unpack_buckets = unpacker(Buckets)


def open_buckets(nodes: int, arrays: Arrays, shift: int, stream: U8, most_bytes: int) -> Buckets:
    """`most_bytes` is the length that no name of a sound dictionary of this size can pass."""
    (longest,) = arrays.integers("longest", 1)
    if not 0 <= longest <= most_bytes:
        raise DamagedData("the longest name is longer than all names together")
    is_sorted, unused = "by_name/shape" not in arrays, FixedWidth(0, 0, blank_stream(0))
    by_name = unused if is_sorted else open_fixed_width(arrays.under("by_name"), nodes)
    starts = open_elias_fano(arrays.under("buckets"), -(-nodes >> shift) + 1)
    return Buckets(nodes, longest, shift, stream, starts, is_sorted, by_name)


class NameKernels(NamedTuple):
    """Each takes a buffer `name` of `longest` + 2 × COPY_BYTES bytes, whose length it does not check."""

    read_names: Any
    find_names: Any
    have_prefix: Any


@inline
def copy_bytes(source: U8, start: int, target: U8, to: int, count: int) -> None:
    """Copy without checks. The target has COPY_BYTES to spare, and the source may end with the run."""
    if unlikely(start + count + COPY_BYTES > len(source)):
        for i in range(count):
            put(target, to + i, get(source, start + i))
    else:
        for i in range(0, count, COPY_BYTES):
            copy_lanes(source, start + i, target, to + i)
            copy_lanes(source, start + i + 32, target, to + i + 32)


@inline
def compare(text: U8, sought: U8) -> tuple[int, int]:
    """Return a number with the sign of `text` − `sought` in byte order, and how many bytes they share."""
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
def _index_at(buckets: Buckets, rank: int) -> int:
    return rank if buckets.is_sorted else entry_at(buckets.by_name, rank)


@kernel
def ranks_to_indexes(table_at: int, values: I64) -> None:
    buckets = _unpack_buckets(table_at)
    for i in range(len(values)):
        values[i] = _index_at(buckets, values[i])


def name_kernels(
    layout: str,
    unpack: Any,
    seek: Callable[..., tuple[int, int]],
    advance: Callable[..., tuple[int, int]],
    search: Callable[..., tuple[int, bool]],
) -> NameKernels:
    """Compile a layout's steps, which all take its structure `table` first and count their work on `meter`.

    - `seek(table, bucket, name, meter)` puts in `name` what the bucket's first entry builds on, and returns
      the length of that and the position of the entry.
    - `advance(table, position, entries, name, length, meter)` applies so many entries to name[:length], and
      returns its new length and the position after them.
    - `search(table, sought, name, meter)` is for names in byte order. It returns how many come before the one
      sought, and whether that is the next.
    """
    kernel = specialised(seek.__module__, layout)

    @kernel
    def read_names(
        table_at: int, indexes: I64, first: int, offsets: I64, data: U8, name: U8, meter: I64
    ) -> int:
        """Write names from `first` on for as long as they fit, and return the place of the next."""
        table = unpack(table_at)
        loaded, length, position, shift = -1, 0, 0, table.buckets.shift
        for i in range(first, len(indexes)):
            index = indexes[i]
            if outside(index, table.buckets.nodes):
                raise DamagedData("a node has no name")
            if index < loaded or index >> shift != loaded >> shift:
                length, position = seek(table, index >> shift, name, meter)
                loaded = (index >> shift << shift) - 1
            length, position = advance(table, position, index - loaded, name, length, meter)
            spend(meter, _NAME_WORK + (length >> 2))
            loaded = index
            if offsets[i] + length + COPY_BYTES > len(data):
                return i
            copy_bytes(name, 0, data, offsets[i], length)
            offsets[i + 1] = offsets[i] + length
        return len(indexes)

    def read_name(table_at: int, index: int, name: U8, meter: I64) -> int:
        table = unpack(table_at)
        if outside(index, table.buckets.nodes):
            raise DamagedData("a node has no name")
        length, position = seek(table, index >> table.buckets.shift, name, meter)
        return advance(table, position, (index & (1 << table.buckets.shift) - 1) + 1, name, length, meter)[0]

    read_name.__qualname__ = f"{layout}_read_name"  # LLVM tells functions apart by name.
    read_name = subroutine(read_name)

    @kernel
    def find_names(
        table_at: int, offsets: I64, data: U8, name: U8, as_ranks: bool, found: I64, meter: I64
    ) -> None:
        """Give each name's index, or −1. With `as_ranks`, give how many names come before it instead."""
        table = unpack(table_at)
        for i in range(len(found)):
            sought = data[offsets[i] : offsets[i + 1]]
            if table.buckets.is_sorted:
                rank, is_found = search(table, sought, name, meter)
            else:
                rank, high, is_found = 0, table.buckets.nodes, False
                while rank < high:
                    middle = (rank + high) >> 1
                    length = read_name(table_at, _index_at(table.buckets, middle), name, meter)
                    order = compare(name[:length], sought)[0]
                    if order < 0:
                        rank = middle + 1
                    else:
                        high, is_found = middle, order == 0
            found[i] = rank if as_ranks else _index_at(table.buckets, rank) if is_found else -1

    @kernel
    def have_prefix(table_at: int, indexes: I64, prefix: U8, name: U8, verdicts: Any, meter: I64) -> None:
        for i in range(len(indexes)):
            verdicts[i] = compare(name[: read_name(table_at, indexes[i], name, meter)], prefix)[1] == len(
                prefix
            )

    return NameKernels(read_names, find_names, have_prefix)
