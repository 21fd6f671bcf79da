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
from tests.support.served import NAMES, ROWS
from tightgraph import GraphError, open_graph
from tightgraph.loaders.building.build import BuildOptions, build
from tightgraph.loaders.writers import format_for
from tightgraph.loaders.writers.export import export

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
