"""Sorting arcs out of core.

An arc is one 64-bit key, source above target, and any values. As many as fit in memory are sorted into a
run on disk, and they are sorted again range by range to merge the runs (loaders.sorting.merging). Repeats
of an arc stay in the order of the input until they are merged.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.codec.common.pieces import Taker, narrowed
from tightgraph.codec.csr.chunks import ListSource
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.loaders.disk.workshop import Stored, Workshop, step_bytes_for, store
from tightgraph.loaders.sorting.merging import BLOCK_BYTES, Chain, Range, merged, splitters
from tightgraph.loaders.sorting.rows import Rows, Rule, flipped, keys_of, sorted_and_merged, with_reverses

Columns = Sequence[Callable[[], Iterable[np.ndarray]]]  # values beside a source's arcs, in pieces of any size

_WINDOW = 1 << 20  # about how many arcs, and at most how many lists, are handed on at once


def row_bytes(columns: int) -> int:
    """A step's share of memory for a row. One with values is copied as it is sorted."""
    return 8 + 12 * columns


def _block(columns: int) -> int:
    return max(BLOCK_BYTES // row_bytes(columns), 1)


class StoredRows(NamedTuple):
    keys: Stored
    cells: tuple[Stored, ...] = ()

    def part(self, start: int, stop: int) -> "StoredRows":
        return StoredRows(self.keys.part(start, stop), tuple(one.part(start, stop) for one in self.cells))

    def read(self) -> Rows:
        return Rows(self.keys.read(), tuple(one.read().astype(np.int64, copy=False) for one in self.cells))


class KeyRun(NamedTuple):
    """Rows with distinct keys, in ascending order."""

    rows: StoredRows
    samples: np.ndarray

    def blocks(self, start: int, stop: int) -> StoredRows:
        block = _block(len(self.rows.cells))
        return self.rows.part(start * block, stop * block)

    def delete(self) -> None:
        for stored in (self.rows.keys, *self.rows.cells):
            stored.delete()


def rows_between(wanted: Range, columns: int = 0) -> Rows:
    """Stretch after stretch, so sorted only if they come from one chain."""
    rows, size = Rows.blank(sum(stretch.keys.size for stretch in wanted.stretches), columns), 0
    for stretch in wanted.stretches:
        read = stretch.keys.read(rows.keys[size : size + stretch.keys.size])
        start = int(read.searchsorted(np.uint64(wanted.low or 0)))
        stop = len(read) if wanted.high is None else int(read.searchsorted(np.uint64(wanted.high)))
        if start:
            read[: stop - start] = read[start:stop]
        for column, stored in zip(rows.cells, stretch.cells, strict=False):
            column[size : size + stop - start] = stored.part(start, stop).read()
        size += stop - start
    return rows.take(slice(size))


def write_run(folder: Path, rules: Sequence[Rule], rows: Rows) -> list[KeyRun]:
    """One run, or none for no rows. The rows are used up."""
    if not rows.size:
        return []
    keys, cells = sorted_and_merged(rows, rules)
    stored = StoredRows(store(folder, keys), tuple(store(folder, narrowed(column)) for column in cells))
    return [KeyRun(stored, keys[:: _block(len(cells))].copy())]


def _merge_range(rules: Sequence[Rule], folder: Path, wanted: Range) -> list[KeyRun]:
    return write_run(folder, rules, rows_between(wanted, len(rules)))


def merged_keys(
    written: Iterable[list[KeyRun]], workshop: Workshop, rules: Sequence[Rule] = ()
) -> Chain[KeyRun]:
    return merged(written, partial(_merge_range, rules), workshop, "Merging")


@kernel
def _split_keys(keys: I64, first: int, offsets: I64, targets: U32) -> None:
    for i in range(len(keys)):
        offsets[((keys[i] >> 32) & 0xFFFFFFFF) - first + 1] += 1
        targets[i] = keys[i] & 0xFFFFFFFF
    for i in range(1, len(offsets) if len(keys) else 0):
        offsets[i] += offsets[i - 1]


def lists_of(keys: np.ndarray, first: int, stop: int) -> Lists:
    lists = Lists(np.zeros(stop - first + 1, np.int64), np.empty(len(keys), np.uint32))
    _split_keys(keys.view(np.int64), first, *lists)
    return lists


def lists_in(sources: Range) -> Lists:
    """The lists of a range made by `SortedArcs.between`."""
    return lists_of(rows_between(sources).keys, sources.low >> 32, sources.high >> 32)


class SortedArcs:
    """A graph's arcs in merged runs. Calling it yields the lists, so it is a ListSource's `runs`."""

    def __init__(
        self, nodes: int, written: Iterable[list[KeyRun]], workshop: Workshop, rules: Sequence[Rule] = ()
    ) -> None:
        self.nodes, self.rules, self._chain = nodes, rules, merged_keys(written, workshop, rules)
        self.arcs = sum(run.rows.keys.size for run in self._chain.runs)

    def between(self, first: int, stop: int) -> Range:
        return Range(first << 32, stop << 32, self._chain.stretches(first << 32, stop << 32))

    def pieces(self, size: int = _WINDOW) -> Iterator[StoredRows]:
        for rows, _ in self._chain.runs:
            yield from (rows.part(start, start + size) for start in range(0, rows.keys.size, size))

    def shares(self, workshop: Workshop, columns: int = 0) -> list[list[StoredRows]]:
        """All the rows, with so many of their columns, divided among steps."""
        size = max(min(workshop.step_bytes // (4 * row_bytes(columns)), _WINDOW), _block(columns))
        pieces = [StoredRows(keys, cells[:columns]) for keys, cells in self.pieces(size)]
        return workshop.shares(pieces, lambda piece: row_bytes(columns) * piece.keys.size)

    def bounds(self) -> list[int]:
        """Nodes, from 0 to the end, with few enough lists and arcs between each and the next."""
        heavy = (key >> 32 for key in splitters(self._chain.runs, _WINDOW // _block(0)))
        return sorted({*heavy, *range(0, self.nodes, _WINDOW), self.nodes})

    def __call__(self) -> Iterator[Lists]:
        return (lists_in(self.between(first, stop)) for first, stop in pairwise(self.bounds()))

    def as_source(self) -> ListSource:
        return ListSource(self.nodes, self)

    def column(self, i: int) -> Iterator[np.ndarray]:
        kind = np.float64 if self.rules[i].is_float else np.int64
        return (piece.cells[i].read().astype(np.int64, copy=False).view(kind) for piece in self.pieces())


def _filled(batches: Iterable[Rows], size: int, columns: int) -> Iterator[Rows]:
    """The same rows in new arrays of this size, but for the last."""
    rows, done = Rows.blank(size, columns), 0
    for batch in batches:
        while batch.size:
            taken = min(batch.size, size - done)
            done, batch = rows.put(done, batch.take(slice(taken))), batch.take(slice(taken, None))
            if done == size:
                yield rows
                rows, done = Rows.blank(size, columns), 0
    yield rows.take(slice(done))


def sort_rows(
    nodes: int, batches: Iterable[Rows], workshop: Workshop, rules: Sequence[Rule] = ()
) -> SortedArcs:
    """For rows that this process makes, so its own threads write the runs."""
    context = workshop.context
    room = min(workshop.step_bytes, step_bytes_for(context.memory, context.busy_threads))
    runs = _filled(batches, room // row_bytes(len(rules)), len(rules))
    return SortedArcs(nodes, context.map(partial(write_run, workshop.folder, rules), runs), workshop, rules)


def rows_in(source: ListSource, description: str, columns: Columns = ()) -> Iterator[Rows]:
    first, takers = 0, [Taker(piece.view(np.int64) for piece in column()) for column in columns]
    with progress.task(description, source.nodes) as advance:
        for run in source.runs():
            if len(run.targets):
                sources = np.arange(first, first + run.size, dtype=np.uint32).repeat(run.degrees)
                yield Rows(keys_of(sources, run.targets), tuple(one.take(len(sources)) for one in takers))
            first += run.size
            advance(run.size)


def _write_flipped(folder: Path, rules: Sequence[Rule], pieces: list[StoredRows]) -> list[KeyRun]:
    rows = (flipped(piece.read()) for piece in pieces)
    return write_run(folder, rules, next(_filled(rows, sum(piece.keys.size for piece in pieces), len(rules))))


def reverse_of(
    source: ListSource, workshop: Workshop, columns: Columns = (), rules: Sequence[Rule] = ()
) -> SortedArcs:
    """Sorted arcs that have these `rules` must hold these `columns` themselves."""
    if not isinstance(source.runs, SortedArcs) or (rules and source.runs.rules != rules):
        return sort_rows(source.nodes, map(flipped, rows_in(source, "Transposing", columns)), workshop, rules)
    written = workshop.run("Transposing", _write_flipped, source.runs.shares(workshop, len(rules)), rules)
    return SortedArcs(source.nodes, written, workshop, rules)


def symmetrised(
    source: ListSource, workshop: Workshop, columns: Columns = (), rules: Sequence[Rule] = ()
) -> SortedArcs:
    both = map(with_reverses, rows_in(source, "Adding reverse arcs", columns))
    return sort_rows(source.nodes, both, workshop, rules)
