"""`Graph`, whose methods are the queries of the Python interface."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from tightgraph.codec.common.errors import DamagedData, MissingExtra, UnknownNode
from tightgraph.codec.querying.decoder import NO_LIMIT
from tightgraph.codec.values.kinds import is_null
from tightgraph.loaders.dictionary.sides import SideName
from tightgraph.loaders.stored.opening import open_stored
from tightgraph.query.access.graph import Access, checked_side, first_step, needed_side
from tightgraph.query.engine.requests import Direction
from tightgraph.query.local import LocalGraph, One
from tightgraph.query.operations.adjacent import ADJACENT
from tightgraph.query.operations.common import COMMON
from tightgraph.query.operations.lists import PREDECESSORS, SUCCESSORS
from tightgraph.query.operations.neighborhood import NEIGHBORHOOD
from tightgraph.query.operations.nodes import NODES
from tightgraph.query.operations.pagerank import PAGERANK
from tightgraph.query.operations.path import PATH
from tightgraph.query.operations.recommend import RECOMMEND
from tightgraph.query.operations.sample import SAMPLE
from tightgraph.query.results import (
    Arcs,
    Common,
    Neighborhood,
    NeighborLists,
    Neighbors,
    NodePage,
    PageRank,
    Recommendation,
    Run,
    Sample,
    ShortestPath,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Node = int | str | np.integer
Words = str | Sequence[str]


def _listed(numbers: ArrayLike | None) -> list[Any] | None:
    return None if numbers is None else np.atleast_1d(numbers).tolist()


class Graph(LocalGraph):
    """An open graph, safe to share between threads. Nodes are the ids that its input used.

    Public: `name`, `nodes`, `arcs`, `info` and the query methods. Integer ids come back as an integer
    array (uint32 where they are 0 to n − 1, else int64), and string ids as a StringDType array.
    It is pickled as its path, so processes that are handed it share its pages.

    On a graph with two sides, a direction settles which side an id is on, and otherwise `side` says it.
    Multi-hop queries go back and forth between the sides, and have no budget unless they are given one.

    A name in `values`, `sort`, `where` or `weight` is that of an arc value, or of a score of the neighbour.
    `sort` descends with "-" before it. Each `where` is NAME:LOW..HIGH, with either bound or both, or
    NAME:LABEL.
    """

    # Plain lists, degrees and adjacency come straight from a decoder, in less time than a request is checked.

    def successors(self, node: Node) -> np.ndarray:
        """The nodes that `node` links to, in index order."""
        if self._ids_are_indexes and type(node) is int and 0 <= node < self.nodes:
            return self.forward.neighbours(node)
        return self._list("out", node)

    def predecessors(self, node: Node) -> np.ndarray:
        return self._list("in", node)

    def successors_many(self, nodes: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """CSR: the list of nodes[i] is targets[offsets[i]:offsets[i + 1]]."""
        return self._lists("out", nodes)

    def predecessors_many(self, nodes: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        return self._lists("in", nodes)

    def degree(self, node: Node, direction: Direction | None = None, *, side: SideName | None = None) -> int:
        """In the direction "out", unless `direction` or `side` says otherwise."""
        way, asked = first_step(self, direction, side)
        return int(self.decoder(way).degree(self._index(node, asked)))

    def degrees(
        self,
        nodes: ArrayLike | None = None,
        direction: Direction | None = None,
        *,
        side: SideName | None = None,
    ) -> np.ndarray:
        """Of these nodes, or in index order of all on the side that has such lists."""
        way, asked = first_step(self, direction, side)
        return self.decoder(way).degrees(self._all(asked) if nodes is None else self._indexes(nodes, asked))

    def adjacent(self, source: Node, target: Node) -> bool:
        first, second = self.ends("out")
        return bool(self.forward.has_arc(self._index(source, first), self._index(target, second)))

    def adjacent_many(self, sources: ArrayLike, targets: ArrayLike) -> np.ndarray:
        """Whether each source links to its target. A lone source or target is paired with all."""
        return self.values_of(sources, targets, ()).adjacent

    def ids_of(self, indexes: ArrayLike | None = None, *, side: SideName | None = None) -> np.ndarray:
        """The ids of the nodes with these dense indexes, or of all, or of all on one side."""
        span = self.span_of(checked_side(self, side))
        wanted = self._all(side) if indexes is None else np.atleast_1d(indexes)
        if wanted.ndim > 1 or (wanted.size and wanted.dtype.kind not in "iu"):
            raise TypeError("indexes are given as a flat array of integers")
        if len(wrong := wanted[(wanted < span.start) | (wanted >= span.stop)]):
            raise UnknownNode(f"the graph {self.name} has no {side or 'node'} with the index {wrong[0]}")
        return self._ids(wanted.astype(np.uint32), side)

    def indexes_of(self, nodes: ArrayLike, *, side: SideName | None = None) -> np.ndarray:
        """The dense indexes of these nodes. Those of targets come after all the sources'."""
        return self._indexes(nodes, needed_side(self, side))

    def scan(self, direction: Direction = "out", max_arcs: int = 1 << 22) -> Iterator[Run]:
        """Every list in index order, in runs of at most `max_arcs` arcs or else of one list."""
        first, (asked, listed) = 0, self.ends(direction)
        span = self.span_of(asked)
        for run in self.decoder(direction).runs(max_arcs):
            start, stop = max(first, span.start), min(first + run.size, span.stop)
            if start < stop:
                nodes = self._ids(np.arange(start, stop, dtype=np.uint32), asked)
                offsets, targets = run.part(start - first, stop - first) if asked else run
                yield Run(nodes, offsets, self._ids(targets, listed))
            first += run.size

    def to_scipy(self, dtype: DTypeLike = np.float32, *, weight: str | None = None) -> "csr_array":
        """The adjacency matrix, uncompressed, of ones or of a `weight` whose nulls become 0.

        Row and column i are the node `ids_of()[i]`. On two sides, the rows are the sources and the columns
        the targets, as `ids_of(side=...)` gives them.
        """
        try:
            from scipy.sparse import csr_array
        except ImportError:
            raise MissingExtra("to_scipy", "scipy") from None
        rows, others = map(self.span_of, self.ends("out"))
        name = Access(self).weight(weight).record.name if weight else ""
        index_type = np.int32 if max(self.nodes, self.arcs) < 2**31 else np.int64
        entries = np.ones(self.arcs, dtype)
        starts, columns = np.zeros(self.nodes + 1, index_type), np.empty(self.arcs, index_type)
        row = done = 0
        for run in self.forward.runs():
            targets = run.targets - np.uint32(others.start)  # One that is too low wraps round.
            if done + len(targets) > self.arcs or (len(targets) and targets.max() >= len(others)):
                raise DamagedData("the lists hold arcs that the graph does not declare")  # scipy would crash.
            starts[row + 1 : row + 1 + run.size] = done + run.offsets[1:]
            columns[done : done + len(targets)] = targets
            if weight:
                if name in self.node_scores:
                    values = self.node_scores[name].of(run.targets)
                else:
                    values = self.arc_values[name]["out"].between(done, done + len(targets))
                entries[done : done + len(targets)] = np.where(is_null(values), 0, values)
            row, done = row + run.size, done + len(run.targets)
        return csr_array((entries[:done], columns[:done], starts[: rows.stop + 1]), (len(rows), len(others)))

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
        found = self._lists_with_values(One(node), direction, values, sort, where, prefix, offset, limit)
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
        """Return the list of each of many nodes, as `neighbors` does."""
        return self._lists_with_values(nodes, direction, values, sort, where, prefix, offset, limit)

    def values_of(self, sources: ArrayLike, targets: ArrayLike, values: Words | None = None) -> Arcs:
        """These values, or all, of the arc from each source to its target. A lone end is paired with all."""
        names = [*self.arc_values] if values is None else values
        found = self._run(ADJACENT, {"sources": sources, "targets": targets}, values=names)
        return Arcs(found.result.verdicts > 0, found.values())

    def scores_of(
        self, nodes: ArrayLike, values: Words | None = None, *, side: SideName | None = None
    ) -> dict[str, np.ndarray]:
        """These scores, or all, of each node."""
        names = [*self.node_scores] if values is None else values
        return self._run(NODES, {"nodes": nodes}, values=names, side=side).values()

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
        limit = self.nodes if limit is None else limit
        found = self._run(
            NODES, {}, prefix=prefix, values=values, sort=sort, offset=offset, limit=limit, side=side
        )
        indexes = found.result.indexes.copy()
        return NodePage(self._ids(indexes, side), found.values(), found.result.count, self._sides(indexes))

    def common(
        self,
        node: Node,
        candidates: ArrayLike,
        *,
        direction: Direction | None = None,
        side: SideName | None = None,
        budget: int | None = None,
    ) -> Common:
        """The neighbours that `node` shares with each candidate, and the usual scores of that."""
        found = self._run(
            COMMON,
            {"node": One(node), "candidates": candidates},
            direction=direction,
            side=side,
            budget=budget,
        )
        result = found.result
        columns = result.counts, result.jaccard, result.adamic_adar, result.offsets
        counts, jaccard, adamic_adar, offsets = map(np.ndarray.copy, columns)
        shared = self._ids(result.shared.astype(np.uint32), found.facts["common_side"])
        return Common(counts, jaccard, adamic_adar, offsets, shared, bool(result.budget.is_complete))

    def neighborhood(
        self,
        node: Node,
        hops: int = 2,
        *,
        direction: Direction | None = None,
        side: SideName | None = None,
        budget: int | None = None,
    ) -> Neighborhood:
        """The nodes within `hops` of `node`, by distance and then by index."""
        found = self._run(
            NEIGHBORHOOD, {"nodes": One(node)}, hops=hops, direction=direction, side=side, budget=budget
        )
        nodes, distances = found.result.nodes.astype(np.uint32), found.result.distances.astype(np.uint32)
        return Neighborhood(
            self._ids(nodes), distances, bool(found.result.budget.is_complete), self._sides(nodes)
        )

    def path(
        self,
        source: Node,
        target: Node,
        *,
        max_hops: int = NO_LIMIT,
        direction: Direction | None = None,
        side: SideName | None = None,
        target_side: SideName | None = None,
        budget: int | None = None,
    ) -> ShortestPath:
        """A shortest path, with both its ends. If none is found and the answer is complete, there is none."""
        found = self._run(
            PATH,
            {"sources": One(source), "targets": One(target)},
            max_hops=max_hops,
            direction=direction,
            side=side,
            target_side=target_side,
            budget=budget,
        )
        nodes, is_complete = found.result.paths.astype(np.uint32), bool(found.result.budget.is_complete)
        return ShortestPath(self._ids(nodes) if len(nodes) else None, is_complete, self._sides(nodes))

    def pagerank(
        self,
        seeds: ArrayLike,
        k: int = 10,
        *,
        alpha: float = 0.85,
        epsilon: float = 1e-6,
        direction: Literal[Direction, "both"] | None = None,
        seed_weights: ArrayLike | None = None,
        weight: str | None = None,
        where: Words = (),
        exclude: ArrayLike = (),
        exclude_neighbors: bool = False,
        side: SideName | None = None,
        exclude_side: SideName | None = None,
        rank_side: SideName | None = None,
        budget: int | None = None,
    ) -> PageRank:
        """The top `k` nodes by PageRank personalised on one seed or many."""
        found = self._run(
            PAGERANK,
            {"seeds": seeds, "exclude": exclude},
            k=k,
            alpha=alpha,
            epsilon=epsilon,
            direction=direction,
            seed_weights=_listed(seed_weights),
            weight=weight,
            where=where,
            exclude_neighbors=bool(exclude_neighbors),
            side=side,
            exclude_side=exclude_side,
            rank_side=rank_side,
            budget=budget,
        )
        result, nodes = found.result, found.result.nodes.copy()
        ids, is_complete = self._ids(nodes, rank_side), bool(result.budget.is_complete)
        return PageRank(ids, result.scores.copy(), result.error_bound, is_complete, self._sides(nodes))

    def recommend(
        self,
        seeds: ArrayLike,
        k: int = 10,
        *,
        steps: Sequence[Direction] | None = None,
        score: Literal["paths", "walk"] = "paths",
        seed_weights: ArrayLike | None = None,
        weight: str | None = None,
        where: Words = (),
        exclude: ArrayLike = (),
        exclude_neighbors: bool = False,
        min_score: float | None = None,
        fanout: int | None = None,
        seed: int | None = None,
        side: SideName | None = None,
        budget: int | None = None,
    ) -> Recommendation:
        """The top `k` nodes by the walks that lead to them from the seeds, which are themselves left out."""
        found = self._run(
            RECOMMEND,
            {"seeds": seeds, "exclude": exclude},
            k=k,
            steps=steps,
            score=score,
            seed_weights=_listed(seed_weights),
            weight=weight,
            where=where,
            exclude_neighbors=bool(exclude_neighbors),
            min_score=min_score,
            fanout=fanout,
            seed=seed,
            side=side,
            budget=budget,
        )
        result, end_side = found.result, found.facts["side"]
        ids, is_complete = self._ids(result.nodes.copy(), end_side), bool(result.budget.is_complete)
        return Recommendation(ids, result.scores.copy(), bool(result.is_exact), is_complete, end_side)

    def sample(
        self,
        nodes: ArrayLike,
        fanout: int | Sequence[int],
        *,
        seed: int | None = None,
        direction: Direction | None = None,
        weight: str | None = None,
        where: Words = (),
        side: SideName | None = None,
        budget: int | None = None,
    ) -> Sample:
        """Random arcs around one root or many: at most fanout[i] of each node at hop i + 1, or all for −1."""
        found = self._run(
            SAMPLE,
            {"nodes": nodes},
            fanout=_listed(fanout),
            seed=seed,
            direction=direction,
            weight=weight,
            where=where,
            side=side,
            budget=budget,
        )
        result = found.result
        sources, targets, hops = (
            one.astype(np.uint32) for one in (result.sources, result.targets, result.hops)
        )
        arcs = self._ids(sources), self._ids(targets), hops, result.offsets.copy()
        return Sample(
            *arcs, result.seed, bool(result.budget.is_complete), self._sides(sources), self._sides(targets)
        )

    def _lists_with_values(self, nodes: Any, direction: str, *options: Any) -> NeighborLists:
        self.decoder(direction)  # which refuses one that the graph does not have
        named = dict(zip(("values", "sort", "where", "prefix", "offset", "limit"), options, strict=True))
        found = self._run(SUCCESSORS if direction == "out" else PREDECESSORS, {"nodes": nodes}, **named)
        result = found.result
        ids = self._ids(result.entries.astype(np.uint32), self.ends(direction)[1])
        return NeighborLists(
            result.offsets.copy(), ids, found.values(), result.counts.copy(), result.matched.copy()
        )

    def _all(self, side: str | None) -> np.ndarray:
        span = self.span_of(side)
        return np.arange(span.start, span.stop)

    def _list(self, direction: str, node: Node) -> np.ndarray:
        asked, listed = self.ends(direction)
        return self._ids(self.decoder(direction).neighbours(self._index(node, asked)), listed)

    def _lists(self, direction: str, nodes: Any) -> tuple[np.ndarray, np.ndarray]:
        decoder = self.decoder(direction)
        is_batch = type(nodes) is np.ndarray and nodes.dtype == np.int64 and nodes.ndim == 1
        if self._ids_are_indexes and is_batch and nodes.flags.carray:
            try:
                return decoder.lists(nodes)[:]
            except IndexError:
                pass  # The long way names the node.
        asked, listed = self.ends(direction)
        offsets, targets = decoder.lists(self._indexes(nodes, asked))
        return offsets, self._ids(targets, listed)


def open_graph(path: str | os.PathLike[str]) -> Graph:
    """Memory-map a `.tg` file, or a WebGraph graph given by its basename or any one of its files."""
    return Graph(open_stored(Path(path)))
