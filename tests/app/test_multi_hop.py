"""The multi-hop routes of a real server, against networkx and plain sets."""

import json
import math
import random
from collections import Counter
from itertools import combinations, pairwise
from typing import NamedTuple

import networkx as nx
import pyarrow as pa
import pytest
from scipy.stats import chisquare

from tests.support.graphs import store
from tests.support.processes import Server, serving
from tests.support.served import NAMES, ROWS
from tests.support.shared import DATA, EXPECTED, needs_shared
from tightgraph.codec.formats.registry import CODECS
from tightgraph.loaders.building.build import BuildOptions, build

ARROW = {"accept": "application/vnd.apache.arrow.stream"}
WIKI = DATA / "text/wiki-Vote.txt"
WEB = nx.DiGraph(dict(enumerate(ROWS)))
SOCIAL = nx.powerlaw_cluster_graph(400, 3, 0.4, seed=1)
PLENTY = 10**7


class Subject(NamedTuple):
    """A served graph, and the same graph in networkx with its arcs in the direction asked for."""

    server: Server
    name: str
    truth: nx.DiGraph
    terms: dict
    has_reverse: bool = True

    def get(self, route, **parameters):
        response = self.server.get(f"/v1/graphs/{self.name}/{route}", params=self.terms | parameters)
        assert response.status_code == 200, response.text
        return response.json()

    def post(self, route, **fields):
        """The JSON answer, once the Arrow one has been seen to say the same."""
        path, body = f"/v1/graphs/{self.name}/{route}", self.terms | fields
        answer = self.server.post(path, json=body).json()
        table = pa.ipc.open_stream(self.server.post(path, json=body, headers=ARROW).content).read_all()
        table.validate(full=True)
        metadata = {key.decode(): json.loads(value) for key, value in table.schema.metadata.items()}
        assert table.to_pydict() | metadata == {key: answer[key] for key in answer if key != "seeds"}
        return answer

    def some(self, count, seed=0):
        linked = [node for node in self.truth if self.truth.out_degree(node)]
        rng = random.Random(seed)
        return [*rng.sample(linked, count - 2), *rng.sample(list(self.truth), 2)]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("multi-hop")
    for codec in CODECS:
        store(folder / f"{codec}.tg", ROWS, codec)
    store(folder / "named.tg", ROWS, names=NAMES)
    store(folder / "one-way.tg", ROWS, predecessors=False)
    store(folder / "social.tg", [sorted(SOCIAL[node]) for node in range(400)], predecessors=False)
    build([folder / "bv.tg"], folder / "shuffled.tg", BuildOptions(order="random", predecessors=True))
    if EXPECTED:
        build([WIKI], folder / "wiki.tg", BuildOptions(predecessors=True))
    with serving(folder) as server:
        yield server


@pytest.fixture(
    scope="module",
    params=[
        *((codec, "out", "id") for codec in CODECS),
        ("bv", "in", "id"),
        ("k2", "in", "id"),
        ("shuffled", "out", "id"),
        ("named", "out", "id"),
        ("named", "in", "index"),
        ("one-way", "out", "id"),
        pytest.param(("wiki", "out", "id"), marks=needs_shared),
        pytest.param(("wiki", "in", "id"), marks=needs_shared),
    ],
    ids="-".join,
)
def subject(request, server):
    name, direction, by = request.param
    truth = nx.read_edgelist(WIKI, create_using=nx.DiGraph, nodetype=int) if name == "wiki" else WEB
    if (name, by) == ("named", "id"):
        truth = nx.relabel_nodes(truth, dict(enumerate(NAMES)))
    terms = {"direction": direction, "by": by, "budget": PLENTY}
    return Subject(server, name, truth if direction == "out" else truth.reverse(), terms, name != "one-way")


UNKNOWN = -7


def test_common(subject):
    truth = subject.truth
    degree = truth.in_degree if subject.has_reverse else truth.out_degree
    weighed_by = "in" if subject.has_reverse and subject.terms["direction"] == "out" else "out"

    def expected(node, other):
        shared, either = set(truth[node]) & set(truth[other]), {*truth[node], *truth[other]}
        adamic_adar = sum(1 / math.log(max(degree(between), 2)) for between in shared)
        return sorted(shared), pytest.approx(len(shared) / max(len(either), 1)), pytest.approx(adamic_adar)

    for node in subject.some(5):
        candidates = [*truth, node]
        answer = subject.post("common", node=node, candidates=[UNKNOWN, *candidates])
        rows = list(zip(answer["counts"], answer["jaccard"], answer["adamic_adar"], strict=True))
        wanted = [expected(node, other) for other in candidates]
        assert rows == [(None, None, None), *((len(shared), *scores) for shared, *scores in wanted)]
        assert (answer["complete"], answer["answered"]) == (True, len(rows))
        assert answer["adamic_adar_degree"] == weighed_by
        for i in sorted(range(len(candidates)), key=lambda i: len(wanted[i][0]))[-3:]:
            pair = subject.get("common", source=node, target=candidates[i])
            assert (pair["common"], pair["jaccard"], pair["adamic_adar"]) == wanted[i]
            cut = subject.get("common", source=node, target=candidates[i], limit=1)
            assert (cut["count"], cut["common"]) == (len(wanted[i][0]), wanted[i][0][:1])
    assert subject.post("common", node=UNKNOWN, candidates=[node])["counts"] == [None]


def test_common_is_networkxs_link_prediction_on_an_undirected_graph(server):
    others = list(range(1, 400))
    answer = Subject(server, "social", SOCIAL, {}).post("common", node=0, candidates=others)
    for key, predict in (("jaccard", nx.jaccard_coefficient), ("adamic_adar", nx.adamic_adar_index)):
        scores = [score for *_, score in predict(SOCIAL, [(0, other) for other in others])]
        assert answer[key] == pytest.approx(scores)


@pytest.mark.parametrize("hops", [0, 2, 1000])
def test_neighborhood(subject, hops):
    nodes = subject.some(5, hops)
    batch = subject.post("neighborhood", nodes=[*nodes, UNKNOWN, nodes[0]], hops=hops)
    cut = subject.post("neighborhood", nodes=[*nodes, UNKNOWN], k=hops, limit=3)
    assert batch["complete"]
    assert [batch[key][5] for key in ("counts", "nodes", "distances")] == [None] * 3
    assert batch["nodes"][6] == batch["nodes"][0]
    for i, node in enumerate(nodes):
        distance = nx.single_source_shortest_path_length(subject.truth, node, hops)
        distances, reached = map(list, zip(*sorted((d, n) for n, d in distance.items()), strict=True))
        one = subject.get("neighborhood", node=node, hops=hops)
        assert (one["nodes"], one["distances"], one["count"]) == (reached, distances, len(reached))
        assert one["arcs_visited"] == sum(len(subject.truth[n]) for n in reached if distance[n] < hops)
        assert subject.get("neighborhood", node=node, k=hops, limit=3)["nodes"] == reached[:3]
        for answer, limit in ((batch, None), (cut, 3)):
            row = [answer[key][i] for key in ("counts", "nodes", "distances")]
            assert row == [len(reached), reached[:limit], distances[:limit]]


def test_path(subject):
    truth, sources = subject.truth, subject.some(60)
    targets = [sources[0], *random.Random(1).sample([node for node in truth if truth.in_degree(node)], 59)]
    lengths = [
        nx.shortest_path_length(truth, *pair) if nx.has_path(truth, *pair) else None
        for pair in zip(sources, targets, strict=True)
    ]
    assert None in lengths and max(filter(None, lengths)) > 2

    def check(i, path):
        assert (path[0], path[-1], len(path) - 1) == (sources[i], targets[i], lengths[i])
        assert all(truth.has_edge(*arc) for arc in pairwise(path))

    batch = subject.post("path", sources=[*sources, UNKNOWN], targets=[*targets, targets[0]])
    assert (batch["lengths"], batch["paths"][-1], batch["complete"]) == ([*lengths, None], None, True)
    for i, length in enumerate(lengths):
        one = subject.get("path", source=sources[i], target=targets[i])
        assert (one["length"], one["complete"]) == (length, True)
        if length is None:
            assert (one["path"], batch["paths"][i]) == (None, [])
        else:
            check(i, one["path"])
            check(i, batch["paths"][i])
    short = subject.post("path", sources=sources, targets=targets, max_hops=3)
    assert short["lengths"] == [length if length in range(4) else None for length in lengths]
    distance = nx.single_source_shortest_path_length(truth, sources[1])
    fan = subject.post("path", sources=sources[1:2], targets=targets)
    assert fan["lengths"] == [distance.get(target) for target in targets]


def test_a_search_from_both_ends_visits_fewer_arcs(server):
    pairs = {"sources": list(range(100)), "targets": list(range(200, 300))}
    both, one = (Subject(server, name, WEB, {}).post("path", **pairs) for name in ("bv", "one-way"))
    assert both["lengths"] == one["lengths"]
    assert both["arcs_visited"] < one["arcs_visited"] / 2


@pytest.mark.parametrize(
    ("alpha", "epsilon", "budget"), [(0.85, 1e-3, PLENTY), (0.85, 1e-9, 500), (0.5, 1e-10, PLENTY)]
)
def test_pagerank_is_within_its_bound(subject, alpha, epsilon, budget):
    truth, seeds = subject.truth, subject.some(5)
    asked = {"k": len(truth), "alpha": alpha, "epsilon": epsilon, "budget": budget}
    one = subject.get("pagerank", node=seeds[0], **asked)
    many = subject.post("pagerank", seeds=[*seeds, UNKNOWN, seeds[0]], **asked)
    assert (many["seeds"], many["unknown_seeds"]) == ([*seeds, None, seeds[0]], 1)
    assert many["complete"] == (budget == PLENTY)
    for answer, starts in ((one, seeds[:1]), (many, seeds)):
        exact = nx.pagerank(truth, alpha, dict.fromkeys(starts, 1), max_iter=1000, tol=1e-16)
        scores = dict(zip(answer["nodes"], answer["scores"], strict=True))
        errors = [exact[node] - scores.get(node, 0) for node in truth]
        assert min(errors) > -1e-10
        assert sum(map(abs, errors)) == pytest.approx(answer["error_bound"], abs=1e-9)
        assert answer["nodes"] == sorted(scores, key=lambda node: (-scores[node], node))
        if answer["complete"]:
            reach = sum(max(truth.out_degree(node), 1) for node in scores)
            assert answer["error_bound"] <= epsilon * reach * alpha / (1 - alpha)
    for k in (1, 2, 17):
        top = subject.get("pagerank", node=seeds[0], **asked | {"k": k})
        assert (top["nodes"], top["scores"]) == (one["nodes"][:k], one["scores"][:k])


def test_sample(subject):
    truth, roots, fanout = subject.truth, subject.some(6), [3, -1, 2]
    batch = subject.post("sample", nodes=[*roots, UNKNOWN], fanout=fanout, seed=5)
    assert [batch[key][-1] for key in ("sources", "targets", "hops")] == [None] * 3
    for i, root in enumerate(roots):
        one = subject.get("sample", node=root, fanout=fanout, seed=5)
        arcs = list(zip(one["hops"], one["sources"], one["targets"], strict=True))
        assert arcs == list(zip(batch["hops"][i], batch["sources"][i], batch["targets"][i], strict=True))
        assert len(set(arcs)) == len(arcs)
        assert all(truth.has_edge(source, target) for _, source, target in arcs)
        seen, frontier = {root}, {root}
        for hop, most in enumerate(fanout, 1):
            wanted = {node: len(list(truth[node])[: None if most < 0 else most]) for node in frontier}
            assert Counter(source for at, source, _ in arcs if at == hop) == Counter(wanted)
            frontier = {target for at, _, target in arcs if at == hop} - seen
            seen |= frontier


def test_a_seed_fixes_the_sample(server):
    def arcs(name, **seed):
        answer = Subject(server, name, WEB, {}).post("sample", nodes=list(range(300)), fanout=[2, 2], **seed)
        return answer["sources"], answer["targets"]

    assert all(arcs(name, seed=1) == arcs("bv", seed=1) for name in (*CODECS, "shuffled"))
    assert arcs("bv", seed=1) != arcs("bv", seed=2)
    social = Subject(server, "social", SOCIAL, {})
    first, second = (social.get("sample", node=0, fanout="5,5") for _ in range(2))
    assert first["targets"] != second["targets"]
    assert social.get("sample", node=0, fanout=[5, 5], seed=first["seed"]) == first


def test_every_subset_is_as_likely_and_nodes_are_independent(server):
    nodes = [node for node, degree in SOCIAL.degree if degree == 5]
    subsets, pairs = Counter(), Counter()
    for seed in range(500):
        body = {"nodes": nodes, "fanout": [2], "seed": seed}
        rows = server.post("/v1/graphs/social/sample", json=body).json()["targets"]
        places = [tuple(map(sorted(SOCIAL[node]).index, row)) for node, row in zip(nodes, rows, strict=True)]
        subsets.update(enumerate(places))
        pairs.update(zip(places[::2], places[1::2], strict=False))
    assert {subset for _, subset in subsets} == set(combinations(range(5), 2))
    assert (len(subsets), len(pairs)) == (10 * len(nodes), 100)
    assert chisquare(list(subsets.values()), ddof=len(nodes) - 1).pvalue > 0.001
    assert chisquare(list(pairs.values())).pvalue > 0.001
