"""An update gives what a build from scratch does."""

import random
import shutil
from datetime import UTC, date, datetime

import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import tightgraph
from tests.golden import FOLDER, GOLDEN
from tests.support import processes
from tests.support.arcs import IDS, litter
from tests.support.rows import CELLS, ids_in, merged, random_rows, stored_rows, stored_scores, write_rows
from tightgraph import GraphError, open_graph
from tightgraph.codec.formats.registry import CODECS
from tightgraph.loaders.building.build import BuildOptions, build
from tightgraph.loaders.updating.update import update

RULES = [
    {},
    {"merge": {"clicks": "sum", "rel": "min"}, "count": "times"},
    {"latest": "time", "count": "times"},
]
SHAPES = [{}, {"predecessors": True}, {"undirected": True}, {"bipartite": True}]


@settings(max_examples=60, deadline=None, derandomize=True, phases=[Phase.generate])
@given(
    st.randoms(use_true_random=True),
    st.sampled_from(list(IDS)),
    st.sampled_from(list(CODECS)),
    st.sampled_from(["natural", "natural", "random"]),
    st.sampled_from(SHAPES),
    st.sampled_from([None, *RULES]),
)
def test_it_equals_a_build_from_scratch(tmp_path_factory, rng, kind, codec, order, shape, rules):
    folder, names = tmp_path_factory.mktemp("update"), [] if rules is None else list(CELLS)
    ids = IDS[kind](rng, 40)
    others = IDS[rng.choice(list(IDS))](rng, 25) if "bipartite" in shape else ids
    options = {"codec": codec, "order": order, "score": ("indegree",), **shape, **(rules or {})}
    options["values"] = tuple((name, name) for name in names)
    rows = random_rows(rng, ids[::2], others[::2], 200, names)
    build([write_rows(folder / "old.tsv", rows)], path := folder / "g.tg", BuildOptions(**options))

    def edge(row):
        return frozenset(row[:2]) if "undirected" in shape else row[:2]

    for _ in range(2):
        added = random_rows(rng, ids, others, rng.choice([1, 20, 300]), names) + rng.sample(rows, 9)
        removed = rng.sample(rows, 15) + random_rows(rng, ids, others, 9, names) + added[:2]
        files = [[write_rows(folder / "add.tsv", added)], [write_rows(folder / "remove.tsv", removed, [])]]
        before, nodes = stored_rows(path), open_graph(path).nodes
        with pytest.MonkeyPatch.context() as patch:  # So that a small graph takes many windows.
            patch.setattr("tightgraph.loaders.indexing.changed_ids._STEP", 4)
            patch.setattr("tightgraph.loaders.updating.merging._ARCS_A_RUN", 64)
            done = update(path, *files, path, BuildOptions())
        gone = set(map(edge, removed)) & set(map(edge, rows))
        rows = [row for row in rows if edge(row) not in gone] + added
        assert stored_rows(path) == (after := merged(rows, **options))
        assert (done.unmatched, done.new_nodes) == (len(removed) - len(gone), open_graph(path).nodes - nodes)
        assert (done.removed, done.added) == (
            sum(edge(arc) in gone for arc in before),
            len(after) - len(before) + done.removed,
        )
    build([write_rows(folder / "all.tsv", rows)], scratch := folder / "scratch.tg", BuildOptions(**options))
    kept, fresh = stored_scores(path)["indegree"], stored_scores(scratch)["indegree"]
    assert kept == dict.fromkeys(kept, 0) | fresh
    assert [node for node in kept if node in fresh] == list(fresh)
    if order == "natural" and kept == fresh:
        assert path.read_bytes() == scratch.read_bytes()
    assert not litter(folder)


@pytest.mark.parametrize("name", ["bv-zeta2", "k2", "runs", "names", "undirected", "order-random"])
def test_a_file_of_version_1_stays_one(tmp_path, name):
    golden, old = GOLDEN[name], shutil.copy(FOLDER / "v1" / f"{name}.tg", tmp_path)
    gone, new = (golden.id_of(7), golden.id_of(7)), (golden.id_of(200), golden.id_of(200))
    graph = tightgraph.update(
        old, tmp_path / "new.tg", add=([new[0]], [new[1]]), remove=([gone[0]], [gone[1]])
    )
    assert set(stored_rows(tmp_path / "new.tg")) == golden.arcs() - {gone} | {new}
    same = ("codec", "parameters", "order", "predecessors", "node_type")
    assert [graph.info()[key] for key in same] == [open_graph(old).info()[key] for key in same]
    assert graph.storage.containers[0].version == 1


def test_values_widen_as_in_a_build(tmp_path):
    old = [
        (1, 2, {"w": 3, "at": date(2026, 1, 2), "rel": "m", "later": None}),
        (2, 1, dict.fromkeys(["w", "at", "rel", "later"])),
    ]
    new = [(0, 1, {"w": 0.5, "at": datetime(2026, 1, 1, 9, tzinfo=UTC), "rel": "a", "later": "z"})]
    path, names = tmp_path / "g.tg", list(old[0][2])
    tightgraph.build(write_rows(tmp_path / "old.tsv", old), path, values=names, predecessors=True)
    tightgraph.update(path, path, add=write_rows(tmp_path / "new.tsv", new))
    tightgraph.build(
        write_rows(tmp_path / "all.tsv", old + new), tmp_path / "all.tg", values=names, predecessors=True
    )
    assert path.read_bytes() == (tmp_path / "all.tg").read_bytes()


def test_rounded_values_stay_within_the_reported_error(tmp_path):
    rng, path = random.Random(0), tmp_path / "g.tg"
    rows = [(node, 0, {"w": rng.random()}) for node in range(500)]
    tightgraph.build(write_rows(tmp_path / "old.tsv", rows), path, values="w", precision={"w": 8})
    errors = []
    for node, value in enumerate([0.3, 0.7, 3.0], 500):
        rows.append((node, 0, {"w": value}))
        graph = tightgraph.update(path, path, add=write_rows(tmp_path / "new.tsv", rows[-1:]))
        errors.append(graph.info()["values"]["w"]["error"])
        found = stored_rows(path)
        assert max(abs(found[s, t]["w"] - row["w"]) for s, t, row in rows) <= errors[-1]
    assert errors[0] == errors[1] < errors[2] < 0.02


def test_names_in_an_order_of_their_own_and_scores_from_a_table(tmp_path):
    (tmp_path / "names.txt").write_text("zebra\n7\nant\n")
    ages, path = pd.DataFrame({"node": ["ant", "zebra"], "age": [1, 20]}), tmp_path / "g.tg"
    tightgraph.build(([0, 1], [1, 2]), path, names=tmp_path / "names.txt", scores=ages)
    graph = tightgraph.update(path, path, add=([7], [5]))
    assert ids_in(graph) == ["zebra", "7", "ant", "5"]
    assert set(stored_rows(path)) == {("zebra", "7"), ("7", "ant"), ("7", "5")}
    assert stored_scores(path) == {"age": {"zebra": 20, "7": None, "ant": 1, "5": None}}
    tightgraph.update(path, path, scores=pd.DataFrame({"node": ["5"], "age": [0.5]}))
    assert stored_scores(path) == {"age": {"zebra": None, "7": None, "ant": None, "5": 0.5}}


def test_from_an_empty_graph_and_back(tmp_path):
    (tmp_path / "empty.csv").write_text("source,target\n")
    tightgraph.build(
        tmp_path / "empty.csv", path := tmp_path / "g.tg", count="n", score="pagerank", predecessors=True
    )
    tightgraph.update(path, path, add=(["a", "a"], ["b", "b"]), remove=(["x"], ["y"]))
    assert stored_rows(path) == {("a", "b"): {"n": 2}}
    assert tightgraph.update(path, path, remove=(["a"], ["b"])).successors("a").tolist() == []
    assert (stored_rows(path), stored_scores(path)) == ({}, {"pagerank": {"a": 0.5, "b": 0.5}})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("source,target,w\n1,bob,3\n", "--add has the id 'bob'"),
        ("source,target,w\n1,2,high\n", "add.csv.*w is a label here, and a number in the graph"),
        ("source,target,stars\n1,2,3\n", "add.csv.*stars"),
    ],
)
def test_changes_that_do_not_fit_leave_the_graph_as_it_was(tmp_path, text, words):
    path = tmp_path / "g.tg"
    tightgraph.build(write_rows(tmp_path / "old.tsv", [(1, 2, {"w": 1})]), path, values="w")
    before = path.read_bytes()
    (tmp_path / "add.csv").write_text(text)
    with pytest.raises(GraphError, match=words):
        tightgraph.update(path, path, add=tmp_path / "add.csv")
    assert path.read_bytes() == before and not litter(tmp_path)


def test_the_command_says_what_it_did(tmp_path):
    path = tmp_path / "g.tg"
    tightgraph.build(write_rows(tmp_path / "old.tsv", [(1, 2, {"w": 1}), (2, 3, {"w": 5})]), path, values="w")
    (tmp_path / "add.txt").write_text("2 3 9\n3 4 2\n")
    (tmp_path / "remove.txt").write_text("1 2\n8 9\n")
    changes = ("--add", tmp_path / "add.txt", "--remove", tmp_path / "remove.txt", "--value", "w=3")
    said = " ".join(processes.tightgraph("update", path, *changes, "-o", path).stdout.split())
    assert (
        "removed 1 matched no arc 1 added 1 repeats merged 1 (keeping the greatest w) nodes 4 (1 new)" in said
    )
    assert stored_rows(path) == {(2, 3): {"w": 9}, (3, 4): {"w": 2}}
