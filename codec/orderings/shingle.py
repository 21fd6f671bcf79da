"""The double shingle order of Chierichetti and others.

A list's shingle is its least entry under a random permutation. Two lists share it with a probability
equal to their Jaccard coefficient, so sorting by one shingle, then by another, brings similar lists together.
"""

import numpy as np

from codec import progress
from codec.lists import SENTINEL
from codec.orderings.problem import Problem
from codec.orderings.simple import natural
from codec.spans import short_runs


def by_shingles(problem: Problem) -> np.ndarray:
    problem.context.require_memory(32 * problem.nodes, "sorting by shingles")
    permutations = np.stack([natural(problem)] * 2)
    np.random.default_rng(problem.seed).permuted(permutations, axis=1, out=permutations)
    shingles = np.full((2, problem.nodes), SENTINEL, np.uint32)
    with progress.task("Finding shingles", problem.nodes) as advance:
        for first, run in short_runs(problem.lists, 1 << 20):
            rows = np.flatnonzero(run.degrees)
            for permutation, shingle in zip(permutations, shingles, strict=True):
                shingle[first + rows] = np.minimum.reduceat(permutation[run.targets], run.offsets[rows])
            advance(run.size)
    return np.lexsort(shingles).astype(np.uint32)
