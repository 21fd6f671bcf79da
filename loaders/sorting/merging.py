"""Merging sorted runs on disk, of arcs or of names, in steps that threads or machines can share out.

A run is cut into blocks, and the first key of each block is kept in memory as a sample. The samples split
the keys into ranges, and each range is gathered from every run and sorted alone.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from tightgraph.loaders.disk.workshop import Workshop

BLOCK_BYTES = 1 << 15
_BLOCKS_A_RUN = 256  # in a range: enough to make each read worth while. Smaller ranges sort faster.


class Run(Protocol):
    @property
    def samples(self) -> np.ndarray: ...

    def blocks(self, start: int, stop: int) -> Any:
        """Where these blocks are stored."""

    def delete(self) -> None: ...


R = TypeVar("R", bound=Run)


class Range(NamedTuple):
    """The keys from `low` to before `high`, where None is no bound, and blocks that hold them all."""

    low: Any
    high: Any
    stretches: list[Any]


def _span(samples: Any, low: Any, high: Any) -> tuple[int, int]:
    start = 0 if low is None else max(bisect_left(samples, low) - 1, 0)
    return start, len(samples) if high is None else bisect_left(samples, high)


class Chain(Generic[R]):
    """Runs that follow one another: every key of one comes before every key of the next."""

    def __init__(self, runs: Iterable[R]) -> None:
        self.runs = list(runs)
        self._firsts = [run.samples[0] for run in self.runs]

    def stretches(self, low: Any, high: Any) -> list[Any]:
        start, stop = _span(self._firsts, low, high)
        return [run.blocks(*_span(run.samples, low, high)) for run in self.runs[start:stop]]


def splitters(runs: Iterable[Run], blocks: int) -> list[Any]:
    """Distinct keys with about so many blocks between each and the next."""
    samples = [run.samples for run in runs]
    return sorted(set(np.sort(np.concatenate(samples))[blocks::blocks].tolist())) if samples else []


def _merge_once(
    chains: list[Chain[R]], merge: Callable[[Range], list[R]], workshop: Workshop, description: str
) -> Chain[R]:
    if len(chains) == 1:
        return chains[0]
    runs = [run for chain in chains for run in chain.runs]
    share = workshop.share_of(BLOCK_BYTES * sum(len(run.samples) for run in runs))
    bounds = [None, *splitters(runs, min(-(-share // BLOCK_BYTES), _BLOCKS_A_RUN * len(chains))), None]

    def ranges() -> Iterator[Range]:
        for low, high in pairwise(bounds):
            yield Range(low, high, [stretch for chain in chains for stretch in chain.stretches(low, high)])

    written = list(workshop.each(description, merge, ranges(), len(bounds) - 1))
    for run in runs:
        run.delete()
    return Chain(run for some in written for run in some)


def merged(
    written: Iterable[list[R]], merge: Callable[[Path, Range], list[R]], workshop: Workshop, description: str
) -> Chain[R]:
    """One chain from many, which are used up. `merge` writes a range as a run, or as none if it is empty."""
    chains = [Chain(runs) for runs in written if runs]
    # A range reads a spare block from each chain, so very many chains are merged in rounds.
    most = max(workshop.step_bytes // BLOCK_BYTES // 2, 4)
    step = partial(merge, workshop.folder)
    while len(chains) > 1:
        groups = [chains[start : start + most] for start in range(0, len(chains), most)]
        chains = [_merge_once(group, step, workshop, description) for group in groups]
    return chains[0] if chains else Chain([])
