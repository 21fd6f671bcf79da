"""The shape that most codecs share: records end to end, and an Elias-Fano index of where each starts."""

import numpy as np

from tightgraph.codec.bits.elias_fano import EliasFano, encode_elias_fano, estimate_at, prefetch_samples
from tightgraph.codec.common.arrays import Pieces, prefixed
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.pieces import TightSpool, running_sums
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.intrinsics import get, prefetch
from tightgraph.codec.jit.packing import I64, U8

_AHEAD = 4  # nodes between the steps of prefetching


@inline
def prefetch_records(starts: EliasFano, stream: U8, nodes: I64, i: int) -> None:
    """For a batch over a bit stream: a record is some cache misses away, so later nodes each take a step."""
    if i + 2 * _AHEAD < len(nodes):
        prefetch_samples(starts, get(nodes, i + 2 * _AHEAD))
        byte = estimate_at(starts, get(nodes, i + _AHEAD)) >> 3
        prefetch(stream, byte + 48)
        prefetch(stream, byte - 16)
        prefetch(stream, byte - 80)  # What a record refers to is mostly just before it.


class StartIndex:
    """Collects the lengths of records, and encodes their starts followed by the end of the last."""

    def __init__(self, context: BuildContext) -> None:
        self.end = 0
        self._lengths = TightSpool(context)
        self._lengths.append(np.zeros(1, np.int64))

    def extend(self, lengths: np.ndarray) -> None:
        self._lengths.append(lengths)
        self.end += int(lengths.sum(dtype=np.int64))

    def encode(self, name: str = "index") -> Pieces:
        return prefixed(name, encode_elias_fano(running_sums(self._lengths), len(self._lengths), self.end))
