"""Long arrays that come and go a piece at a time."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from tightgraph.codec.common.context import BuildContext, Spool, pieces_of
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


class _Kept(NamedTuple):
    dtype: np.dtype
    start: int  # in bytes
    size: int


class TightSpool:
    """A `Spool` of int64 that takes little room for small integers, and next to none for long runs of one."""

    def __init__(self, context: BuildContext) -> None:
        self._bytes, self._starts = context.spool(np.uint8), [0]
        self._pieces: list[tuple[_Kept, _Kept | None]] = []  # values, and the lengths of their runs

    def __len__(self) -> int:
        return self._starts[-1]

    def _keep(self, integers: np.ndarray) -> _Kept:
        narrow, start = np.ascontiguousarray(narrowed(integers)), len(self._bytes)
        self._bytes.append(narrow.view(np.uint8))
        return _Kept(narrow.dtype, start, len(narrow))

    def _load(self, kept: _Kept, start: int, stop: int) -> np.ndarray:
        first, last = (kept.start + end * kept.dtype.itemsize for end in (start, stop))
        return self._bytes.read(first, last).view(kept.dtype).astype(np.int64, copy=False)

    def append(self, piece: np.ndarray) -> None:
        if not len(piece):
            return
        is_last = np.append(piece[1:] != piece[:-1], True)
        if 8 * np.count_nonzero(is_last) < len(piece):
            lasts = np.flatnonzero(is_last)
            self._pieces.append((self._keep(piece[lasts]), self._keep(np.diff(lasts, prepend=-1))))
        else:
            self._pieces.append((self._keep(piece), None))
        self._starts.append(len(self) + len(piece))

    def _part(self, piece: int, start: int, stop: int) -> np.ndarray:
        values, lengths = self._pieces[piece]
        first, end = self._starts[piece : piece + 2]
        start, stop = max(start, first) - first, min(stop, end) - first
        if lengths is None:
            return self._load(values, start, stop)
        ends = self._load(lengths, 0, lengths.size).cumsum().clip(start, stop)
        return self._load(values, 0, values.size).repeat(np.diff(ends, prepend=start))

    def read(self, start: int, stop: int) -> np.ndarray:
        pieces = range(bisect_right(self._starts, start) - 1, bisect_left(self._starts, min(stop, len(self))))
        parts = [self._part(piece, start, stop) for piece in pieces]
        return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, np.int64), *parts])


def running_sums(spool: Spool, size: int = 1 << 20) -> Iterator[np.ndarray]:
    end = 0
    for piece in pieces_of(spool, size):
        piece[0] += end
        end = int(piece.cumsum(out=piece)[-1])
        yield piece
