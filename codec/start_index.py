"""The shape that most codecs share: records end to end, and an Elias-Fano index of where each starts."""

import numpy as np

from codec.arrays import Pieces, prefixed
from codec.bits.elias_fano import encode_elias_fano
from codec.context import BuildContext, pieces_of


class StartIndex:
    """Collects the lengths of records, and encodes their starts followed by the end of the last."""

    def __init__(self, context: BuildContext) -> None:
        self.end = 0
        self._starts = context.spool(np.int64)
        self._starts.append(np.zeros(1, np.int64))

    def extend(self, lengths: np.ndarray) -> None:
        self._starts.append(self.end + np.cumsum(lengths, dtype=np.int64))
        self.end += int(lengths.sum(dtype=np.int64))

    def encode(self, name: str = "index") -> Pieces:
        return prefixed(name, encode_elias_fano(pieces_of(self._starts), len(self._starts), self.end))
