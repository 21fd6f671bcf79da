"""Long arrays that come and go a piece at a time."""

from collections.abc import Iterable, Iterator

import numpy as np

from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import DamagedData


def narrowed(integers: np.ndarray) -> np.ndarray:
    """In the smallest signed type that holds them."""
    low, high = int(integers.min(initial=0)), int(integers.max(initial=0))
    return integers.astype(np.min_scalar_type(min(low, -high - 1)), copy=False)


class Taker:
    """Hands out a stream of int64 in pieces of the sizes that are asked for."""

    def __init__(self, pieces: Iterable[np.ndarray]) -> None:
        self._pieces, self._rest = iter(pieces), np.empty(0, np.int64)

    def take(self, count: int) -> np.ndarray:
        parts = [self._rest]
        while count > len(parts[-1]):
            count -= len(parts[-1])
            if (piece := next(self._pieces, None)) is None:
                raise DamagedData("the lists hold more arcs than there are values")
            parts.append(piece)
        parts[-1], self._rest = parts[-1][:count], parts[-1][count:]
        return np.concatenate(parts)


class TightSpool:
    """A spool of integers that takes little room for small ones, and next to none for long runs of one."""

    def __init__(self, context: BuildContext) -> None:
        self._bytes, self.size = context.spool(np.uint8), 0
        self._pieces: list[list[tuple[np.dtype, int, int]]] = []

    def _keep(self, integers: np.ndarray) -> tuple[np.dtype, int, int]:
        narrow, start = np.ascontiguousarray(narrowed(integers)), len(self._bytes)
        self._bytes.append(narrow.view(np.uint8))
        return narrow.dtype, start, len(self._bytes)

    def append(self, piece: np.ndarray) -> None:
        if len(piece):
            is_last = np.append(piece[1:] != piece[:-1], True)
            if 8 * np.count_nonzero(is_last) < len(piece):
                lasts = np.flatnonzero(is_last)
                self._pieces.append([self._keep(piece[lasts]), self._keep(np.diff(lasts, prepend=-1))])
            else:
                self._pieces.append([self._keep(piece)])
            self.size += len(piece)

    def pieces(self) -> Iterator[np.ndarray]:
        """As they were appended, in int64."""
        for kept in self._pieces:
            values, *counts = (self._bytes.read(start, stop).view(kind) for kind, start, stop in kept)
            yield values.astype(np.int64).repeat(*counts) if counts else values.astype(np.int64)
