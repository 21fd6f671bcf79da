"""Sorting arcs out of core.

An arc is one 64-bit key, source above target. numpy sorts as many keys as fit in memory into a run on
disk, and sorts them again range by range to merge the runs (loaders.sorting.merging).
"""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.codec.csr.chunks import ListSource
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.loaders.disk.workshop import Stored, Workshop, step_bytes_for, store
from tightgraph.loaders.sorting.merging import BLOCK_BYTES, Chain, Range, merged, splitters

_BLOCK = BLOCK_BYTES // 8
_WINDOW = 1 << 20  # about how many arcs, and at most how many lists, are handed on at once


class KeyRun(NamedTuple):
    """Distinct uint64 keys in ascending order."""

    keys: Stored
    samples: np.ndarray

    def blocks(self, start: int, stop: int) -> Stored:
        return self.keys.part(start * _BLOCK, stop * _BLOCK)

    def delete(self) -> None:
        self.keys.delete()


def _read_keys(wanted: Range) -> np.ndarray:
    """Stretch after stretch, so sorted only if they come from one chain."""
    keys, size = np.empty(sum(stretch.size for stretch in wanted.stretches), np.uint64), 0
    for stretch in wanted.stretches:
        read = stretch.read(keys[size : size + stretch.size])
        start = read.searchsorted(np.uint64(wanted.low or 0))
        stop = len(read) if wanted.high is None else read.searchsorted(np.uint64(wanted.high))
        if start:
            read[: stop - start] = read[start:stop]
        size += int(stop - start)
    return keys[:size]


@kernel
def _drop_repeats(keys: I64) -> int:
    size = 1
    for i in range(1, len(keys)):
        keys[size] = keys[i]
        size += keys[i] != keys[size - 1]
    return size


def write_run(folder: Path, keys: np.ndarray) -> list[KeyRun]:
    """One run, or none for no keys. The keys are sorted where they lie."""
    if not len(keys):
        return []
    keys.sort()
    keys = keys[: _drop_repeats(keys.view(np.int64))]
    return [KeyRun(store(folder, keys), keys[::_BLOCK].copy())]


def _merge_range(folder: Path, wanted: Range) -> list[KeyRun]:
    return write_run(folder, _read_keys(wanted))


def merged_keys(written: Iterable[list[KeyRun]], workshop: Workshop) -> Chain[KeyRun]:
    return merged(written, _merge_range, workshop, "Merging")


def keys_of(sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    halves = np.empty((len(sources), 2), "<u4")
    halves[:, 0], halves[:, 1] = targets, sources
    return halves.view(np.uint64).ravel()


def flipped(keys: np.ndarray) -> np.ndarray:
    halves = keys.view("<u4")
    return keys_of(halves[0::2], halves[1::2])


@kernel
def _split_keys(keys: I64, first: int, offsets: I64, targets: U32) -> None:
    for i in range(len(keys)):
        offsets[((keys[i] >> 32) & 0xFFFFFFFF) - first + 1] += 1
        targets[i] = keys[i] & 0xFFFFFFFF
    for i in range(1, len(offsets)):
        offsets[i] += offsets[i - 1]


def lists_in(sources: Range) -> Lists:
    """The lists of a range made by `SortedArcs.between`."""
    keys, first = _read_keys(sources), sources.low >> 32
    lists = Lists(np.zeros((sources.high >> 32) - first + 1, np.int64), np.empty(len(keys), np.uint32))
    _split_keys(keys.view(np.int64), first, *lists)
    return lists


class SortedArcs:
    """A graph's arcs in merged runs. Calling it yields the lists, so it is a ListSource's `runs`."""

    def __init__(self, nodes: int, written: Iterable[list[KeyRun]], workshop: Workshop) -> None:
        self.nodes, self._chain = nodes, merged_keys(written, workshop)
        self.arcs = sum(run.keys.size for run in self._chain.runs)

    def between(self, first: int, stop: int) -> Range:
        return Range(first << 32, stop << 32, self._chain.stretches(first << 32, stop << 32))

    def shares(self, workshop: Workshop) -> list[list[Stored]]:
        """All the keys, divided among steps."""
        size = max(min(workshop.step_bytes // 32, _WINDOW), _BLOCK)
        pieces = [piece for run in self._chain.runs for piece in run.keys.pieces(size)]
        return workshop.shares(pieces, lambda piece: 8 * piece.size)

    def __call__(self) -> Iterator[Lists]:
        heavy = (key >> 32 for key in splitters(self._chain.runs, _WINDOW // _BLOCK))
        bounds = sorted({*heavy, *range(0, self.nodes, _WINDOW), self.nodes})
        return (lists_in(self.between(first, stop)) for first, stop in pairwise(bounds))

    def as_source(self) -> ListSource:
        return ListSource(self.nodes, self)


def _filled(batches: Iterable[np.ndarray], size: int) -> Iterator[np.ndarray]:
    """The same keys in new arrays of this size, but for the last."""
    keys, done = np.empty(size, np.uint64), 0
    for batch in batches:
        while len(batch):
            taken = min(len(batch), size - done)
            keys[done : done + taken], batch, done = batch[:taken], batch[taken:], done + taken
            if done == size:
                yield keys
                keys, done = np.empty(size, np.uint64), 0
    yield keys[:done]


def sort_keys(nodes: int, batches: Iterable[np.ndarray], workshop: Workshop) -> SortedArcs:
    """For keys that this process makes, so its own threads write the runs."""
    context = workshop.context
    size = min(workshop.step_bytes, step_bytes_for(context.memory, context.busy_threads)) // 8
    return SortedArcs(
        nodes, context.map(partial(write_run, workshop.folder), _filled(batches, size)), workshop
    )


def keys_in(source: ListSource, description: str) -> Iterator[np.ndarray]:
    first = 0
    with progress.task(description, source.nodes) as advance:
        for run in source.runs():
            sources = np.arange(first, first + run.size, dtype=np.uint32).repeat(run.degrees)
            yield keys_of(sources, run.targets)
            first += run.size
            advance(run.size)


def _write_flipped(folder: Path, pieces: list[Stored]) -> list[KeyRun]:
    keys = (flipped(piece.read()) for piece in pieces)
    return write_run(folder, next(_filled(keys, sum(piece.size for piece in pieces))))


def reverse_of(source: ListSource, workshop: Workshop) -> SortedArcs:
    if not isinstance(source.runs, SortedArcs):
        return sort_keys(source.nodes, map(flipped, keys_in(source, "Transposing")), workshop)
    written = workshop.run("Transposing", _write_flipped, source.runs.shares(workshop))
    return SortedArcs(source.nodes, written, workshop)


def symmetrised(source: ListSource, workshop: Workshop) -> SortedArcs:
    both = (side for keys in keys_in(source, "Adding reverse arcs") for side in (keys, flipped(keys)))
    return sort_keys(source.nodes, both, workshop)
