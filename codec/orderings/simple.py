"""The orderings that do not look at the arcs."""

import numpy as np

from codec.orderings.problem import Problem


def natural(problem: Problem) -> np.ndarray:
    return np.arange(problem.nodes, dtype=np.uint32)


def shuffled(problem: Problem) -> np.ndarray:
    order = natural(problem)
    np.random.default_rng(problem.seed).shuffle(order)
    return order
