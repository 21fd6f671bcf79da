"""Sorting arcs out of core.

An arc is one 64-bit key, source above target. numpy sorts as many keys as fit in memory into a run on
disk. Samples of the runs then split the keys into ranges, and each range is gathered from every run and
sorted alone. The steps of each phase are independent, so threads or a cluster's workers share them out.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from codec import progress
from codec.chunks import ListSource
from codec.context import BuildContext
from codec.jit import kernel
from codec.lists import Lists
from loaders.workshop import Stored, Workshop, grouped, store

SAMPLE_EVERY = 1 << 12
_WINDOW = 1 << 20  # about how many arcs, and at most how many lists, are handed on at once
_HALF = np.uint64(32)
_END = 1 << 64


class Run(NamedTuple):
    """Distinct uint64 keys in ascending order."""

    keys: Stored
    samples: np.ndarray
    last: int


class KeyRange(NamedTuple):
    """The keys from `low` up to `high`, and the stretches of runs that hold them all."""

    low: int
    high: int
    stretches: list[Stored]

    def read(self) -> np.ndarray:
        """Run after run, so sorted only if the runs do not overlap."""
        keys, size = np.empty(sum(stretch.size for stretch in self.stretches), np.uint64), 0
        for stretch in self.stretches:
            read = stretch.read(keys[size : size + stretch.size])
            start = read.searchsorted(np.uint64(self.low))
            stop = read.searchsorted(np.uint64(self.high - 1), "right")
            if start:
                read[: stop - start] = read[start:stop]
            size += int(stop - start)
        return keys[:size]


def key_range(runs: Sequence[Run], low: int, high: int) -> KeyRange:
    stretches = []
    for run in runs:
        if low <= run.last and int(run.samples[0]) < high:
            start = max(int(run.samples.searchsorted(np.uint64(low), "right")) - 1, 0)
            stop = int(run.samples.searchsorted(np.uint64(high - 1), "right"))
            stretches.append(run.keys.part(start * SAMPLE_EVERY, stop * SAMPLE_EVERY))
    return KeyRange(low, high, stretches)


@kernel
def _drop_repeats(keys: np.ndarray) -> int:
    size = 1
    for i in range(1, len(keys)):
        keys[size] = keys[i]
        size += keys[i] != keys[size - 1]
    return size


def write_run(folder: Path, keys: np.ndarray) -> list[Run]:
    """One run, or none for no keys. The keys are sorted where they lie."""
    if not len(keys):
        return []
    keys.sort()
    keys = keys[: _drop_repeats(keys.view(np.int64))]
    return [Run(store(folder, keys), keys[::SAMPLE_EVERY].copy(), int(keys[-1]))]


def _merge_range(folder: Path, keys: KeyRange) -> list[Run]:
    return write_run(folder, keys.read())


def _splitters(runs: Sequence[Run], size: int) -> np.ndarray:
    """Keys with about `size` keys between each and the next."""
    samples = np.sort(np.concatenate([np.empty(0, np.uint64), *(run.samples for run in runs)]))
    step = max(size // SAMPLE_EVERY, 1)
    return samples[step::step]


def merged(written: Iterable[list[Run]], workshop: Workshop) -> list[Run]:
    """The same keys in runs that follow one another. The given runs are used up."""
    runs = [run for some in written for run in some]
    if all(before.last < int(after.samples[0]) for before, after in pairwise(runs)):
        return runs
    size = min(workshop.step_bytes // 8, len(runs) * _WINDOW)
    bounds = [0, *sorted(set(_splitters(runs, size).tolist()) - {0}), _END]
    ranges = (key_range(runs, low, high) for low, high in pairwise(bounds))
    result = workshop.run("Merging", partial(_merge_range, workshop.folder), ranges, len(bounds) - 1)
    for run in runs:
        run.keys.delete()
    return [run for some in result for run in some]


def keys_of(sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    halves = np.empty((len(sources), 2), "<u4")
    halves[:, 0], halves[:, 1] = targets, sources
    return halves.view(np.uint64).ravel()


def flipped(keys: np.ndarray) -> np.ndarray:
    halves = keys.view("<u4")
    return keys_of(halves[0::2], halves[1::2])


@kernel
def _split_keys(keys: np.ndarray, first: int, offsets: np.ndarray, targets: np.ndarray) -> None:
    for i in range(len(keys)):
        offsets[((keys[i] >> 32) & 0xFFFFFFFF) - first + 1] += 1
        targets[i] = keys[i] & 0xFFFFFFFF
    for i in range(1, len(offsets)):
        offsets[i] += offsets[i - 1]


def lists_in(sources: KeyRange) -> Lists:
    """The lists of a range made by `SortedArcs.between`."""
    keys, first = sources.read(), sources.low >> 32
    lists = Lists(np.zeros((sources.high >> 32) - first + 1, np.int64), np.empty(len(keys), np.uint32))
    _split_keys(keys.view(np.int64), first, *lists)
    return lists


class SortedArcs:
    """A graph's arcs in merged runs. Calling it yields the lists, so it is a ListSource's `runs`."""

    def __init__(self, nodes: int, runs: list[Run]) -> None:
        self.nodes, self.runs = nodes, runs
        self.arcs = sum(run.keys.size for run in runs)
        self._lasts = np.array([run.last for run in runs], np.uint64)

    def between(self, first: int, stop: int) -> KeyRange:
        low, high = first << 32, stop << 32
        start, end = self._lasts.searchsorted(np.array([low, high], np.uint64))
        return key_range(self.runs[start : end + 1], low, high)

    def __call__(self) -> Iterator[Lists]:
        heavy = (_splitters(self.runs, _WINDOW) >> _HALF).tolist()
        bounds = sorted({*heavy, *range(0, self.nodes, _WINDOW), self.nodes})
        return (lists_in(self.between(first, stop)) for first, stop in pairwise(bounds))

    def as_source(self) -> ListSource:
        return ListSource(self.nodes, self)


def sort_keys(nodes: int, batches: Iterable[np.ndarray], workshop: Workshop) -> SortedArcs:
    """For keys that this process makes, so its own threads write the runs."""
    size = max(workshop.step_bytes // 8, 1)
    pieces = (keys[start : start + size] for keys in batches for start in range(0, len(keys), size))
    joined = map(np.concatenate, grouped(pieces, len, size))
    runs = workshop.context.map(partial(write_run, workshop.folder), joined)
    return SortedArcs(nodes, merged(runs, workshop))


def keys_in(source: ListSource, description: str) -> Iterator[np.ndarray]:
    first = 0
    with progress.task(description, source.nodes) as advance:
        for run in source.runs():
            sources = np.arange(first, first + run.size, dtype=np.uint32).repeat(run.degrees)
            yield keys_of(sources, run.targets)
            first += run.size
            advance(run.size)


def _flip_stretches(folder: Path, stretches: list[Stored]) -> list[Run]:
    return write_run(folder, flipped(KeyRange(0, _END, stretches).read()))


def reverse_of(source: ListSource, workshop: Workshop) -> SortedArcs:
    if not isinstance(source.runs, SortedArcs):
        return sort_keys(source.nodes, map(flipped, keys_in(source, "Transposing")), workshop)
    steps = list(
        grouped((run.keys for run in source.runs.runs), lambda keys: keys.size, workshop.step_bytes // 8)
    )
    runs = workshop.run("Transposing", partial(_flip_stretches, workshop.folder), steps, len(steps))
    return SortedArcs(source.nodes, merged(runs, workshop))


def symmetrised(source: ListSource, workshop: Workshop) -> SortedArcs:
    both = (side for keys in keys_in(source, "Adding reverse arcs") for side in (keys, flipped(keys)))
    return sort_keys(source.nodes, both, workshop)


def sorted_lists(
    nodes: int, arcs: Iterable[tuple[np.ndarray, np.ndarray]], context: BuildContext, folder: Path
) -> ListSource:
    """From batches of source and target indexes, in any order and with repeats. It lives in `folder`."""
    return sort_keys(nodes, (keys_of(*batch) for batch in arcs), Workshop(folder, context)).as_source()


def transposed(source: ListSource, context: BuildContext, folder: Path) -> ListSource:
    return reverse_of(source, Workshop(folder, context)).as_source()
