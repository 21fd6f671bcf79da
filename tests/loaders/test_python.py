"""Building from Python, and the queries of `Graph` over the whole graph and over many hops."""

import multiprocessing
import pickle
import shutil
import subprocess
import sys
from operator import methodcaller

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from tests.support.graphs import to_rows, web_like
from tests.support.processes import environment, tightgraph
from tightgraph import GraphError, UnknownNode, build, open_graph

ARCS = [(source, target) for source, row in enumerate(web_like(200)) for target in row]
IDS = {"sparse": lambda node: 7 * node - 100, "names": lambda node: f"é/{node:03}"}


def arcs_of(graph, direction="out", **options):
    return [
        (node, other)
        for nodes, *lists in graph.scan(direction, **options)
        for node, row in zip(nodes.tolist(), to_rows(lists), strict=True)
        for other in row
    ]


@pytest.fixture(scope="module", params=IDS)
def pair(request, tmp_path_factory):
    """A graph, and the same in networkx."""
    arcs = [tuple(map(IDS[request.param], arc)) for arc in ARCS]
    path = tmp_path_factory.mktemp("python") / "g.tg"
    return build(tuple(zip(*arcs, strict=True)), path, predecessors=True, order="bfs"), nx.DiGraph(arcs)


def test_importing_loads_no_numba():
    program = "import sys, tightgraph; tightgraph.GraphError; assert 'numba' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", program], env=environment()).returncode == 0


SOURCES = {
    "arrays": lambda s, t: (np.array(s), np.array(t)),
    "strided arrays": lambda s, t: tuple(np.array([s, t]).T.copy().T),
    "series": lambda s, t: (pd.Series(s), pl.Series(t)),
    "pandas": lambda s, t: pd.DataFrame({"weight": 0.5, "dst": t, "src": s}, index=np.arange(len(s))[::-1]),
    "categories": lambda s, t: pd.DataFrame({"source": s, "target": t}).astype("category"),
    "index": lambda s, t: pd.DataFrame({"from": s, "to": t, "n": 1, "m": 2}).groupby(["from", "to"]).sum(),
    "polars": lambda s, t: pl.DataFrame({"to": t, "from": s}),
    "arrow": lambda s, t: pa.table({"source": s, "target": t}),
    "stream": lambda s, t: pa.table({"source": s, "target": t}).to_reader(max_chunksize=100),
}


@pytest.mark.parametrize("ids", IDS)
@pytest.mark.parametrize("form", SOURCES)
def test_building_from_memory(form, ids, tmp_path):
    sources, targets = ([IDS[ids](arc[end]) for arc in ARCS] for end in (0, 1))
    graph = build(SOURCES[form](sources, targets), tmp_path / "g.tg")
    assert arcs_of(graph) == list(zip(sources, targets, strict=True))
    assert [path.name for path in tmp_path.iterdir()] == ["g.tg"]


def test_building_from_files_gives_the_commands_bytes(tmp_path):
    parts = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for path, arcs in zip(parts, (ARCS[:500], ARCS[500:]), strict=True):
        path.write_text("".join(f"{target},{source}\n" for source, target in arcs))
    flags = ("--columns", "2,1", "--set", "window=2", "--nodes", 300)
    tightgraph("build", *parts, "-o", tmp_path / "command.tg", *flags)
    graph = build(parts, str(tmp_path / "g.tg"), columns=(2, 1), settings={"window": 2}, nodes=300)
    assert (tmp_path / "g.tg").read_bytes() == (tmp_path / "command.tg").read_bytes()
    assert arcs_of(graph) == ARCS


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        (([1, 2], [3]), {}, "2 sources cannot be paired with 1"),
        ((["a", None], ["b", "c"]), {}, "source at index 1 is None"),
        ((["a", "b"], ["b", float("nan")]), {}, "target at index 1 is nan"),
        ((np.array([1.5]), np.array([2.0])), {}, "^the table: row 1"),
        ((np.ma.array([1, 2], mask=[0, 1]), [2, 3]), {}, "masked"),
        (pd.DataFrame({"source": ["a", None], "target": ["b", "c"]}), {}, "row 2: the source is missing"),
        (([1], [2]), {"memory": 4}, "memory=4"),
        (([1], [2]), {"nodes": "many"}, "nodes='many'"),
        (([1], [2]), {"codec": "zip"}, "choose from"),
        (([1], [2]), {"format": "zip"}, "choose from"),
    ],
)
def test_what_cannot_be_built(source, options, words, tmp_path):
    with pytest.raises(GraphError, match=words):
        build(source, tmp_path / "g.tg", **options)
    assert not list(tmp_path.iterdir())


def test_mistaken_calls(tmp_path):
    with pytest.raises(TypeError, match="no option 'predecesors'"):
        build(([1], [2]), tmp_path / "g.tg", predecesors=True)
    with pytest.raises(TypeError, match=r"tuple \(sources, targets\)"):
        build([(1, 2), (3, 4)], tmp_path / "g.tg")


def test_degrees_scans_and_the_matrix(pair):
    graph, known = pair
    nodes = sorted(known)
    assert graph.ids_of().tolist() == nodes
    assert graph.indexes_of(nodes[::-1]).tolist() == list(range(len(nodes)))[::-1]
    for direction, degree in (("out", known.out_degree), ("in", known.in_degree)):
        expected = [degree(node) for node in nodes]
        assert graph.degrees(direction=direction).tolist() == expected
        assert graph.degrees(nodes[::2], direction).tolist() == expected[::2]
        assert [graph.degree(node, direction) for node in nodes] == expected
    assert [graph.adjacent(nodes[9], node) for node in nodes] == [node in known[nodes[9]] for node in nodes]
    assert arcs_of(graph, max_arcs=50) == sorted(known.edges)
    assert arcs_of(graph, "in") == sorted(known.reverse().edges)
    assert (graph.to_scipy() != nx.to_scipy_sparse_array(known, nodes)).nnz == 0
    with pytest.raises(ValueError, match="'out' or 'in'"):
        graph.degree(nodes[0], "up")
    with pytest.raises(UnknownNode):
        graph.ids_of([-1])


def test_multi_hop_queries(pair):
    graph, known = pair
    nodes, start = sorted(known), max(known, key=known.out_degree)
    shared = [sorted(set(known[start]) & set(known[node])) for node in nodes]
    common = graph.common(start, nodes)
    assert (to_rows((common.offsets, common.nodes)), common.counts.tolist()) == (shared, [*map(len, shared)])
    cut = graph.common(start, nodes, budget=known.out_degree(start) + 100)
    assert common.complete and not cut.complete
    assert set(zip(nodes, cut.counts, strict=True)) - set(zip(nodes, common.counts, strict=True)) == {
        (node, -1) for node, score in zip(nodes, cut.jaccard, strict=True) if np.isnan(score)
    }

    distances = nx.single_source_shortest_path_length(known, start)
    near = graph.neighborhood(start, 2)
    assert dict(zip(near.nodes, near.distances, strict=True)) == {
        n: d for n, d in distances.items() if d <= 2
    }
    for node in nodes[::10]:
        path = graph.path(start, node).nodes
        assert distances.get(node) == (None if path is None else len(path) - 1)
        assert path is None or nx.is_path(known, path.tolist())

    ranked = graph.pagerank(start, 5, epsilon=1e-10)
    exact = nx.pagerank(known, personalization={start: 1}, tol=1e-13, max_iter=1000)
    assert ranked.scores == pytest.approx([exact[node] for node in ranked.nodes.tolist()], abs=1e-6)
    assert ranked.scores == pytest.approx(sorted(exact.values())[:-6:-1], abs=1e-6)

    sample = graph.sample(start, [3, 2])
    assert set(zip(sample.sources.tolist(), sample.targets.tolist(), strict=True)) <= set(known.edges)
    assert (sample.hops == 1).sum() == 3
    assert graph.sample([start], [3, 2], seed=sample.seed).targets.tolist() == sample.targets.tolist()


def test_a_graph_is_pickled_as_its_path(pair, tmp_path, monkeypatch):
    graph, known = pair
    tightgraph("export", graph.storage.files[0].path, "-o", tmp_path / "web.graph")
    shutil.copy(graph.storage.files[0].path, tmp_path / "copy.tg")
    monkeypatch.chdir(tmp_path)
    opened = [open_graph("copy.tg"), open_graph("web")]
    monkeypatch.chdir("/")
    assert max(len(pickle.dumps(one)) for one in opened) < 1000
    node = max(known, key=known.out_degree)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert [row.tolist() for row in pool.map(methodcaller("successors", node), opened)] == 2 * [
            sorted(known[node])
        ]
    pickled = pickle.dumps(opened[0])
    build(([1], [2]), tmp_path / "copy.tg")
    with pytest.raises(GraphError, match="has changed"):
        pickle.loads(pickled)
