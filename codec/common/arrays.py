"""Named arrays: what an encoder yields and a decoder is opened over."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from tightgraph.codec.common.errors import DamagedData

# Pieces that share a name are joined, in the order yielded, into one array. Names nest with "/".
Pieces = Iterator[tuple[str, np.ndarray]]


class Arrays(dict[str, np.ndarray]):
    """One-dimensional arrays by name. They come from files, so a missing one is damage."""

    def __missing__(self, name: str) -> np.ndarray:
        raise DamagedData(f"the array '{name}' is missing")

    def under(self, prefix: str) -> "Arrays":
        start = prefix + "/"
        return Arrays({name[len(start) :]: array for name, array in self.items() if name.startswith(start)})

    def integers(self, name: str, count: int) -> list[int]:
        """A small int64 array of sizes and settings, as Python integers."""
        if self[name].dtype != np.int64 or len(self[name]) != count:
            raise DamagedData(f"the array '{name}' should hold {count} 64-bit integers")
        return self[name].tolist()

    @property
    def bits(self) -> int:
        return 8 * sum(array.nbytes for array in self.values())


def prefixed(prefix: str, pieces: Iterable[tuple[str, np.ndarray]]) -> Pieces:
    return ((f"{prefix}/{name}", piece) for name, piece in pieces)


def collect(pieces: Iterable[tuple[str, np.ndarray]]) -> Arrays:
    """Join pieces in memory."""
    by_name = defaultdict(list)
    for name, piece in pieces:
        by_name[name].append(piece)
    return Arrays({name: np.concatenate(parts) for name, parts in by_name.items()})


def reblock(pieces: Iterable[np.ndarray], size: int) -> Iterator[np.ndarray]:
    """The same entries in pieces whose lengths, but for the last, are multiples of `size`."""
    rest = None
    for piece in pieces:
        if rest is not None and len(rest):
            piece = np.concatenate((rest, piece))
        whole = len(piece) - len(piece) % size
        if whole:
            yield piece[:whole]
        rest = piece[whole:]
    if rest is not None and len(rest):
        yield rest
