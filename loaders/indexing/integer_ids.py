"""From arcs between ids to a dictionary, and the means to turn those ids into dense indexes."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from tightgraph.codec.common.context import Spool
from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.csr.lists import MAX_NODES
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.intrinsics import get, popcount, put
from tightgraph.codec.jit.packing import I64
from tightgraph.loaders.dictionary import Contiguous, NodeDictionary, open_dictionary
from tightgraph.loaders.dictionary.integers import encode_integer_ids
from tightgraph.loaders.disk.container import temporary_container
from tightgraph.loaders.disk.files import MappedFile
from tightgraph.loaders.disk.workshop import Stored, Workshop, store
from tightgraph.loaders.indexing.numbered_arcs import Indexer, Numbered
from tightgraph.loaders.readers.base import Batch
from tightgraph.loaders.sorting.arcs import KeyRun, merged_keys, write_run
from tightgraph.loaders.sorting.rows import Rows

_PIECE = 1 << 18
_SEARCHES = 64  # that go in step, so that they fill vectors and their cache misses overlap


def check_node_count(nodes: int) -> None:
    if nodes > MAX_NODES:
        raise GraphError(
            f"the input names more than {MAX_NODES:,} nodes, which is the most that a graph holds"
        )


def _offset(first: int, ids: np.ndarray) -> np.ndarray:
    return np.subtract(ids, first, dtype=np.int64)


def _by_offset(first: int) -> Indexer:
    return partial(_offset, first)


@kernel
def _mark(offsets: I64, words: I64) -> None:
    for offset in offsets:
        words[offset >> 6] |= 1 << (offset & 63)


@kernel
def _rank(table: I64, offsets: I64) -> None:
    """`table` alternates a word of the bitmap and the count of ones before it."""
    for i in range(len(offsets)):
        at = offsets[i] >> 6 << 1
        offsets[i] = table[at + 1] + popcount(table[at] & ~(-1 << (offsets[i] & 63)))


def _store_bitmap(folder: Path, low: int, words: int, group: list[Stored]) -> Stored:
    bitmap = np.zeros(words, np.int64)
    for ids in group:
        _mark(_offset(low, ids.read()), bitmap)
    return store(folder, bitmap)


def _by_rank(low: int, stored: Stored) -> Indexer:
    table = stored.read()

    def indexes_of(ids: np.ndarray) -> np.ndarray:
        offsets = _offset(low, ids)
        _rank(table, offsets)
        return offsets

    return indexes_of


@kernel
def _search(distinct: I64, ids: I64, indexes: I64) -> None:
    """Binary searches without branches, for ids that are all there. `indexes` starts as zeros."""
    for start in range(0, len(ids), _SEARCHES):
        size = len(distinct)
        while size > 1:
            half = size >> 1
            size -= half
            for i in range(start, min(start + _SEARCHES, len(ids))):
                index = get(indexes, i)
                put(indexes, i, index + half * (get(distinct, index + half) <= get(ids, i)))


def _by_search(stored: Stored) -> Indexer:
    distinct = MappedFile(stored.path).data.view(np.int64)

    def indexes_of(ids: np.ndarray) -> np.ndarray:
        indexes = np.zeros(len(ids), np.int64)
        _search(distinct, ids.astype(np.int64, copy=False), indexes)
        return indexes

    return indexes_of


def _distinct_offsets(folder: Path, low: int, group: list[Stored]) -> list[KeyRun]:
    offsets, done = np.empty(sum(ids.size for ids in group), np.int64), 0
    for ids in group:
        offsets[done : done + ids.size] = _offset(low, ids.read())
        done += ids.size
    return write_run(folder, (), Rows(offsets.view(np.uint64)))


def _bitmap_of(groups: list[list[Stored]], low: int, words: int, workshop: Workshop) -> np.ndarray:
    """Bit i is set if low + i is an id."""
    bitmap, step = np.zeros(words, np.int64), partial(_store_bitmap, workshop.folder, low, words)
    for stored in workshop.each("Finding the nodes", step, groups, len(groups)):
        bitmap |= stored.read()
        stored.delete()
    return bitmap


def _ids_in(bitmap: np.ndarray, low: int) -> Iterator[np.ndarray]:
    for start in range(0, len(bitmap), _PIECE // 64):
        bits = np.unpackbits(bitmap[start : start + _PIECE // 64].view(np.uint8), bitorder="little")
        yield np.flatnonzero(bits) + 64 * start + low


def _sparse_ids(stored: list[Stored], low: int, workshop: Workshop) -> Iterator[np.ndarray]:
    groups = workshop.shares(stored, lambda ids: 8 * ids.size)
    for run in merged_keys(workshop.run("Finding the nodes", _distinct_offsets, groups, low), workshop).runs:
        yield run.rows.keys.read().view(np.int64) + low
        run.delete()


def _dictionary_of(ids: Spool, folder: Path) -> NodeDictionary:
    check_node_count(len(ids))
    first, arrays = encode_integer_ids(ids)
    return open_dictionary(len(ids), first, temporary_container(arrays, folder).arrays)


def number_integers(
    batches: list[Batch], declared: range | None, workshop: Workshop
) -> tuple[NodeDictionary, list[Numbered]]:
    """Ids that lie close together are found with a bitmap, and others by sorting."""
    stored = [batch.integers for batch in batches if batch.integers]
    if declared is not None or not stored:
        first, nodes = (declared.start, len(declared)) if declared else (0, 0)
        return Contiguous(nodes, first), [Numbered(stored, partial(_by_offset, first))]
    low, high = min(batch.low for batch in batches), max(batch.high for batch in batches)
    words = (high - low) // 64 + 1
    is_dense = words <= min(workshop.step_bytes // 16, sum(ids.size for ids in stored))
    groups = workshop.shares(stored, lambda ids: 4 * ids.size)
    bitmap = _bitmap_of(groups, low, words, workshop) if is_dense else None
    distinct = _SharedSpool(workshop.folder)
    for piece in _sparse_ids(stored, low, workshop) if bitmap is None else _ids_in(bitmap, low):
        distinct.append(piece)
    dictionary = _dictionary_of(distinct, workshop.folder)
    indexer: Callable[[], Indexer] = partial(_by_search, distinct.stored)
    if isinstance(dictionary, Contiguous):
        indexer = partial(_by_offset, low)
    elif bitmap is not None:
        ones = np.bitwise_count(bitmap.view(np.uint64))
        table = np.column_stack((bitmap, ones.cumsum(dtype=np.int64) - ones)).ravel()
        indexer = partial(_by_rank, low, store(workshop.folder, table))
    return dictionary, [Numbered(stored, indexer)]


class _SharedSpool:
    """A spool of int64 in a file that has a name, by which steps can open it."""

    def __init__(self, folder: Path) -> None:
        self.stored = store(folder, np.empty(0, np.int64))

    def __len__(self) -> int:
        return self.stored.size

    def append(self, piece: np.ndarray) -> None:
        self.stored = self.stored.extended(piece)

    def read(self, start: int, stop: int) -> np.ndarray:
        return self.stored.part(start, stop).read()
