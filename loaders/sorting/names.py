"""Sorting names out of core, in the order of their bytes. Each has an int64 tag, and ties keep their order.

numpy cannot sort strings that lie end to end, so a merge sort orders each run and each range of
loaders.sorting.merging.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tightgraph.codec.csr.lists import offsets_of
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import get, load_word, prefetch, put, store_word, trailing_zeros
from tightgraph.codec.jit.packing import I64, U8, U32
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.disk.workshop import Stored, Workshop, store
from tightgraph.loaders.sorting.merging import BLOCK_BYTES, Chain, Range, merged

WORD = 8  # Names are read a word at a time, so their bytes must be followed by this many spare ones.
_NAME_BYTES = 32  # what a name takes in memory beside its text
_SAMPLE_BYTES = 1 << 10  # No bound is longer, so a sample cut to this compares as the whole name would.
_AHEAD = 8
_PIECE = 1 << 16


def with_spare(data: np.ndarray) -> np.ndarray:
    return np.append(data, np.zeros(WORD, np.uint8))


@inline
def compare(left: U8, start: int, stop: int, right: U8, other: int, other_stop: int) -> int:
    """Negative, zero or positive as left[start:stop] is before, equal to or after right[other:other_stop]."""
    shorter, at = min(stop - start, other_stop - other), 0
    while at < shorter:
        difference = load_word(left, start + at) ^ load_word(right, other + at)
        if difference:
            at += trailing_zeros(difference) >> 3
            if at < shorter:
                return get(left, start + at) - get(right, other + at)
        at += WORD
    return (stop - start) - (other_stop - other)


@inline
def _compare_two(offsets: I64, data: U8, i: int, j: int) -> int:
    return compare(data, get(offsets, i), get(offsets, i + 1), data, get(offsets, j), get(offsets, j + 1))


@inline
def copy_words(source: U8, start: int, stop: int, target: U8, to: int) -> None:
    for byte in range(0, stop - start, WORD):
        store_word(target, to + byte, load_word(source, start + byte))


@inline
def _fetch_ahead(offsets: I64, data: U8, order: U32, at: int) -> None:
    prefetch(offsets, get(order, min(at + 2 * _AHEAD, len(order) - 1)))
    start = get(offsets, get(order, min(at + _AHEAD, len(order) - 1)))
    prefetch(data, start)
    prefetch(data, start + 48)


@kernel
def _merge_pairs(offsets: I64, data: U8, bounds: U32, order: U32, result: U32) -> None:
    """Merge the first sorted stretch of `order` with the second, the third with the fourth, and so on."""
    for pair in range(0, len(bounds) - 1, 2):
        left, middle = get(bounds, pair), get(bounds, pair + 1)
        right, end = middle, get(bounds, min(pair + 2, len(bounds) - 1))
        for at in range(left, end):
            from_left = right == end or (
                left < middle and _compare_two(offsets, data, get(order, left), get(order, right)) <= 0
            )
            chosen = left if from_left else right
            put(result, at, get(order, chosen))
            _fetch_ahead(offsets, data, order, chosen)
            left, right = left + from_left, right + 1 - from_left


def order_of(names: Names, bounds: np.ndarray | None = None) -> np.ndarray:
    """The stable order of names with spare bytes. Between any two `bounds` they are already sorted."""
    order, result = np.arange(names.size, dtype=np.uint32), np.empty(names.size, np.uint32)
    bounds = np.arange(names.size + 1, dtype=np.uint32) if bounds is None else bounds.astype(np.uint32)
    while len(bounds) > 2:
        _merge_pairs(names.offsets, names.data, bounds, order, result)
        order, result, bounds = result, order, np.append(bounds[:-1:2], bounds[-1])
    return order


@kernel
def _gather(offsets: I64, data: U8, rows: U32, new_offsets: I64, new_data: U8) -> None:
    for i in range(len(rows)):
        _fetch_ahead(offsets, data, rows, i)
        copy_words(data, offsets[rows[i]], offsets[rows[i] + 1], new_data, new_offsets[i])


def taken(names: Names, rows: np.ndarray) -> Names:
    """The given rows of names with spare bytes."""
    offsets = offsets_of(names.offsets[1:][rows] - names.offsets[rows])
    data = np.empty(offsets[-1] + WORD, np.uint8)
    _gather(names.offsets, names.data, rows.astype(np.uint32, copy=False), offsets, data)
    return Names(offsets, data[:-WORD])


@kernel
def _find_changes(offsets: I64, data: U8, is_new: U8) -> None:
    for i in range(1, len(is_new)):
        is_new[i] = _compare_two(offsets, data, i - 1, i) != 0


def changes(names: Names) -> np.ndarray:
    """For each of names with spare bytes, whether it differs from the one before."""
    is_new = np.ones(names.size, np.uint8)
    _find_changes(names.offsets, names.data, is_new)
    return is_new


class TaggedNames(NamedTuple):
    lengths: Stored
    data: Stored
    tags: Stored

    def read(self) -> tuple[Names, np.ndarray]:
        """The names, with spare bytes, and their tags."""
        data = np.empty(self.data.size + WORD, np.uint8)
        self.data.read(data[:-WORD])
        return Names(offsets_of(self.lengths.read()), data), self.tags.read()


class NameRun(NamedTuple):
    stored: TaggedNames
    samples: np.ndarray  # of bytes objects
    marks: np.ndarray  # for each block and for the end, how many names and how many bytes come before

    def blocks(self, start: int, stop: int) -> TaggedNames:
        (first, first_byte), (last, last_byte) = self.marks[[start, stop]].tolist()
        lengths, data, tags = self.stored
        return TaggedNames(
            lengths.part(first, last), data.part(first_byte, last_byte), tags.part(first, last)
        )

    def delete(self) -> None:
        for file in self.stored:
            file.delete()


def _start_of(names: Names, i: int) -> bytes:
    return names.data[names.offsets[i] : names.offsets[i + 1]][:_SAMPLE_BYTES].tobytes()


def write_names(folder: Path, names: Names, tags: np.ndarray, order: np.ndarray) -> list[NameRun]:
    """One run of names with spare bytes, or none for no names."""
    if not names.size:
        return []
    lengths, data, sorted_tags = (
        store(folder, np.empty(0, kind)) for kind in (np.uint32, np.uint8, np.int64)
    )
    samples, marks = [], []
    for start in range(0, names.size, _PIECE):
        rows = order[start : start + _PIECE]
        piece = taken(names, rows)
        blocks = (piece.offsets[:-1] + _NAME_BYTES * np.arange(piece.size)) // BLOCK_BYTES
        for first in np.flatnonzero(np.diff(blocks, prepend=-1)).tolist():
            samples.append(_start_of(piece, first))
            marks.append((start + first, data.size + piece.offsets[first]))
        lengths, data = lengths.extended(np.diff(piece.offsets)), data.extended(piece.data)
        sorted_tags = sorted_tags.extended(tags[rows])
    marks.append((names.size, data.size))
    return [NameRun(TaggedNames(lengths, data, sorted_tags), np.array(samples, object), np.array(marks))]


def _merge_range(folder: Path, wanted: Range) -> list[NameRun]:
    data = np.empty(sum(stretch.data.size for stretch in wanted.stretches) + WORD, np.uint8)
    offsets = np.zeros(sum(stretch.tags.size for stretch in wanted.stretches) + 1, np.int64)
    tags, bounds = np.empty(len(offsets) - 1, np.int64), [0]
    for stretch in wanted.stretches:
        names, its_tags = stretch.read()
        rank = partial(bisect_left, range(names.size), key=partial(_start_of, names))
        start, stop = rank(wanted.low or b""), names.size if wanted.high is None else rank(wanted.high)
        kept, done = names.part(start, stop), bounds[-1]
        data[offsets[done] : offsets[done] + len(kept.data)] = kept.data
        offsets[done : done + kept.size + 1] = offsets[done] + kept.offsets
        tags[done : done + kept.size] = its_tags[start:stop]
        bounds.append(done + kept.size)
    names = Names(offsets[: bounds[-1] + 1], data)
    return write_names(folder, names, tags, order_of(names, np.array(bounds)))


def merged_names(written: Iterable[list[NameRun]], workshop: Workshop) -> Chain[NameRun]:
    """Equal names end up in the same run."""
    return merged(written, _merge_range, workshop, "Merging names")


def _write_batch(folder: Path, batch: tuple[Names, np.ndarray]) -> list[NameRun]:
    names = Names(batch[0].offsets, with_spare(batch[0].data))
    return write_names(folder, names, batch[1], order_of(names))


def sorted_by_name(
    batches: Iterable[tuple[Names, np.ndarray]], workshop: Workshop
) -> Iterator[tuple[Names, np.ndarray]]:
    written = workshop.context.map(partial(_write_batch, workshop.folder), batches)
    for run in merged_names(written, workshop).runs:
        names, tags = run.stored.read()
        yield names.part(0, names.size), tags
        run.delete()
