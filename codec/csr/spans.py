"""Cutting items of uneven size into pieces of about the same size, to bound what is held at a time."""

from collections.abc import Iterator

import numpy as np

from tightgraph.codec.csr.chunks import Chunk, ListSource


def spans(offsets: np.ndarray, size: int) -> Iterator[tuple[int, int]]:
    """Ranges of the items that start at `offsets`, each ending with the item that brings it to `size`."""
    start, count = 0, len(offsets) - 1
    while start < count:
        stop = min(int(np.searchsorted(offsets, offsets[start] + size)), count)
        yield start, stop
        start = stop


def short_runs(source: ListSource, size: int) -> Iterator[Chunk]:
    """A source's runs cut to about `size` nodes plus arcs. Unlike chunks, they depend on how it was fed."""
    first = 0
    for run in source.runs():
        for start, stop in spans(run.offsets + np.arange(run.size + 1), size):
            yield Chunk(first + start, run.part(start, stop))
        first += run.size
