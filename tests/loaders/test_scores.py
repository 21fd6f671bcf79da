"""Scores: computed, from tables, and from Common Crawl's ranks."""

import gzip
import random

import networkx as nx
import pandas as pd
import pytest

import tightgraph
from tests.support.arcs import random_arcs, write_parts
from tests.support.rows import stored_scores, write_rows
from tightgraph import GraphError, open_graph
from tightgraph.codec.scoring.pagerank import BOUND
from tightgraph.loaders.building.build import BuildOptions, build
from tightgraph.loaders.stored.opening import graph_of_files
from tightgraph.loaders.writers.export import export, export_scores

RATINGS = [(1, 1, {}), (1, 2, {}), (2, 2, {}), (3, 9, {})]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"predecessors": True, "order": "random"},
        {"codec": "k2"},
        {"undirected": True},
        {"bipartite": True},
    ],
)
def test_computed_scores_are_those_of_networkx(tmp_path, monkeypatch, options):
    monkeypatch.setattr("tightgraph.codec.scoring.scans.BLOCK_ARCS", 256)
    arcs = random_arcs("with gaps", 300, 500)
    tightgraph.build(
        write_parts(tmp_path / "arcs", arcs), tmp_path / "g.tg", score=["pagerank", "indegree"], **options
    )
    if "bipartite" in options:
        arcs = [(("source", source), ("target", target)) for source, target in arcs]
    reference = nx.Graph(arcs).to_directed() if "undirected" in options else nx.DiGraph(arcs)
    walked = reference.to_undirected() if "bipartite" in options else reference
    exact, found = nx.pagerank(walked, tol=1e-15, max_iter=1000), stored_scores(tmp_path / "g.tg")
    assert sum(abs(found["pagerank"][node] - rank) for node, rank in exact.items()) <= BOUND
    assert found["indegree"] == dict(reference.in_degree)


def test_pagerank_is_the_same_with_and_without_predecessors_and_follows_the_arcs(tmp_path):
    parts = write_parts(tmp_path / "arcs", random_arcs("contiguous", 200, 900))
    pushed, pulled, again = (tmp_path / f"{name}.tg" for name in "abc")
    tightgraph.build(parts, pushed, score="pagerank")
    tightgraph.build(parts, pulled, score="pagerank", predecessors=True)
    assert stored_scores(pushed) == stored_scores(pulled)
    tightgraph.build(pushed, again, undirected=True)
    tightgraph.build(parts, pulled, score="pagerank", undirected=True)
    assert stored_scores(again) == stored_scores(pulled) != stored_scores(pushed)


@pytest.mark.parametrize("kind", ["strings", "sparse"])
def test_scores_from_a_table(tmp_path, caplog, kind):
    arcs, rng = random_arcs(kind, 3000, 100), random.Random(0)
    ids = list(dict.fromkeys(node for arc in arcs for node in arc))
    given = {node: (rng.choice([None, rng.randrange(-5, 10**15)]), rng.random()) for node in ids[100:]}
    lines = [
        f"{node}\t{'' if n is None else n}\t{x}\tsome text\n"
        for node, (n, x) in [*given.items(), (12345, (1, 1.0))]
    ]
    (table := tmp_path / "scores.tsv").write_text(
        "".join(["node\tvisits\tq:1\tnote\n", *lines]), encoding="utf-8"
    )
    build(
        [write_parts(tmp_path / "arcs", arcs)],
        path := tmp_path / "g.tg",
        BuildOptions(scores=(table,), memory=1 << 20),
    )
    wanted = {
        name: {node: given.get(node, (None, None))[i] for node in ids}
        for i, name in enumerate(["visits", "q_1"])
    } | {"note": {node: "some text" if node in given else None for node in ids}}
    assert stored_scores(path) == wanted
    assert "1 of its ids, such as '12345', are no nodes" in caplog.text
    for name, format_name in (("out.tsv", "edges"), ("out.parquet", "parquet")):
        export_scores(open_graph(path), tmp_path / name, format_name)
        tightgraph.build(tmp_path / "arcs", tmp_path / "again.tg", scores=tmp_path / name)
        assert stored_scores(tmp_path / "again.tg") == wanted
    tightgraph.build(path, tmp_path / "again.tg", order="random", relabel=tmp_path / "map.tsv")
    new = pd.read_csv(tmp_path / "map.tsv", sep="\t", header=None, dtype=str, keep_default_na=False)
    by_text = {str(node): score for node, score in wanted["q_1"].items()}
    assert stored_scores(tmp_path / "again.tg")["q_1"] == {int(n): by_text[old] for old, n in new.to_numpy()}


def test_the_side_of_a_table_is_told_or_asked_for(tmp_path):
    source, path = write_rows(tmp_path / "r.tsv", RATINGS, header=("userId", "movieId")), tmp_path / "g.tg"

    def scored(scores):
        tightgraph.build(source, path, bipartite=True, scores=scores)
        return {node: score for node, score in stored_scores(path)["x"].items() if score}

    assert scored(pd.DataFrame({"movieId": [1], "x": [7]})) == {("target", 1): 7}
    assert scored(pd.DataFrame({"id": [1, 3], "x": [7, 8]})) == {("source", 1): 7, ("source", 3): 8}
    either = pd.DataFrame({"id": [2], "x": [7]})
    assert scored({"target": either}) == {("target", 2): 7}
    assert scored({"source": either, "target": either.assign(x=0.5)}) == {
        ("source", 2): 7,
        ("target", 2): 0.5,
    }
    with pytest.raises(GraphError, match=r"the sources or the targets\. Give --scores source="):
        scored(either)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("node,x\n70,1\n", "none of its ids, such as '70', is a node"),
        ("node,x\n1,1\nbob,2\n", "scores.csv: the id 'bob' is not an integer"),
        ("node,n\n1,1\n", "two values or scores are called n"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(tmp_path, text, words):
    (tmp_path / "scores.csv").write_text(text)
    with pytest.raises(GraphError, match=words):
        tightgraph.build(([1], [2]), tmp_path / "g.tg", count="n", scores=tmp_path / "scores.csv")


def test_common_crawls_ranks_are_found_beside_a_download(tmp_path, caplog):
    export(tightgraph.build(([0, 1], [1, 2]), tmp_path / "g.tg"), base := tmp_path / "cc-domain", "webgraph")
    header = "#harmonicc_pos\t#harmonicc_val\t#pr_pos\t#pr_val\t#host_rev\t#n_hosts\n"
    rows = "1\t3.1E7\t2\t0.0123456789012345\torg.b\t40\n2\t2.5E7\t1\t1.5E-9\tcom.a\t3\n"
    (ranks := tmp_path / "cc-domain-ranks.txt.gz").write_bytes(gzip.compress((header + rows).encode()))
    assert not open_graph(base).node_scores and "vertices beside it" in caplog.text
    (tmp_path / "cc-domain-vertices.txt.gz").write_bytes(
        gzip.compress(b"0\tcom.a\t3\n1\tcom.c\t1\n2\torg.b\t40\n")
    )
    served = stored_scores(base)
    assert list(served) == ["harmonicc_pos", "harmonicc_val", "pr_pos", "pr_val", "n_hosts"]
    assert served["pr_val"] == {"com.a": 1.5e-9, "com.c": None, "org.b": 0.0123456789012345}
    tightgraph.build(base, tmp_path / "built.tg", order="bfs")
    assert stored_scores(tmp_path / "built.tg") == served
    version = open_graph(base).version
    assert graph_of_files(open_graph(base).storage.files, base.name).info() == open_graph(base).info()
    ranks.write_bytes(gzip.compress((header + rows.replace("40", "41")).encode()))
    assert stored_scores(base)["n_hosts"]["org.b"] == 41 and open_graph(base).version != version
    ranks.write_bytes(ranks.read_bytes()[:-9])
    assert open_graph(base).successors("com.a").tolist() == ["com.c"] and not open_graph(base).node_scores
