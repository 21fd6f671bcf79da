"""Which nodes get asked about. Neither distribution needs a table, so a graph may be of any size."""

from itertools import count
from math import gcd

import numpy as np

_BLOCK = 1024
_GOLDEN_SECTION = 0.6180339887


def zipf_ranks(rng: np.random.Generator, ranks: int, exponent: float, tries: int) -> np.ndarray:
    """Nearly `tries` ranks k in 1..ranks, with probability proportional to k^−exponent.

    This is Hörmann and Derflinger's rejection-inversion. numpy's own has no bound and needs exponent > 1.
    """
    power = 1 - exponent

    def area(x: np.ndarray | float) -> np.ndarray:
        return np.expm1(power * np.log(x)) / power if power else np.log(x)

    areas = rng.uniform(area(1.5) - 1, area(ranks + 0.5), tries)
    drawn = np.exp(np.log1p(power * areas) / power if power else areas).round().clip(1, ranks)
    return drawn[areas >= area(drawn + 0.5) - drawn**-exponent].astype(np.uint64)


class NodeStream:
    """Node indexes: uniform, or by Zipf's law if there is an exponent."""

    def __init__(self, rng: np.random.Generator, nodes: int, exponent: float | None) -> None:
        self._rng, self._nodes, self._exponent = rng, nodes, exponent
        self._ready = np.empty(0, np.int64)
        # Scatters the popular nodes over the graph, to the same places in every process.
        self._stride = next(step for step in count(int(nodes * _GOLDEN_SECTION)) if gcd(step, nodes) == 1)

    def take(self, size: int) -> np.ndarray:
        while len(self._ready) < size:
            self._ready = np.append(self._ready, self._draw(max(size, _BLOCK)))
        taken, self._ready = self._ready[:size], self._ready[size:]
        return taken

    def _draw(self, size: int) -> np.ndarray:
        if self._exponent is None:
            return self._rng.integers(self._nodes, size=size)
        ranks = zipf_ranks(self._rng, self._nodes, self._exponent, size)
        return (ranks * self._stride % self._nodes).astype(np.int64)
