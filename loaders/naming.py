"""Numbering string ids out of core, in the order of their bytes.

Each group of batches numbers its own distinct names by hashing. Only those are sorted, and the sort
tells each group the index of each of its names.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from codec import progress
from codec.jit import inline, kernel
from codec.jit.intrinsics import get, load_word, logical_shift, prefetch, put, store_word
from codec.jit.packing import I64, U8, U32
from loaders.container import temporary_container
from loaders.database import sorted_by_name
from loaders.dictionary import FrontCoded, Names, NodeDictionary
from loaders.dictionary.strings import encode_names
from loaders.numbering import Numbered, check_node_count
from loaders.readers.base import Batch, StoredNames, store_names
from loaders.readers.tokens import Fields
from loaders.text import as_names
from loaders.workshop import Stored, Workshop, grouped, store

_WORD = 8  # bytes to spare after names that are read a word at a time
_AHEAD = 8
_ID_BYTES = 16  # for each id, beside its text: its offset and its share of the table
_PIECE = 1 << 18
_LOW = 0xFFFFFFFF
_MIXER = 0x2545F4914F6CDD1D


@inline
def _word(data: U8, position: int, stop: int) -> int:
    """The next eight bytes, with those from `stop` on left out."""
    return load_word(data, position) << 8 * max(position + _WORD - stop, 0)


@inline
def _is_same(left: U8, start: int, stop: int, right: U8, other: int, other_stop: int) -> bool:
    if stop - start != other_stop - other:
        return False
    for i in range(0, stop - start, _WORD):
        if _word(left, start + i, stop) != _word(right, other + i, other_stop):
            return False
    return True


@kernel
def _intern(
    offsets: I64, data: U8, hashes: I64, table: I64, known_offsets: I64, known: U8, count: int, numbers: U32
) -> int:
    """Number each name by its place among the `count` known ones, adding those that are new.

    An entry of the table is the top half of a hash above the name's number plus one.
    """
    for i in range(len(numbers)):
        mixed = offsets[i + 1] - offsets[i]
        for position in range(offsets[i], offsets[i + 1], _WORD):
            mixed = (mixed ^ _word(data, position, offsets[i + 1])) * _MIXER
            mixed ^= logical_shift(mixed, 32)
        mixed = (mixed ^ logical_shift(mixed, 29)) * _MIXER
        hashes[i] = mixed ^ logical_shift(mixed, 32)
    mask = len(table) - 1
    for i in range(len(numbers)):
        prefetch(table, get(hashes, min(i + 2 * _AHEAD, len(numbers) - 1)) & mask)
        prefetch(
            known_offsets, (get(table, get(hashes, min(i + _AHEAD, len(numbers) - 1)) & mask) & _LOW) - 1
        )
        start, stop, slot = offsets[i], offsets[i + 1], hashes[i] & mask
        entry = number = get(table, slot)
        while entry != 0:
            number = (entry & _LOW) - 1
            if (entry ^ hashes[i]) >> 32 == 0 and _is_same(
                data, start, stop, known, known_offsets[number], known_offsets[number + 1]
            ):
                break
            slot = (slot + 1) & mask
            entry = get(table, slot)
        if entry == 0:
            number, count = count, count + 1
            put(table, slot, (hashes[i] & ~_LOW) | count)
            known_offsets[count] = known_offsets[number] + stop - start
            for byte in range(0, stop - start, _WORD):
                store_word(known, known_offsets[number] + byte, load_word(data, start + byte))
        numbers[i] = number
    return count


@kernel
def _find_changes(offsets: I64, data: U8, is_new: U8) -> None:
    for i in range(1, len(is_new)):
        is_new[i] = not _is_same(data, offsets[i - 1], offsets[i], data, offsets[i], offsets[i + 1])


def _with_spare(data: np.ndarray) -> np.ndarray:
    return np.append(data, np.zeros(_WORD, np.uint8))


def _text_bytes(batch: Batch) -> int:
    longest_integer = max(len(str(batch.low)), len(str(batch.high)))
    return batch.names.data.size if batch.names else 2 * batch.arcs * longest_integer


class _Group(NamedTuple):
    numbers: Stored  # the arcs, between places in `names`
    names: StoredNames


def _intern_group(folder: Path, batches: list[Batch]) -> _Group:
    most = 2 * sum(batch.arcs for batch in batches)
    table = np.zeros(1 << (most + most // 4).bit_length(), np.int64)
    offsets, data = np.zeros(most + 1, np.int64), np.empty(sum(map(_text_bytes, batches)) + _WORD, np.uint8)
    stored, count = store(folder, np.empty(0, np.uint32)), 0
    for batch in batches:
        names = batch.names.read() if batch.names else as_names(batch.read_integers())
        hashes, numbers = np.empty(names.size, np.int64), np.empty(names.size, np.uint32)
        count = _intern(names.offsets, _with_spare(names.data), hashes, table, offsets, data, count, numbers)
        stored = stored.extended(numbers)
    return _Group(stored, store_names(folder, Names(offsets, data).part(0, count)))


def _tagged(groups: list[_Group]) -> Iterator[tuple[Names, np.ndarray]]:
    for i, group in enumerate(groups):
        names = group.names.read()
        for start in range(0, names.size, _PIECE):
            part = names.part(start, min(start + _PIECE, names.size))
            yield part, (i << 32) + np.arange(start, start + part.size)
        for stored in group.names:
            stored.delete()


class _Ranker:
    """Passes on the distinct names of a sorted stream, and files each one's index with its groups."""

    def __init__(self, groups: list[_Group], workshop: Workshop) -> None:
        self.nodes = 0
        self.indexes = [store(workshop.folder, np.empty(0, np.int64)) for _ in groups]
        self._groups, self._workshop = groups, workshop

    def _file(self, held: list[tuple[np.ndarray, np.ndarray]]) -> None:
        tags, indexes = map(np.concatenate, zip(*held, strict=True))
        order = tags.argsort()
        tags, pairs = tags[order], tags[order] << 32 | indexes[order]
        bounds = tags.searchsorted(np.arange(len(self._groups) + 1) << 32)
        for i in np.flatnonzero(np.diff(bounds)):
            self.indexes[i] = self.indexes[i].extended(pairs[bounds[i] : bounds[i + 1]])
        held.clear()

    def distinct(self) -> Iterator[Names]:
        workshop, last = self._workshop, None
        held: list[tuple[np.ndarray, np.ndarray]] = []
        total = sum(group.names.lengths.size for group in self._groups)
        with progress.task("Sorting names", total, "names") as advance:
            for names, tags in sorted_by_name(_tagged(self._groups), workshop.context, workshop.folder):
                is_new = np.empty(names.size, np.uint8)
                _find_changes(names.offsets, _with_spare(names.data), is_new)
                fields = Fields.of(names)
                is_new[0], last = fields.bytes_of(0) != last, fields.bytes_of(names.size - 1)
                held.append((tags, self.nodes - 1 + is_new.cumsum(dtype=np.int64)))
                self.nodes = int(held[-1][1][-1]) + 1
                check_node_count(self.nodes)
                if len(held) * names.size * 32 > workshop.step_bytes:
                    self._file(held)
                yield fields.take(np.flatnonzero(is_new)).names()
                advance(names.size)
        if held:
            self._file(held)


def _by_table(stored: Stored) -> Callable[[np.ndarray], np.ndarray]:
    pairs = stored.read()
    indexes = np.empty(len(pairs), np.uint32)
    indexes[pairs >> 32] = pairs & _LOW
    return indexes.take


def number_names(batches: list[Batch], workshop: Workshop) -> tuple[NodeDictionary, list[Numbered]]:
    steps = list(grouped(batches, lambda b: _text_bytes(b) + 2 * b.arcs * _ID_BYTES, 2 * workshop.step_bytes))
    groups = workshop.run("Finding the nodes", partial(_intern_group, workshop.folder), steps, len(steps))
    for batch in batches:
        batch.delete()
    ranker = _Ranker(groups, workshop)
    arrays = temporary_container(encode_names(ranker.distinct(), workshop.context), workshop.folder).arrays
    work = [
        Numbered([group.numbers], partial(_by_table, indexes))
        for group, indexes in zip(groups, ranker.indexes, strict=True)
    ]
    return FrontCoded(ranker.nodes, arrays), work
