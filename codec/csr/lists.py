"""Adjacency lists in compressed sparse row (CSR) form, the currency of every layer."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tightgraph.codec.jit import kernel

# Indexes are uint32, and the largest is kept free to end merges on.
MAX_NODES = 2**32 - 2
SENTINEL = 2**32 - 1


class Lists(NamedTuple):
    """List i is targets[offsets[i]:offsets[i + 1]], ascending and without repeats."""

    offsets: np.ndarray  # int64, from 0
    targets: np.ndarray  # uint32

    def __repr__(self) -> str:
        return f"Lists({self.size} lists, {len(self.targets)} arcs)"

    @property
    def size(self) -> int:
        """How many lists there are."""
        return len(self.offsets) - 1

    @property
    def degrees(self) -> np.ndarray:
        return np.diff(self.offsets)

    def part(self, start: int, stop: int) -> "Lists":
        offsets = self.offsets[start : stop + 1]
        return Lists(offsets - offsets[0], self.targets[offsets[0] : offsets[-1]])

    def take(self, rows: np.ndarray, limit: int | None = None) -> "Lists":
        """The given lists, in that order, each cut to its first `limit` entries."""
        degrees = self.degrees[rows]
        offsets = offsets_of(degrees if limit is None else np.minimum(degrees, limit))
        targets = np.empty(offsets[-1], np.uint32)
        _gather(self.targets, self.offsets[rows], offsets, targets)
        return Lists(offsets, targets)


def offsets_of(degrees: np.ndarray) -> np.ndarray:
    offsets = np.zeros(len(degrees) + 1, np.int64)
    np.cumsum(degrees, out=offsets[1:])
    return offsets


def join(parts: Sequence[Lists]) -> Lists:
    if len(parts) == 1:
        return parts[0]
    degrees = np.concatenate([np.empty(0, np.int64), *(part.degrees for part in parts)])
    return Lists(offsets_of(degrees), np.concatenate([np.empty(0, np.uint32), *(p.targets for p in parts)]))


def from_arcs(sources: np.ndarray, targets: np.ndarray, size: int) -> Lists:
    """Lists 0 to size − 1 from arcs in any order, repeats merged."""
    keys = (sources.astype(np.uint64) << np.uint64(32)) | targets.astype(np.uint64)
    keys.sort()
    keys = keys[np.append(True, keys[1:] != keys[:-1])[: len(keys)]]
    degrees = np.bincount((keys >> np.uint64(32)).astype(np.int64), minlength=size)
    return Lists(offsets_of(degrees), keys.astype(np.uint32))


@kernel
def _gather(source: np.ndarray, starts: np.ndarray, offsets: np.ndarray, targets: np.ndarray) -> None:
    for row in range(len(starts)):
        shift = starts[row] - offsets[row]
        for position in range(offsets[row], offsets[row + 1]):
            targets[position] = source[position + shift]
