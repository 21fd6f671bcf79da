"""The queries of `Graph` that return, filter or sort by arc values and node scores."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.querying.decoder import NO_LIMIT
from tightgraph.codec.ranking.selection import select, values_of_arcs
from tightgraph.codec.ranking.top import top_of_nodes
from tightgraph.codec.values.kinds import NULL, ValueType
from tightgraph.loaders.dictionary.prefixes import all_with_prefix, with_prefix
from tightgraph.loaders.stored.courses import checked_side, needed_side
from tightgraph.loaders.stored.parts import Direction, GraphParts, Node, SideName, paired, require_within
from tightgraph.loaders.stored.wishes import Wishes, fields_of, names_in, order_in, score_of, selection_of

Words = str | Sequence[str]


class Neighbors(NamedTuple):
    nodes: np.ndarray
    values: dict[str, np.ndarray]
    degree: int
    matched: int  # what the filters left, before `offset` and `limit`


class NeighborLists(NamedTuple):
    """CSR: the list of node i, and each of its values, lies at offsets[i]:offsets[i + 1]."""

    offsets: np.ndarray
    nodes: np.ndarray
    values: dict[str, np.ndarray]
    degrees: np.ndarray
    matched: np.ndarray


class Arcs(NamedTuple):
    """An entry for each pair. Where there is no arc, its values are nulls."""

    adjacent: np.ndarray
    values: dict[str, np.ndarray]


class NodePage(NamedTuple):
    nodes: np.ndarray
    values: dict[str, np.ndarray]
    matched: int
    sides: np.ndarray | None  # "source" or "target" for each node, on a graph with two sides


def words(given: Words) -> Sequence[str]:
    return [given] if isinstance(given, str) else given


def natural(kind: ValueType, values: np.ndarray) -> np.ndarray:
    """As numpy would hold them. A null is NaN, NaT or None, and among integers a masked entry."""
    if kind.kind == "label":
        if values.max(initial=-1) >= len(kind.labels):
            raise DamagedData("a stored label is none of its value's labels")
        return np.array([*kind.labels, None], np.dtypes.StringDType(na_object=None))[np.maximum(values, -1)]
    if kind.kind == "integer" and len(values) and values[values.argmin()] == NULL:
        return np.ma.masked_equal(values, NULL, copy=False)
    return values.view({"date": "M8[D]", "time": "M8[us]"}.get(kind.kind, values.dtype))


def page_of_nodes(
    graph: GraphParts, side: str | None, prefix: str, sort: str | None, offset: int, limit: int
) -> tuple[int, np.ndarray]:
    """How many nodes have the prefix, and the indexes of a page of them, by id or by a score."""
    dictionary = graph.dictionary_of(side)
    if not sort:
        return with_prefix(dictionary, prefix, offset, limit)
    name, is_descending = order_in(graph, sort)
    score, count = score_of(graph, name, "sort"), with_prefix(dictionary, prefix, 0, 0)[0]
    if offset >= count or not limit:
        return count, np.empty(0, np.int64)
    best = top_of_nodes(score, all_with_prefix(dictionary, prefix), is_descending, min(offset + limit, count))
    return count, best[offset:].astype(np.int64)


def _check_page(offset: int, limit: int | None) -> None:
    require_within("offset", offset, 0)
    require_within("limit", limit or 0, 0)


class RankedQueries(GraphParts):
    """A name is that of an arc value, or of a score of the neighbour. `sort` descends with "-" before it.

    Each `where` is NAME:LOW..HIGH, with either bound or both, or NAME:LABEL.
    """

    def neighbors(
        self,
        node: Node,
        direction: Direction = "out",
        *,
        values: Words = (),
        sort: str | None = None,
        where: Words = (),
        prefix: str | None = None,
        offset: int = 0,
        limit: int | None = None,
    ) -> Neighbors:
        """A node's list, filtered, sorted and then cut, with values beside it."""
        index = np.array([self._index(node, self.ends(direction)[0])], np.int64)
        found = self._select(
            index, direction, Wishes(words(values), sort, words(where), prefix), offset, limit
        )
        return Neighbors(found.nodes, found.values, int(found.degrees[0]), int(found.matched[0]))

    def neighbors_many(
        self,
        nodes: ArrayLike,
        direction: Direction = "out",
        *,
        values: Words = (),
        sort: str | None = None,
        where: Words = (),
        prefix: str | None = None,
        offset: int = 0,
        limit: int | None = None,
    ) -> NeighborLists:
        """The same for each of many nodes."""
        indexes = self._indexes(nodes, self.ends(direction)[0])
        return self._select(
            indexes, direction, Wishes(words(values), sort, words(where), prefix), offset, limit
        )

    def values_of(self, sources: ArrayLike, targets: ArrayLike, values: Words | None = None) -> Arcs:
        """These values, or all, of the arc from each source to its target. A lone end is paired with all."""
        first, second = self.ends("out")
        fields = fields_of(self, [*self.arc_values] if values is None else words(values), "out")
        pairs = paired(self._indexes(sources, first), self._indexes(targets, second))
        exists, found = values_of_arcs(self.forward, *pairs, fields)
        columns = {
            name: np.full(len(exists), field.type.null, field.type.dtype) for name, field in fields.items()
        }
        for name, column in columns.items():
            column[exists] = found[name]
        return Arcs(exists, {name: natural(fields[name].type, column) for name, column in columns.items()})

    def scores_of(
        self, nodes: ArrayLike, values: Words | None = None, *, side: SideName | None = None
    ) -> dict[str, np.ndarray]:
        """These scores, or all, of each node."""
        indexes = self._indexes(nodes, needed_side(self, side))
        return self._scores(indexes, [*self.node_scores] if values is None else words(values))

    def find_nodes(
        self,
        prefix: str = "",
        *,
        values: Words = (),
        sort: str | None = None,
        offset: int = 0,
        limit: int | None = 100,
        side: SideName | None = None,
    ) -> NodePage:
        """The nodes whose ids start so, in the order of those or of a score: the top nodes of the graph."""
        _check_page(offset, limit)
        limit = self.nodes if limit is None else limit
        count, indexes = page_of_nodes(self, checked_side(self, side), prefix, sort, offset, limit)
        return NodePage(
            self._ids(indexes, side), self._scores(indexes, words(values)), count, self._sides(indexes)
        )

    def _scores(self, indexes: np.ndarray, names: Sequence[str]) -> dict[str, np.ndarray]:
        scores = {name: score_of(self, name, "values") for name in names_in(self, names)}
        return {name: natural(score.type, score.of(indexes)) for name, score in scores.items()}

    def _select(
        self, indexes: np.ndarray, direction: str, wishes: Wishes, offset: int, limit: int | None
    ) -> NeighborLists:
        _check_page(offset, limit)
        decoder, selection = self.decoder(direction), selection_of(self, direction, wishes)
        counts, matched, pages, found = select(decoder, indexes, selection, offset, limit, NO_LIMIT)
        values = {name: natural(field.type, found[name]) for name, field in selection.values.items()}
        return NeighborLists(
            pages.offsets, self._ids(pages.targets, self.ends(direction)[1]), values, counts, matched
        )
