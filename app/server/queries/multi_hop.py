"""Multi-hop queries: from a request's nodes to a traversal, and from its arrays to an answer.

A GET is the traversal's batch of one row, written flat.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import orjson

from tightgraph.app.server.problems import Problem
from tightgraph.app.server.queries.answer import Answer, Limits
from tightgraph.app.server.queries.columns import Column, Counts, Ids, Rows, Scores, write
from tightgraph.app.server.queries.ids import Nodes, dictionary_for, find_node, find_nodes, ids_of
from tightgraph.codec.common.errors import TooManyArcs
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.formats.registry import find_codec
from tightgraph.codec.traversal.budget import Budget
from tightgraph.codec.traversal.overlap import Overlaps, overlaps
from tightgraph.codec.traversal.pagerank import top_ranked
from tightgraph.codec.traversal.paths import shortest_paths
from tightgraph.codec.traversal.sampling import samples
from tightgraph.codec.traversal.search import neighborhoods
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.stored.graph import Graph, paired


class Terms(NamedTuple):
    """What every multi-hop request settles."""

    direction: str
    by: str
    budget: int
    as_arrow: bool = False


class _Run:
    """One query in progress."""

    def __init__(self, graph: Graph, limits: Limits, terms: Terms) -> None:
        self._limits, self._terms = limits, terms
        self._dictionary = dictionary_for(graph, terms.by)
        self.decoder = graph.decoder(terms.direction)
        self.opposite = graph.backward if terms.direction == "out" else graph.forward
        self.budget = Budget(terms.budget, find_codec(graph.storage.codec).stores_degrees)
        self._fields: dict[str, Any] = {}

    def one(self, field: str, node: str) -> np.ndarray:
        """A batch of one node, which must be known, and which the answer repeats."""
        index, as_json = find_node(self._dictionary, node)
        self._fields[field] = orjson.Fragment(as_json)
        return np.array([index], np.int64)

    def many(self, nodes: Nodes) -> np.ndarray:
        return find_nodes(self._dictionary, nodes)

    def ids(self, indexes: np.ndarray) -> np.ndarray | Names:
        if len(indexes) > self._limits.arcs:
            raise TooManyArcs(self._limits.arcs)
        ids = ids_of(self._dictionary, indexes, self._limits)
        if isinstance(ids, Names) or not self._terms.as_arrow:
            return ids
        # An Arrow schema must not depend on what the ids happen to be.
        return ids.astype(np.int64 if self._terms.by == "id" else np.uint32, copy=False)

    def unfinished(self) -> dict[str, Any]:
        """For a batch of searches: which of them an incomplete answer has not done in full."""
        return {} if self.budget.is_complete else {"incomplete_rows": self.budget.unfinished_rows.tolist()}

    def answer(self, columns: dict[str, Column], **fields: Any) -> Answer:
        budget = self.budget
        spent = {"complete": budget.is_complete, "arcs_visited": budget.visited, "budget": budget.arcs}
        fields = self._fields | {"direction": self._terms.direction} | fields | spent
        parts, media_type = write(fields, columns, self._terms.as_arrow)
        return Answer(parts, budget.visited, budget.decode_ns, media_type)


def _overlaps(run: _Run, terms: Terms, node: int, candidates: np.ndarray) -> tuple[Overlaps, str]:
    """And the direction of the degrees that Adamic-Adar took."""
    weighed_by = "in" if terms.direction == "out" and run.opposite else "out"
    return overlaps(run.decoder, run.opposite or run.decoder, run.budget, node, candidates), weighed_by


def common(graph: Graph, limits: Limits, terms: Terms, source: str, target: str, limit: int | None) -> Answer:
    run = _Run(graph, limits, terms)
    found, weighed_by = _overlaps(run, terms, run.one("source", source)[0], run.one("target", target))
    is_answered = found.shared.size
    return run.answer(
        {"common": Ids(run.ids(found.own[found.shared.targets[:limit]]))},
        count=len(found.shared.targets) if is_answered else None,
        jaccard=float(found.jaccard[0]) if is_answered else None,
        adamic_adar=float(found.adamic_adar[0]) if is_answered else None,
        adamic_adar_degree=weighed_by,
    )


def common_with_many(
    graph: Graph, limits: Limits, terms: Terms, node: int | str, candidates: Nodes
) -> Answer:
    run = _Run(graph, limits, terms)
    index, indexes = run.many([node])[0], run.many(candidates)
    rows = np.flatnonzero(indexes != UNKNOWN) if index != UNKNOWN else indexes[:0]
    found, weighed_by = _overlaps(run, terms, index, indexes[rows])
    reached = rows[found.reached]
    counts, (jaccard, adamic_adar) = np.full(len(indexes), -1), np.full((2, len(indexes)), np.nan)
    counts[reached] = found.shared.degrees
    jaccard[reached], adamic_adar[reached] = found.jaccard, found.adamic_adar
    return run.answer(
        {"counts": Counts(counts), "jaccard": Scores(jaccard), "adamic_adar": Scores(adamic_adar)},
        adamic_adar_degree=weighed_by,
        answered=int(rows[counts[rows] < 0].min(initial=len(indexes))),
    )


def neighborhood(
    graph: Graph, limits: Limits, terms: Terms, node: str, hops: int, limit: int | None
) -> Answer:
    run = _Run(graph, limits, terms)
    _, nodes, distances = neighborhoods(run.decoder, run.budget, run.one("node", node), hops)
    columns: dict[str, Column] = {"nodes": Ids(run.ids(nodes[:limit])), "distances": Ids(distances[:limit])}
    return run.answer(columns, hops=hops, count=len(nodes))


def neighborhood_of_many(
    graph: Graph, limits: Limits, terms: Terms, nodes: Nodes, hops: int, limit: int | None
) -> Answer:
    run = _Run(graph, limits, terms)
    roots = run.many(nodes)
    offsets, *entries = neighborhoods(run.decoder, run.budget, roots, hops)
    counts = np.where(roots == UNKNOWN, -1, np.diff(offsets))
    reached, distances = (Lists(offsets, column) for column in entries)
    if limit is not None:
        reached, distances = (lists.take(np.arange(len(roots)), limit) for lists in (reached, distances))
    columns: dict[str, Column] = {
        "counts": Counts(counts),
        "nodes": Rows(counts, reached.offsets, run.ids(reached.targets)),
        "distances": Rows(counts, *distances),
    }
    return run.answer(columns, hops=hops, **run.unfinished())


def path(graph: Graph, limits: Limits, terms: Terms, source: str, target: str, max_hops: int) -> Answer:
    run = _Run(graph, limits, terms)
    pair = run.one("source", source), run.one("target", target)
    nodes = shortest_paths(run.decoder, run.opposite, run.budget, *pair, max_hops).targets
    if not len(nodes):
        return run.answer({}, length=None, path=None)
    return run.answer({"path": Ids(run.ids(nodes))}, length=len(nodes) - 1)


def paths(
    graph: Graph, limits: Limits, terms: Terms, sources: Nodes, targets: Nodes, max_hops: int
) -> Answer:
    run = _Run(graph, limits, terms)
    try:
        starts, ends = paired(run.many(sources), run.many(targets))
    except ValueError as error:
        raise Problem(422, str(error)) from None
    found = shortest_paths(run.decoder, run.opposite, run.budget, starts, ends, max_hops)
    rows = Rows(np.minimum(starts, ends), found.offsets, run.ids(found.targets))
    return run.answer({"lengths": Counts(found.degrees - 1), "paths": rows}, **run.unfinished())


def _ranking(run: _Run, known: np.ndarray, k: int, alpha: float, epsilon: float, **fields: Any) -> Answer:
    nodes, scores, error_bound = top_ranked(run.decoder, run.budget, known, k, alpha, epsilon)
    columns: dict[str, Column] = {"nodes": Ids(run.ids(nodes)), "scores": Scores(scores)}
    return run.answer(columns, **fields, alpha=alpha, epsilon=epsilon, error_bound=error_bound)


def pagerank(
    graph: Graph, limits: Limits, terms: Terms, node: str, k: int, alpha: float, epsilon: float
) -> Answer:
    run = _Run(graph, limits, terms)
    return _ranking(run, run.one("node", node), k, alpha, epsilon)


def pagerank_from_many(
    graph: Graph, limits: Limits, terms: Terms, seeds: Nodes, k: int, alpha: float, epsilon: float
) -> Answer:
    run = _Run(graph, limits, terms)
    indexes = run.many(seeds)
    known = indexes[indexes != UNKNOWN]
    fields: dict[str, Any] = {"unknown_seeds": len(indexes) - len(known)}
    if not terms.as_arrow:  # A table has a row for each ranked node, and no place for the seeds.
        fields["seeds"] = orjson.Fragment(bytes(Ids(run.ids(known), indexes).json()))
    return _ranking(run, known, k, alpha, epsilon, **fields)


def sample(
    graph: Graph, limits: Limits, terms: Terms, node: str, fanouts: Sequence[int], seed: int
) -> Answer:
    run = _Run(graph, limits, terms)
    _, sources, targets, hops = samples(run.decoder, run.budget, run.one("node", node), fanouts, seed)
    entries = {"sources": run.ids(sources), "targets": run.ids(targets), "hops": hops}
    return run.answer({name: Ids(column) for name, column in entries.items()}, seed=seed)


def sample_of_many(
    graph: Graph, limits: Limits, terms: Terms, nodes: Nodes, fanouts: Sequence[int], seed: int
) -> Answer:
    run = _Run(graph, limits, terms)
    roots = run.many(nodes)
    offsets, sources, targets, hops = samples(run.decoder, run.budget, roots, fanouts, seed)
    entries = {"sources": run.ids(sources), "targets": run.ids(targets), "hops": hops}
    columns: dict[str, Column] = {name: Rows(roots, offsets, column) for name, column in entries.items()}
    return run.answer(columns, seed=seed, **run.unfinished())
