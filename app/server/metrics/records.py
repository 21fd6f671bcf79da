"""A mapped file of equal records. One process writes it, and it grows only when none is free."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from tightgraph.app.server.metrics.layout import NO_RECORD
from tightgraph.loaders.disk.mapping import Mapping


def read_records(path: Path, cells: int) -> np.ndarray:
    """A copy, by number. Row 0 is blank, and stands for no record."""
    content = bytes(8 * cells)
    with suppress(OSError):
        content += path.read_bytes()
    return np.frombuffer(content, np.int64, len(content) // (8 * cells) * cells).reshape(-1, cells)


class Records:
    def __init__(self, path: Path, cells: int, most: int) -> None:
        self._blank = bytes(8 * cells)
        self._table = np.zeros((0, cells), np.int64)
        self._free: list[int] = []
        self.made = 0
        with suppress(OSError):  # Then there is no room, and nothing is counted.
            self._descriptor = os.open(path, os.O_CREAT | os.O_RDWR, 0o600)
            mapping = Mapping(self._descriptor, most * len(self._blank), is_writable=True)
            self._table = np.asarray(mapping).view(np.int64).reshape(most, cells)
            self.made = min(os.fstat(self._descriptor).st_size // len(self._blank), most)

    def __getitem__(self, number: int) -> np.ndarray:
        return self._table[number - 1]

    @property
    def in_use(self) -> int:
        return self.made - len(self._free)

    def take(self) -> int:
        """The number of a blank record, or NO_RECORD if there is no room."""
        if self._free:
            return self._free.pop()
        with suppress(OSError):
            # Written out: on a full disk, counting in a page that was never written kills the process.
            size = len(self._blank)
            if (
                self.made < len(self._table)
                and os.pwrite(self._descriptor, self._blank, self.made * size) == size
            ):
                self.made += 1
                return self.made
        return NO_RECORD

    def release(self, number: int) -> None:
        if number != NO_RECORD:
            self[number][:] = 0
            self._free.append(number)

    def keep_only(self, numbers: Iterable[int]) -> None:
        for number in set(range(1, self.made + 1)).difference(numbers):
            self.release(number)
