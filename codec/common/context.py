"""What a build lends to an encoder: cores, a memory budget and room for what exceeds it."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.common.machine import default_memory, usable_cores

T = TypeVar("T")
R = TypeVar("R")

DEFAULT_MEMORY = default_memory()
_BYTES_PER_THREAD = 128 << 20  # a chunk, its encoding and the working arrays between them


class Spool(Protocol):
    """A one-dimensional array that is appended to, then read back, and need not fit in memory."""

    def __len__(self) -> int: ...

    def append(self, piece: np.ndarray) -> None: ...

    def read(self, start: int, stop: int) -> np.ndarray:
        """A writable copy of these entries."""


def pieces_of(spool: Spool, size: int = 1 << 20) -> Iterator[np.ndarray]:
    return (spool.read(start, min(start + size, len(spool))) for start in range(0, len(spool), size))


class MemorySpool:
    def __init__(self, dtype: DTypeLike) -> None:
        self._dtype = np.dtype(dtype)
        self._bytes = bytearray()

    def __len__(self) -> int:
        return len(self._bytes) // self._dtype.itemsize

    def append(self, piece: np.ndarray) -> None:
        self._bytes += np.ascontiguousarray(piece, self._dtype).data

    def read(self, start: int, stop: int) -> np.ndarray:
        return np.frombuffer(self._bytes, self._dtype)[start:stop].copy()


@dataclass(frozen=True)
class BuildContext:
    memory: int = DEFAULT_MEMORY
    threads: int = field(default_factory=usable_cores)
    spool: Callable[[DTypeLike], Spool] = MemorySpool

    @property
    def busy_threads(self) -> int:
        """As many of the threads as the memory can feed."""
        return max(1, min(self.threads, self.memory // (2 * _BYTES_PER_THREAD)))

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """`function` over `items` on all cores, in order, reading only a little ahead."""
        threads = self.busy_threads
        running: deque[Future[R]] = deque()
        with ThreadPoolExecutor(threads) as pool:
            for item in items:
                running.append(pool.submit(function, item))
                if len(running) > threads:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()

    def require_memory(self, needed: int, purpose: str) -> None:
        if needed > self.memory:
            raise GraphError(
                f"{purpose} needs about {needed >> 20:,} MiB of memory and --memory allows "
                f"{self.memory >> 20:,} MiB; give --memory {(needed >> 30) + 1}G or more"
            )
