"""Node orderings, by name: numberings under which a graph compresses better.

An ordering is a function from a `Subject` to the nodes in their new order (uint32). Its module is
imported only when it is run, so that this table needs no numba.
"""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from tightgraph.codec.common.errors import GraphError

if TYPE_CHECKING:
    import numpy as np

    from tightgraph.codec.orderings.subject import Subject


@dataclass(frozen=True)
class Ordering:
    name: str
    module: str
    function: str

    def arrange(self, subject: "Subject") -> "np.ndarray":
        """The original index of the node at each new position."""
        return getattr(import_module(f"tightgraph.codec.orderings.{self.module}"), self.function)(subject)


ORDERINGS = {
    ordering.name: ordering
    for ordering in (
        Ordering("natural", "simple", "natural"),
        Ordering("random", "simple", "shuffled"),
        Ordering("bfs", "bfs", "breadth_first"),
        Ordering("lex", "rows", "lexicographic"),
        Ordering("gray", "rows", "gray"),
        Ordering("host-gray", "hosts", "loose_host_gray"),
        Ordering("host-gray-strict", "hosts", "strict_host_gray"),
        Ordering("shingle", "shingle", "by_shingles"),
        Ordering("similarity", "similarity", "by_similarity"),
        Ordering("llp", "llp", "layered_label_propagation"),
    )
}


def find_ordering(name: str) -> Ordering:
    if name not in ORDERINGS:
        raise GraphError(f"there is no ordering {name!r}; choose from {', '.join(ORDERINGS)}")
    return ORDERINGS[name]
