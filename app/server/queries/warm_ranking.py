"""Trial queries for the kernels of values, order, filters and rankings."""

import numpy as np

from tightgraph.app.server.queries.answer import Limits
from tightgraph.app.server.queries.value_columns import Values
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.querying.decoder import NO_LIMIT, Decoder
from tightgraph.codec.ranking.selection import values_of_arcs
from tightgraph.codec.ranking.top import page_by_score, page_by_values
from tightgraph.codec.traversal.budget import Budget
from tightgraph.codec.traversal.sampling import samples
from tightgraph.codec.traversal.seeds import Exclusion, seed_masses
from tightgraph.codec.traversal.walks import Walk, recommend
from tightgraph.codec.traversal.ways import BothWays, Way
from tightgraph.codec.values.kinds import ValueType
from tightgraph.loaders.dictionary.prefixes import prefix_test
from tightgraph.loaders.stored.graph import Graph

_FAR = 1 << 20


class _Fork:
    """Every node links to the nodes 0 and `far`."""

    nodes, arcs, list_cost = _FAR + 1, 2, Decoder.list_cost

    def __init__(self, far: int) -> None:
        self._list = Lists(np.array([0, 2]), np.array([0, far], np.uint32))

    def lists(self, nodes: np.ndarray, max_arcs: int = NO_LIMIT) -> Lists:
        return self._list.take(np.zeros(len(nodes), np.int64))

    def degrees(self, nodes: np.ndarray) -> np.ndarray:
        return np.full(len(nodes), 2)


def _forks() -> tuple[Decoder, Decoder]:
    """Whose entries lie close together, and far apart."""
    return _Fork(1), _Fork(_FAR)  # type: ignore[return-value]


def walks(graph: Graph) -> None:
    seeds, (near, far) = np.arange(2), _forks()
    for decoder in (near, far):
        recommend(Walk([Way(decoder)], True), Budget(NO_LIMIT), seed_masses(seeds, None), 1, Exclusion())
    BothWays(Way(near), Way(far)).lists(seeds)


def selections(graph: Graph) -> None:
    nodes, (near, _) = np.arange(min(graph.nodes, 1)), _forks()
    for side in graph.ends("out"):
        prefix_test(graph.dictionary_of(side), "1")(np.empty(0, np.uint32))
    offsets = np.array([0, 2])
    page_by_values(np.zeros(2), offsets, True, 0, 1)
    if not (graph.arc_values or graph.node_scores or graph.sides):
        return
    values_of_arcs(near, nodes, nodes, {})
    samples(near, Budget(NO_LIMIT), nodes, [1], 0, lambda _, lists: np.ones(len(lists.targets)))
    labels = Values(ValueType("label", ("",)), np.zeros(1, np.int64), Limits(1, 8))
    labels.json(), labels.arrow()
    for value in graph.arc_values.values():
        value["out"].of_lists(nodes, np.zeros(len(nodes) + 1, np.int64))
    for score in graph.node_scores.values():
        score.of(nodes)
        page_by_score(score, Lists(np.array([0, len(nodes)]), nodes.astype(np.uint32)), True, 0, 1)
