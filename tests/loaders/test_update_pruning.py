"""Erasing nodes, removing arcs by conditions and dropping isolated nodes, against plain Python and DuckDB."""

import random
import time
from datetime import UTC, date, datetime, timedelta

import duckdb
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import tightgraph
from tests.golden import FOLDER, GOLDEN
from tests.support.arcs import IDS, litter
from tests.support.reading import saved
from tests.support.rows import CELLS, ids_in, merged, random_rows, stored_rows, stored_scores, write_rows
from tests.support.shared import DATA, needs_shared
from tightgraph import GraphError, open_graph
from tightgraph.app.cli import cli

RULES = [{}, {"merge": {"clicks": "sum", "day": "min"}, "count": "n"}, {"latest": "time", "count": "n"}]
SHAPES = [{}, {"predecessors": True}, {"undirected": True}, {"bipartite": True}]
CONDITIONS = {
    "rating:..2.5": lambda row: row["rating"] is not None and row["rating"] <= 2.5,
    "!clicks:1..2": lambda row: row["clicks"] not in (1, 2),
    "day:1970-01-01..": lambda row: row["day"] is not None and row["day"] >= date(1970, 1, 1),
    "!rel:follow,nofollow": lambda row: row["rel"] not in ("follow", "nofollow"),
    "time:..1975-01-01": lambda row: row["time"] is not None and row["time"].year < 1975,
}


def summary(*arguments):
    result = CliRunner().invoke(cli, ["update", *map(str, arguments)], catch_exceptions=False)
    return dict(map(str.strip, line.split("  ", 1)) for line in result.stdout.splitlines())


@pytest.mark.parametrize("seed", range(48))
def test_all_changes_at_once_equal_plain_python(tmp_path, monkeypatch, seed):
    monkeypatch.setattr("tightgraph.loaders.indexing.changed_ids._STEP", 4)
    monkeypatch.setattr("tightgraph.loaders.updating.merging._ARCS_A_RUN", 64)
    rng, path, shape = random.Random(seed), tmp_path / "g.tg", SHAPES[seed % 4]
    is_two_sided, names = "bipartite" in shape, list(CELLS) * (seed % 5 > 0)
    sources = IDS[rng.choice(list(IDS))](rng, 60)
    targets = IDS[rng.choice(list(IDS))](rng, 50) if is_two_sided else sources
    options = shape | (rng.choice(RULES) if names else {})
    layout = {"codec": rng.choice(["bv", "k2", "lm"]), "order": rng.choice(["natural", "random"])}

    def node(side, one):
        return (side, one) if is_two_sided else one

    def by_side(**given):
        return given if is_two_sided else given["target"]

    def ends(arcs):
        return {end for source, target in arcs for end in (node("source", source), node("target", target))}

    rows = random_rows(rng, sources[::2], targets[::2], 70, names)
    rows += random_rows(rng, sources[:1], targets[::2], 40, names)
    kinds = {one: rng.choice(["a", "b", f"only {i}"]) for i, one in enumerate(targets[::3])}
    table = pd.DataFrame({"node": list(kinds), "kind": list(kinds.values())})
    arcs = write_rows(tmp_path / "old.tsv", rows)
    scores = {"score": "indegree", "scores": by_side(target=table), "new_nodes": True}
    tightgraph.build(arcs, path, values=names, **options, **layout, **scores)
    kinds = {node("target", one): kind for one, kind in kinds.items()}
    nodes = ends(row[:2] for row in rows) | set(kinds)
    assert stored_rows(path) == merged(rows, **options) and set(stored_scores(path)["kind"]) == nodes
    for _ in range(2):
        added = random_rows(rng, sources[:40], targets[:40], 30, names) + rng.sample(rows, min(len(rows), 5))
        removed = [row[:2] for row in rng.sample(added + rows, 5)]
        erased = {"source": rng.sample(sources, 4), "target": rng.sample(targets, rng.choice([0, 5]))}
        where = rng.sample(list(CONDITIONS), rng.randrange(3)) if names else []
        listed, drops = (
            {one: rng.choice(["a", "c", None]) for one in rng.sample(targets, 6)},
            rng.random() < 0.5,
        )
        tightgraph.update(
            path,
            path,
            add=write_rows(tmp_path / "add.tsv", added),
            remove=write_rows(tmp_path / "gone.tsv", [(*arc, {}) for arc in removed]),
            remove_nodes=by_side(**erased),
            remove_where=where,
            drop_isolated=drops,
            set_scores=by_side(target=pd.DataFrame({"node": list(listed), "kind": list(listed.values())})),
        )
        removed += [arc[::-1] for arc in removed if "undirected" in shape]
        rows = [row for row in rows if row[:2] not in removed] + added
        gone = {
            node(side, one) for side in erased for one in erased[side] if is_two_sided or side == "target"
        }
        wanted = {
            arc: row
            for arc, row in merged(rows, **options).items()
            if not ends([arc]) & gone and not (where and all(CONDITIONS[one](row) for one in where))
        }
        listed = {node("target", one): kind for one, kind in listed.items()}
        nodes = ((ends(wanted) if drops else nodes | ends(row[:2] for row in added)) | set(listed)) - gone
        kinds = {one: (kinds | listed).get(one) for one in nodes}
        rows = [row for row in rows if row[:2] in wanted]
        degrees = {one: sum(node("target", target) == one for _, target in wanted) for one in nodes}
        assert stored_rows(path) == wanted
        assert stored_scores(path) == {"kind": kinds, "indegree": degrees}
        graph = open_graph(path)
        assert {*graph.node_scores["kind"].type.labels} == {*kinds.values()} - {None}
        assert not names or {*graph.arc_values["rel"].type.labels} == {
            row["rel"] for row in wanted.values()
        } - {None}
    assert not litter(tmp_path)


@pytest.mark.parametrize("options", [{}, {"codec": "tight", "predecessors": True}, {"bipartite": True}])
def test_no_byte_of_an_erased_node_is_left(tmp_path, options):
    def built(name, arcs, people):
        table = saved(tmp_path / "people.csv", "user,city,age\n" + people)
        arcs = saved(tmp_path / "arcs.csv", "user,friend,note,paid\n" + arcs)
        tightgraph.build(
            arcs, tmp_path / name, values=["note", "paid"], scores=table, score="pagerank", **options
        )
        return tmp_path / name

    arcs, people = "ann@a.org,zed@b.org,hi,5\nzed@b.org,ann@a.org,hi,7\n", "ann@a.org,Bonn,30\n"
    path = built(
        "g.tg",
        arcs + "quentin@secret.org,zed@b.org,private,987654321\n",
        people + "quentin@secret.org,Xanadu,117\n",
    )
    traces = [b"quentin", b"secret", b"private", b"Xanadu", b"987654321"]
    assert all(trace in path.read_bytes() for trace in traces)
    gone = saved(tmp_path / "gone.txt", "quentin@secret.org\nnobody\n")
    said = summary(path, "--remove-nodes", f"{'source=' * ('bipartite' in options)}{gone}", "-o", path)
    assert (said["nodes erased"], said["their arcs"], said["matched no node"]) == ("1", "1", "1")
    assert not any(trace in path.read_bytes() for trace in traces)
    assert path.read_bytes() == built("never.tg", arcs, people).read_bytes()


@pytest.mark.parametrize("name", ["bv", "from-one", "names", "order-bfs", "undirected"])
def test_nodes_are_erased_from_released_files(tmp_path, name):
    golden, path = GOLDEN[name], tmp_path / "g.tg"
    gone = [golden.id_of(node) for node in (0, 7, 80)]
    graph = tightgraph.update(FOLDER / "v1" / f"{name}.tg", path, remove_nodes=np.array(gone))
    assert set(stored_rows(path)) == {arc for arc in golden.arcs() if not {*arc} & {*gone}}
    assert (graph.nodes, graph.storage.containers[0].version) == (golden.nodes - 3, 1)


def test_named_nodes_keep_their_order_and_numbers_that_moved_are_refused(tmp_path):
    names, path = saved(tmp_path / "names.txt", "oak\nelm\nfir\nelm\nash\n"), tmp_path / "g.tg"
    tightgraph.build(([0, 1, 2, 3], [2, 2, 4, 4]), path, names=names)
    tightgraph.update(path, path, remove_nodes=["elm"], set_scores=pd.DataFrame({"node": ["box"], "x": [1]}))
    assert ids_in(open_graph(path)) == ["oak", "fir", "ash", "box"] and b"elm" not in path.read_bytes()
    assert set(stored_rows(path)) == {("oak", "fir"), ("fir", "ash")}
    with pytest.raises(GraphError, match="ids other than the 1 numbers"):
        tightgraph.update(path, path, add=([0], [2]))


@pytest.mark.parametrize("shape", [{"order": "random", "predecessors": True}, {"bipartite": True}])
@pytest.mark.parametrize("ids", [[1, 2, 3], ["a", "b", "c"]])
def test_a_window_can_empty_a_graph_and_it_fills_again(tmp_path, monkeypatch, shape, ids):
    now, path = datetime(2026, 6, 1, tzinfo=UTC), tmp_path / "g.tg"
    monkeypatch.setattr(time, "time_ns", lambda: int(now.timestamp()) * 10**9)

    def clicks(*ages):
        at = [now - timedelta(age) for age in ages]
        return pd.DataFrame({"source": ids[:2], "target": ids[1:], "at": at, "rel": ["x", "y"]})

    tightgraph.build(clicks(40, 50), path, values=["at", "rel"], count="n", score="pagerank", **shape)
    tightgraph.update(path, path, add=clicks(29, 31), remove_where="at:..-30d", drop_isolated=True)
    assert stored_rows(path) == {(ids[0], ids[1]): {"at": now - timedelta(29), "rel": "x", "n": 2}}
    assert tightgraph.update(path, path, remove_where="n:1..", drop_isolated=True).nodes == 0
    assert stored_rows(path) == {}
    tightgraph.update(path, path, add=clicks(1, 2), remove_where="at:..-30d", remove_nodes=None)
    assert [row["n"] for row in stored_rows(path).values()] == [1, 1]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"remove_where": "indegree:0"}, "is a score of nodes"),
        ({"remove_where": "age:1.."}, "its values are 'rel', 'n'"),
        ({"remove_where": "rel"}, "is not NAME:LOW..HIGH"),
        ({"remove_where": "!rel:follow,frend"}, "has no label 'frend'"),
        ({"remove_where": "n:..-30d"}, "do not look like seconds"),
        ({"remove_nodes": ["ann"]}, "'ann' is not an integer"),
        ({"remove_nodes": {"source": [1]}}, "names a side"),
        ({"remove_nodes": [1], "by": "index"}, "takes the nodes' ids"),
    ],
)
def test_a_mistake_is_refused_and_changes_nothing(tmp_path, options, words):
    arcs, path = saved(tmp_path / "g.csv", "source,target,rel\n1,2,follow\n2,3,friend\n"), tmp_path / "g.tg"
    tightgraph.build(arcs, path, values="rel", count="n", score="indegree")
    before = path.read_bytes()
    with pytest.raises(GraphError, match=words):
        tightgraph.update(path, path, **options)
    assert path.read_bytes() == before


def test_a_label_that_has_gone_is_only_a_warning_and_float32_bounds_are_as_in_queries(tmp_path, caplog):
    arcs = pd.DataFrame({"source": [1, 2], "target": [2, 3], "rel": "a", "x": np.float32([0.7, 0.1])})
    tightgraph.build(arcs, path := tmp_path / "g.tg", values=["rel", "x"])
    assert tightgraph.update(path, path, remove_where="rel:spam").arcs == 2 and "'spam'" in caplog.text
    tightgraph.update(path, path, remove_where="x:0.7..")
    assert list(stored_rows(path)) == [(2, 3)]


@needs_shared
def test_bitcoin_ratings_against_duckdb_and_networkx(tmp_path):
    file, path = DATA / "valued" / "bitcoin-otc.csv", tmp_path / "g.tg"
    table = duckdb.read_csv(str(file))
    source, target, rating, at = table.columns
    tightgraph.build(file, path, values=[rating, at], score="pagerank", predecessors=True, order="bfs")
    gone = saved(tmp_path / "gone.txt", "1\n35\n2642\n")
    said = summary(
        path, "--remove-nodes", gone, "--remove-where", f"{at}:..2012-12-31", "--drop-isolated", "-o", path
    )
    stays = f'"{at}" >= 1356998400 AND NOT list_has_any(["{source}", "{target}"], [1, 35, 2642])'
    wanted = {(s, t): {rating: r, at: when} for s, t, r, when in table.filter(stays).fetchall()}
    assert stored_rows(path) == wanted
    ranks = nx.pagerank(nx.DiGraph(list(wanted)), tol=1e-13, max_iter=500)
    assert stored_scores(path)["pagerank"] == pytest.approx(ranks, abs=1e-6)
    assert said["isolated, dropped"] == f"{5881 - 3 - len(ranks):,}"


@needs_shared
def test_filmtrust_sides_whose_ids_overlap(tmp_path):
    file, path = DATA / "valued" / "filmtrust.txt", tmp_path / "g.tg"
    rows = [
        (int(u), int(f), {"rating": float(r)}) for u, f, r in map(str.split, file.read_text().splitlines())
    ]
    tightgraph.build(file, path, values={"rating": 3}, bipartite=True)
    with pytest.raises(GraphError, match="two sides, so give"):
        tightgraph.update(path, path, remove_nodes=[7])
    films = pd.DataFrame({"node": [2, 9000], "genre": ["noir", "new"]})
    changes = {"remove_nodes": {"source": [2], "target": [7]}, "set_scores": {"target": films}}
    tightgraph.update(path, path, remove_where="rating:..2", drop_isolated=True, **changes)
    wanted = {(u, f): row for (u, f), row in merged(rows).items() if u != 2 and f != 7 and row["rating"] > 2}
    assert stored_rows(path) == wanted
    nodes = [*(("source", u) for u, _ in wanted), *(("target", f) for _, f in wanted)]
    assert stored_scores(path)["genre"] == dict.fromkeys(nodes) | {
        ("target", 2): "noir",
        ("target", 9000): "new",
    }
