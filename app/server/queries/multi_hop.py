"""Multi-hop queries: from a request's nodes to a traversal, and from its arrays to an answer.

A GET is the traversal's batch of one row, written flat.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tightgraph.app.server.queries.answer import Answer, Limits
from tightgraph.app.server.queries.columns import Column, Counts, Ids, Rows, Scores
from tightgraph.app.server.queries.ids import Nodes, find_pairs
from tightgraph.app.server.queries.runs import Run, Terms
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.traversal.overlap import Overlaps, overlaps
from tightgraph.codec.traversal.paths import shortest_paths
from tightgraph.codec.traversal.sampling import samples
from tightgraph.codec.traversal.search import neighborhoods
from tightgraph.loaders.dictionary.base import UNKNOWN
from tightgraph.loaders.stored.courses import OTHER_SIDE
from tightgraph.loaders.stored.graph import Graph
from tightgraph.loaders.stored.wishes import Weighting


def _unfinished(run: Run) -> dict[str, Any]:
    """For a batch of searches: which of them an incomplete answer has not done in full."""
    return {} if run.budget.is_complete else {"incomplete_rows": run.budget.unfinished_rows.tolist()}


def _overlaps(run: Run, node: int, candidates: np.ndarray) -> tuple[Overlaps, str]:
    """And the direction of the degrees that Adamic-Adar took."""
    course = run.course
    course.require_start(np.append(candidates, node) if course.side else candidates)
    decoder, opposite = run.graph.decoder(course.direction), course.opposite
    weighed_by = "in" if course.direction == "out" and opposite else "out"
    return overlaps(decoder, opposite or decoder, run.budget, node, candidates), weighed_by


def common(graph: Graph, limits: Limits, terms: Terms, source: str, target: str, limit: int | None) -> Answer:
    run = Run(graph, limits, terms)
    found, weighed_by = _overlaps(run, run.one("source", source)[0], run.one("target", target))
    is_answered, shared_side = found.shared.size, OTHER_SIDE[run.course.side]
    if shared_side:
        run.heading["common_side"] = shared_side
    return run.answer(
        {"common": Ids(run.ids(found.own[found.shared.targets[:limit]], shared_side))},
        count=len(found.shared.targets) if is_answered else None,
        jaccard=float(found.jaccard[0]) if is_answered else None,
        adamic_adar=float(found.adamic_adar[0]) if is_answered else None,
        adamic_adar_degree=weighed_by,
    )


def common_with_many(
    graph: Graph, limits: Limits, terms: Terms, node: int | str, candidates: Nodes
) -> Answer:
    run = Run(graph, limits, terms)
    index, indexes = run.many([node])[0], run.many(candidates)
    rows = np.flatnonzero(indexes != UNKNOWN) if index != UNKNOWN else indexes[:0]
    found, weighed_by = _overlaps(run, index, indexes[rows])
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
    run = Run(graph, limits, terms)
    _, nodes, distances = neighborhoods(run.course.way().decoder, run.budget, run.one("node", node), hops)
    columns: dict[str, Column] = {"nodes": Ids(run.ids(nodes[:limit])), "distances": Ids(distances[:limit])}
    return run.answer(columns | run.sides("sides", nodes[:limit]), hops=hops, count=len(nodes))


def neighborhood_of_many(
    graph: Graph, limits: Limits, terms: Terms, nodes: Nodes, hops: int, limit: int | None
) -> Answer:
    run = Run(graph, limits, terms)
    roots = run.many(nodes)
    offsets, *entries = neighborhoods(run.course.way().decoder, run.budget, roots, hops)
    counts = np.where(roots == UNKNOWN, -1, np.diff(offsets))
    reached, distances = (Lists(offsets, column) for column in entries)
    if limit is not None:
        reached, distances = (lists.take(np.arange(len(roots)), limit) for lists in (reached, distances))
    columns: dict[str, Column] = {
        "counts": Counts(counts),
        "nodes": Rows(counts, reached.offsets, run.ids(reached.targets)),
        "distances": Rows(counts, *distances),
        **run.sides("sides", reached.targets, counts, reached.offsets),
    }
    return run.answer(columns, hops=hops, **_unfinished(run))


def _end_side(run: Run, target_side: str | None) -> str | None:
    side = run.course.end_side(run.terms.side, target_side)
    if "side" in run.heading:
        run.heading["target_side"] = side
    return side


def path(
    graph: Graph,
    limits: Limits,
    terms: Terms,
    source: str,
    target: str,
    max_hops: int,
    target_side: str | None,
) -> Answer:
    run = Run(graph, limits, terms)
    pair = run.one("source", source), run.one("target", target, _end_side(run, target_side))
    nodes = shortest_paths(*run.course.path_ends(), run.budget, *pair, max_hops).targets
    if not len(nodes):
        return run.answer({}, length=None, path=None)
    return run.answer({"path": Ids(run.ids(nodes)), **run.sides("sides", nodes)}, length=len(nodes) - 1)


def paths(
    graph: Graph,
    limits: Limits,
    terms: Terms,
    sources: Nodes,
    targets: Nodes,
    max_hops: int,
    target_side: str | None,
) -> Answer:
    run = Run(graph, limits, terms)
    starts, ends = find_pairs(
        graph, terms.by, (run.course.side, _end_side(run, target_side)), sources, targets
    )
    found = shortest_paths(*run.course.path_ends(), run.budget, starts, ends, max_hops)
    rows = np.minimum(starts, ends), found.offsets
    columns: dict[str, Column] = {
        "lengths": Counts(found.degrees - 1),
        "paths": Rows(*rows, run.ids(found.targets)),
    }
    return run.answer(columns | run.sides("sides", found.targets, *rows), **_unfinished(run))


def sample(
    graph: Graph,
    limits: Limits,
    terms: Terms,
    node: str,
    fanouts: Sequence[int],
    seed: int,
    weighting: Weighting,
) -> Answer:
    run = Run(graph, limits, terms)
    decoder, weigh = run.course.way(weighting)
    _, sources, targets, hops = samples(decoder, run.budget, run.one("node", node), fanouts, seed, weigh)
    entries = {"sources": run.ids(sources), "targets": run.ids(targets), "hops": hops}
    columns: dict[str, Column] = {name: Ids(column) for name, column in entries.items()}
    columns |= run.sides("source_sides", sources) | run.sides("target_sides", targets)
    return run.answer(columns, seed=seed)


def sample_of_many(
    graph: Graph,
    limits: Limits,
    terms: Terms,
    nodes: Nodes,
    fanouts: Sequence[int],
    seed: int,
    weighting: Weighting,
) -> Answer:
    run = Run(graph, limits, terms)
    roots, (decoder, weigh) = run.many(nodes), run.course.way(weighting)
    offsets, sources, targets, hops = samples(decoder, run.budget, roots, fanouts, seed, weigh)
    entries = {"sources": run.ids(sources), "targets": run.ids(targets), "hops": hops}
    columns: dict[str, Column] = {name: Rows(roots, offsets, column) for name, column in entries.items()}
    columns |= run.sides("source_sides", sources, roots, offsets)
    columns |= run.sides("target_sides", targets, roots, offsets)
    return run.answer(columns, seed=seed, **_unfinished(run))
