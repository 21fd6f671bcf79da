"""Traversals that meet a hub pay for what they read of it, and go on without it where it does not fit."""

import math
import random
from collections import Counter

import networkx as nx
import numpy as np
import pytest

from tests.support.graphs import decoder_for, to_rows, transposed, web_like
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.traversal.budget import Budget
from tightgraph.codec.traversal.overlap import overlaps
from tightgraph.codec.traversal.pagerank import top_ranked
from tightgraph.codec.traversal.paths import shortest_paths
from tightgraph.codec.traversal.sampling import samples
from tightgraph.codec.traversal.search import neighborhoods

NODES, HUB, LESSER_HUB = 150_000, 7, 20
ROWS = web_like(300) + [[]] * (NODES - 300)
ROWS[HUB], ROWS[LESSER_HUB] = list(range(0, NODES, 2)), list(range(0, 30_000, 3))
ROWS[30] = sorted({*ROWS[30], HUB, LESSER_HUB})


@pytest.fixture(scope="module", params=["bv", "k2"])
def decoder(request):
    return decoder_for(ROWS, request.param)


def test_a_sample_pays_for_what_it_takes_of_a_hub(decoder):
    roots, budget = np.array([HUB, 30, LESSER_HUB, HUB]), Budget(200)
    found = samples(decoder, budget, roots, [10], 5)
    rows = to_rows(Lists(found.offsets, found.targets))
    assert (budget.is_complete, budget.visited) == (True, 30 + len(ROWS[30]))
    for root, row in zip(roots, rows, strict=True):
        assert row == sorted(set(row) & set(ROWS[root])) and len(row) == min(10, len(ROWS[root]))
        assert samples(decoder, Budget(10**9), np.array([root]), [10], 5).targets.tolist() == row
    nearly_all = samples(decoder, Budget(10**9), roots[:1], [len(ROWS[HUB]) - 1], 5).targets.tolist()
    assert len(set(ROWS[HUB]) - set(nearly_all)) == 1 and nearly_all == sorted(nearly_all)


@pytest.mark.parametrize("hub", [HUB, LESSER_HUB])
def test_a_sample_of_a_hub_is_uniform(decoder, hub):
    drawn = [samples(decoder, Budget(100), np.array([hub]), [100], seed).targets for seed in range(100)]
    tenths = Counter(np.searchsorted(ROWS[hub], np.concatenate(drawn)) * 10 // len(ROWS[hub]))
    assert sum((tenths[tenth] - 1000) ** 2 / 1000 for tenth in range(10)) < 28  # χ², p = 0.001


@pytest.mark.parametrize("node", [30, HUB, LESSER_HUB])
def test_common_answers_every_candidate_but_those_that_do_not_fit(decoder, node):
    candidates, budget = [1, HUB, 2, LESSER_HUB, HUB, *range(25, 60)], Budget(3000)
    found = overlaps(decoder, decoder, budget, node, np.array(candidates))
    fitting = [other for other in candidates if min(len(ROWS[other]), len(ROWS[node])) < 3000]
    assert [candidates[place] for place in found.reached] == fitting
    assert budget.is_complete == (fitting == candidates) and budget.visited <= 3000
    for row, other in enumerate(fitting):
        shared = sorted(set(ROWS[node]) & set(ROWS[other]))
        assert found.own[to_rows(found.shared)[row]].tolist() == shared
        assert found.jaccard[row] == len(shared) / len({*ROWS[node], *ROWS[other]})
        expected = sum(1 / math.log(max(len(ROWS[middle]), 2)) for middle in shared)
        assert found.adamic_adar[row] == pytest.approx(expected)


def test_two_hubs_cost_the_shorter(decoder):
    found = overlaps(decoder, decoder, budget := Budget(10**6, True), LESSER_HUB, np.array([HUB]))
    assert (found.shared.degrees.tolist(), budget.visited) == ([5000], 10_000)


def test_pagerank_goes_on_past_a_hub(decoder):
    ranking = top_ranked(decoder, budget := Budget(9000, True), np.array([HUB, 100]), 500, 0.85, 1e-6)
    exact = nx.pagerank(
        nx.DiGraph(dict(enumerate(ROWS[:300]))), 0.85, {HUB: 1, 100: 1}, tol=1e-14, max_iter=999
    )
    assert not budget.is_complete and len(ranking.nodes) > 2 + len(ROWS[100])
    for node, score in zip(ranking.nodes, ranking.scores, strict=True):
        assert score - 1e-9 <= exact[node] <= score + ranking.error_bound


@pytest.fixture
def small_hubs(monkeypatch):
    """Lists of 12 or more seem too long for any budget, so that a small graph has many hubs."""
    rng = random.Random(1)
    rows = [
        sorted(rng.sample(range(400), 30 if rng.random() < 0.1 else rng.randrange(4))) for _ in range(400)
    ]
    by_degrees = Budget._by_degrees

    class Inflated:
        def __init__(self, decoder):
            self.lists, self._degrees = decoder.lists, decoder.degrees

        def degrees(self, nodes):
            return np.where((degrees := self._degrees(nodes)) >= 12, 10**9, degrees)

    monkeypatch.setattr(Budget, "_all_whole", lambda *_: None)
    monkeypatch.setattr(Budget, "_by_degrees", lambda self, of, *rest: by_degrees(self, Inflated(of), *rest))
    return rows, nx.DiGraph(dict(enumerate(rows)))


def test_a_hub_ends_only_its_own_rows_neighbourhood(small_hubs):
    rows, truth = small_hubs
    found = neighborhoods(decoder_for(rows), budget := Budget(10**6), np.arange(400), 4)
    assert 50 < len(budget.unfinished_rows) < 350
    for root, (nodes, distances) in enumerate(
        zip(*(to_rows(Lists(found.offsets, column)) for column in found[1:]), strict=True)
    ):
        given, exact = (
            dict(zip(nodes, distances, strict=True)),
            nx.single_source_shortest_path_length(truth, root, 4),
        )
        assert given.items() <= exact.items() if root in budget.unfinished_rows else given == exact


@pytest.mark.parametrize("max_hops", [3, 99])
@pytest.mark.parametrize("has_predecessors", [True, False])
def test_a_path_found_past_hubs_is_still_a_shortest_one(small_hubs, has_predecessors, max_hops):
    rows, truth = small_hubs
    forward, backward = decoder_for(rows), decoder_for(transposed(rows)) if has_predecessors else None
    lengths, through_hubs = dict(nx.all_pairs_shortest_path_length(truth, max_hops)), 0
    for sources, targets in np.random.default_rng(1).integers(0, 400, (150, 2, 12)):
        found = shortest_paths(forward, backward, budget := Budget(10**6), sources, targets, max_hops)
        assert budget.is_complete == (not len(budget.unfinished_rows))
        for row, path in enumerate(to_rows(found)):
            if path:
                assert (path[0], path[-1]) == (sources[row], targets[row]) and nx.is_path(truth, path)
                assert len(path) - 1 == lengths[path[0]][path[-1]]
                through_hubs += any(len(rows[node]) >= 12 for node in path[:-1])
            else:
                assert row in budget.unfinished_rows or targets[row] not in lengths[sources[row]]
    assert through_hubs > 20
