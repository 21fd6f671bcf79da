"""Where the walks of a ranking start, and which nodes it leaves out."""

from typing import NamedTuple

import numpy as np


class Masses(NamedTuple):
    """Distinct nodes, and how much of the walks is at each."""

    nodes: np.ndarray
    amounts: np.ndarray


class Exclusion(NamedTuple):
    """Walks still pass through what is left out."""

    nodes: np.ndarray = np.empty(0, np.int64)
    neighbours: bool = False  # the entries of the seeds' whole lists, in the direction of the first step
    among: range | None = None  # the only indexes to rank


def seed_masses(seeds: np.ndarray, weights: np.ndarray | None) -> Masses:
    """The weights of a repeated seed add up."""
    if len(seeds) == 1:
        return Masses(seeds, np.array((1.0,)) if weights is None else weights)
    nodes, slots = np.unique(seeds, return_inverse=True)
    return Masses(nodes, np.bincount(slots, weights, len(nodes)).astype(np.float64))
