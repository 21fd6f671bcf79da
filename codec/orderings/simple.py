"""The orderings that do not look at the arcs."""

import numpy as np

from tightgraph.codec.orderings.subject import Subject


def natural(subject: Subject) -> np.ndarray:
    return np.arange(subject.nodes, dtype=np.uint32)


def shuffled(subject: Subject) -> np.ndarray:
    order = natural(subject)
    np.random.default_rng(subject.seed).shuffle(order)
    return order
