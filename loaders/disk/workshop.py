"""Where a build works: a temporary folder, and the threads or machines that share it.

Each step of a build is a function from files to new files, so a step that is lost can simply run again.
"""

import copy
import errno
import fcntl
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import accumulate, groupby
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from tightgraph.codec.building.encoding import Encoding
from tightgraph.codec.common import progress
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.csr.chunks import ListSource

T = TypeVar("T")
R = TypeVar("R")

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_PREFIX = ".tightgraph-build-"
_DOOMED = ".doomed"
_OVERHEAD = 256 << 20  # Python, the libraries and the compiled kernels
_MOST_STEP_BYTES = 256 << 20
_LEAST_SHARE = 4 << 20


class Stored(NamedTuple):
    """An array in a file of the build's folder."""

    path: Path
    dtype: np.dtype
    size: int
    start: int = 0

    def part(self, start: int, stop: int) -> "Stored":
        return self._replace(start=self.start + start, size=min(stop, self.size) - start)

    def pieces(self, size: int) -> list["Stored"]:
        return [self.part(start, start + size) for start in range(0, self.size, size)]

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


def step_bytes_for(memory: int, threads: int) -> int:
    """How much one step may load. It needs up to four times that to work in, on each of the threads."""
    return min(max(memory - _OVERHEAD, memory // 4) // (4 * threads + 2), _MOST_STEP_BYTES)


class Workshop:
    """Runs a build's steps on this machine's cores."""

    is_remote = False

    def __init__(self, folder: Path, context: BuildContext) -> None:
        self.folder, self.context = folder, context
        self.slots = context.busy_threads  # how many steps run at once
        self.step_bytes = step_bytes_for(context.memory, self.slots)

    @contextmanager
    def scratch(self) -> Iterator["Workshop"]:
        """Yield the same workers with a folder of their own, which is deleted when the block ends."""
        inner = copy.copy(self)
        inner.folder = self.folder / uuid.uuid4().hex
        inner.folder.mkdir()
        try:
            yield inner
        finally:
            _remove(inner.folder)

    def share_of(self, total: int) -> int:
        """The size of a step that divides so many bytes evenly among the slots, within `step_bytes`."""
        rounds = max(-(-total // (self.step_bytes * self.slots)), 1)
        return max(-(-total // (rounds * self.slots)), min(_LEAST_SHARE, self.step_bytes))

    def shares(self, items: Sequence[T], size_of: Callable[[T], int]) -> list[list[T]]:
        """Consecutive items, each of which should be small, in a group for each step."""
        starts = list(accumulate(map(size_of, items), initial=0))
        share = self.share_of(starts[-1])
        groups = groupby(range(len(items)), lambda i: starts[i] // share)
        return [[items[i] for i in group] for _, group in groups]

    def map(self, step: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """In order. For a cluster's sake, steps and items can be pickled, and are small."""
        return self.context.map(step, items)

    def encoding(self, source: ListSource, description: str) -> Encoding:
        return Encoding(source, description)

    def each(self, description: str, step: Callable[[T], R], items: Iterable[T], count: int) -> Iterator[R]:
        """`map` over `count` items, with a progress bar."""
        with progress.task(description, count, "steps") as advance:
            for result in self.map(step, items):
                yield result
                advance(1)

    def run(self, description: str, step: Callable[..., R], items: Sequence[T], *fixed: object) -> list[R]:
        """`step(folder, *fixed, item)` for each item."""
        return list(self.each(description, partial(step, self.folder, *fixed), items, len(items)))


def check_not_full(error: Exception) -> None:
    """Raise an OSError if a library's own error, which has no number, says that the disk is full."""
    for number in NO_ROOM:
        if os.strerror(number) in str(error):
            raise OSError(number, os.strerror(number)) from None


def _remove(folder: Path) -> None:
    """Renaming it first stops steps that are still writing, and lets a later build finish the job."""
    with suppress(OSError):
        folder = folder.rename(folder.with_suffix(folder.suffix + _DOOMED))
    shutil.rmtree(folder, ignore_errors=True)


def _clear_abandoned(parent: Path) -> None:
    """Remove what killed builds left. A live build holds the lock in its folder."""
    for folder in list(parent.glob(_PREFIX + "*")):
        if folder.suffix == _DOOMED:
            shutil.rmtree(folder, ignore_errors=True)
            continue
        with suppress(OSError), (folder / "lock").open("r+b") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            _remove(folder)


@contextmanager
def build_folder(parent: Path) -> Iterator[Path]:
    """A temporary folder. Beside the output there is a real disk, which /tmp often is not."""
    _clear_abandoned(parent)
    folder = parent.resolve() / f"{_PREFIX}{uuid.uuid4().hex}"
    try:
        folder.mkdir()  # By the umask, as the output is, since a cluster's workers may be other users.
        with (folder / "unheld").open("wb") as lock:
            with suppress(OSError):  # Without locks, nobody takes the folder for abandoned either.
                fcntl.flock(lock, fcntl.LOCK_EX)
                os.rename(folder / "unheld", folder / "lock")
            yield folder
    except OSError as error:
        if error.errno not in NO_ROOM:
            raise
        raise GraphError(
            f"there is no room left in {parent.absolute()} ({error.strerror}), and nothing was replaced. "
            "Free some, or write to another disk: temporary files go beside the output"
        ) from None
    finally:
        _remove(folder)
