"""Components, PageRank with parameters and harmonic centrality, against networkx and exact searches."""

import random
from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import connected_components, shortest_path

import tightgraph
from tests.support.arcs import IDS, litter, write_parts
from tests.support.engine import graph_for, graph_of
from tests.support.processes import tightgraph as command
from tests.support.rows import stored_scores
from tests.support.shared import DATA, needs_shared
from tightgraph import GraphError, UnknownNode, open_graph
from tightgraph.codec.formats.registry import CODECS
from tightgraph.codec.querying.decoder import Decoder
from tightgraph.codec.scoring.pagerank import BOUND

SHAPES = {
    "successors": {},
    "ordered": {"predecessors": True, "order": "random"},
    "ordered successors": {"order": "random", "codec": "tight"},
    "weights beside successors": {"predecessors": True, "store": {"w": "out"}},
    "weights beside predecessors": {"predecessors": True, "store": {"w": "in"}, "order": "random"},
    "undirected": {"undirected": True},
    "two sides": {"bipartite": True},
    "two sides, weights one way": {"bipartite": True, "store": {"w": "in"}},
}
STRUCTURAL = ["component", "strong_component", "harmonic:registers=4096"]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr("tightgraph.codec.scoring.scans.BLOCK_ARCS", 512)
    monkeypatch.setattr("tightgraph.codec.scoring.hyperball.BLOCK_ARCS", 2)
    monkeypatch.setattr("tightgraph.codec.scoring.hyperball._PIECE", 50)


def weighted_arcs(kind="strings", nodes=200, count=290):
    """Sparse enough for many components, with a hub, loops, zeros and nulls, and no arc both ways."""
    rng = random.Random(1)
    ids = IDS[kind](rng, nodes)
    pairs = [*zip(rng.choices(ids, k=count), rng.choices(ids, k=count), strict=True), (ids[5], ids[5])]
    pairs += [(ids[20], node) for node in ids[::7]]
    distinct = {frozenset(pair): pair for pair in pairs}.values()
    rows = [(*pair, rng.choice([None, 0, 0.25, 1, 7])) for pair in distinct]
    return pd.DataFrame(rows, columns=["source", "target", "w"])


def reference(arcs, shape=()):
    """The graph that walks follow."""
    graph = nx.DiGraph()
    for source, target, weight in arcs.fillna({"w": 0}).itertuples(index=False):
        ends = (("source", source), ("target", target)) if "bipartite" in shape else (source, target)
        graph.add_edge(*ends, w=weight)
    return graph.to_undirected().to_directed() if {"bipartite", "undirected"} & {*shape} else graph


def assert_pagerank(found, graph, seeds=None, weight=None, damping=0.85):
    exact = nx.pagerank(graph, damping, seeds, max_iter=5000, tol=1e-15, weight=weight)
    assert sum(abs(found[node] - rank) for node, rank in exact.items()) <= BOUND


def assert_numbered(found, components):
    """`found` is in index order, which breaks ties."""
    index = {node: i for i, node in enumerate(found)}
    ranked = sorted(components, key=lambda nodes: (-len(nodes), min(map(index.get, nodes))))
    assert found == {node: number for number, nodes in enumerate(ranked) for node in nodes}


def mean_error(found, exact):
    found, exact = np.array(found), np.array(exact)
    assert not found[exact == 0].any()
    return np.mean(np.abs(found[exact > 0] / exact[exact > 0] - 1))


def assert_structure(scores, graph):
    assert_numbered(scores["component"], nx.weakly_connected_components(graph))
    assert_numbered(scores["strong_component"], nx.strongly_connected_components(graph))
    exact = nx.harmonic_centrality(graph)
    assert mean_error([scores["harmonic"][node] for node in exact], list(exact.values())) < 0.02


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_scores_are_those_of_networkx_in_a_file_and_from_python(tmp_path, shape):
    arcs, path, side = weighted_arcs(), tmp_path / "g.tg", "target" if "bipartite" in shape else None
    seeds = sorted({*arcs["target"][:6]})
    (listed := tmp_path / "good:1.txt").write_text("\n".join(seeds), encoding="utf-8")
    trust = f"trust=pagerank:weight=w:seeds={'target=' * bool(side)}{listed}:damping=0.7"
    graph = tightgraph.build(arcs, path, values="w", score=[*STRUCTURAL, trust], **shape)
    scores, walked = stored_scores(path), reference(arcs, shape)
    assert_structure(scores, walked)
    assert_pagerank(scores["trust"], walked, {(side, one) if side else one: 1 for one in seeds}, "w", 0.7)
    assert Counter(scores["trust_seeds"].values()) == {1: len(seeds), 0: graph.nodes - len(seeds)}
    computed = {
        "component": graph.compute_score("component"),
        "strong_component": graph.compute_score("strong_component"),
        "harmonic": graph.compute_score("harmonic", registers=4096),
        "trust": graph.compute_score("pagerank", weight="w", damping=0.7, seeds=seeds, side=side),
    }
    for name, found in computed.items():
        assert found.tolist() == list(scores[name].values()), name
    assert not litter(tmp_path) and graph.storage.containers[0].version == 3


@pytest.mark.parametrize("codec", CODECS)
def test_every_codec_gives_the_same_scores(codec):
    rng = random.Random(2)
    rows = [sorted(rng.sample(range(150), rng.choice([0, 1, 1, 2, 3]))) for _ in range(150)]
    plain, other = graph_for(rows, predecessors=True), graph_for(rows, codec)
    for algorithm in ("strong_component", "harmonic"):
        assert other.compute_score(algorithm).tolist() == plain.compute_score(algorithm).tolist()


def test_a_decoder_without_kernels_has_strong_components():
    inner = graph_for([[1], [2], [0, 3], [4], [3], []]).forward
    members = {name: staticmethod(getattr(inner, name)) for name in Decoder.__abstractmethods__}
    wrapped = type("Wrapped", (Decoder,), members | {"nodes": inner.nodes, "arcs": inner.arcs})()
    assert graph_of(wrapped).compute_score("strong_component").tolist() == [0, 0, 0, 1, 1, 2]


def test_a_hub_and_a_deep_search(tmp_path):
    """A cycle of 100,000 nodes, one of which also links to 40,000 others that lead nowhere."""
    sources = np.append(np.arange(100_000), np.full(40_000, 500))
    targets = np.append(np.roll(np.arange(100_000), 1), np.arange(100_000, 140_000))
    graph = tightgraph.build((sources, targets), tmp_path / "g.tg")
    assert graph.compute_score("strong_component").tolist() == [0] * 100_000 + list(range(1, 40_001))
    assert not graph.compute_score("component").any()


def test_harmonic_centrality_follows_its_seed_and_the_memory_but_not_the_order(tmp_path, caplog):
    arcs = weighted_arcs("sparse")
    graph = tightgraph.build(arcs, tmp_path / "g.tg", score="harmonic")
    ordered = tightgraph.build(arcs, tmp_path / "o.tg", order="bfs", predecessors=True)
    assert graph.info()["scores"]["harmonic"]["registers"] == 1024 and not caplog.text
    rough = graph.compute_score("harmonic", memory=100 * graph.nodes).tolist()
    assert "32 registers a node, for a standard error of 18%" in caplog.text
    assert rough == ordered.compute_score("harmonic", registers=32, seed=0).tolist()
    assert rough != graph.compute_score("harmonic", registers=32, seed=1).tolist()
    with pytest.raises(GraphError, match="give --memory"):
        graph.compute_score("harmonic", memory=50 * graph.nodes)


@pytest.mark.parametrize("arcs", [[], [(7, 7)]], ids=["empty", "a loop"])
def test_tiny_graphs(tmp_path, arcs):
    tightgraph.build(
        write_parts(tmp_path / "arcs", arcs),
        tmp_path / "g.tg",
        score=[*STRUCTURAL, "p=pagerank:damping=1e-9"],
    )
    wanted = {"component": 0, "strong_component": 0, "harmonic": 0, "p": 1}
    assert stored_scores(tmp_path / "g.tg") == {
        name: {node: x for node, _ in arcs} for name, x in wanted.items()
    }


@needs_shared
@pytest.mark.parametrize(("name", "sample"), [("wb-cs.stanford", 2000), ("cnr-2000", 30)])
def test_real_crawls(monkeypatch, name, sample):
    monkeypatch.undo()
    graph = open_graph(DATA / "webgraph" / name)
    matrix = graph.to_scipy(np.float64)
    for algorithm, connection in (("component", "weak"), ("strong_component", "strong")):
        count, labels = connected_components(matrix, connection=connection)
        found = graph.compute_score(algorithm)
        assert len(np.unique(found * count + labels)) == count == found.max() + 1
        assert (np.diff(np.bincount(found)) <= 0).all()
    nodes = np.random.default_rng(0).permutation(graph.nodes)[:sample]
    distances = shortest_path(matrix.T.tocsr(), "D", unweighted=True, indices=nodes)
    exact = np.reciprocal(distances, where=distances > 0, out=distances).sum(axis=1)
    assert mean_error(graph.compute_score("harmonic")[nodes], exact) < 0.06


@pytest.fixture
def trusted(tmp_path):
    """A graph with every kind of score, its arcs and its seeds."""
    arcs = weighted_arcs("with gaps")
    seeds = sorted({*arcs["source"][:4]})
    pd.DataFrame({"why": 1, "who": seeds}).to_csv(tmp_path / "seeds.csv", index=False)
    score = [f"trust=pagerank:seeds={tmp_path / 'seeds.csv'}:weight=w:damping=0.6", *STRUCTURAL]
    tightgraph.build(arcs, tmp_path / "g.tg", values="w", score=score, seeds_id="who", order="bfs")
    (tmp_path / "seeds.csv").unlink()
    return tmp_path / "g.tg", arcs, seeds


def test_updates_compute_scores_again_as_they_were_defined(trusted, caplog):
    path, arcs, (erased, *seeds) = trusted
    added = pd.DataFrame({"source": [seeds[0], -999], "target": [-999, seeds[1]], "w": [2.5, 1.0]})
    tightgraph.update(path, path, add=added, remove_nodes=[erased])
    (walked := reference(pd.concat([arcs, added]))).remove_node(erased)
    assert_structure(scores := stored_scores(path), walked)
    assert_pagerank(scores["trust"], walked, dict.fromkeys(seeds, 1), "w", 0.6)
    tightgraph.update(path, path, set_scores=pd.DataFrame({"node": [-999], "trust_seeds": [3]}))
    assert_pagerank(stored_scores(path)["trust"], walked, dict.fromkeys(seeds, 1) | {-999: 3}, "w", 0.6)
    tightgraph.build(
        path, again := path.with_stem("a"), scores=pd.DataFrame({"node": [-999], "trust_seeds": 1})
    )
    assert_pagerank(stored_scores(again)["trust"], walked, {-999: 1}, "w", 0.6)
    tightgraph.update(again, again, remove_nodes=[-999])
    assert set(stored_scores(again)["trust"].values()) == {None} and "has no seed" in caplog.text


def test_a_score_is_added_or_dropped_without_computing_the_others(trusted, monkeypatch):
    path, arcs, _ = trusted
    before = stored_scores(path)
    monkeypatch.delattr("tightgraph.loaders.building.computing.harmonic_centrality")
    tightgraph.update(path, path, score="near=pagerank:personalization=trust_seeds", drop_score="component")
    assert_pagerank((after := stored_scores(path)).pop("near"), reference(arcs), before["trust_seeds"])
    assert after == {name: before[name] for name in before if name != "component"}
    with pytest.raises(GraphError, match="near cannot be computed: personalization=trust_seeds must name"):
        tightgraph.update(path, path, drop_score=["trust", "trust_seeds"])
    assert "trust_seeds" in tightgraph.update(path, path, drop_score="trust").node_scores
    assert open_graph(path).find_nodes(filter="strong_component:0").matched == max(
        map(len, nx.strongly_connected_components(reference(arcs)))
    )


def test_the_commands(trusted):
    path, _, _ = trusted
    said = command("update", path, "-o", path, "--drop-score", "trust", "--score", "h=harmonic:seed=3").stdout
    assert "harmonic:seed=3, estimated with 1,024 registers" in said and "trust" not in said


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"score": "closeness"}, "no computed score 'closeness'; choose from pagerank, harmonic"),
        ({"score": "pagerank:0.9"}, r"write \[NAME=\]ALGORITHM"),
        ({"score": "pagerank:damping=0.5:damping=0.6"}, "each key once"),
        ({"score": "pagerank:damping=1"}, "damping=1 is not allowed"),
        ({"score": "pagerank:damping=nan"}, "damping=nan is not allowed"),
        ({"score": "component:seed=1"}, "no parameter 'seed'; it has none"),
        ({"score": "harmonic:registers=100"}, "a power of two"),
        ({"score": "a,b=harmonic"}, "cannot be called 'a,b'"),
        ({"score": ["pagerank", "pagerank:damping=0.5"]}, "two values or scores are called pagerank"),
        ({"score": "w=pagerank"}, "two values or scores are called w"),
        ({"score": "pagerank:weight=x"}, "weight=x must name a value .* the graph has w, huge"),
        ({"score": "pagerank:weight=kind"}, "weight=kind must name"),
        ({"score": "pagerank:weight=w"}, "no negative weight, and an arc has -2"),
        ({"score": "pagerank:weight=huge"}, "than a float can hold"),
        ({"score": "pagerank:personalization=indegree"}, "a score that is not computed"),
        ({"score": "pagerank:seeds=absent.txt"}, "absent.txt does not exist"),
        ({"score": "pagerank:seeds=others.txt"}, "lists no node of the graph"),
        ({"score": "pagerank:seeds=table.csv"}, "Give --seeds-id"),
        ({"score": "pagerank", "seeds_id": "a"}, "--seeds-id names a column of a list"),
        ({"drop_score": "w"}, "--drop-score cannot name w; it can name indegree"),
    ],
)
def test_mistakes_are_refused_and_change_nothing(tmp_path, monkeypatch, options, words):
    monkeypatch.chdir(tmp_path)
    arcs = pd.DataFrame({"source": 1, "target": [2, 3], "w": [1, -2], "huge": 1e308, "kind": ["a", "b"]})
    version = tightgraph.build(arcs, "g.tg", values=["w", "huge", "kind"], score="indegree").version
    (tmp_path / "others.txt").write_text("8\n9\n")
    (tmp_path / "table.csv").write_text("a,b\n1,2\n")
    with pytest.raises(GraphError, match=words):
        tightgraph.update("g.tg", "g.tg", **options)
    assert open_graph("g.tg").version == version and not litter(tmp_path)


def test_mistakes_from_python():
    graph = graph_for([[1], []])
    with pytest.raises(UnknownNode):
        graph.compute_score("pagerank", seeds=[2])
    with pytest.raises(GraphError, match="at least one node"):
        graph.compute_score("pagerank", seeds=[])
    with pytest.raises(GraphError, match="no parameter 'seeds'"):
        graph.compute_score("harmonic", seeds=[0])
