"""The multi-hop queries that rank nodes from seeds. A GET has one `node` where a POST has a batch."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tightgraph.app.server.queries.answer import Answer, Limits
from tightgraph.app.server.queries.columns import Column, Ids, Scores
from tightgraph.app.server.queries.ids import Nodes
from tightgraph.app.server.queries.runs import Run, Terms
from tightgraph.codec.traversal import walks
from tightgraph.codec.traversal.pagerank import top_ranked
from tightgraph.codec.traversal.seeds import Exclusion, Masses, seed_masses
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.stored.courses import Recipe, checked_side, checked_weights
from tightgraph.loaders.stored.graph import Graph
from tightgraph.loaders.stored.wishes import Weighting

_EXACT_IN_A_DOUBLE = 2**53


class Seeds(NamedTuple):
    """Where the walks start, and what the ranking leaves out."""

    nodes: str | Nodes
    weights: Sequence[float] | None = None
    exclude: Nodes = ()
    exclude_neighbors: bool = False


class PageRankTerms(NamedTuple):
    k: int
    alpha: float
    epsilon: float
    weighting: Weighting
    exclude_side: str | None
    rank_side: str | None


def _masses(run: Run, seeds: Seeds, are_chances: bool) -> Masses:
    indexes = run.one("node", seeds.nodes) if isinstance(seeds.nodes, str) else run.seeds(seeds.nodes)
    weights, is_known = checked_weights(seeds.weights, len(indexes), are_chances), indexes != UNKNOWN
    return seed_masses(indexes[is_known], None if weights is None else weights[is_known])


def _exclusion(run: Run, seeds: Seeds, side: str | None) -> Exclusion:
    nodes = seeds.exclude
    if not len(nodes):
        return Exclusion(np.empty(0, np.int64), seeds.exclude_neighbors)
    has_integers = run.terms.by == "index" or run.graph.dictionary_of(side).node_type == "integer"
    if isinstance(seeds.nodes, str) and has_integers:  # In a GET commas part integers. A name may hold one.
        nodes = [node for text in nodes for node in str(text).split(",") if node]
    indexes = run.many(nodes, side)
    return Exclusion(indexes[indexes != UNKNOWN], seeds.exclude_neighbors)


def pagerank(graph: Graph, limits: Limits, terms: Terms, seeds: Seeds, asked: PageRankTerms) -> Answer:
    run = Run(graph, limits, terms)
    decoder, weigh = run.course.way(asked.weighting)
    among = graph.span_of(asked.rank_side) if checked_side(graph, asked.rank_side, "rank_side") else None
    starts = _masses(run, seeds, True)
    exclusion = _exclusion(
        run, seeds, checked_side(graph, asked.exclude_side, "exclude_side") or run.course.side
    )
    nodes, scores, error_bound = top_ranked(
        *(decoder, run.budget, starts.nodes, asked.k, asked.alpha, asked.epsilon),
        seed_weights=None if seeds.weights is None else starts.amounts,
        weigh=weigh,
        exclusion=exclusion._replace(among=among),
    )
    columns: dict[str, Column] = {"nodes": Ids(run.ids(nodes, asked.rank_side)), "scores": Scores(scores)}
    columns |= run.sides("sides", nodes)
    return run.answer(columns, alpha=asked.alpha, epsilon=asked.epsilon, error_bound=error_bound)


def _as_counts(scores: np.ndarray) -> Column:
    """In JSON, a number of walks is written without a point. The scores descend."""
    if not len(scores) or max(scores[0], -scores[-1]) <= _EXACT_IN_A_DOUBLE:
        counts = scores.astype(np.int64)
        if not np.count_nonzero(counts != scores):
            return Ids(counts)
    return Scores(scores)


def recommend(
    graph: Graph, limits: Limits, terms: Terms, seeds: Seeds, recipe: Recipe, k: int, min_score: float | None
) -> Answer:
    course, (walk, directions, _, end_side) = recipe.on(graph, terms.side)
    run = Run(graph, limits, terms, course)
    starts = _masses(run, seeds, walk.is_random)
    course.require_start(starts.nodes)
    found = walks.recommend(walk, run.budget, starts, k, _exclusion(run, seeds, end_side), min_score)
    run.heading = {"steps": directions, "score": recipe.score}
    fields: dict[str, Any] = {"seed_side": course.side, "side": end_side} if course.side else {}
    if recipe.fanout is not None:
        fields["seed"] = recipe.seed
    scores = Scores(found.scores) if terms.as_arrow or walk.is_random else _as_counts(found.scores)
    columns = {"nodes": Ids(run.ids(found.nodes, end_side)), "scores": scores}
    return run.answer(columns, **fields, exact=found.is_exact)
