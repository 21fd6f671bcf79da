"""Traversals that meet a hub pay for what they read of it, and go on without it where it does not fit."""

import math
import random
from collections import Counter

import networkx as nx
import numpy as np
import pytest

from tests.support.engine import graph_for, graph_of, post
from tests.support.graphs import decoder_for, transposed, web_like

NODES, HUB, LESSER_HUB = 150_000, 7, 20
ROWS = web_like(300) + [[]] * (NODES - 300)
ROWS[HUB], ROWS[LESSER_HUB] = list(range(0, NODES, 2)), list(range(0, 30_000, 3))
ROWS[30] = sorted({*ROWS[30], HUB, LESSER_HUB})


@pytest.fixture(scope="module", params=["bv", "k2"])
def graph(request):
    return graph_for(ROWS, request.param)


def test_a_sample_pays_for_what_it_takes_of_a_hub(graph):
    roots = [HUB, 30, LESSER_HUB, HUB]
    found = post(graph, "sample", nodes=roots, fanout=[10], seed=5, budget=200)
    assert (found["complete"], found["arcs_visited"]) == (True, 30 + len(ROWS[30]))
    for root, row in zip(roots, found["targets"], strict=True):
        assert row == sorted(set(row) & set(ROWS[root])) and len(row) == min(10, len(ROWS[root]))
        assert graph.sample(root, 10, seed=5).targets.tolist() == row
    nearly_all = graph.sample(HUB, len(ROWS[HUB]) - 1, seed=5).targets.tolist()
    assert len(set(ROWS[HUB]) - set(nearly_all)) == 1 and nearly_all == sorted(nearly_all)


@pytest.mark.parametrize("hub", [HUB, LESSER_HUB])
def test_a_sample_of_a_hub_is_uniform(graph, hub):
    drawn = [graph.sample(hub, 100, seed=seed, budget=100).targets for seed in range(100)]
    tenths = Counter(np.searchsorted(ROWS[hub], np.concatenate(drawn)) * 10 // len(ROWS[hub]))
    assert sum((tenths[tenth] - 1000) ** 2 / 1000 for tenth in range(10)) < 28  # χ², p = 0.001


@pytest.mark.parametrize("node", [30, HUB, LESSER_HUB])
def test_common_answers_every_candidate_but_those_that_do_not_fit(graph, node):
    candidates = [1, HUB, 2, LESSER_HUB, HUB, *range(25, 60)]
    found = graph.common(node, candidates, budget=3000)
    fitting = [row for row, other in enumerate(candidates) if min(len(ROWS[other]), len(ROWS[node])) < 3000]
    assert np.flatnonzero(found.counts >= 0).tolist() == fitting
    assert found.complete == (len(fitting) == len(candidates))
    assert post(graph, "common", node=node, candidates=candidates, budget=3000)["arcs_visited"] <= 3000
    for row in fitting:
        shared = sorted(set(ROWS[node]) & set(ROWS[candidates[row]]))
        assert found.nodes[found.offsets[row] : found.offsets[row + 1]].tolist() == shared
        assert found.jaccard[row] == len(shared) / len({*ROWS[node], *ROWS[candidates[row]]})
        expected = sum(1 / math.log(max(len(ROWS[middle]), 2)) for middle in shared)
        assert found.adamic_adar[row] == pytest.approx(expected)


def test_two_hubs_cost_the_shorter():
    found = post(graph_for(ROWS), "common", node=LESSER_HUB, candidates=[HUB])
    assert (found["counts"], found["arcs_visited"]) == ([5000], 10_000)


def test_pagerank_goes_on_past_a_hub(graph):
    ranking = graph.pagerank([HUB, 100], 500, budget=9000)
    exact = nx.pagerank(
        nx.DiGraph(dict(enumerate(ROWS[:300]))), 0.85, {HUB: 1, 100: 1}, tol=1e-14, max_iter=999
    )
    assert not ranking.complete and len(ranking.nodes) > 2 + len(ROWS[100])
    for node, score in zip(ranking.nodes, ranking.scores, strict=True):
        assert score - 1e-9 <= exact[node] <= score + ranking.error_bound


BUDGET = 12_000


@pytest.fixture(scope="module")
def many_hubs():
    """Of 400 nodes, those with 12 or more arcs to them have more arcs to other nodes than BUDGET allows."""
    rng, others = random.Random(1), range(400, 400 + BUDGET)
    rows = [
        sorted(rng.sample(range(400), 30 if rng.random() < 0.1 else rng.randrange(4))) for _ in range(400)
    ]
    ends = (rows, transposed(rows))
    decoders = [
        decoder_for([[*row, *others] if len(row) >= 12 else row for row in one] + [[]] * BUDGET)
        for one in ends
    ]
    return rows, nx.DiGraph(dict(enumerate(rows))), decoders


def test_a_hub_ends_only_its_own_rows_neighbourhood(many_hubs):
    _, truth, (forward, _) = many_hubs
    found = post(graph_of(forward), "neighborhood", nodes=list(range(400)), hops=4, budget=BUDGET)
    assert 50 < len(found["incomplete_rows"]) < 350
    for root, (nodes, distances) in enumerate(zip(found["nodes"], found["distances"], strict=True)):
        given = dict(zip(nodes, distances, strict=True))
        exact = nx.single_source_shortest_path_length(truth, root, 4)
        assert given.items() <= exact.items() if root in found["incomplete_rows"] else given == exact


@pytest.mark.parametrize("max_hops", [3, 99])
@pytest.mark.parametrize("has_predecessors", [True, False])
def test_a_path_found_past_hubs_is_still_a_shortest_one(many_hubs, has_predecessors, max_hops):
    rows, truth, (forward, backward) = many_hubs
    graph = graph_of(forward, backward=backward if has_predecessors else None)
    lengths, through_hubs = dict(nx.all_pairs_shortest_path_length(truth, max_hops)), 0
    for sources, targets in np.random.default_rng(1).integers(0, 400, (150, 2, 12)).tolist():
        found = post(graph, "path", sources=sources, targets=targets, max_hops=max_hops, budget=BUDGET)
        unfinished = found.get("incomplete_rows", [])
        assert found["complete"] == (not unfinished)
        for row, path in enumerate(found["paths"]):
            if path:
                assert (path[0], path[-1]) == (sources[row], targets[row]) and nx.is_path(truth, path)
                assert len(path) - 1 == lengths[path[0]][path[-1]]
                through_hubs += any(len(rows[node]) >= 12 for node in path[:-1])
            else:
                assert row in unfinished or targets[row] not in lengths[sources[row]]
    assert through_hubs > 20
