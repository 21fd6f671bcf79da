"""From arcs between ids to a dictionary, and sorted arcs between dense indexes."""

import mmap
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from codec import progress
from codec.errors import GraphError
from codec.jit import kernel
from codec.jit.intrinsics import popcount
from codec.jit.packing import I64
from codec.lists import MAX_NODES
from loaders.container import temporary_container
from loaders.dictionary import Contiguous, NodeDictionary, open_dictionary
from loaders.dictionary.integers import encode_integer_ids
from loaders.readers.base import Batch
from loaders.sorting import Run, SortedArcs, flipped, keys_of, merged, write_run
from loaders.workshop import Stored, Workshop, grouped, store

_PIECE = 1 << 20


class Numbered(NamedTuple):
    """The work for one run: stored ids, and what turns them into indexes."""

    ids: list[Stored]
    indexer: Callable[[], Callable[[np.ndarray], np.ndarray]]


def check_node_count(nodes: int) -> None:
    if nodes > MAX_NODES:
        raise GraphError(
            f"the input names more than {MAX_NODES:,} nodes, which is the most that a graph holds"
        )


def _write_arcs(folder: Path, both_ways: bool, work: Numbered) -> tuple[list[Run], int]:
    """Also counts the loops, which are their own reverse."""
    indexes_of = work.indexer()
    arcs = sum(ids.size for ids in work.ids) // 2
    keys, done, loops = np.empty(arcs * (1 + both_ways), np.uint64), 0, 0
    for ids in work.ids:
        for start in range(0, ids.size, 2 * _PIECE):
            indexes = indexes_of(ids.part(start, start + 2 * _PIECE).read())
            piece = keys_of(indexes[0::2], indexes[1::2])
            keys[done : done + len(piece)] = piece
            if both_ways:
                keys[arcs + done : arcs + done + len(piece)] = flipped(piece)
                loops += int(np.count_nonzero(indexes[0::2] == indexes[1::2]))
            done += len(piece)
    return write_run(folder, keys), loops


def sort_numbered(
    nodes: int, work: list[Numbered], both_ways: bool, workshop: Workshop
) -> tuple[SortedArcs, int]:
    """The sorted arcs, and how many repeats were merged. The stored ids are used up."""
    results = workshop.run("Sorting", partial(_write_arcs, workshop.folder, both_ways), work, len(work))
    given = 0
    for ids in (ids for step in work for ids in step.ids):
        given += ids.size // 2 * (1 + both_ways)
        ids.delete()
    arcs = SortedArcs(nodes, merged((runs for runs, _ in results), workshop))
    return arcs, given - sum(loops for _, loops in results) - arcs.arcs


def _offset(first: int, ids: np.ndarray) -> np.ndarray:
    return np.subtract(ids, first, dtype=np.int64)


def _by_offset(first: int) -> Callable[[np.ndarray], np.ndarray]:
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


def _bitmap_of(low: int, words: int, group: list[Stored]) -> np.ndarray:
    bitmap = np.zeros(words, np.int64)
    for ids in group:
        _mark(_offset(low, ids.read()), bitmap)
    return bitmap


def _store_bitmap(folder: Path, low: int, words: int, group: list[Stored]) -> Stored:
    return store(folder, _bitmap_of(low, words, group))


def _by_rank(low: int, stored: Stored) -> Callable[[np.ndarray], np.ndarray]:
    table = stored.read()

    def indexes_of(ids: np.ndarray) -> np.ndarray:
        offsets = _offset(low, ids)
        _rank(table, offsets)
        return offsets

    return indexes_of


def _by_search(stored: Stored) -> Callable[[np.ndarray], np.ndarray]:
    with stored.path.open("rb") as file:
        distinct = np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), np.int64)

    def indexes_of(ids: np.ndarray) -> np.ndarray:
        ids = ids.astype(np.int64, copy=False)
        order = ids.argsort()  # Searches in order stay in the cache.
        ids[order] = distinct.searchsorted(ids[order])
        return ids

    return indexes_of


def _distinct_offsets(folder: Path, low: int, group: list[Stored]) -> list[Run]:
    offsets, done = np.empty(sum(ids.size for ids in group), np.int64), 0
    for ids in group:
        offsets[done : done + ids.size] = _offset(low, ids.read())
        done += ids.size
    return write_run(folder, offsets.view(np.uint64))


def _dense_ids(
    groups: list[list[Stored]], low: int, words: int, workshop: Workshop
) -> tuple[np.ndarray, Iterator[np.ndarray]]:
    bitmap = np.zeros(words, np.int64)
    with progress.task("Finding the nodes", len(groups), "steps") as advance:
        for stored in workshop.map(partial(_store_bitmap, workshop.folder, low, words), groups):
            bitmap |= stored.read()
            stored.delete()
            advance(1)
    step = _PIECE // 64
    bits = (
        np.unpackbits(bitmap[i : i + step].view(np.uint8), bitorder="little") for i in range(0, words, step)
    )
    return bitmap, (np.flatnonzero(piece) + i * _PIECE + low for i, piece in enumerate(bits))


def _sparse_ids(stored: list[Stored], low: int, workshop: Workshop) -> Iterator[np.ndarray]:
    groups = list(grouped(stored, lambda ids: ids.size, workshop.step_bytes // 8))
    runs = workshop.run(
        "Finding the nodes", partial(_distinct_offsets, workshop.folder, low), groups, len(groups)
    )
    for run in merged(runs, workshop):
        yield run.keys.read().view(np.int64) + low
        run.keys.delete()


def number_integers(
    batches: list[Batch], declared: range | None, both_ways: bool, workshop: Workshop
) -> tuple[NodeDictionary, list[Numbered]]:
    stored = [batch.integers for batch in batches if batch.integers]
    groups = list(grouped(stored, lambda ids: ids.size * (1 + both_ways), workshop.step_bytes // 4))
    if declared is not None or not stored:
        first, nodes = (declared.start, len(declared)) if declared else (0, 0)
        return Contiguous(nodes, first), [Numbered(group, partial(_by_offset, first)) for group in groups]
    low, high = min(batch.low for batch in batches), max(batch.high for batch in batches)
    words = (high - low) // 64 + 1
    is_dense = words <= min(workshop.step_bytes // 16, sum(ids.size for ids in stored))
    if is_dense:
        bitmap, pieces = _dense_ids(groups, low, words, workshop)
    else:
        pieces = _sparse_ids(stored, low, workshop)
    distinct = store(workshop.folder, np.empty(0, np.int64))
    for piece in pieces:
        distinct = distinct.extended(piece)
    check_node_count(distinct.size)
    first, arrays = encode_integer_ids(_AsSpool(distinct))
    dictionary = open_dictionary(distinct.size, first, temporary_container(arrays, workshop.folder).arrays)
    if isinstance(dictionary, Contiguous):
        indexer = partial(_by_offset, first)
    elif is_dense:
        ones = np.bitwise_count(bitmap.view(np.uint64))
        table = np.column_stack((bitmap, ones.cumsum(dtype=np.int64) - ones)).ravel()
        indexer = partial(_by_rank, low, store(workshop.folder, table))
    else:
        indexer = partial(_by_search, distinct)
    return dictionary, [Numbered(group, indexer) for group in groups]


class _AsSpool:
    def __init__(self, stored: Stored) -> None:
        self.stored = stored

    def __len__(self) -> int:
        return self.stored.size

    def append(self, piece: np.ndarray) -> None:
        self.stored = self.stored.extended(piece)

    def read(self, start: int, stop: int) -> np.ndarray:
        return self.stored.part(start, stop).read()
