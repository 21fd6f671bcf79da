"""The multi-hop queries of `Graph`. They are those of the routes, but have no budget unless given one."""

import secrets
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tightgraph.codec.csr.lists import offsets_of
from tightgraph.codec.querying.decoder import NO_LIMIT
from tightgraph.codec.traversal.budget import Budget
from tightgraph.codec.traversal.overlap import overlaps
from tightgraph.codec.traversal.pagerank import top_ranked
from tightgraph.codec.traversal.paths import shortest_paths
from tightgraph.codec.traversal.sampling import EVERY, samples
from tightgraph.codec.traversal.search import neighborhoods
from tightgraph.codec.traversal.seeds import Exclusion, seed_masses
from tightgraph.codec.traversal.walks import recommend
from tightgraph.loaders.stored.courses import OTHER_SIDE, Course, Recipe, checked_side, checked_weights
from tightgraph.loaders.stored.parts import Direction, GraphParts, Node, SideName, require_within
from tightgraph.loaders.stored.ranked import Words, words
from tightgraph.loaders.stored.wishes import Weighting

_NOBODY = ()


class Common(NamedTuple):
    """An entry for each candidate. Candidate i shares nodes[offsets[i]:offsets[i + 1]]."""

    counts: np.ndarray  # −1, and NaN for the scores, where the budget did not reach
    jaccard: np.ndarray
    adamic_adar: np.ndarray
    offsets: np.ndarray
    nodes: np.ndarray
    complete: bool


class Neighborhood(NamedTuple):
    nodes: np.ndarray
    distances: np.ndarray
    complete: bool
    sides: np.ndarray | None  # "source" or "target" for each node, on a graph with two sides


class ShortestPath(NamedTuple):
    nodes: np.ndarray | None
    complete: bool
    sides: np.ndarray | None


class PageRank(NamedTuple):
    nodes: np.ndarray
    scores: np.ndarray
    error_bound: float
    complete: bool
    sides: np.ndarray | None


class Recommendation(NamedTuple):
    nodes: np.ndarray
    scores: np.ndarray
    exact: bool  # `fanout` left no arc out.
    complete: bool
    side: str | None  # of `nodes`, on a graph with two sides


class Sample(NamedTuple):
    """An entry for each sampled arc. Those of root i lie at offsets[i]:offsets[i + 1]."""

    sources: np.ndarray
    targets: np.ndarray
    hops: np.ndarray
    offsets: np.ndarray
    seed: int
    complete: bool
    source_sides: np.ndarray | None
    target_sides: np.ndarray | None


def _budget(course: Course, arcs: int | None) -> Budget:
    require_within("budget", arcs or 0, 0)
    return course.budget(NO_LIMIT if arcs is None else arcs)


def _or_drawn(seed: int | None) -> int:
    require_within("seed", seed or 0, 0, 2**63 - 1)
    return secrets.randbits(53) if seed is None else seed


class MultiHopQueries(GraphParts):
    """`direction` is "out" unless given. On two sides they go back and forth, starting from `side`."""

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
        course = Course.of(self, direction, side)
        spent, decoder = _budget(course, budget), self.decoder(course.direction)
        index, others = self._index(node, course.side), self._indexes(candidates, course.side)
        found = overlaps(decoder, course.opposite or decoder, spent, index, others)
        counts, (jaccard, adamic_adar) = np.full(len(others), -1), np.full((2, len(others)), np.nan)
        counts[found.reached] = found.shared.degrees
        jaccard[found.reached], adamic_adar[found.reached] = found.jaccard, found.adamic_adar
        return Common(
            counts,
            jaccard,
            adamic_adar,
            offsets_of(np.maximum(counts, 0)),
            self._ids(found.own[found.shared.targets], OTHER_SIDE[course.side]),
            spent.is_complete,
        )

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
        require_within("hops", hops, 0)
        course = Course.of(self, direction, side)
        spent, root = _budget(course, budget), np.array([self._index(node, course.side)], np.int64)
        _, nodes, distances = neighborhoods(course.way().decoder, spent, root, hops)
        return Neighborhood(self._ids(nodes), distances, spent.is_complete, self._sides(nodes))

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
        require_within("max_hops", max_hops, 0)
        course = Course.of(self, direction, side)
        spent, ends = (
            _budget(course, budget),
            ((source, course.side), (target, course.end_side(side, target_side))),
        )
        start, end = (np.array([self._index(*given)], np.int64) for given in ends)
        nodes = shortest_paths(*course.path_ends(), spent, start, end, max_hops).targets
        return ShortestPath(self._ids(nodes) if len(nodes) else None, spent.is_complete, self._sides(nodes))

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
        require_within("k", k, 1)
        require_within("alpha", alpha, 0, 0.99)
        require_within("epsilon", epsilon, 1e-15, 1)
        course = Course.of(self, direction, side)
        spent, indexes = _budget(course, budget), self._indexes(seeds, course.side)
        decoder, weigh = course.way(Weighting(weight, words(where)))
        left_out = self._indexes(exclude, checked_side(self, exclude_side, "exclude_side") or course.side)
        among = self.span_of(rank_side) if checked_side(self, rank_side, "rank_side") else None
        nodes, scores, error_bound = top_ranked(
            *(decoder, spent, indexes, k, float(alpha), epsilon),
            seed_weights=checked_weights(seed_weights, len(indexes), True),
            weigh=weigh,
            exclusion=Exclusion(left_out, exclude_neighbors, among),
        )
        return PageRank(
            self._ids(nodes, rank_side), scores, error_bound, spent.is_complete, self._sides(nodes)
        )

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
        exclude: ArrayLike = _NOBODY,
        exclude_neighbors: bool = False,
        min_score: float | None = None,
        fanout: int | None = None,
        seed: int | None = None,
        side: SideName | None = None,
        budget: int | None = None,
    ) -> Recommendation:
        """The top `k` nodes by the walks that lead to them from the seeds, which are themselves left out."""
        require_within("k", k, 1)
        require_within("fanout", 1 if fanout is None else fanout, 1)
        recipe = Recipe(
            steps, score, Weighting(weight, words(where)), fanout, _or_drawn(seed) if fanout else 0
        )
        course, (walk, _, _, end_side) = recipe.on(self, side)
        spent, indexes = _budget(course, budget), self._indexes(seeds, course.side)
        starts = seed_masses(indexes, checked_weights(seed_weights, len(indexes), walk.is_random))
        left_out = indexes[:0] if exclude is _NOBODY else self._indexes(exclude, end_side)
        nodes, scores, is_exact = recommend(
            walk, spent, starts, k, Exclusion(left_out, exclude_neighbors), min_score
        )
        return Recommendation(self._ids(nodes, end_side), scores, is_exact, spent.is_complete, end_side)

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
        fanouts = np.atleast_1d(fanout).tolist()
        for most in fanouts:
            require_within("a fanout", most, EVERY)
        seed, course = _or_drawn(seed), Course.of(self, direction, side)
        spent, (decoder, weigh) = _budget(course, budget), course.way(Weighting(weight, words(where)))
        roots = self._indexes(nodes, course.side)
        offsets, sources, targets, hops = samples(decoder, spent, roots, fanouts, seed, weigh)
        sides = self._sides(sources), self._sides(targets)
        return Sample(self._ids(sources), self._ids(targets), hops, offsets, seed, spent.is_complete, *sides)
