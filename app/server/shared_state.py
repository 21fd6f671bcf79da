"""The few numbers that a server's workers must agree on at every request, in memory that they share.

Each graph has a slot, which the roster names. Any worker may raise its cells, atomically or under a lock, and
none ever falls. A slot is cleared only when the leader gives it to a graph.
"""

import os
import time
from collections.abc import Collection
from pathlib import Path

import numpy as np

from tightgraph.loaders.disk.mapping import Mapping

SYNC_BOUNDS = [bound * 10**power for power in range(5, 10) for bound in (1, 2.5, 5)]  # in nanoseconds
(
    SERIAL,  # of the newest file that any worker has served
    VISIBLE,  # the highest position that any worker has answered from, or acknowledged
    SYNCED,  # the position up to which the log on this disk is durable
    CAUGHT_UP,  # on the monotonic clock, the last moment at which a replica had all that the stream had
    COMPACTIONS,  # The leader alone writes these three.
    FAILED_COMPACTIONS,
    COMPACTION_NS,
    SYNC_NS,  # These are added to under the log's lock.
    SYNC_BUCKETS,
) = range(9)
FILE_NAME = "state"

_CELLS, _SLOTS = 32, 1 << 17
_FIRST_SLOT = 64  # Before it come the number of the last slot that was given out, and a cell for each worker.


class SharedState:
    def __init__(self, folder: Path, worker: int) -> None:
        self._descriptor = os.open(folder / FILE_NAME, os.O_CREAT | os.O_RDWR, 0o600)
        mapping = Mapping(self._descriptor, 8 * _CELLS * _SLOTS, is_writable=True)
        self._cells, self._worker = np.asarray(mapping).view(np.int64), worker
        self.slot(_FIRST_SLOT)
        self.announce(0)

    def slot(self, number: int) -> np.ndarray:
        # Touching a page that the file has no room for would kill the process.
        if os.fstat(self._descriptor).st_size < (size := 8 * _CELLS * (number + 1)):
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(self._descriptor, 0, size)
            else:
                os.ftruncate(self._descriptor, 8 * _CELLS * _SLOTS)
        return self._cells[_CELLS * number :][:_CELLS]

    def new_slot(self, taken: Collection[int]) -> int:
        """Give out the slots in turn, so that a slow worker has long let go of one that comes round again."""
        number = max(int(self._cells[0]) + 1, _FIRST_SLOT)
        while number in taken or number == _SLOTS:
            number = number + 1 if number < _SLOTS else _FIRST_SLOT
        self._cells[0], self.slot(number)[:] = number, 0
        return number

    def announce(self, edits: int) -> None:
        """Say that this worker has opened the roster's graphs of so many edits. None waits for a 0."""
        self._cells[1 + self._worker % (_CELLS * _FIRST_SLOT - 1)] = edits

    def is_behind(self, worker: int, edits: int) -> bool:
        return 0 < self._cells[1 + worker % (_CELLS * _FIRST_SLOT - 1)] < edits


def lag_of(cells: np.ndarray) -> float:
    """Return by how many seconds a replica may be behind its stream, which is 0 for a file log."""
    return (time.monotonic_ns() - int(cells[CAUGHT_UP])) / 1e9 if cells[CAUGHT_UP] else 0.0
