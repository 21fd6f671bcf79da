"""Values that lie beside one direction only, through builds, exports and updates, against plain Python."""

import random

import duckdb
import pytest

import tightgraph
from tests.support.arcs import litter
from tests.support.rows import CELLS, merged, random_rows, rows_of, stored_rows, write_rows
from tightgraph import GraphError, open_graph
from tightgraph.loaders.building.build import BuildOptions, build
from tightgraph.loaders.writers.export import export

MIXED = {"clicks": "in", "rating": "out", "noise": "in", "time": "out", "rel": "in"}
STORES = {"mixed": MIXED, "in": dict.fromkeys(CELLS, "in"), "out": dict.fromkeys(CELLS, "out")}
SHAPES = [
    {"predecessors": True},
    {"predecessors": True, "order": "random", "codec": "tight"},
    {"codec": "k2"},
    {"bipartite": True},
]
every_store = pytest.mark.parametrize("store", STORES.values(), ids=STORES)


def built(folder, rows, name="g", **options):
    tightgraph.build(
        write_rows(folder / f"{name}.tsv", rows), folder / f"{name}.tg", values=list(CELLS), **options
    )
    return folder / f"{name}.tg"


def directions_in(path):
    """Return {name or "starts": the directions that have sections}."""
    graph = open_graph(path)
    arrays = graph.storage.containers[0].arrays
    prefixes = {"starts": "starts"} | {name: f"values/{i}" for i, name in enumerate(graph.arc_values)}
    return {
        name: {one for one in ("out", "in") if arrays.under(f"{at}/{one}")} for name, at in prefixes.items()
    }


def directions_for(store):
    wanted = {name: {store[name]} if name in store else {"out", "in"} for name in CELLS}
    return wanted | {"starts": set().union(*wanted.values())}


@every_store
@pytest.mark.parametrize("shape", SHAPES)
def test_only_the_chosen_directions_are_stored(tmp_path, store, shape):
    rows = rows_of("strings", 40, 500)
    path = built(tmp_path, rows, store=store, **shape)
    assert stored_rows(path) == merged(rows)
    assert directions_in(path) == directions_for(store)
    graph = open_graph(path)
    assert graph.storage.containers[0].version == 3
    assert {name: one["store"] for name, one in graph.info()["values"].items() if "store" in one} == store


@pytest.mark.parametrize(
    ("store", "shape"),
    [(dict.fromkeys(CELLS, "both"), {"predecessors": True}), (MIXED, {"undirected": True})],
)
def test_a_choice_that_changes_nothing_leaves_the_bytes(tmp_path, store, shape):
    rows = rows_of("sparse", 40, 300)
    assert (
        built(tmp_path, rows, store=store, **shape).read_bytes()
        == built(tmp_path, rows, **shape).read_bytes()
    )


@every_store
def test_a_rebuild_keeps_or_changes_the_directions(tmp_path, store):
    rows, again = rows_of("with gaps", 60, 3000), tmp_path / "again.tg"
    path = built(tmp_path, rows, store=store, predecessors=True, order="bfs")
    build([path], again, BuildOptions(predecessors=True, order="random", memory=1 << 20))
    assert (stored_rows(again), directions_in(again)) == (merged(rows), directions_for(store))
    tightgraph.build(path, again, predecessors=True, store=dict.fromkeys(CELLS, "both"))
    assert again.read_bytes() == built(tmp_path, rows, "both", predecessors=True).read_bytes()
    tightgraph.build(path, again, store=STORES["out"])
    assert stored_rows(again) == merged(rows)
    tightgraph.build(path, again, undirected=True)
    assert stored_rows(again) == merged(rows, undirected=True)
    tightgraph.build(path, again, predecessors=True, order="random", relabel=tmp_path / "map.tsv")
    new = dict(map(int, line.split()) for line in (tmp_path / "map.tsv").read_text().splitlines())
    assert stored_rows(again) == {(new[s], new[t]): row for (s, t), row in merged(rows).items()}
    assert directions_in(again) == directions_for(store)


def test_what_cannot_be_stored_is_refused(tmp_path):
    rows, without = rows_of("contiguous", 9, 20), "rel is to be stored beside the predecessors only"
    for options, words in (
        ({"store": {"rel": "in"}}, without),
        ({"store": {"rel": "back"}}, "--store cannot be back; choose from out, in, both"),
        ({"store": {"indegree": "out"}, "score": "indegree"}, "--store cannot name indegree"),
    ):
        with pytest.raises(GraphError, match=words):
            built(tmp_path, rows, **options)
    with pytest.raises(GraphError, match=without):
        tightgraph.build(built(tmp_path, rows, store={"rel": "in"}, predecessors=True), tmp_path / "again.tg")


@pytest.mark.parametrize("shape", SHAPES[1::2])
def test_an_export_loses_no_value(tmp_path, shape):
    rows = random_rows(random.Random(0), range(40), range(40), 600, nulls=0.1)
    rows = [(s, t, cells | {"noise": s - t / 64}) for s, t, cells in rows]
    one, both = (
        open_graph(built(tmp_path, rows, *each, store=store, **shape))
        for *each, store in (("one", MIXED), ("both", {}))
    )
    for ending, name in (("tsv", "edges"), ("mtx", "mtx"), ("npz", "npz"), ("parquet", "parquet")):
        for graph in (one, both):
            export(graph, tmp_path / f"{graph.name}-out.{ending}", name)
        assert (tmp_path / f"one-out.{ending}").read_bytes() == (tmp_path / f"both-out.{ending}").read_bytes()
    found = duckdb.execute(
        "select source, target, clicks, rel from read_parquet(?)", [f"{tmp_path}/one-out.parquet"]
    )
    assert found.fetchall() == [
        (*arc, row["clicks"], row["rel"]) for arc, row in sorted(merged(rows).items())
    ]
    assert dict(one.to_scipy(weight="noise").todok()) == {(s, t): s - t / 64 for s, t, _ in rows}
    assert not litter(tmp_path)


@every_store
@pytest.mark.parametrize("shape", SHAPES)
def test_an_update_loses_no_value(tmp_path, store, shape):
    rng, rules = random.Random(1), {"latest": "time", "merge": {"clicks": "sum"}}
    old, new = random_rows(rng, range(0, 40, 2), range(30), 400), random_rows(rng, range(40), range(35), 300)
    path = built(tmp_path, old, store=store, **rules, **shape)
    gone = {row[:2] for row in old[:30]}
    tightgraph.update(
        path, path, add=write_rows(tmp_path / "new.tsv", new), remove=tuple(zip(*gone, strict=True))
    )
    wanted = merged([row for row in old if row[:2] not in gone] + new, **rules)
    assert stored_rows(path) == wanted
    tightgraph.update(path, path, remove_nodes={"source": [4]} if "bipartite" in shape else [4])
    wanted = {arc: row for arc, row in wanted.items() if 4 not in arc[: 1 if "bipartite" in shape else 2]}
    assert stored_rows(path) == wanted
    tightgraph.update(path, path, remove_where=["rel:follow", "rating:2.."])
    left = {arc: row for arc, row in wanted.items() if row["rel"] != "follow" or (row["rating"] or 0) < 2}
    assert stored_rows(path) == left != wanted
    assert directions_in(path) == directions_for(store)
