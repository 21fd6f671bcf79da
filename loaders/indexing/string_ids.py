"""Numbering string ids out of core, in the order of their bytes.

Each group of batches numbers its own distinct names by hashing. Only those are sorted, tagged with their
group. A name's place among all distinct names is its index, and sorting the pairs of group and index
hands each group the indexes of its names, in the order in which it sorted them itself.
"""

from collections.abc import Iterator
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import get, load_word, logical_shift, prefetch, put
from tightgraph.codec.jit.packing import I64, U8, U32
from tightgraph.codec.jit.probing import linear_probing
from tightgraph.loaders.dictionary import FrontCoded, Names, NodeDictionary
from tightgraph.loaders.dictionary.printing import as_names
from tightgraph.loaders.dictionary.strings import encode_names
from tightgraph.loaders.disk.container import temporary_container
from tightgraph.loaders.disk.workshop import Stored, Workshop, store
from tightgraph.loaders.indexing.integer_ids import check_node_count
from tightgraph.loaders.indexing.numbered_arcs import Indexer, Numbered
from tightgraph.loaders.readers.base import Batch, StoredNames, store_names
from tightgraph.loaders.sorting.arcs import KeyRun, SortedArcs, lists_in, write_run
from tightgraph.loaders.sorting.merging import Range
from tightgraph.loaders.sorting.names import (
    WORD,
    NameRun,
    TaggedNames,
    changes,
    compare,
    copy_words,
    merged_names,
    order_of,
    taken,
    with_spare,
    write_names,
)
from tightgraph.loaders.sorting.rows import Rows, keys_of

_AHEAD = 8
_ID_BYTES = 28  # for each id, beside its text: its offset and its share of the table
_PIECE = 1 << 16
_LOW = 0xFFFFFFFF
_MIXER = 0x2545F4914F6CDD1D


@inline
def _hash(data: U8, start: int, stop: int) -> int:
    mixed = stop - start
    for position in range(start, stop, WORD):
        word = load_word(data, position) << 8 * max(position + WORD - stop, 0)  # without what follows `stop`
        mixed = (mixed ^ word) * _MIXER
        mixed ^= logical_shift(mixed, 32)
    mixed = (mixed ^ logical_shift(mixed, 29)) * _MIXER
    return mixed ^ logical_shift(mixed, 32)


@inline
def _number_at(table: I64, slot: int) -> int:
    return max((get(table, slot) & _LOW) - 1, 0)


@inline
def _is_name(content: int, sought: tuple[int, U8, int, int, I64, U8]) -> bool:
    hashed, data, start, stop, known_offsets, known = sought
    number = (content & _LOW) - 1
    return (content ^ hashed) >> 32 == 0 and not compare(
        data, start, stop, known, known_offsets[number], known_offsets[number + 1]
    )


_probe = linear_probing(_is_name)


@kernel
def _intern(
    offsets: I64, data: U8, hashes: I64, table: I64, known_offsets: I64, known: U8, count: int, numbers: U32
) -> int:
    """Number each name by its place among the `count` known ones, adding those that are new.

    An entry of the table is the top half of a hash above the name's number plus one.
    """
    for i in range(len(numbers)):
        hashes[i] = _hash(data, offsets[i], offsets[i + 1])
    mask, last = len(table) - 1, len(numbers) - 1
    for i in range(len(numbers)):
        # A lookup misses the cache three times in a row, so three later lookups are under way.
        prefetch(table, get(hashes, min(i + 3 * _AHEAD, last)) & mask)
        prefetch(known_offsets, _number_at(table, get(hashes, min(i + 2 * _AHEAD, last)) & mask))
        prefetch(known, get(known_offsets, _number_at(table, get(hashes, min(i + _AHEAD, last)) & mask)))
        start, stop = offsets[i], offsets[i + 1]
        slot = _probe(table, hashes[i] & mask, (hashes[i], data, start, stop, known_offsets, known))
        if get(table, slot) == 0:
            copy_words(data, start, stop, known, known_offsets[count])
            known_offsets[count + 1] = known_offsets[count] + stop - start
            count += 1
            put(table, slot, (hashes[i] & ~_LOW) | count)
        numbers[i] = _number_at(table, slot)
    return count


def _text_bytes(batch: Batch) -> int:
    longest_integer = max(len(str(batch.low)), len(str(batch.high)))
    return batch.names.data.size if batch.names else 2 * batch.arcs * longest_integer


def _interned(folder: Path, batches: list[Batch]) -> tuple[Stored, Names]:
    """The ids as places among the distinct names, and those names, with spare bytes."""
    most = 2 * sum(batch.arcs for batch in batches)
    table = np.zeros(1 << (most + most // 4).bit_length(), np.int64)
    offsets, data = np.zeros(most + 1, np.int64), np.empty(sum(map(_text_bytes, batches)) + WORD, np.uint8)
    stored, count = store(folder, np.empty(0, np.uint32)), 0
    for batch in batches:
        names = batch.names.read() if batch.names else as_names(batch.read_integers())
        hashes, numbers = np.empty(names.size, np.int64), np.empty(names.size, np.uint32)
        count = _intern(names.offsets, with_spare(names.data), hashes, table, offsets, data, count, numbers)
        stored = stored.extended(numbers)
    return stored, Names(offsets[: count + 1], data)


class _Group(NamedTuple):
    numbers: Stored
    order: Stored  # the numbers of its names, sorted by name
    runs: list[NameRun]


def _sort_group(folder: Path, work: tuple[int, list[Batch]]) -> _Group:
    group, batches = work
    numbers, names = _interned(folder, batches)
    order, tags = order_of(names), np.broadcast_to(group, names.size)
    return _Group(numbers, store(folder, order), write_names(folder, names, tags, order))


def _rank_run(folder: Path, run: TaggedNames) -> tuple[StoredNames, Stored]:
    """The run's distinct names, and a key for each of its entries: the group above the place among those."""
    names, groups = run.read()
    is_new = changes(names)
    keys = keys_of(groups, is_new.cumsum(dtype=np.uint32) - 1)
    return store_names(folder, taken(names, np.flatnonzero(is_new))), store(folder, keys)


def _write_indexes(folder: Path, work: tuple[Stored, int]) -> list[KeyRun]:
    stored, names_before = work
    return write_run(folder, (), Rows(stored.read() + np.uint64(names_before)))


def _by_table(order: Stored, pairs: Range) -> Indexer:
    indexes = np.empty(order.size, np.uint32)
    indexes[order.read()] = lists_in(pairs).targets
    return indexes.take


def _read_all(distinct: list[StoredNames], nodes: int) -> Iterator[Names]:
    with progress.task("Encoding names", nodes, "names") as advance:
        for stored in distinct:
            names = stored.read()
            yield from (names.part(start, start + _PIECE) for start in range(0, names.size, _PIECE))
            for file in stored:
                file.delete()
            advance(names.size)


def number_names(batches: list[Batch], workshop: Workshop) -> tuple[NodeDictionary, list[Numbered]]:
    # Half of the worst case, in which no id repeats, since a step may grow past what it loads.
    shares = workshop.shares(batches, lambda batch: _text_bytes(batch) // 2 + batch.arcs * _ID_BYTES)
    groups = workshop.run("Finding the nodes", _sort_group, list(enumerate(shares)))
    for batch in batches:
        batch.delete()
    runs = merged_names((group.runs for group in groups), workshop).runs
    ranked = workshop.run("Numbering names", _rank_run, [run.stored for run in runs])
    for run in runs:
        run.delete()
    distinct, keys = [names for names, _ in ranked], [stored for _, stored in ranked]
    *firsts, nodes = accumulate((names.lengths.size for names in distinct), initial=0)
    check_node_count(nodes)
    written = workshop.run("Sorting indexes", _write_indexes, list(zip(keys, firsts, strict=True)))
    for stored in keys:
        stored.delete()
    pairs = SortedArcs(len(groups), written, workshop)
    dictionary = temporary_container(
        encode_names(_read_all(distinct, nodes), workshop.context), workshop.folder
    )
    return FrontCoded(nodes, dictionary.arrays), [
        Numbered([group.numbers], partial(_by_table, group.order, pairs.between(i, i + 1)))
        for i, group in enumerate(groups)
    ]
