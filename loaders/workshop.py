"""Where a build works: a temporary folder, and the threads or machines that share it.

Each step of a build is a function from files to new files, so a step that is lost can simply run again.
"""

import fcntl
import os
import shutil
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from codec import progress
from codec.chunks import ListSource
from codec.context import BuildContext
from codec.errors import GraphError
from loaders.tg import Encoding

T = TypeVar("T")
R = TypeVar("R")

_PREFIX = ".tightgraph-build-"


class Stored(NamedTuple):
    """An array in a file of the build's folder."""

    path: Path
    dtype: np.dtype
    size: int
    start: int = 0

    def part(self, start: int, stop: int) -> "Stored":
        return self._replace(start=self.start + start, size=min(stop, self.size) - start)

    def read(self, into: np.ndarray | None = None) -> np.ndarray:
        array = np.empty(self.size, self.dtype) if into is None else into
        with self.path.open("rb") as file:
            file.seek(self.start * self.dtype.itemsize)
            if file.readinto(array.data) != array.nbytes:
                raise GraphError(f"the temporary file {self.path} was cut short during the build")
        return array

    def extended(self, array: np.ndarray) -> "Stored":
        with self.path.open("ab") as file:
            file.write(np.ascontiguousarray(array, self.dtype).data)
        return self._replace(size=self.size + len(array))

    def delete(self) -> None:
        self.path.unlink(missing_ok=True)


def store(folder: Path, array: np.ndarray) -> Stored:
    return Stored(folder / uuid.uuid4().hex, array.dtype, 0).extended(array)


def grouped(items: Iterable[T], weight: Callable[[T], int], limit: int) -> Iterator[list[T]]:
    """Consecutive items in groups that weigh `limit` at most, or else hold one item."""
    group: list[T] = []
    total = 0
    for item in items:
        if group and total + weight(item) > limit:
            yield group
            group, total = [], 0
        group.append(item)
        total += weight(item)
    if group:
        yield group


class Workshop:
    """Runs a build's steps on this machine's cores."""

    is_remote = False

    def __init__(self, folder: Path, context: BuildContext) -> None:
        self.folder, self.context = folder, context

    @property
    def step_bytes(self) -> int:
        """How much one step may load. It needs a few times that to work in, and several run at once."""
        return min(self.context.memory // (4 * (min(self.context.threads, 16) + 1)), 256 << 20)

    def map(self, step: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """In order. For a cluster's sake, steps and items can be pickled, and are small."""
        return self.context.map(step, items)

    def encoding(self, source: ListSource, description: str) -> Encoding:
        return Encoding(source, description)

    def run(self, description: str, step: Callable[[T], R], items: Iterable[T], count: int) -> list[R]:
        results = []
        with progress.task(description, count, "steps") as advance:
            for result in self.map(step, items):
                results.append(result)
                advance(1)
        return results


def _clear_abandoned(parent: Path) -> None:
    """Remove what killed builds left. A live build holds the lock in its folder."""
    for folder in parent.glob(_PREFIX + "*"):
        with suppress(OSError), (folder / "lock").open("r+b") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            shutil.rmtree(folder)


@contextmanager
def build_folder(parent: Path) -> Iterator[Path]:
    """A temporary folder. Beside the output there is a real disk, which /tmp often is not."""
    _clear_abandoned(parent)
    folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent.absolute()))
    try:
        with (folder / "unheld").open("wb") as lock:
            with suppress(OSError):  # Without locks, nobody takes the folder for abandoned either.
                fcntl.flock(lock, fcntl.LOCK_EX)
                os.rename(folder / "unheld", folder / "lock")
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
