"""The multi-hop queries of `Graph`. They are those of the routes, but have no budget unless given one."""

import secrets
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tightgraph.codec.csr.lists import offsets_of
from tightgraph.codec.formats.registry import find_codec
from tightgraph.codec.querying.decoder import NO_LIMIT
from tightgraph.codec.traversal.budget import Budget
from tightgraph.codec.traversal.overlap import overlaps
from tightgraph.codec.traversal.pagerank import top_ranked
from tightgraph.codec.traversal.paths import shortest_paths
from tightgraph.codec.traversal.sampling import EVERY, samples
from tightgraph.codec.traversal.search import neighborhoods
from tightgraph.loaders.stored.parts import Direction, GraphParts, Node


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


class ShortestPath(NamedTuple):
    nodes: np.ndarray | None
    complete: bool


class PageRank(NamedTuple):
    nodes: np.ndarray
    scores: np.ndarray
    error_bound: float
    complete: bool


class Sample(NamedTuple):
    """An entry for each sampled arc. Those of root i lie at offsets[i]:offsets[i + 1]."""

    sources: np.ndarray
    targets: np.ndarray
    hops: np.ndarray
    offsets: np.ndarray
    seed: int
    complete: bool


def _require(name: str, value: float, low: float, high: float = NO_LIMIT) -> None:
    if not low <= value <= high:
        limits = f"{low} or more" if high == NO_LIMIT else f"from {low} to {high}"
        raise ValueError(f"{name} is {limits}, not {value!r}")


class MultiHopQueries(GraphParts):
    def common(
        self, node: Node, candidates: ArrayLike, *, direction: Direction = "out", budget: int | None = None
    ) -> Common:
        """The neighbours that `node` shares with each candidate, and the usual scores of that."""
        spent, decoder, others = self._budget(budget), self.decoder(direction), self._indexes(candidates)
        opposite = self.backward if direction == "out" else self.forward
        found = overlaps(decoder, opposite or decoder, spent, self._index(node), others)
        counts, (jaccard, adamic_adar) = np.full(len(others), -1), np.full((2, len(others)), np.nan)
        counts[found.reached] = found.shared.degrees
        jaccard[found.reached], adamic_adar[found.reached] = found.jaccard, found.adamic_adar
        return Common(
            counts,
            jaccard,
            adamic_adar,
            offsets_of(np.maximum(counts, 0)),
            self._ids(found.own[found.shared.targets]),
            spent.is_complete,
        )

    def neighborhood(
        self, node: Node, hops: int = 2, *, direction: Direction = "out", budget: int | None = None
    ) -> Neighborhood:
        """The nodes within `hops` of `node`, by distance and then by index."""
        _require("hops", hops, 0)
        spent, root = self._budget(budget), np.array([self._index(node)], np.int64)
        _, nodes, distances = neighborhoods(self.decoder(direction), spent, root, hops)
        return Neighborhood(self._ids(nodes), distances, spent.is_complete)

    def path(
        self,
        source: Node,
        target: Node,
        *,
        max_hops: int = NO_LIMIT,
        direction: Direction = "out",
        budget: int | None = None,
    ) -> ShortestPath:
        """A shortest path, with both its ends. If none is found and the answer is complete, there is none."""
        _require("max_hops", max_hops, 0)
        spent, opposite = self._budget(budget), self.backward if direction == "out" else self.forward
        start, end = (np.array([self._index(node)], np.int64) for node in (source, target))
        nodes = shortest_paths(self.decoder(direction), opposite, spent, start, end, max_hops).targets
        return ShortestPath(self._ids(nodes) if len(nodes) else None, spent.is_complete)

    def pagerank(
        self,
        seeds: ArrayLike,
        k: int = 10,
        *,
        alpha: float = 0.85,
        epsilon: float = 1e-6,
        direction: Direction = "out",
        budget: int | None = None,
    ) -> PageRank:
        """The top `k` nodes by PageRank personalised on one seed or many."""
        _require("k", k, 1)
        _require("alpha", alpha, 0, 0.99)
        _require("epsilon", epsilon, 1e-15, 1)
        spent = self._budget(budget)
        ranked = top_ranked(self.decoder(direction), spent, self._indexes(seeds), k, float(alpha), epsilon)
        return PageRank(self._ids(ranked.nodes), ranked.scores, ranked.error_bound, spent.is_complete)

    def sample(
        self,
        nodes: ArrayLike,
        fanout: int | Sequence[int],
        *,
        seed: int | None = None,
        direction: Direction = "out",
        budget: int | None = None,
    ) -> Sample:
        """Random arcs around one root or many: at most fanout[i] of each node at hop i + 1, or all for −1."""
        fanouts = np.atleast_1d(fanout).tolist()
        for most in fanouts:
            _require("a fanout", most, EVERY)
        seed = secrets.randbits(53) if seed is None else seed
        _require("seed", seed, 0)
        spent = self._budget(budget)
        offsets, sources, targets, hops = samples(
            self.decoder(direction), spent, self._indexes(nodes), fanouts, seed
        )
        return Sample(self._ids(sources), self._ids(targets), hops, offsets, seed, spent.is_complete)

    def _budget(self, arcs: int | None) -> Budget:
        arcs = NO_LIMIT if arcs is None else arcs
        _require("budget", arcs, 0)
        return Budget(arcs, find_codec(self.storage.codec).stores_degrees)
