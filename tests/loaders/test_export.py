"""Exports, read back by the libraries that their formats belong to."""

import csv
import gzip
import subprocess

import pyarrow.parquet
import pytest
import scipy.io
import scipy.sparse

from tests.support.graphs import store
from tests.support.processes import COMMAND, environment, refusal, tightgraph
from tests.support.reading import read_arcs
from tests.support.rows import stored_rows
from tests.support.served import NAMES, ROWS
from tightgraph import GraphError, open_graph
from tightgraph import build as build_in_python
from tightgraph.loaders.building.build import BuildOptions, build
from tightgraph.loaders.writers import format_for
from tightgraph.loaders.writers.export import export, export_scores

ARCS = [(source, target) for source, row in enumerate(ROWS) for target in row]
NAMED_ARCS = [(NAMES[source], NAMES[target]) for source, target in ARCS]


@pytest.fixture
def plain(tmp_path):
    return store(tmp_path / "plain.tg", ROWS)


@pytest.fixture
def named(tmp_path):
    return store(tmp_path / "named.tg", ROWS, names=NAMES)


def exported(graph, name):
    export(open_graph(graph), output := graph.with_name(name), format_for(output))
    return output


def arcs_of(matrix):
    assert matrix.shape == (300, 300)
    return sorted(zip(*(side.tolist() for side in matrix.nonzero()), strict=True))


def test_edges_on_standard_output(plain):
    assert tightgraph("export", plain, "-o", "-").stdout == "".join(f"{s}\t{t}\n" for s, t in ARCS)


def test_named_edges_are_tab_separated_values(named):
    with gzip.open(exported(named, "out.tsv.gz"), "rt", encoding="utf-8", newline="") as file:
        assert list(map(tuple, csv.reader(file, delimiter="\t"))) == NAMED_ARCS


def test_matrices(plain, named):
    assert arcs_of(scipy.io.mmread(exported(plain, "out.mtx"))) == ARCS
    assert arcs_of(scipy.sparse.load_npz(exported(named, "out.npz"))) == ARCS
    assert gzip.decompress(named.with_name("out.npz.ids.gz").read_bytes()).decode().splitlines() == NAMES


def test_parquet(plain, named):
    for graph, arcs in ((plain, ARCS), (named, NAMED_ARCS)):
        table = pyarrow.parquet.read_table(exported(graph, "it's [1].parquet")).to_pydict()
        assert list(zip(table["source"], table["target"], strict=True)) == arcs


def test_webgraph_keeps_names_and_predecessors(named):
    graph = open_graph(exported(named, "out.graph"))
    assert graph.predecessors(NAMES[9]).tolist() == [
        source for source, target in NAMED_ARCS if target == NAMES[9]
    ]


@pytest.mark.parametrize("name", ["x.tsv", "x.tsv.zst", "x.mtx.bz2", "x.parquet", "x.npz", "x.graph"])
@pytest.mark.parametrize("rows", [[], [[0]], [[1], [0, 1]]], ids=["empty", "one node", "two nodes"])
def test_tiny_graphs_come_back(tmp_path, name, rows):
    build([exported(store(tmp_path / "g.tg", rows), name)], tmp_path / "back.tg", BuildOptions())
    assert list(open_graph(tmp_path / "back.tg").forward.scan(0, len(rows)).degrees) == list(map(len, rows))


def test_it_spares_its_input(plain):
    web = exported(plain, "web.graph")
    for graph, name in (
        (plain, "plain.tg"),
        (web, "web.graph"),
        (web, "web.properties"),
        (web, "web-t.graph"),
    ):
        with pytest.raises(GraphError, match="part of the graph being exported"):
            exported(graph, name)


def test_the_group_graph(tmp_path, plain):
    grouped = store(tmp_path / "grouped.tg", ROWS, "grouped", {"group": 7})
    expected = sorted({(source, target // 7) for source, target in ARCS})
    assert tightgraph("export", grouped, "--groups", "-o", "-").stdout == "".join(
        f"{s}\t{t}\n" for s, t in expected
    )
    assert "--codec grouped" in refusal("export", plain, "--groups", "-o", "-")


def test_a_closed_pipe_ends_it_quietly(tmp_path):
    graph = store(tmp_path / "g.tg", [range(300)] * 300)
    command = [*COMMAND, "export", graph, "-o", "-"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=environment()
    ) as process:
        assert process.stdout.readline() == b"0\t0\n"
        process.stdout.close()
        assert process.stderr.read() == b""


ODD_NAMES = ["\\N", "NULL", "a,b", "a;b", "a|b", " a", "#x", '"a"', "a b\\", 'a\\"b', "a: b", "a\tb", "a\nb"]


@pytest.mark.parametrize("file", ["out.tsv", "out.csv", "out.CSV.gz"])
def test_odd_names_come_back(tmp_path, file):
    for name in ODD_NAMES:
        for arcs in ({(name, name)}, {(name, "1"), (name, "2")}, {("!", name), (name, "z")}):
            build_in_python(tuple(zip(*arcs, strict=True)), tmp_path / "g.tg")
            assert read_arcs(exported(tmp_path / "g.tg", file)) == arcs


@pytest.mark.parametrize("first", [("from", "to"), ("source", "target")])
def test_a_first_arc_that_looks_like_a_header_comes_back(tmp_path, first):
    build_in_python(([first[0], "x"], [first[1], "y"]), tmp_path / "g.tg")
    assert read_arcs(exported(tmp_path / "g.tg", "out.tsv")) == {first, ("x", "y")}


def test_a_csv_file_has_commas(tmp_path):
    rows = [["source", "target", "rel"], ["a,b", "c", 'x, "y"'], ["c", "a,b", "z"]]
    table = pyarrow.table({name: cells for name, *cells in zip(*rows, strict=True)})
    graph = build_in_python(table, tmp_path / "g.tg", values="rel", score="indegree")
    with exported(tmp_path / "g.tg", "out.csv").open(newline="") as file:
        assert list(csv.reader(file)) == rows
    export_scores(graph, tmp_path / "scores.csv", "edges")
    assert (tmp_path / "scores.csv").read_text() == 'node,indegree\n"a,b",1\nc,1\n'


def test_labels_that_look_like_nulls_come_back(tmp_path):
    labels = ["\\N", "\\n", "|N", "NA", None, "x", "y"]
    table = pyarrow.table({"source": range(7), "target": range(1, 8), "rel": labels})
    build_in_python(table, tmp_path / "g.tg", values="rel")
    build_in_python(exported(tmp_path / "g.tg", "out.csv"), tmp_path / "back.tg", values="rel")
    assert [row["rel"] for row in stored_rows(tmp_path / "back.tg").values()] == labels
