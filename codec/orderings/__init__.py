"""Node orderings, by name: numberings under which a graph compresses better.

An ordering is a function from a `Subject` to the nodes in their new order (uint32). Its module is
imported only when it is run, so that this table needs no numba.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from tightgraph.codec.common.errors import GraphError

if TYPE_CHECKING:
    import numpy as np

    from tightgraph.codec.orderings.subject import Subject


class Parameter(NamedTuple):
    kind: type[int] | type[float]
    least: int
    most: int

    def read(self, text: str) -> float | None:
        with suppress(ValueError):
            return value if self.least <= (value := self.kind(text)) <= self.most else None
        return None


@dataclass(frozen=True)
class Ordering:
    name: str
    module: str
    function: str
    parameters: Mapping[str, Parameter] = field(default_factory=dict)  # keywords of the function
    given: Mapping[str, float] = field(default_factory=dict)

    def arrange(self, subject: "Subject") -> "np.ndarray":
        """The original index of the node at each new position."""
        module = import_module(f"tightgraph.codec.orderings.{self.module}")
        return getattr(module, self.function)(subject, **self.given)


_CLUSTERS = {"clusters": Parameter(int, 1, 2**31 - 1)}

ORDERINGS = {
    ordering.name: ordering
    for ordering in (
        Ordering("natural", "simple", "natural"),
        Ordering("random", "simple", "shuffled"),
        Ordering("bfs", "bfs", "breadth_first"),
        Ordering("lex", "rows", "lexicographic"),
        Ordering("gray", "rows", "gray"),
        Ordering("host-gray", "hosts", "loose_host_gray", _CLUSTERS),
        Ordering("host-gray-strict", "hosts", "strict_host_gray", _CLUSTERS),
        Ordering("shingle", "shingle", "by_shingles"),
        Ordering("similarity", "similarity", "by_similarity"),
        Ordering("llp", "llp", "layered_label_propagation"),
        Ordering("llp-fast", "llp", "in_few_layers"),
        Ordering("llp-published", "llp", "as_published", {"layers": Parameter(int, 1, 10_000)}),
        Ordering("apm", "llp", "by_one_clustering", {"gamma": Parameter(float, 0, 1)}),
    )
}

AUTO = "auto"  # no ordering itself: a build tries one, and keeps it if the file gets smaller
LLP_ARCS = 20_000_000  # Beyond this llp takes minutes, and gains a few percent on llp-fast.


def auto_candidates(arcs: int) -> tuple[str, ...]:
    """Return the orderings from which `auto` takes the first that fits, from the best to the leanest."""
    return ("llp",) * (arcs <= LLP_ARCS) + ("llp-fast", "bfs", "shingle")


def find_ordering(name: str) -> Ordering:
    """By its name, which parameters may follow: `host-gray:clusters=4096`."""
    plain, *settings = name.split(":")
    if plain == AUTO:
        raise GraphError(f"--order {AUTO} takes no parameters")
    if plain not in ORDERINGS:
        raise GraphError(f"there is no ordering {plain!r}; choose from {', '.join(ORDERINGS)} or {AUTO}")
    ordering, given = ORDERINGS[plain], {}
    for key, _, text in (setting.partition("=") for setting in settings):
        if key not in ordering.parameters:
            known = ", ".join(ordering.parameters) or "none"
            raise GraphError(f"the ordering {plain} has no parameter {key!r}; it has: {known}")
        kind, least, most = parameter = ordering.parameters[key]
        if (value := parameter.read(text)) is None:
            wanted = "a whole number" if kind is int else "a number"
            raise GraphError(f"{plain}: {key}={text} is not allowed. Give {wanted} from {least} to {most:,}")
        given[key] = value
    return replace(ordering, name=name, given=given)
