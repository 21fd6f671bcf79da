"""A graph that has a log, as other readers, updates, rebuilds and backups meet it."""

import json
import pickle
import shutil

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import tightgraph
from tests.golden import FOLDER
from tests.golden.logged import ARCS, SCORES
from tests.support.changes import add, metric, send
from tests.support.overlays import Written
from tests.support.processes import eventually, refusal, serving
from tests.support.processes import tightgraph as run
from tightgraph.loaders.disk.change_log import folder_of

QUICK = "--watch-interval=0.05"


@pytest.fixture
def path(tmp_path):
    tightgraph.build((["ann", "eve"], ["bob", "ann"]), tmp_path / "g.tg", count="n", score="indegree")
    return tmp_path / "g.tg"


def follows(server):
    answer = server.get("/v1/graphs/g/successors?node=ann&values=n").json()
    return dict(zip(answer["successors"], answer["values"]["n"], strict=True))


def test_other_readers_include_the_log(path):
    (written := Written(path)).change(remove_nodes=["eve"], **add("ann", "cy"))
    before = {one: one.read_bytes() for one in path.parent.rglob("*") if one.is_file()}
    assert run("export", path, "-o", "-").stdout == "source\ttarget\tn\nann\tbob\t1\nann\tcy\t1\n"
    assert "is part of the graph" in refusal("export", path, "-o", path)
    info = json.loads(run("info", path, "--json").stdout)
    assert (info["nodes"], info["arcs"], info["position"]) == (3, 2, 1)
    assert "3 nodes, 2 arcs" in run("verify", path).stdout
    graph = tightgraph.open_graph(path)
    assert graph.scores_of(["ann", "cy"])["indegree"].tolist() == [0, 1]
    assert before == {one: one.read_bytes() for one in path.parent.rglob("*") if one.is_file()}
    written.change(**add("ann", "dan"))
    for one in (graph, pickle.loads(pickle.dumps(graph))):
        assert one.successors("ann").tolist() == ["bob", "cy"]
    (link := path.with_name("link.tg")).symlink_to(path)
    assert tightgraph.open_graph(link).successors("ann").tolist() == ["bob", "cy", "dan"]


def test_updates_and_rebuilds_under_a_writer_lose_nothing(path):
    with serving(path, "--writable", "--workers=2", QUICK) as server:
        send(server, "g", add("ann", "bob"))
        tightgraph.update(path, path, add=(["ann"], ["cy"]))
        send(server, "g", add("ann", "bob"))
        eventually(lambda: follows(server) == {"bob": 3, "cy": 1})
        tightgraph.build(path, path.with_name("_next.tg"), codec="k2")
        send(server, "g", add("ann", "dan"))
        path.with_name("_next.tg").replace(path)
        eventually(lambda: server.get("/v1/graphs/g").json()["codec"] == "k2")
        assert follows(server) == {"bob": 3, "cy": 1, "dan": 1}
        tightgraph.build((["ann"], ["fay"]), path, count="n", log_position=2)
        eventually(lambda: follows(server) == {"fay": 1, "dan": 1})
        assert '"level": "error"' not in server.log()


@pytest.mark.parametrize(
    ("arcs", "options", "reason"),
    [
        ((["ann"], ["cy"]), {}, "give --log-position 2"),
        ((["ann"], ["cy"]), {"log_position": 3}, "ends at 2"),
        (([1], [2]), {"log_position": 1}, "the ids are strings here"),
    ],
)
def test_a_newcomer_that_would_drop_changes_is_refused(path, arcs, options, reason):
    with serving(path, "--writable", QUICK) as server:
        for _ in range(2):
            send(server, "g", add("ann", "bob"))
        tightgraph.build(arcs, path.with_name("_next.tg"), count="n", **options)
        path.with_name("_next.tg").replace(path)
        eventually(lambda: reason in server.log())
        assert send(server, "g", add("ann", "bob")) == 3 and follows(server) == {"bob": 4}
    if "log_position" not in options:
        assert "would drop acknowledged changes" in refusal("serve", path, "--writable", "--port=0")
        assert "would drop acknowledged changes" in refusal("export", path, "-o", "-")
    shutil.copy(folder_of(path) / "accepted.tg", path.with_name("_next.tg"))
    path.with_name("_next.tg").replace(path)
    assert tightgraph.open_graph(path).values_of("ann", "bob").values["n"].tolist() == [4]


def test_an_erased_node_leaves_the_disk_with_the_log(path):
    def is_on_disk():
        return any(b"secret" in one.read_bytes() for one in path.parent.rglob("*") if one.is_file())

    old = shutil.copy(path, path.with_name("_old"))
    with serving(path, "--writable", "--compact-every=0.1", "--keep-log=0", QUICK) as server:
        send(server, "g", add("secret", "ann", key="1"))
        eventually(lambda: metric(server, "compacted_position", "g") == 1)
        assert b"secret" in path.read_bytes()
        send(server, "g", {"remove_nodes": ["secret"]})
        eventually(lambda: metric(server, "compacted_position", "g") == 2)
        eventually(lambda: not is_on_disk())
        old.replace(path)
        eventually(lambda: "have been trimmed" in server.log())


def test_a_file_without_its_log_goes_on_from_its_position(path, tmp_path_factory):
    Written(path).change(**add("ann", "bob"))
    backup = tmp_path_factory.mktemp("restored") / "g.tg"
    run("build", path, "-o", backup)
    with serving(backup, "--writable") as server:
        assert send(server, "g", add("ann", "bob")) == 2 and follows(server) == {"bob": 3}


def test_the_golden_log():
    graph = tightgraph.open_graph(FOLDER / "log1" / "logged.tg")
    found = {}
    for source in graph.ids_of(side="source").tolist():
        entries = graph.neighbors(source, values=["at", "stars", "rel", "n"])
        cells = zip(*(map(str, column.tolist()) for column in entries.values.values()), strict=True)
        found |= {
            (source, target): " ".join(row) for target, row in zip(entries.nodes.tolist(), cells, strict=True)
        }
    assert found == ARCS and graph.info()["position"] == 3
    assert {
        name: list(map(str, column.tolist()))
        for name, column in graph.scores_of([7, 8, 9], side="target").items()
    } == SCORES


def test_a_compaction_computes_scores_again_and_no_weight_stops_it(tmp_path, caplog):
    table, path = (
        pd.DataFrame({"source": [1, 1, 2], "target": [2, 3, 3], "w": [1.5, 1, 1]}),
        tmp_path / "g.tg",
    )
    (seeds := tmp_path / "seeds.txt").write_text("1\n")
    scores = [f"trust=pagerank:weight=w:seeds={seeds}", "component", "harmonic"]
    tightgraph.build(table, path, values="w", score=scores)
    written = Written(path)
    with pytest.raises(tightgraph.GraphError, match="trust is weighted by it"):
        written.change(add={"sources": [1], "targets": [4], "values": {"w": [-1]}})
    with pytest.raises(tightgraph.GraphError, match="trust is weighted by it"):
        written.change(scores={"nodes": [1], "values": {"trust_seeds": [-1]}})
    written.change(
        add={"sources": [7], "targets": [8], "values": {"w": [2]}},
        scores={"nodes": [7], "values": {"trust_seeds": [1]}},
    )
    found = tightgraph.open_graph(path).scores_of([1, 2, 3, 7, 8])
    peer = nx.DiGraph([(1, 2, {"weight": 1.5}), (1, 3), (2, 3), (7, 8, {"weight": 2})])
    expected = nx.pagerank(peer, personalization={1: 1, 7: 1}, tol=1e-10, max_iter=1000)
    assert found["trust"].tolist() == pytest.approx(list(expected.values()), abs=1e-5)
    assert found["component"].tolist() == [0, 0, 0, 1, 1]
    written.change(add={"sources": [7], "targets": [1, 2], "values": {"w": [1.5e308] * 2}})
    graph = tightgraph.open_graph(path)
    assert np.isnan(graph.scores_of([1])["trust"]).all() and "trust cannot be computed" in caplog.text
    assert graph.scores_of([8])["component"].tolist() == [0]


def test_a_graph_that_starts_empty_and_a_nightly_job_on_it(tmp_path):
    tightgraph.build((np.empty(0, int), np.empty(0, int)), path := tmp_path / "g.tg")
    Written(path).change(add={"sources": ["ann", "bob"], "targets": ["bob", "cy"]})
    rows = run("recommend", path, "-o", "-").stdout.splitlines()
    assert [row.split("\t")[:3] for row in rows[1:]] == [["ann", "1", "cy"]]
