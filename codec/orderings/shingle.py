"""The double shingle order of Chierichetti and others.

A list's shingle is its least entry under a random permutation. Two lists share it with a probability
equal to their Jaccard coefficient, so sorting by one shingle, then by another, brings similar lists together.
"""

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.codec.csr.lists import SENTINEL
from tightgraph.codec.csr.spans import short_runs
from tightgraph.codec.orderings.simple import natural
from tightgraph.codec.orderings.subject import Subject


def by_shingles(subject: Subject) -> np.ndarray:
    subject.context.require_memory(32 * subject.nodes, "sorting by shingles")
    permutations = np.stack([natural(subject)] * 2)
    np.random.default_rng(subject.seed).permuted(permutations, axis=1, out=permutations)
    shingles = np.full((2, subject.nodes), SENTINEL, np.uint32)
    with progress.task("Finding shingles", subject.nodes) as advance:
        for first, run in short_runs(subject.lists, 1 << 20):
            rows = np.flatnonzero(run.degrees)
            for permutation, shingle in zip(permutations, shingles, strict=True):
                shingle[first + rows] = np.minimum.reduceat(permutation[run.targets], run.offsets[rows])
            advance(run.size)
    return np.lexsort(shingles).astype(np.uint32)
