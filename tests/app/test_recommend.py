"""recommend, and the weights of pagerank and sample, against plain Python, scipy and networkx."""

import random
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from scipy.stats import chisquare

from tests.support.asking import asking
from tests.support.rated import CONDITIONS, Rated
from tightgraph import open_graph
from tightgraph.codec.formats.registry import CODECS

ONE_SIDE = Rated.random(list(range(0, 300, 3)), arcs=700)
TWO_SIDES = Rated.random(list(range(60)), list(range(30, 70)), arcs=400, seed=1)
GRAPHS = {
    **{codec: (ONE_SIDE, {"codec": codec}) for codec in CODECS},
    "named": (Rated.random([f"a,{i}" for i in range(80)], arcs=500, seed=2), {"shuffled": True}),
    "sides": (TWO_SIDES, {}),
    "mixed": (Rated.random([f"u{i}" for i in range(50)], list(range(40)), arcs=300), {"shuffled": True}),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("graphs")
    for name, (truth, options) in GRAPHS.items():
        truth.store(folder / f"{name}.tg", **options)
    ONE_SIDE.store(folder / "one way.tg", predecessors=False)
    return folder


@pytest.fixture(scope="module")
def ask(folder, tmp_path_factory):
    with asking(folder, tmp_path_factory.mktemp("metrics")) as asker:
        yield asker


def assert_top(answer, truth, scores, k):
    """Sums in another order may differ in their last bits, so near ties may swap."""
    best = sorted(scores, key=lambda node: (-scores[node], node))[:k]
    by_id = {truth.id(node): score for node, score in scores.items()}
    assert answer["scores"] == pytest.approx([scores[node] for node in best], rel=1e-9)
    assert answer["scores"] == pytest.approx([by_id[node] for node in answer["nodes"]], rel=1e-9)
    assert len(set(answer["nodes"])) == len(best)
    if all(float(2 * score).is_integer() and abs(score) < 2**50 for score in scores.values()):
        assert answer["nodes"] == [truth.id(node) for node in best]


@pytest.mark.parametrize("name", GRAPHS)
def test_recommend(ask, folder, name):
    truth, graph, rng = GRAPHS[name][0], open_graph(folder / f"{name}.tg"), random.Random(name)
    for _ in range(30):
        steps, score = rng.choices(["out", "in"], k=rng.randint(1, 4)), rng.choice(["paths", "walk"])
        if truth.bipartite:
            steps = (["out", "in"] * 3)[steps[0] == "in" :][: len(steps)]
        seeds = rng.choices(truth.starts(steps[0]), k=rng.choice([1, 4]))
        seed_weights, masses = [rng.randint(1, 3) for _ in seeds], Counter()
        for seed, each in zip(seeds, seed_weights, strict=True):
            masses[seed] += each
        weight = rng.choice([None, None, "stars", "share", "rank", "age" if score == "paths" else None])
        conditions = rng.sample(CONDITIONS, rng.choice([0, 0, 1]))
        scores = truth.walk_ends(masses, steps, score, weight, [condition[1:] for condition in conditions])
        exclude, excludes_neighbors = rng.sample(sorted(scores), min(len(scores), 2)), rng.random() < 0.5
        neighbours = {
            other for seed in seeds if excludes_neighbors for other, _ in truth.entries(seed, steps[0])
        }
        least = rng.choice([None, None, 0.0123, 2.01])
        scores = {
            node: each
            for node, each in scores.items()
            if node not in exclude and node not in neighbours and (least is None or each >= least)
        }
        body = {
            "seeds": list(map(truth.id, seeds)),
            "seed_weights": seed_weights,
            "k": rng.choice([1, 5, 500]),
            "steps": steps,
            "score": score,
            "weight": weight,
            "where": [text for text, _, _ in conditions],
            "exclude": list(map(truth.id, exclude)),
            "exclude_neighbors": excludes_neighbors,
            "min_score": least,
        }
        answer = ask.post(f"{name}/recommend", **body)
        assert_top(answer, truth, scores, body["k"])
        assert (answer["complete"], answer["exact"]) == (True, True)
        assert answer.get("side") == (
            (truth.bipartite and ("target" if steps[-1] == "out" else "source")) or None
        )
        assert ask.arrow(f"{name}/recommend", **body) == {
            key: answer[key] for key in answer if key != "seeds"
        }
        found = graph.recommend(**body)
        assert (found.nodes.tolist(), found.scores.tolist()) == (answer["nodes"], answer["scores"])


def test_a_get_takes_one_node_and_counts_are_integers(ask):
    query = "node=0&steps=in,out&exclude=3,6&exclude=9&exclude_neighbors=true&k=4&where=stars:1.."
    answer = ask.get(f"bv/recommend?{query}")
    body = {
        "steps": ["in", "out"],
        "exclude": [3, 6, 9],
        "exclude_neighbors": True,
        "k": 4,
        "where": "stars:1..",
    }
    posted = ask.post("bv/recommend", seeds=[0, 1], **body)
    assert (posted["seeds"], posted["unknown_seeds"], answer["node"]) == ([0, None], 1, 0)
    assert (answer["nodes"], answer["scores"]) == (posted["nodes"], posted["scores"])
    assert {type(score) for score in answer["scores"]} == {int}
    first, *rest = ask.get("named/recommend", node="a,1")["nodes"]
    assert ask.get("named/recommend", node="a,1", exclude=first, k=9)["nodes"] == rest
    assert ask.post("bv/recommend", seeds=[])["nodes"] == ask.post("bv/recommend", seeds=[1])["nodes"] == []


def test_a_step_that_does_not_fit_leaves_budget_for_the_next(ask):
    two_steps = ask.get("bv/recommend", node=0, steps="in,out")["arcs_visited"]
    cut = ask.get("bv/recommend", node=0, steps="in,out,out", budget=two_steps - 1)
    right = ONE_SIDE.walk_ends({0: 1}, ["in", "out", "out"])
    assert not cut["complete"] and len(cut["nodes"]) == 10
    assert all(score <= right[node] for node, score in zip(cut["nodes"], cut["scores"], strict=True))


def test_a_budget_that_runs_out_gives_lower_bounds(ask):
    whole = ask.get("bv/recommend", node=0, steps="in,out", k=500)
    scores = dict(zip(whole["nodes"], whole["scores"], strict=True))
    assert ask.get("bv/recommend", node=0, steps="in,out", budget=whole["arcs_visited"])["complete"]
    cut = ask.get("bv/recommend", node=0, steps="in,out", budget=whole["arcs_visited"] // 2)
    assert not cut["complete"] and cut["nodes"] and cut["arcs_visited"] <= cut["budget"]
    assert all(score <= scores[node] for node, score in zip(cut["nodes"], cut["scores"], strict=True))


@pytest.mark.parametrize(("score", "weight"), [("paths", None), ("walk", None), ("walk", "stars")])
def test_a_fanout_gives_unbiased_estimates(ask, folder, score, weight):
    graph, terms = open_graph(folder / "bv.tg"), {"steps": ["in", "out"], "score": score, "weight": weight}
    right, sums, rounds = ONE_SIDE.walk_ends({0: 1}, terms["steps"], score, weight), Counter(), 600
    for seed in range(rounds):
        found = graph.recommend(0, 500, fanout=3, seed=seed, **terms)
        assert len(found.nodes) <= 9 and not found.exact
        sums.update(dict(zip(found.nodes.tolist(), found.scores.tolist(), strict=True)))
    assert sums.keys() <= right.keys()
    assert sums.total() / rounds == pytest.approx(sum(right.values()), rel=0.05)
    assert sums[best := max(right, key=right.get)] / rounds == pytest.approx(right[best], rel=0.2)
    drawn = ask.post("bv/recommend", seeds=[0], fanout=3, **terms)
    assert drawn == ask.post("k2/recommend", seeds=[0], fanout=3, seed=drawn["seed"], **terms)
    assert drawn["exact"] is False
    assert ask.post("bv/recommend", seeds=[0], fanout=999, **terms)["exact"] is True


def as_networkx(truth, directions, weight, keeps=()):
    graph = nx.DiGraph()
    graph.add_nodes_from(truth.nodes)
    for node in truth.nodes:
        totals = Counter()
        for direction in directions:
            weights = truth.weights(node, direction, weight, keeps)
            totals.update(
                {other: each for other, each in weights.items() if other != node or not totals[node]}
            )
        graph.add_weighted_edges_from((node, other, each if weight else 1) for other, each in totals.items())
    return graph


@pytest.mark.parametrize("weight", [None, "stars"])
@pytest.mark.parametrize(
    ("name", "direction"),
    [("bv", "out"), ("k2", "in"), ("bv", "both"), ("named", "both"), ("sides", "in"), ("sides", "both")],
)
def test_pagerank(ask, folder, name, direction, weight):
    truth, seed_weights = GRAPHS[name][0], [3, 0.5, 0]
    seeds, exclude = truth.starts("in")[:3], truth.starts("in")[5:8]
    directions = ["out", "in"] if direction == "both" or truth.bipartite else [direction]
    personal = dict(zip(seeds, seed_weights, strict=True))
    right = nx.pagerank(as_networkx(truth, directions, weight), 0.85, personal, 1000, 1e-14)
    neighbours = {other for seed in seeds for way in directions for other, _ in truth.entries(seed, way)}
    body = {"seeds": list(map(truth.id, seeds)), "seed_weights": seed_weights, "direction": direction}
    body |= {"weight": weight, "k": 500, "epsilon": 1e-9, "side": "target" if truth.bipartite else None}
    leaving_out = {"exclude": list(map(truth.id, exclude)), "exclude_neighbors": True}
    for more, left_out in (({}, set()), (leaving_out, neighbours | {*exclude})):
        answer = ask.post(f"{name}/pagerank", **body, **more)
        nodes = zip(answer["sides"], answer["nodes"], strict=True) if truth.bipartite else answer["nodes"]
        scores = dict(zip(nodes, answer["scores"], strict=True))
        assert answer["complete"] and answer["error_bound"] < 1e-5 and scores and not left_out & scores.keys()
        for node in right.keys() - left_out:
            assert -1e-10 <= right[node] - scores.get(node, 0) <= answer["error_bound"] + 1e-10
        assert open_graph(folder / f"{name}.tg").pagerank(**body, **more).nodes.tolist() == answer["nodes"]


def test_pagerank_of_one_side(ask):
    everything = ask.get("sides/pagerank", node=5, k=500)
    items = [
        node for node, side in zip(everything["nodes"], everything["sides"], strict=True) if side == "target"
    ]
    asked = {"rank_side": "target", "exclude": items[0], "exclude_side": "target", "k": 500}
    assert ask.get("sides/pagerank", node=5, **asked)["nodes"] == items[1:]


def test_a_sample_follows_the_weights(ask, folder):
    graph, weights = open_graph(folder / "bv.tg"), ONE_SIDE.weights(0, "in", "stars")
    drawn = Counter(
        graph.sample(0, 1, seed=seed, direction="in", weight="stars").targets[0] for seed in range(2000)
    )
    shares = np.array(list(weights.values())) / sum(weights.values())
    assert chisquare([drawn[node] for node in weights], 2000 * shares).pvalue > 0.001
    terms = {"direction": "in", "weight": "stars", "seed": 7}
    assert ask.get("bv/sample", node=0, fanout=-1, **terms)["targets"] == list(weights)
    alone = ask.get("bv/sample", node=0, fanout="4,2", **terms)
    assert len(set(alone["targets"][:4])) == alone["hops"].count(1) == 4
    assert ask.post("k2/sample", nodes=[3, 0], fanout=[4, 2], **terms)["targets"][1] == alone["targets"]


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("bv/recommend?node=0&weight=x", "weight: the graph bv has no value or score 'x'; it has the values"),
        ("bv/recommend?node=0&weight=rel", "must be a number"),
        ("bv/recommend?node=0&weight=trust&score=walk", "where=trust:0.."),
        ("bv/pagerank?node=0&weight=trust", "where=trust:0.."),
        ("bv/sample?node=0&fanout=2,2&weight=trust", "where=trust:0.."),
        ("bv/recommend?node=0&steps=up", "'out' or 'in'"),
        ("bv/recommend?node=0&steps=in,in,in,in,in", "at most 4"),
        ("bv/recommend?node=0&direction=in", "steps="),
        ("bv/recommend?node=0&min_score=nan", "finite"),
        ("sides/recommend?node=5&steps=out,out", "take turns"),
    ],
)
def test_refusals(ask, query, words):
    assert words in ask.refusal(422, query)


def test_python_refuses_what_it_does_not_know(folder):
    graph = open_graph(folder / "bv.tg")
    for asked in ({"direction": "up"}, {"weight": "x"}, {"where": "stars"}, {"side": "source"}):
        with pytest.raises(ValueError, match=next(iter(asked))):
            graph.pagerank(0, **asked)
    for asked in ({"steps": "out"}, {"steps": []}, {"score": "x"}, {"fanout": 0}):
        with pytest.raises(ValueError, match=next(iter(asked))):
            graph.recommend(0, **asked)


def test_refusals_of_bodies(ask):
    assert "one for each of the 2 seeds" in ask.refusal(422, "bv/recommend", seeds=[0, 3], seed_weights=[1])
    assert "no negative" in ask.refusal(422, "bv/pagerank", seeds=[0, 3], seed_weights=[2, -1])
    assert "1e100" in ask.refusal(422, "bv/recommend", seeds=[0], seed_weights=[1e300])
    assert "smaller 'k'" in ask.refusal(413, "bv/recommend", seeds=[0], k=10**6)
    assert "--predecessors" in ask.refusal(400, "one way/recommend", seeds=[0], steps=["in", "out"])
    assert "--predecessors" in ask.refusal(400, "one way/pagerank", seeds=[0], direction="both")
    assert ask.get("bv/pagerank?node=0&weight=trust&where=trust:0..")["complete"]
