"""`Graph`, whose methods are the queries of the Python interface."""

import os
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from tightgraph.codec.common.context import DEFAULT_MEMORY, BuildContext
from tightgraph.codec.common.errors import BadQuery, DamagedData, MissingExtra, UnknownNode
from tightgraph.codec.querying.decoder import NO_LIMIT
from tightgraph.codec.values.kinds import is_null
from tightgraph.loaders.dictionary.sides import SideName
from tightgraph.loaders.stored.opening import open_stored
from tightgraph.query.access.graph import Access, checked_side, first_step, needed_side
from tightgraph.query.engine.requests import NOTHING, Direction
from tightgraph.query.local import LocalGraph, One, Outcome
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
    MergedNeighbors,
    Neighborhood,
    NeighborLists,
    Neighbors,
    NodePage,
    PageRank,
    Recommendation,
    Run,
    Sample,
    ShortestPath,
    Subgraph,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Node = int | str | np.integer
Words = str | Sequence[str]
Each = ArrayLike | Sequence[ArrayLike]


def _listed(numbers: ArrayLike | None) -> list[Any] | None:
    return None if numbers is None else np.atleast_1d(numbers).tolist()


def _given(**nodes: Any) -> dict[str, Any]:
    return {name: one for name, one in nodes.items() if one is not None}


def _ranked_from(seeds: Any, each: Any, exclude: Any, among: Any) -> dict[str, Any]:
    if each is None and among is None and exclude is NOTHING and seeds is not None:
        return {"seeds": seeds}  # Each argument of nodes costs a small query a tenth of its time.
    return _given(seeds=seeds, each=each, exclude=exclude, among=among)


def _completed(answer: Any, found: Outcome) -> Any:
    """Add a ranking's values and, for `each`, cut its columns into an array for each entry."""
    if not found.facts["each"]:
        return found.with_values(answer)
    rows = [slice(*bounds) for bounds in pairwise(found.result.offsets.tolist())]

    def cut(column: Any) -> Any:
        return [column[row] for row in rows] if isinstance(column, np.ndarray) else column

    answer = answer._make(map(cut, answer))
    answer.values = {name: cut(column) for name, column in found.values().items()}
    answer.incomplete_rows = found.result.incomplete_rows.copy()
    return answer


class Graph(LocalGraph):
    """An open graph, safe to share between threads. Nodes are the ids that its input used.

    Public: `name`, `nodes`, `arcs`, `info` and the query methods. Integer ids come back as an integer
    array (uint32 where they are 0 to n − 1, else int64), and string ids as a StringDType array.
    It is pickled as its path, so processes that are handed it share its pages.

    On a graph with two sides, a direction settles which side an id is on, and otherwise `side` says it.
    Multi-hop queries go back and forth between the sides, and have no budget unless they are given one.

    A name in `values`, `sort`, `where` or `weight` is that of an arc value, or of a score of the neighbour.
    `sort` has one or two names, each of which descends with "-" before it. Each `where` is NAME:LOW..HIGH,
    with either bound or both, or NAME:LABEL, and "!" before it keeps the rest. `filter` holds such conditions
    on the scores of the result's nodes alone, and `among` lists the only nodes that may be returned.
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
        from tightgraph.loaders.stored.transposing import beside_successors  # Queries need no sorting.

        rows, others = map(self.span_of, self.ends("out"))
        name = Access(self).weight(weight).record.name if weight else ""
        of_arcs = beside_successors(self, [self.arc_values[name]] if name in self.arc_values else [])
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
                    values = of_arcs[0]["out"].between(done, done + len(targets))
                entries[done : done + len(targets)] = np.where(is_null(values), 0, values)
            row, done = row + run.size, done + len(run.targets)
        return csr_array((entries[:done], columns[:done], starts[: rows.stop + 1]), (len(rows), len(others)))

    def compute_score(
        self,
        algorithm: Literal["pagerank", "harmonic", "component", "strong_component", "indegree"],
        *,
        weight: str | None = None,
        damping: float | None = None,
        seeds: ArrayLike | None = None,
        side: SideName | None = None,
        personalization: str | None = None,
        registers: int | None = None,
        seed: int | None = None,
        memory: int = DEFAULT_MEMORY,
    ) -> np.ndarray:
        """Compute a score of every node as `--score` would, but write no file.

        "pagerank" picks arcs by the value `weight`, and follows one with the chance `damping`, 0.85 unless
        given. Otherwise it jumps to one of the nodes `seeds`, which on two sides are on `side`, or to a node
        picked by the score `personalization`, or else to any. "harmonic" takes counters of `registers`
        bytes, a power of two from 16, and hashes with `seed`. `memory` is the most bytes to use, and sets
        `registers` if that is not given.

        The result is a float64 or int64 array in index order, so entry i belongs to `ids_of()[i]`. It raises
        UnknownNode for a seed that the graph lacks, and GraphError for a wrong parameter, a negative weight
        or too little memory.

        Example: `graph.ids_of()[graph.compute_score("component") == 0]` is the largest component.
        """
        from tightgraph.loaders.building.computing import compute_score  # Queries need none of this.
        from tightgraph.loaders.building.definitions import definition_of

        walk = _given(weight=weight, damping=damping, seeds=seeds, personalization=personalization)
        definition, is_seed = definition_of(algorithm, walk | _given(registers=registers, seed=seed)), None
        if seeds is not None:
            is_seed = np.zeros(self.nodes)
            is_seed[self.indexes_of(seeds, side=side)] = 1
            if not is_seed.any():
                raise BadQuery("seeds: give at least one node")
        scores = compute_score(self, definition, BuildContext(memory), seeds=is_seed).scores
        return scores.astype(np.float64 if scores.dtype.kind == "f" else np.int64, copy=False)

    def neighbors(
        self,
        node: Node,
        direction: Direction = "out",
        *,
        values: Words = (),
        sort: Words | None = None,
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
        sort: Words | None = None,
        where: Words = (),
        prefix: str | None = None,
        offset: int = 0,
        limit: int | None = None,
    ) -> NeighborLists:
        """Return the list of each of many nodes, as `neighbors` does."""
        return self._lists_with_values(nodes, direction, values, sort, where, prefix, offset, limit)

    def merged_neighbors(
        self,
        nodes: ArrayLike,
        direction: Direction = "out",
        *,
        values: Words = (),
        sort: Words | None = None,
        where: Words = (),
        prefix: str | None = None,
        offset: int = 0,
        limit: int | None = None,
    ) -> MergedNeighbors:
        """Return one page of all these nodes' lists together, such as a feed.

        The parameters are those of `neighbors`, but `sort`, `offset` and `limit` apply to the whole. A node
        that is given twice counts once. It raises UnknownNode for a node that the graph lacks.

        Example: `graph.merged_neighbors(friends, sort="-time", values="time", limit=50)`.
        """
        options = values, sort, where, prefix, offset, limit
        found, (asked, listed) = self._run_lists(nodes, direction, *options, True), self.ends(direction)
        entries, via = found.result.entries.astype(np.uint32), found.result.via.astype(np.uint32)
        return MergedNeighbors(
            self._ids(entries, listed), self._ids(via, asked), found.values(), found.result.matched
        )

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
        sort: Words | None = None,
        filter: Words = (),
        among: ArrayLike | None = None,
        offset: int = 0,
        limit: int | None = 100,
        side: SideName | None = None,
    ) -> NodePage:
        """Return the nodes whose ids start so and that pass the filters, in the order of ids or of scores."""
        options = {"prefix": prefix, "values": values, "sort": sort, "filter": filter, "side": side}
        limit = self.nodes if limit is None else limit
        found = self._run(NODES, _given(among=among), offset=offset, limit=limit, **options)
        indexes = found.result.indexes.copy()
        return NodePage(self._ids(indexes, side), found.values(), found.result.count, self._sides(indexes))

    def common(
        self,
        node: Node,
        candidates: ArrayLike,
        *,
        direction: Direction | None = None,
        values: Words = (),
        arcs: bool = False,
        degrees: bool = False,
        side: SideName | None = None,
        budget: int | None = None,
    ) -> Common:
        """Return the neighbours that `node` shares with each candidate, and the usual scores of that.

        `values`, `arcs` and `degrees` add the candidates' scores, the arcs each way, and their degrees.
        """
        found = self._run(
            COMMON,
            {"node": One(node), "candidates": candidates},
            values=values,
            arcs=bool(arcs),
            degrees=bool(degrees),
            direction=direction,
            side=side,
            budget=budget,
        )
        result = found.result
        columns = result.counts, result.jaccard, result.adamic_adar, result.offsets
        counts, jaccard, adamic_adar, offsets = map(np.ndarray.copy, columns)
        shared = self._ids(result.shared.astype(np.uint32), found.facts["common_side"])
        answer = Common(counts, jaccard, adamic_adar, offsets, shared, bool(result.budget.is_complete))
        for name in ("arc_to", "arc_from") if found.facts["arcs"] else ():
            setattr(answer, name, getattr(result, name) > 0)
            setattr(answer, f"{name}_values", found.values(f"{name}_values"))
        for name in filter(found.facts.get, ("out_degrees", "in_degrees")):
            setattr(answer, name, getattr(result, name).copy())
        return found.with_values(answer)

    def neighborhood(
        self,
        node: Node,
        hops: int = 2,
        *,
        direction: Direction | None = None,
        filter: Words = (),
        among: ArrayLike | None = None,
        values: Words = (),
        side: SideName | None = None,
        among_side: SideName | None = None,
        budget: int | None = None,
    ) -> Neighborhood:
        """The nodes within `hops` of `node`, by distance and then by index."""
        found = self._run(
            NEIGHBORHOOD,
            _given(nodes=One(node), among=among),
            hops=hops,
            direction=direction,
            filter=filter,
            values=values,
            side=side,
            among_side=among_side,
            budget=budget,
        )
        nodes, distances = found.result.nodes.astype(np.uint32), found.result.distances.astype(np.uint32)
        is_complete = bool(found.result.budget.is_complete)
        return found.with_values(Neighborhood(self._ids(nodes), distances, is_complete, self._sides(nodes)))

    def path(
        self,
        source: Node,
        target: Node,
        *,
        max_hops: int = NO_LIMIT,
        values: Words = (),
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
            values=values,
            direction=direction,
            side=side,
            target_side=target_side,
            budget=budget,
        )
        nodes, is_complete = found.result.paths.astype(np.uint32), bool(found.result.budget.is_complete)
        ids = self._ids(nodes) if len(nodes) else None
        return found.with_values(ShortestPath(ids, is_complete, self._sides(nodes)))

    def pagerank(
        self,
        seeds: ArrayLike | None = None,
        k: int = 10,
        *,
        each: Each | None = None,
        alpha: float = 0.85,
        epsilon: float = 1e-6,
        direction: Literal[Direction, "both"] | None = None,
        seed_weights: ArrayLike | None = None,
        weight: str | None = None,
        where: Words = (),
        filter: Words = (),
        among: ArrayLike | None = None,
        values: Words = (),
        exclude: ArrayLike = (),
        exclude_neighbors: bool = False,
        side: SideName | None = None,
        exclude_side: SideName | None = None,
        rank_side: SideName | None = None,
        budget: int | None = None,
    ) -> PageRank:
        """The top `k` nodes by PageRank personalised on one seed or many, or on each entry of `each`."""
        found = self._run(
            PAGERANK,
            _ranked_from(seeds, each, exclude, among),
            k=k,
            alpha=alpha,
            epsilon=epsilon,
            direction=direction,
            seed_weights=_listed(seed_weights),
            weight=weight,
            where=where,
            filter=filter,
            values=values,
            exclude_neighbors=bool(exclude_neighbors),
            side=side,
            exclude_side=exclude_side,
            rank_side=rank_side,
            budget=budget,
        )
        result, nodes = found.result, found.result.nodes.copy()
        ids, is_complete = self._ids(nodes, rank_side), bool(result.budget.is_complete)
        answer = PageRank(ids, result.scores.copy(), result.error_bound, is_complete, self._sides(nodes))
        return answer if each is None and values is NOTHING else _completed(answer, found)

    def recommend(
        self,
        seeds: ArrayLike | None = None,
        k: int = 10,
        *,
        each: Each | None = None,
        steps: Sequence[Direction] | None = None,
        score: Literal["paths", "walk"] = "paths",
        seed_weights: ArrayLike | None = None,
        weight: str | None = None,
        where: Words = (),
        filter: Words = (),
        among: ArrayLike | None = None,
        values: Words = (),
        exclude: ArrayLike = (),
        exclude_neighbors: bool = False,
        min_score: float | None = None,
        fanout: int | None = None,
        seed: int | None = None,
        side: SideName | None = None,
        budget: int | None = None,
    ) -> Recommendation:
        """The top `k` nodes by the walks that lead to them from the seeds, which are themselves left out.

        `each`, in place of `seeds`, gives a ranking for each of its entries: a node, or a list of seeds.
        """
        found = self._run(
            RECOMMEND,
            _ranked_from(seeds, each, exclude, among),
            k=k,
            steps=steps,
            score=score,
            seed_weights=_listed(seed_weights),
            weight=weight,
            where=where,
            filter=filter,
            values=values,
            exclude_neighbors=bool(exclude_neighbors),
            min_score=min_score,
            fanout=fanout,
            seed=seed,
            side=side,
            budget=budget,
        )
        result, end_side = found.result, found.facts["side"]
        ids, is_complete = self._ids(result.nodes.copy(), end_side), bool(result.budget.is_complete)
        answer = Recommendation(ids, result.scores.copy(), bool(result.is_exact), is_complete, end_side)
        return answer if each is None and values is NOTHING else _completed(answer, found)

    def sample(
        self,
        nodes: ArrayLike,
        fanout: int | Sequence[int],
        *,
        seed: int | None = None,
        direction: Direction | None = None,
        weight: str | None = None,
        where: Words = (),
        values: Words = (),
        side: SideName | None = None,
        budget: int | None = None,
    ) -> Sample:
        """Random arcs around one root or many: at most fanout[i] of each node at hop i + 1, or all for −1."""
        found = self._run_sample(
            nodes, _listed(fanout), seed, direction, weight, where, values, side, budget, False
        )
        result = found.result
        sources, targets, hops = (
            one.astype(np.uint32) for one in (result.sources, result.targets, result.hops)
        )
        arcs = self._ids(sources), self._ids(targets), hops, result.offsets.copy()
        sides = self._sides(sources), self._sides(targets)
        return found.with_values(Sample(*arcs, result.seed, bool(result.budget.is_complete), *sides))

    def sample_subgraph(
        self,
        nodes: ArrayLike,
        fanout: int | Sequence[int],
        *,
        seed: int | None = None,
        direction: Direction | None = None,
        weight: str | None = None,
        where: Words = (),
        values: Words = (),
        side: SideName | None = None,
        budget: int | None = None,
    ) -> Subgraph:
        """Return one sample around all these nodes, numbered from 0 with the seeds first.

        The parameters are those of `sample`, but each node's list is sampled once for the whole batch. It
        raises UnknownNode for a node that the graph lacks.

        Example: `graph.sample_subgraph(batch, [10, 5], direction="in", values="rating")`.
        """
        found = self._run_sample(
            nodes, _listed(fanout), seed, direction, weight, where, values, side, budget, True
        )
        result, indexes = found.result, found.result.nodes.astype(np.uint32)
        return Subgraph(
            self._ids(indexes),
            result.seeds.copy(),
            result.sources.copy(),
            result.targets.copy(),
            result.hops.astype(np.uint32),
            result.node_counts.copy(),
            result.arc_counts.copy(),
            found.values(),
            found.values("node_values"),
            result.seed,
            bool(result.budget.is_complete),
            self._sides(indexes),
        )

    def _run_sample(self, nodes: Any, *options: Any) -> Outcome:
        names = "fanout", "seed", "direction", "weight", "where", "values", "side", "budget", "subgraph"
        return self._run(SAMPLE, {"nodes": nodes}, **dict(zip(names, options, strict=True)))

    def _run_lists(self, nodes: Any, direction: str, *options: Any) -> Outcome:
        self.decoder(direction)  # which refuses one that the graph does not have
        names = "values", "sort", "where", "prefix", "offset", "limit", "merge"
        operation = SUCCESSORS if direction == "out" else PREDECESSORS
        return self._run(operation, {"nodes": nodes}, **dict(zip(names, options, strict=True)))

    def _lists_with_values(self, nodes: Any, direction: str, *options: Any) -> NeighborLists:
        found = self._run_lists(nodes, direction, *options, False)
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
