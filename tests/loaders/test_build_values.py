"""Values and sides through every step of a build, and out again, against plain Python."""

import csv
import random
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

import tightgraph
from tests.support import processes
from tests.support.arcs import IDS, litter
from tests.support.rows import CELLS, merged, random_rows, rows_of, stored_rows, write_rows
from tests.support.shared import DATA, needs_shared
from tightgraph import GraphError, open_graph
from tightgraph.codec.formats.registry import CODECS
from tightgraph.loaders.building.build import BuildOptions, build
from tightgraph.loaders.sorting.rows import Rows, Rule, sorted_and_merged
from tightgraph.loaders.writers.export import export

TINY = 1 << 20  # Steps of about 40 KB, so that a small graph spills, and merges in rounds.
ALL = tuple((name, name) for name in CELLS)
RULES = [
    {},
    {"merge": {"clicks": "sum", "rating": "sum", "noise": "min", "rel": "min"}, "count": "times"},
    {"latest": "time"},
    {"latest": "rating", "merge": {"clicks": "sum"}, "count": "times", "undirected": True},
]


def built(folder, rows, name="g", values=ALL, **options):
    build(
        [write_rows(folder / f"{name}.tsv", rows)],
        folder / f"{name}.tg",
        BuildOptions(values=values, **options),
    )
    return folder / f"{name}.tg"


@pytest.mark.parametrize(
    ("kind", "rules"), list(zip(["contiguous", "strings", "sparse", "with gaps"], RULES, strict=True))
)
def test_repeats_are_merged_alike_in_any_memory(tmp_path, kind, rules):
    rows = rows_of(kind, 150, 6000)
    roomy = built(tmp_path, rows, predecessors=True, **rules)
    assert stored_rows(roomy) == merged(rows, **rules)
    (parts := tmp_path / "parts").mkdir()
    for part in range(20):
        write_rows(parts / f"{part}.tsv", rows[part * len(rows) // 20 : (part + 1) * len(rows) // 20])
    build([parts], tmp_path / "tiny.tg", BuildOptions(values=ALL, predecessors=True, memory=TINY, **rules))
    assert (tmp_path / "tiny.tg").read_bytes() == roomy.read_bytes()
    assert not litter(tmp_path)


@pytest.mark.parametrize("hub", [30, 3000])
def test_keys_that_agree_in_their_top_bits_are_still_sorted(hub):
    rng = np.random.default_rng(hub)
    keys = rng.integers(0, 2**64, 20_000 // hub, np.uint64).repeat(hub) ^ rng.integers(
        0, 4000, 20_000 // hub * hub, np.uint64
    )
    rng.shuffle(keys)
    last = dict(sorted((key, row) for row, key in enumerate(keys.tolist())))
    cells = np.zeros(len(keys), np.int64), np.arange(len(keys))
    found = sorted_and_merged(Rows(keys, cells), [Rule("tie", "latest"), Rule("row", "row")])
    assert list(zip(found.keys.tolist(), found.cells[1].tolist(), strict=True)) == list(last.items())


@pytest.mark.parametrize("codec", CODECS)
def test_every_codec_in_another_order(tmp_path, codec):
    rows = rows_of("strings", 60, 500)
    path = built(tmp_path, rows, codec=codec, order="random", predecessors=codec != "k2")
    assert open_graph(path).backward
    assert stored_rows(path) == merged(rows)


@pytest.mark.parametrize("first", [{}, {"order": "bfs", "predecessors": True}])
@pytest.mark.parametrize(
    "then", [{"predecessors": True, "order": "random"}, {"undirected": True}, {"codec": "lm"}]
)
def test_rebuilding_keeps_values_and_their_rules(tmp_path, first, then):
    rows, rules = rows_of("with gaps", 40, 900), RULES[1]
    build([built(tmp_path, rows, **first, **rules)], tmp_path / "again.tg", BuildOptions(**then))
    assert stored_rows(tmp_path / "again.tg") == merged(rows, **rules, **then)


@pytest.mark.parametrize("bipartite", [False, True])
def test_relabelling_moves_values(tmp_path, bipartite):
    rows = rows_of("strings", 50, 700)
    path = built(
        tmp_path, rows, order="random", relabel=tmp_path / "map.tsv", predecessors=True, bipartite=bipartite
    )
    with (tmp_path / "map.tsv").open(encoding="utf-8") as file:
        new = {(old, *side): int(number) for old, number, *side in csv.reader(file, delimiter="\t")}
    ends = (("source",), ("target",)) if bipartite else ((), ())
    assert stored_rows(path) == {
        (new[s, *ends[0]], new[t, *ends[1]]): row for (s, t), row in merged(rows).items()
    }


@pytest.mark.parametrize(
    ("users", "items"), [("contiguous", "contiguous"), ("sparse", "strings"), ("strings", "with gaps")]
)
def test_each_side_has_ids_of_its_own(tmp_path, users, items):
    rng = random.Random(1)
    rows = random_rows(rng, IDS[users](rng, 70), IDS[items](rng, 30), 3001)
    path = built(tmp_path, rows, bipartite=True, order="bfs", memory=8 * TINY)
    sides = open_graph(path).sides
    assert (sides.source.nodes, sides.target.nodes) == tuple(
        len({row[end] for row in rows}) for end in (0, 1)
    )
    assert open_graph(path).backward
    assert stored_rows(path) == merged(rows)


@pytest.mark.parametrize("bipartite", [False, True])
@pytest.mark.parametrize("name", ["out.tsv", "out.parquet"])
def test_an_export_builds_the_same_graph(tmp_path, name, bipartite):
    path = built(tmp_path, rows_of("strings", 40, 400), bipartite=bipartite)
    export(open_graph(path), tmp_path / name, "parquet" if "parquet" in name else "edges")
    build([tmp_path / name], tmp_path / "again.tg", BuildOptions(values=ALL, bipartite=bipartite))
    assert (tmp_path / "again.tg").read_bytes() == path.read_bytes()


@pytest.mark.parametrize("bipartite", [False, True])
def test_a_matrix_goes_in_and_comes_out(tmp_path, bipartite):
    matrix = scipy.sparse.random_array((30, 50 if bipartite else 30), density=0.1, format="csr", rng=0)
    scipy.sparse.save_npz(tmp_path / "in.npz", matrix)
    graph = tightgraph.build(tmp_path / "in.npz", tmp_path / "g.tg", values="weight", bipartite=bipartite)
    for kind, read in (("npz", scipy.sparse.load_npz), ("mtx", scipy.io.mmread)):
        export(graph, tmp_path / f"out.{kind}", kind)
        assert np.array_equal(read(tmp_path / f"out.{kind}").toarray(), matrix.toarray())


def test_precision_reports_the_largest_error(tmp_path):
    rows = rows_of("contiguous", 300, 4000, names=["noise"])
    path = built(tmp_path, rows, values=(("noise", "3"),), precision={"noise": 8}, predecessors=True)
    exact, rounded, described = merged(rows), stored_rows(path), open_graph(path).info()["values"]["noise"]
    errors = [
        abs(row["noise"] - rounded[arc]["noise"]) for arc, row in exact.items() if row["noise"] is not None
    ]
    assert 0 < max(errors) == described["error"] < 0.02
    build([path], tmp_path / "again.tg", BuildOptions(predecessors=True))
    assert (tmp_path / "again.tg").read_bytes() == path.read_bytes()


def test_a_data_frame_with_values(tmp_path):
    frame = pd.DataFrame({"user": [5, 5, 7], "item": [5, 5, 5], "stars": [1.5, 4.0, None]})
    options = {"values": {"rating": "stars"}, "count": "n", "merge": {"rating": "min"}}
    tightgraph.build(frame, tmp_path / "g.tg", bipartite=True, **options)
    assert stored_rows(tmp_path / "g.tg") == {
        (5, 5): {"rating": 1.5, "n": 2},
        (7, 5): {"rating": None, "n": 1},
    }


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"merge": {"ratting": "sum"}}, "--merge cannot name ratting; it can name clicks, rating"),
        ({"merge": {"rel": "sum"}}, "rel is a label, which has no sum"),
        ({"merge": {"rel": "mean"}}, "choose from max, min, sum"),
        ({"latest": "when"}, "--latest cannot name when"),
        ({"latest": "day", "merge": {"day": "min"}}, "give one of them"),
        ({"precision": {"day": 8}}, "day is a date"),
        ({"precision": {"rank": 8}}, "--precision cannot name rank"),
        ({"count": "Rating"}, "called Rating"),
        ({"count": "a,b"}, "cannot be called 'a,b'"),
        ({"bipartite": True, "undirected": True}, "leave out --undirected"),
        ({"merge": {"clicks": "sum"}}, "sum of clicks .* does not fit 64 bits"),
    ],
)
def test_what_cannot_be_kept_is_refused(tmp_path, options, words):
    rows = [(1, 2, {name: cell(random.Random(0)) for name, cell in CELLS.items()} | {"clicks": 2**62})] * 2
    with pytest.raises(GraphError, match=words):
        built(tmp_path, rows, **options)
    assert [path.name for path in tmp_path.iterdir()] == ["g.tsv"]


@needs_shared
def test_bitcoin_otc(tmp_path):
    source, path = DATA / "valued" / "bitcoin-otc.csv", tmp_path / "g.tg"
    said = processes.tightgraph(
        "build", source, "-o", path, "--value", "trust=Weight", "--value", "time=4", "--predecessors"
    )
    with source.open() as file:
        rows = [list(map(int, row)) for row in list(csv.reader(file))[1:]]
    assert stored_rows(path) == {(s, t): {"trust": trust, "time": time} for s, t, trust, time in rows}
    assert "value trust" in said.stdout and "keeping the greatest trust, the greatest time" in said.stdout
    plain = tightgraph.build(source, tmp_path / "plain.tg", predecessors=True).info()
    trusted = tightgraph.build(source, path, values={"trust": 3}, predecessors=True).info()
    assert (
        trusted["values"]["trust"]["bits"] <= 8 * (trusted["bytes"] - plain["bytes"]) / (2 * len(rows)) <= 4.4
    )


@needs_shared
def test_filmtrust(tmp_path):
    source = DATA / "valued" / "filmtrust.txt"
    graph = tightgraph.build(source, tmp_path / "g.tg", bipartite=True, values={"rating": 3}, count="n")
    rows = [
        (int(u), int(f), {"rating": float(r)}) for u, f, r in map(str.split, source.read_text().splitlines())
    ]
    assert (graph.sides.source.nodes, graph.sides.target.nodes) == (1508, 2071)
    assert (found := stored_rows(tmp_path / "g.tg")) == merged(rows, count="n")
    assert Counter(row["n"] for row in found.values())[2] == 4
